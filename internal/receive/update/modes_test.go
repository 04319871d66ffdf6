package update_test

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/ssu"
)

func lone(name string) []byte {
	return simpleStream(headend.DataGroup{Files: []headend.DataFile{headend.MemoryFile(name, image)}, Compatibility: compatible(11)})
}

func TestUnsignedUpdatesNeedTheSetting(t *testing.T) {
	f := firmware(11, image)
	f.Key = nil
	for name, stream := range map[string][]byte{"manifest": broadcast(pack(t, f)), "lone image": lone("")} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				b.feed(stream)
				b.expect(ssu.Rejected, "signature")
				b.expectUntouched()
				b.options.Config.Update = update.Settings{AllowUnsigned: true}
				b.start()
				b.feed(stream)
				if b.expectInstalled(image); b.logs.FilterMessageSnippet("unsigned").Len() != 1 {
					t.Error("the log has no warning")
				}
			})
		})
	}
}

func TestAnInstallCommandGetsTheDownloadOnce(t *testing.T) {
	for name, test := range map[string]struct {
		stream    []byte
		extension string
	}{
		"signed manifest": {broadcast(pack(t, firmware(11, image))), ".img\n"},
		"lone bundle":     {lone("../../v11.raucb"), ".raucb\n"},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				const script = `test -e "$0.ready" || { echo the service is down; exit 1; }; cat "$1" >>"$0"; echo "$1" >"$0.name"`
				b.options.Config.Slots, b.options.Config.Boot = nil, update.Boot{}
				b.options.Config.Update = update.Settings{InstallCommand: []string{"sh", "-c", script, b.path("got")}}
				b.feed(test.stream)
				if u := b.expect(ssu.Failed, "install"); !strings.Contains(u.Detail, "the service is down") {
					t.Errorf("got %+v", u)
				}
				b.write("got.ready", "")
				b.air(test.stream, 13)
				b.start()
				b.air(test.stream, 2)
				b.expect(ssu.Installed, "")
				if name := string(b.read("got.name")); !bytes.Equal(b.read("got"), image) || !strings.HasPrefix(name, b.path("state")) || !strings.HasSuffix(name, test.extension) {
					t.Errorf("the command got %d bytes as %q", len(b.read("got")), name)
				}
			})
		})
	}
}

func TestAnInstallCommandWithKeysGetsNothingUnsigned(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		b.options.Config.Update.InstallCommand = []string{"true"}
		b.feed(lone("v11.raucb"))
		b.expect(ssu.Rejected, "signature")
	})
}

func TestAFailingFwSetenvFailsAndIsTriedAgain(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		// The stand-ins keep the variables in the box's text file.
		tools := map[string]string{
			"fw_printenv": "cat " + b.path("boot"),
			"fw_setenv":   "echo >>" + b.path("attempts") + "; echo Cannot write the environment >&2; exit 1",
		}
		for name, script := range tools {
			b.write(name, "#!/bin/sh\n"+script+"\n")
			check(t, os.Chmod(b.path(name), 0o700))
		}
		t.Setenv("PATH", b.folder+":"+os.Getenv("PATH"))
		b.options.Config.Boot = update.Boot{Type: "uboot", EnvConfig: b.path("boot"), Booted: "A"}
		b.feed(broadcast(pack(t, firmware(11, image))))
		b.wait(time.Minute)
		if u := b.expect(ssu.Failed, "install"); !strings.Contains(u.Detail, "Cannot write the environment") || len(b.read("attempts")) != 3 {
			t.Errorf("got %+v after %d attempts, want 3: at 0, 10 and 30 s", u, len(b.read("attempts")))
		}
		b.expectUntouched()
	})
}
