// Package machine boots the QEMU test machine from the host, and runs one command in it.
package machine

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// Options describe one boot.
type Options struct {
	// Command is run as root. A program outside /usr and Shares, named by its absolute path, is copied in.
	Command []string
	// Dir is the command's folder, and must lie in a share. The default is /.
	Dir string
	// Env holds NAME=VALUE entries for the command.
	Env []string
	// Systemd makes systemd PID 1, with udev and the journal.
	Systemd bool
	// Disks are raw image files that appear as /dev/vda, /dev/vdb and so on.
	Disks []string
	// Card is a raw image file that appears as /dev/mmcblk0 once sdhci_pci is loaded. Its size is a power of two.
	Card string
	// Shares are host folders that appear read-only at the same path; Writable ones may be written.
	Shares, Writable []string
	// KernelArgs are added to the kernel's command line.
	KernelArgs []string
	// Output takes the command's standard output and error as they come.
	Output io.Writer
}

// Machine is a running guest.
type Machine struct {
	qemu *exec.Cmd
	job  string
}

// Start boots a guest, having built it first if it is not in the cache. The caller must Wait.
func Start(options Options) (*Machine, error) {
	image, err := prepare()
	if err != nil {
		return nil, err
	}
	job, err := os.MkdirTemp("", "stbd-vm-")
	if err != nil {
		return nil, err
	}
	if err := writeJob(job, options); err != nil {
		return nil, errors.Join(err, os.RemoveAll(job))
	}
	qemu := exec.Command("qemu-system-x86_64", arguments(image, job, options)...)
	qemu.Stderr = os.Stderr
	if options.Output != nil {
		// Hiding that it may be a file gives QEMU a pipe, which it can always open again by name.
		qemu.Stdout = struct{ io.Writer }{options.Output}
	}
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := qemu.Start(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(job))
	}
	return &Machine{qemu: qemu, job: job}, nil
}

// PowerCut kills the guest at once. What it had not yet written to its disks is lost.
func (m *Machine) PowerCut() {
	_ = m.qemu.Process.Kill() // it fails only if the guest has already stopped
}

// Wait returns the command's exit status. If the guest stopped before the command ended, as after
// PowerCut, it returns an error that quotes the console. So does a fault in the guest's kernel.
func (m *Machine) Wait() (int, error) {
	defer os.RemoveAll(m.job)
	ended := m.qemu.Wait()
	text, _ := os.ReadFile(filepath.Join(m.job, "status"))
	if status, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		return status, nil
	}
	if ended == nil {
		ended = errors.New("reset")
	}
	const quoted = 6000
	console, _ := os.ReadFile(filepath.Join(m.job, "console"))
	return 0, fmt.Errorf("the guest stopped before its command ended (%w); its console:\n%s",
		ended, console[max(0, len(console)-quoted):])
}
