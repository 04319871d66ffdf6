package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/testenv"
)

const filesRoute = "/v1/carousels/0200/files/"

// editions builds successive versions of a carousel on service 1.
type editions struct {
	headend.ObjectBuilder
	latest *headend.Carousel
}

func (e *editions) next(t *testing.T, files map[string]string) []byte {
	tree := fstest.MapFS{}
	for name, content := range files {
		tree[name] = &fstest.MapFile{Data: []byte(content)}
	}
	var err error
	e.latest, err = e.Build(tree)
	must(t, err)
	stream, err := headend.Multiplex{Services: []headend.Service{{Components: e.latest.Components(0x200)}, {ID: 2}}}.Cycles(1)
	must(t, err)
	return stream
}

// withoutBlocks keeps a stream's signalling, and the carousel's DSI and DII.
func (e *editions) withoutBlocks(stream []byte) (rest []byte) {
	for ; len(stream) > 0; stream = stream[188:] {
		if stream[1]&0x1F != 0x02 {
			rest = append(rest, stream[:188]...)
		}
	}
	return append(rest, headend.Packetize(0x200, e.latest.Control()...)...)
}

func TestFilesAreServedAsHTTPExpects(t *testing.T) {
	b := startBox(t, "")
	b.play(new(editions).next(t, map[string]string{"index.html": "0123456789", "a b/页?.js": "x", "picture": "GIF89a"}))
	response, body := b.request("GET", filesRoute+"index.html", "", "Range", "bytes=2-4")
	if response.StatusCode != 206 || string(body) != "234" || response.Header.Get("Content-Type") != "text/html" {
		t.Errorf("a range gives %s %q %v", response.Status, body, response.Header)
	}
	if again, _ := b.request("GET", filesRoute+"index.html", "", "If-None-Match", response.Header.Get("ETag")); again.StatusCode != 304 {
		t.Errorf("a known ETag gives %s", again.Status)
	}
	if sniffed, _ := b.request("GET", filesRoute+"picture", ""); sniffed.Header.Get("Content-Type") != "image/gif" {
		t.Errorf("got %v", sniffed.Header)
	}
	requireText(t, string(b.get(filesRoute+"a%20b/%E9%A1%B5%3F.js")), "x")
	requireText(t, string(b.get(filesRoute)), `{"name":"a b","kind":"folder","size":0}`, `{"name":"index.html","kind":"file","size":10}`)
	requireText(t, string(b.get("/metrics")), `stbd_carousel_blocks{id="0200"}`, "# TYPE stbd_packets_total counter")

	curl := testenv.Tool(t, "curl")
	if out, _ := runProgram(t, 0, curl, "-sS", "--unix-socket", b.socket, "http://stbd"+filesRoute+"index.html"); out != "0123456789" {
		t.Errorf("curl got %q", out)
	}
}

func TestEveryErrorIsJSON(t *testing.T) {
	b := startBox(t, "")
	b.play(new(editions).next(t, map[string]string{"a": "1"}))
	b.get(filesRoute + "a")
	for _, c := range []struct {
		method, path, body string
		status             int
		says               string
	}{
		{"GET", "/v2/nothing", "", 404, "not found"},
		{"DELETE", "/v1/status", "", 405, "method"},
		{"GET", filesRoute + "b", "", 404, "/b"},
		{"GET", filesRoute + "a/b", "", 404, "/a/b"},
		{"GET", filesRoute + "%2e%2e/%2e%2e/etc/passwd", "", 404, ""},
		{"GET", filesRoute + "a?wait=soon", "", 400, "wait"},
		{"GET", "/v1/carousels/0999/files/a", "", 404, "no carousel"},
		{"POST", "/v1/tune", `{"servce":1}`, 400, "servce"},
		{"POST", "/v1/tune", `{}`, 400, "either"},
		{"POST", "/v1/tune", `{"channel":"Nowhere"}`, 404, "Nowhere"},
		{"POST", "/v1/tune", strings.Repeat(" ", 5000), 413, "4096"},
		{"POST", "/v1/apps/1.1/start", "", 404, ""},
		{"POST", "/v1/boot/confirm", "", 409, ""},
	} {
		var reply struct{ Error string }
		if err := json.Unmarshal(b.expect(c.status, c.method, c.path, c.body), &reply); err != nil || reply.Error == "" || !strings.Contains(reply.Error, c.says) {
			t.Errorf("%s %s: %q, %v", c.method, c.path, reply.Error, err)
		}
	}
	if response, body := b.request("GET", filesRoute+"a", "", "Range", "bytes=9-"); response.StatusCode != 416 || !json.Valid(body) {
		t.Errorf("a bad range gives %s %q", response.Status, body)
	}
}

