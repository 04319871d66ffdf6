package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/receive/carousel"
)

const (
	// patience ends a wait that has clearly failed, however slow the machine.
	patience     = 10 * time.Minute
	pollInterval = 2 * time.Millisecond
)

// server is a process that answers HTTP on a Unix socket.
type server struct {
	*client.Client
	socket string
	// ctx ends when the process does.
	ctx     context.Context
	process *exec.Cmd
	stdin   io.Writer
}

// withServer runs a command for as long as use takes, from when it answers.
func (s *harness) withServer(socket string, command []string, use func(*server) error) (err error) {
	ctx, exited := context.WithCancel(s.ctx)
	defer exited()
	d := &server{Client: client.New(socket), socket: socket, ctx: ctx, process: exec.CommandContext(s.ctx, command[0], command[1:]...)}
	defer d.Close()
	var log bytes.Buffer
	d.process.Stderr = &log
	d.stdin, err = d.process.StdinPipe()
	if err != nil {
		return err
	}
	if err := d.process.Start(); err != nil {
		return err
	}
	status := make(chan error)
	go func() {
		err := d.process.Wait()
		exited()
		status <- err
	}()
	err = d.await("an answer", func() (bool, error) { return d.serves("/v1/status"), nil })
	if err == nil {
		err = use(d)
	}
	_ = d.process.Process.Signal(syscall.SIGTERM) // if it has ended, its status says why
	err = errors.Join(err, <-status)
	if err != nil {
		return fmt.Errorf("%w\n%s", err, tail(log.Bytes()))
	}
	return nil
}

// withDaemon runs stbd with this configuration and an empty state folder.
func (s *harness) withDaemon(config string, use func(*server) error) error {
	dir, err := os.MkdirTemp(s.dir, "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	file, socket := filepath.Join(dir, "stbd.toml"), filepath.Join(dir, "sock")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		return err
	}
	return s.withServer(socket, []string{s.stbd, "run", "--config", file, "--socket", socket, "--state", filepath.Join(dir, "state")}, use)
}

// input is the line of a configuration that names the source.
func input(source string) string { return fmt.Sprintf("input = %q\n", source) }

// looped plays a file over and over in real time.
func looped(path string) string { return input(path) + "loop = true\n" }

func (d *server) get(path string) ([]byte, error) { return d.Do(d.ctx, "GET", path, nil) }

func (d *server) serves(path string) bool {
	_, err := d.get(path)
	return err == nil
}

func (d *server) await(what string, done func() (bool, error)) error {
	for start := time.Now(); time.Since(start) < patience && d.ctx.Err() == nil; time.Sleep(pollInterval) {
		if ok, err := done(); ok || err != nil {
			return err
		}
	}
	return fmt.Errorf("waited in vain for %s", what)
}

// awaitCarousel returns the id of the service's first carousel, once that is in this state.
func (d *server) awaitCarousel(state carousel.State) (id string, err error) {
	err = d.await("a carousel that is "+string(state), func() (bool, error) {
		list, err := client.Get[[]carousel.Status](d.ctx, d.Client, "/v1/carousels")
		if len(list) == 0 {
			return false, err
		}
		id = list[0].ID
		return list[0].State == state, nil
	})
	return id, err
}

// readAll fails unless the carousel serves each of these files.
func (d *server) readAll(id string, files fstest.MapFS) error {
	for name, file := range files {
		if err := d.expect(filePath(id, name), file.Data); err != nil {
			return err
		}
	}
	return nil
}

func (d *server) expect(path string, want []byte) error {
	got, err := d.get(path)
	if err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("%s is not what was broadcast", path)
	}
	return err
}

func filePath(id, name string) string {
	return (&url.URL{Path: "/v1/carousels/" + id + "/files/" + name}).EscapedPath()
}

// residence is a process's resident memory, in bytes. What is not anonymous is
// mostly the binary's own pages.
type residence struct{ peak, now, anonymous int64 }

func (d *server) residence() (r residence, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.process.Process.Pid))
	if err != nil {
		return r, err
	}
	for name, field := range map[string]*int64{"VmHWM:": &r.peak, "VmRSS:": &r.now, "RssAnon:": &r.anonymous} {
		_, value, _ := strings.Cut(string(status), name)
		if _, err := fmt.Sscan(value, field); err != nil {
			return r, fmt.Errorf("%s %w", name, err)
		}
		*field = kibibytes(*field)
	}
	return r, nil
}

// cpu returns the processor time so far, which schedstat has more exactly than stat.
func (d *server) cpu() (total time.Duration, err error) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", d.process.Process.Pid))
	for _, thread := range threads {
		var running time.Duration
		text, readErr := os.ReadFile(thread)
		_, scanErr := fmt.Sscan(string(text), &running)
		total, err = total+running, errors.Join(err, readErr, scanErr)
	}
	return total, err
}
