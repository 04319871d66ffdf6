package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/demux"
)

// withLoss drops one packet in a hundred.
func withLoss(stream []byte) (rest []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	for packet := range slices.Chunk(stream, demux.PacketSize) {
		if random.IntN(100) > 0 {
			rest = append(rest, packet...)
		}
	}
	return rest
}

// encryptedDelta fills slot A, and returns an image with the flags that send it as a delta.
func (n bench) encryptedDelta(size int) (image string, flags []string) {
	running := string(noise(1, size).Data)
	n.write("a", running)
	runProgram(n.t, 0, stbcast, "keygen", n.path("vendor"), "--encryption")
	image = string(noise(2, size/2).Data) + running[:size/2]
	return image, []string{"--format", "2", "--base", n.path("a"), "--encrypt", n.path("vendor.secret"), "--survive-loss", "1%"}
}

func TestADirectInstallNeedsOnlyATinyStateFolder(t *testing.T) {
	t.Parallel()
	const size = 4 << 20
	n := newBench(t, size)
	image, flags := n.encryptedDelta(size)
	stream := withLoss(n.update(image, append(flags, "--cycles", "3", "--bitrate", "20M")...))
	b := startBox(t, n.configWith(fmt.Sprintf("decryption_keys = ['%s']", n.path("vendor.secret"))), "--state", smallDisk(t, 512<<10))
	// play would renumber the packets, and so hide the loss.
	eventually(t, "the update is installed", func() bool {
		b.send(stream)
		return bytes.Contains(b.get("/v1/updates"), []byte(`"installed"`))
	})
	if n.read("b") != image {
		t.Error("the slot does not hold the image")
	}
	requireText(t, n.read("boot"), "BOOT_ORDER=B A")
	requireText(t, b.command(0, "update", "list"), "installed in slot B", "format 2, delta, encrypted, ", "% repair, direct: ", "room")
	must(t, checkReply(loadSpec(t).Paths.Value("/v1/updates").Get, reply{StatusCode: 200, Header: http.Header{"Content-Type": {"application/json"}}}, b.get("/v1/updates")))
}

func TestTheListSaysWhyAnUpdateIsStagedOrDirect(t *testing.T) {
	for _, test := range []struct{ staging, format, want string }{
		{"auto", "1", "format 1, staged: "}, {"auto", "2", "format 2, staged: "},
		{"always", "2", "format 2, staged: "}, {"never", "2", "format 2, direct: "},
	} {
		n := newBench(t, 1<<16)
		b := startBox(t, n.configWith(fmt.Sprintf("staging = %q", test.staging)))
		b.play(n.update("firmware", "--format", test.format))
		b.await("/v1/updates", `"installed"`)
		requireText(t, b.command(0, "update", "list"), test.want)
	}
}

func TestADecryptionKeyIsReadAgainOnAReload(t *testing.T) {
	n := newBench(t, 1<<16)
	image, flags := n.encryptedDelta(1 << 16)
	b := startBox(t, n.config())
	writeFiles(t, b.dir, map[string]string{"box.secret": strings.Repeat("00", 32)})
	b.configure(n.configWith("decryption_keys = ['box.secret']"))
	b.reload(restarted)
	b.play(n.update(image, flags...))
	b.await("/v1/updates", `"rejected"`, `"key"`)
	writeFiles(t, b.dir, map[string]string{"box.secret": n.read("vendor.secret")})
	b.reload(restarted)
	b.await("/v1/updates", `"installed"`)
}

func TestCheckConfigNamesAWrongStagingOrKey(t *testing.T) {
	n := newBench(t, 1<<16)
	requireText(t, n.alone(1, n.configWith("staging = 'no'"), "check-config"), "update.staging", `"never"`)
	requireText(t, n.alone(1, n.configWith("decryption_keys = ['absent']"), "check-config"), "update.decryption_keys", n.path("absent"))
	requireText(t, n.alone(1, n.configWith("decryption_keys = ['vendor.pem']"), "check-config"), "update.decryption_keys", "vendor.pem")
}

func TestInspectShowsHowAnUpdateTravels(t *testing.T) {
	n := newBench(t, 1<<16)
	image, flags := n.encryptedDelta(1 << 16)
	n.update(image, flags...)
	key := fmt.Sprintf("decryption_keys = ['%s']\n", n.path("vendor.secret"))
	for settings, want := range map[string]string{
		"": "refused: update.decryption_keys has no key", key: "staged if the update folder has room",
		key + "staging = 'never'": `direct: update.staging is "never"`,
	} {
		n.write("stbd.toml", n.configWith(settings))
		stdout, _ := runProgram(t, 0, stbd, "inspect", n.path("update.ts"), "--config", n.path("stbd.toml"))
		requireText(t, stdout, "format 2, delta, encrypted with key", "repair blocks for every", want)
	}
}

func TestThePageShowsHowAnUpdateTravels(t *testing.T) {
	tab, n := startBrowser(t), newBench(t, 1<<16)
	image, flags := n.encryptedDelta(1 << 16)
	b := startBox(t, n.configWith(fmt.Sprintf("staging = 'never'\ndecryption_keys = ['%s']", n.path("vendor.secret"))), "--http", "127.0.0.1:0")
	b.play(n.update(image, flags...))
	tab.open(b.pageURL())
	tab.await(`/Format 2 · delta · encrypted · \d+% repair.*direct: .*never.*installed/.test(document.getElementById("updates").textContent)`, "true")
}
