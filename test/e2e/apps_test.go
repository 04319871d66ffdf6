package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/testenv"
)

func noise(seed byte, size int) *fstest.MapFile {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return &fstest.MapFile{Data: data}
}

func objectCarousel(t *testing.T, pid uint16, tag uint8, tree fs.FS) headend.Component {
	t.Helper()
	c, err := headend.ObjectCarousel(tree, headend.ObjectOptions{CarouselID: uint32(tag), Tags: []uint8{tag}, Compress: true})
	must(t, err)
	return c.Components(pid)[0]
}

func aitStream(t *testing.T, pid, applicationType uint16, apps ...headend.Application) headend.Component {
	t.Helper()
	component, err := headend.AITComponent(pid, headend.AIT{Type: applicationType, Applications: apps})
	must(t, err)
	return component
}

func carouselApp(id uint16, name string, tag uint8, entry string) headend.Application {
	return headend.Application{
		OrganisationID: 10, ID: id, Control: appmgr.Present, Priority: 1, Name: name,
		Entry: entry, Transports: []headend.AppTransport{{Tag: tag}},
	}
}

func oneCycle(t *testing.T, services ...headend.Service) []byte {
	t.Helper()
	stream, err := headend.Multiplex{Services: services}.Cycles(1)
	must(t, err)
	return stream
}

func oneService(t *testing.T, components ...headend.Component) []byte {
	t.Helper()
	return oneCycle(t, headend.Service{ID: 1, Components: components})
}

// awaitStates waits until the applications have these states, in the AIT's order.
func (b *box) awaitStates(want string) {
	b.t.Helper()
	eventually(b.t, "the applications are "+want, func() bool {
		var states []string
		for _, app := range getJSON[[]appmgr.Status](b, "/v1/apps") {
			states = append(states, string(app.State))
		}
		return strings.Join(states, " ") == want
	})
}

func (b *box) expectTree(route string, tree fstest.MapFS) {
	b.t.Helper()
	for name, file := range tree {
		if !bytes.Equal(b.get(route+name), file.Data) {
			b.t.Errorf("%s%s differs", route, name)
		}
	}
}

// mountPoint returns a folder to mount on, where the machine allows FUSE.
func mountPoint(t *testing.T) string {
	t.Helper()
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		testenv.Lacks(t, err.Error())
	}
	must(t, device.Close())
	if os.Geteuid() != 0 {
		testenv.Tool(t, "fusermount3")
	}
	return filepath.Join(t.TempDir(), "air")
}

func expectSameTree(t *testing.T, tree fs.FS, folder string) {
	t.Helper()
	source := filepath.Join(t.TempDir(), "source")
	must(t, os.CopyFS(source, tree))
	if output, err := exec.Command(testenv.Tool(t, "diff"), "-r", source, folder).CombinedOutput(); err != nil || len(output) > 0 {
		t.Errorf("diff -r: %v\n%s", err, output)
	}
}

func awaitFile(t *testing.T, name, want string) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s holds %q", filepath.Base(name), want), func() bool {
		content, _ := os.ReadFile(name)
		return string(content) == want
	})
}

// The three experiments of C.-W. Ting's thesis on a DSM-CC decoder for MHP
// (2006, 5.3) follow, with trees of the same shapes.

func TestExperimentJavaTreeWithItsAIT(t *testing.T) {
	tree := fstest.MapFS{}
	for i, name := range strings.Fields("Xlet.class Board.class Input.class Model.class Score.class dvb.tv.games.snake.Xlet.perm dvb.hashfile") {
		tree["tv/games/snake/"+name] = noise(byte(i), 300+900*i)
	}
	for i := range 8 {
		tree[fmt.Sprintf("res/snake/tile%d.png", i)] = noise(byte(10+i), 200+i)
	}
	game := carouselApp(1, "Snake", 0x0C, "tv.games.snake.Xlet")
	game.Control, game.BaseDirectory, game.ClassPath, game.Parameters = appmgr.Autostart, "/", "res", []string{"level=2", "two words"}
	b := startBox(t, "")
	b.play(oneService(t, objectCarousel(t, 0x200, 0x0C, tree), aitStream(t, 0x300, appmgr.TypeDVBJ, game)))
	b.awaitStates("running")
	b.await("/v1/apps", `"initial_class":"tv.games.snake.Xlet"`, `"class_path":["res"]`, `"parameters":["level=2","two words"]`)
	b.expectTree("/v1/apps/0000000a.0001/files/", tree)
	b.await("/v1/carousels", `"complete":true`, `"files":15`)
}

func TestExperimentDeepTreeOfLargeFiles(t *testing.T) {
	tree := fstest.MapFS{
		"song.mp3": noise(1, 3_500_000), "b/1.jpg": noise(2, 90_000), "b/e/2.jpg": noise(3, 400_000), "b/e/f/g/2.mp3": noise(4, 1_200_000),
		"c/Test.class": noise(5, 900), "c/h/Loader.class": noise(6, 1500), "c/i/film.mp4": noise(7, 5_000_000),
		"c/h/Loader.java": {Data: bytes.Repeat([]byte("// text\n"), 50_000)}, "c/h/Test.java": {},
	}
	b := startBox(t, "")
	b.play(oneService(t, objectCarousel(t, 0x200, 0x0A, tree)))
	b.expectTree("/v1/carousels/0200/files/", tree)
	b.await("/v1/carousels", `"complete":true`, `"files":9`)
}

func TestExperimentServiceWithFourApplications(t *testing.T) {
	tree := fstest.MapFS{}
	var apps []headend.Application
	for i, name := range []string{"選單", "新聞", "氣象", "點餐"} {
		app := carouselApp(uint16(i+1), name, 0x0A, "tv.Main")
		app.BaseDirectory, app.Language = fmt.Sprint("/app", i+1), "zho"
		apps = append(apps, app)
		tree[app.BaseDirectory[1:]+"/tv/Main.class"], tree[app.BaseDirectory[1:]+"/back.mpg"] = noise(byte(i), 5000), noise(byte(10+i), 300_000)
	}
	apps[0].Control = appmgr.Autostart
	b := startBox(t, "")
	b.play(oneService(t, objectCarousel(t, 0x200, 0x0A, tree), aitStream(t, 0x300, appmgr.TypeDVBJ, apps...)))
	b.awaitStates("running ready ready ready")
	b.await("/v1/apps/0000000a.0004", `"name":"點餐"`)
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/0000000a.0004/start", "")
	b.expect(http.StatusOK, http.MethodPost, "/v1/apps/0000000a.0001/stop", "")
	b.awaitStates("stopped ready ready running")
	for i := 1; i <= 4; i++ {
		b.expectTree(fmt.Sprintf("/v1/apps/0000000a.%04x/files/", i), fstest.MapFS{"back.mpg": tree[fmt.Sprintf("app%d/back.mpg", i)]})
	}
	b.expectTree("/v1/files?locator=dvb://current/", tree)
}