func TestReadWaitsAndTheCacheOutlastsRestartAndTuning(t *testing.T) {
	var e editions
	stream := e.next(t, map[string]string{"a": "content"})
	b := startBox(t, "")
	b.play(e.withoutBlocks(stream))
	b.await("/v1/carousels", `"blocks":2`)
	requireText(t, string(b.expect(504, "GET", filesRoute+"a?wait=50ms", "")), "0 of its 1 blocks")
	b.play(stream)
	requireText(t, string(b.get(filesRoute+"a")), "content")

	b.play(e.withoutBlocks(stream))
	b.expect(200, "POST", "/v1/tune", `{"service":2}`)
	b.expect(404, "GET", filesRoute+"a", "")
	b.expect(200, "POST", "/v1/tune", `{"service":1}`)
	requireText(t, string(b.get(filesRoute+"a")), "content")
	b.stop()
	b.start()
	requireText(t, string(b.get(filesRoute+"a")), "content")
	requireText(t, string(b.get("/v1/status")), `"disk_writes":0`)
}

// readEvents returns the feed's lines up to one that has the text.
func readEvents(b *box, lastID, until string) (lines []string) {
	request, err := http.NewRequest("GET", "http://stbd/v1/events", nil)
	must(b.t, err)
	request.Header.Set("Last-Event-ID", lastID)
	response, err := b.http.Do(request)
	must(b.t, err)
	defer response.Body.Close()
	for scanner := bufio.NewScanner(response.Body); scanner.Scan(); {
		if lines = append(lines, scanner.Text()); strings.Contains(scanner.Text(), until) {
			return lines
		}
	}
	b.t.Fatalf("no event has %q: %q", until, lines)
	return nil
}

func TestEventsResume(t *testing.T) {
	var e editions
	b := startBox(t, "")
	b.play(e.next(t, map[string]string{"a": "1"}))
	first := readEvents(b, "0", `"complete":true`)
	requireText(t, strings.Join(first, "\n"), `{"type":"service","id":1`, `{"type":"lock"`)
	lastID := strings.TrimPrefix(first[len(first)-2], "id: ")
	b.play(e.next(t, map[string]string{"a": "2"}))
	if resumed := strings.Join(readEvents(b, lastID, `{"type":"file_changed","carousel":"0200","path":"a","change":"modified"`), "\n"); strings.Contains(resumed, `"type":"service"`) {
		t.Errorf("old events came again:\n%s", resumed)
	}
	b.stop()
	b.start()
	readEvents(b, lastID, `{"type":"lost","restarted":true}`)
}

func TestClientsPastTheLimitAreToldSo(t *testing.T) {
	b := startBox(t, "")
	b.http.CloseIdleConnections()
	var held []net.Conn
	for range 200 {
		conn, err := net.Dial("unix", b.socket)
		must(t, err)
		defer conn.Close()
		fmt.Fprint(conn, "GET /v1/events HTTP/1.1\r\nHost: stbd\r\n\r\n")
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		must(t, err)
		if response.StatusCode == 503 {
			body, _ := io.ReadAll(response.Body)
			must(t, response.Body.Close())
			requireText(t, string(body), "more than 128 clients")
			break
		}
		held = append(held, conn)
	}
	if len(held) < 127 || len(held) > 128 {
		t.Fatalf("%d clients were taken", len(held))
	}
	for _, conn := range held {
		must(t, conn.Close())
	}
	b.await("/v1/status", `"version"`)
}

func TestASecondDaemonTakesNothingOver(t *testing.T) {
	b := startBox(t, "")
	_, stderr := runProgram(t, 1, stbd, "run", "--input", "-", "--socket", b.socket, "--state", t.TempDir())
	requireText(t, stderr, "another daemon")
	_, stderr = runProgram(t, 1, stbd, "run", "--input", "-", "--socket", b.socket+"2", "--state", filepath.Join(b.dir, "state"))
	requireText(t, stderr, "another stbd uses the state folder")
	if info, err := os.Stat(b.socket); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket: %v, %v", info, err)
	}
	b.get("/v1/status")
}

func TestReloadTakesAGoodFileAndSurvivesABadOne(t *testing.T) {
	b := startBox(t, "")
	b.play(new(editions).next(t, map[string]string{"a": "1"}))
	b.get(filesRoute + "a")
	reload := func(config, logged string) {
		b.configure(config)
		must(t, b.process.Process.Signal(syscall.SIGHUP))
		eventually(t, "the log says "+logged, func() bool { return strings.Contains(b.log.String(), logged) })
	}
	reload("[cache]\nmemroy = 1\n", "line 2: unknown key cache.memroy")
	b.get(filesRoute + "a")
	reload("[cache]\nmemory = '1MiB'\n", "reception started again")
	b.await("/v1/status", `"memory_limit":1048576`)
	b.get(filesRoute + "a")
}

func TestTheDaemonOutlastsItsInput(t *testing.T) {
	b := startBox(t, "")
	b.send(new(editions).next(t, map[string]string{"a": "once"}))
	must(t, b.input.Close())
	b.await("/v1/status", `"state":"ended"`)
	requireText(t, string(b.get(filesRoute+"a")), "once")

	b = startBox(t, "")
	b.send([]byte("no transport stream"))
	must(t, b.input.Close())
	b.await("/v1/status", `"state":"failed"`, "not an MPEG transport stream")
}
