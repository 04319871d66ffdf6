package tool

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func shell(script string, timeout time.Duration) Command {
	return Command{Args: []string{"sh", "-c", script}, Input: "input", Timeout: timeout}
}

func TestRunReturnsStandardOutputOnly(t *testing.T) {
	if got, err := shell("cat; echo noise >&2", time.Minute).Run(t.Context()); got != "input" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestOnlyTheRuntimeFolderIsNotInherited(t *testing.T) {
	t.Setenv("RUNTIME_DIRECTORY", "/run/stbd-reboot")
	t.Setenv("TMPDIR", "/kept")
	if got, err := shell(`echo "${RUNTIME_DIRECTORY-unset} $TMPDIR"`, time.Minute).Run(t.Context()); got != "unset /kept\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestErrorHoldsTheEndOfTheOutput(t *testing.T) {
	_, err := shell(`seq 100000; printf 'bad\033[0m bundle\n' >&2; exit 7`, time.Minute).Run(t.Context())
	if err == nil {
		t.Fatal("no error")
	}
	text := err.Error()
	if !strings.HasPrefix(text, "sh: exit status 7") || !strings.HasSuffix(text, "100000; bad; [0m bundle") || len(text) > 2*MaxOutput {
		t.Errorf("got %d bytes: %q", len(text), text)
	}
}

func TestTimeoutAndCancellationStopTheProgram(t *testing.T) {
	if _, err := shell("sleep 600 & wait", 50*time.Millisecond).Run(t.Context()); err == nil || !strings.Contains(err.Error(), "timed out after 50ms") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := shell("sleep 600", time.Hour).Run(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestFindLooksBeyondPATH(t *testing.T) {
	sbin := t.TempDir()
	want := filepath.Join(sbin, "only-in-sbin")
	if err := os.WriteFile(want, nil, 0o700); err != nil {
		t.Fatal(err)
	}
	if got, err := find("only-in-sbin", t.TempDir(), sbin); got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := find("nowhere", sbin); !errors.Is(err, exec.ErrNotFound) {
		t.Errorf("got %v", err)
	}
}
