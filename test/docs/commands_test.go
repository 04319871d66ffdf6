package docs

import (
	"context"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

// The marks that may stand in an HTML comment above a shell block.
const (
	markNotRun  = "not run: " // and the reason
	markEndless = "runs until interrupted"
)

// pageTimeout bounds the commands of one page. It is never a measure of speed.
const pageTimeout = 5 * time.Minute

// tools are the only other programs that an example can start, so that a block
// which is meant for a box, and lacks its mark, cannot change this machine.
var tools = strings.Fields(`bash cat cmp cp curl dd diff flock grep gzip head jq ls mkdir mkfifo
	mv openssl rm sed seq sha256sum sleep tail tar timeout touch true truncate`)

// example is a shell block, with the lines of the output block that follows it.
type example struct {
	block
	output []string
}

func examples(page string) []example {
	var found []example
	for _, b := range blocks(page) {
		switch {
		case b.language == "sh":
			found = append(found, example{block: b})
		case b.language == "output" && len(found) > 0:
			found[len(found)-1].output = strings.Split(strings.TrimSpace(b.text), "\n")
		}
	}
	return slices.DeleteFunc(found, func(e example) bool { return strings.HasPrefix(e.mark, markNotRun) })
}

// A block of commands under another name would escape TestTheCommandsRun.
func TestEveryBlockNamesAKnownLanguage(t *testing.T) {
	known := []string{"sh", "output", "toml", "json", "ini", "go", "text"}
	for _, page := range pages(t) {
		for _, b := range blocks(read(t, page)) {
			if !slices.Contains(known, b.language) {
				t.Errorf("%s:%d: the language %q is not one of %v", page, b.line, b.language, known)
			}
		}
	}
}

// The shell blocks of a page run in order, in one shell, in a folder that
// stands for the top of the source tree. Before them runs testdata/PAGE.sh, if
// it exists, which supplies what the page takes the reader to have.
func TestTheCommandsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds and runs programs, which emulation cannot")
	}
	bin := installPrograms(t)
	for _, page := range pages(t) {
		list := examples(read(t, page))
		if len(list) == 0 {
			continue
		}
		t.Run(path.Base(page), func(t *testing.T) {
			t.Parallel()
			s := newSession(t, bin)
			s.run(page, list)
			for _, e := range list {
				s.checkOutput(page, e)
			}
		})
	}
}

// installPrograms returns a folder with stbd, stbcast and the tools.
func installPrograms(t *testing.T) string {
	bin := t.TempDir()
	for _, name := range tools {
		must(t, os.Symlink(testenv.Tool(t, name), filepath.Join(bin, name)))
	}
	output, err := exec.Command("go", "build", "-trimpath", "-o", bin+"/", root+"/cmd/...").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return bin
}

// session is one reader's shell.
type session struct {
	t   *testing.T
	bin string
	// home holds the session's own files, and work is where the commands run.
	home, work string
	// ports maps each port that the page names to one that is free.
	ports map[string]string
}

func newSession(t *testing.T, bin string) *session {
	home, err := os.MkdirTemp("", "docs-") // t.TempDir can be too long for a socket
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	s := &session{t: t, bin: bin, home: home, work: filepath.Join(home, "stbd"), ports: map[string]string{}}
	for _, folder := range []string{"docs", "systemd"} {
		must(t, os.CopyFS(filepath.Join(s.work, folder), os.DirFS(filepath.Join(root, folder))))
	}
	must(t, os.Symlink(bin, filepath.Join(s.work, "bin")))
	s.write(".curlrc", "fail\nno-progress-meter\n") // so that an HTTP error fails the block
	return s
}

func (s *session) write(name, text string) {
	must(s.t, os.WriteFile(filepath.Join(s.home, name), []byte(text), 0o600))
}

var localPort = regexp.MustCompile(`(127\.0\.0\.1:|localhost:|--http )(\d+)\b([^.]|$)`)

func (s *session) withFreePorts(commands string) string {
	return localPort.ReplaceAllStringFunc(commands, func(text string) string {
		match := localPort.FindStringSubmatch(text)
		if s.ports[match[2]] == "" {
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			must(s.t, err)
			s.ports[match[2]] = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
			must(s.t, listener.Close())
		}
		return match[1] + s.ports[match[2]] + match[3]
	})
}

// script writes the block at line N to N.sh, and returns a script that runs each with its output in N.out.
func (s *session) script(page string, list []example) string {
	script := read(s.t, "test/docs/testdata/common.sh")
	setup, err := fs.ReadFile(tree, "test/docs/testdata/"+strings.TrimSuffix(path.Base(page), ".md")+".sh")
	if err == nil {
		script += s.withFreePorts(string(setup))
	}
	for _, e := range list {
		s.write(fmt.Sprint(e.line, ".sh"), s.withFreePorts(e.text))
		runner := "source"
		if e.mark == markEndless {
			runner = "interrupt"
		}
		script += fmt.Sprintf("echo %[1]s:%[2]d\n%[3]s ~/%[2]d.sh >~/%[2]d.out 2>&1\n", page, e.line, runner)
	}
	return script
}

func (s *session) run(page string, list []example) {
	ctx, cancel := context.WithTimeout(s.t.Context(), pageTimeout)
	defer cancel()
	// The log is a file, since a pipe would stay open in the daemons that the page leaves running.
	log, err := os.Create(filepath.Join(s.home, "log"))
	must(s.t, err)
	defer log.Close()

	shell := exec.CommandContext(ctx, filepath.Join(s.bin, "bash"), "-e", "-c", s.script(page, list))
	shell.Dir, shell.Stdout, shell.Stderr = s.work, log, log
	shell.Env = []string{
		"PATH=" + s.bin, "HOME=" + s.home, "TMPDIR=" + s.home,
		"STBD_SOCKET=" + filepath.Join(s.home, "stbd.sock"), "STATE_DIRECTORY=" + filepath.Join(s.home, "state"),
	}
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(s.t, shell.Start())
	err = shell.Wait()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the group is empty unless the page left a daemon
	if err != nil {
		transcript := s.printed("log")
		for _, e := range list {
			transcript += s.printed(fmt.Sprint(e.line, ".out"))
		}
		s.t.Fatalf("the last block that is named below failed: %v\n%s", err, transcript)
	}
}

func (s *session) printed(name string) string {
	text, _ := os.ReadFile(filepath.Join(s.home, name)) // a block that never ran has no file
	return string(text)
}

// checkOutput looks for the expected lines in order. In them, "…" stands for any text, and a space for any spacing.
func (s *session) checkOutput(page string, e example) {
	printed := s.printed(fmt.Sprint(e.line, ".out"))
	rest := printed
	for _, line := range e.output {
		pattern := strings.NewReplacer(" … ", ` .*`, "…", ".*", " ", " +").Replace(regexp.QuoteMeta(line))
		place := regexp.MustCompile(pattern).FindStringIndex(rest)
		if place == nil {
			s.t.Errorf("%s:%d: %q is missing or out of order in:\n%s", page, e.line, line, printed)
			return
		}
		rest = rest[place[1]:]
	}
}
