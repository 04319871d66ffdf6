// Package boottest lays out U-Boot environments for tests, and reads them
// without libubootenv, so that what fw_setenv wrote is judged independently.
package boottest

import (
	"debug/elf"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

// Env is a U-Boot environment in files.
type Env struct {
	Config string   // its fw_env.config
	Copies []string // one file, or two if it is redundant
	size   int
	order  binary.ByteOrder
}

// New makes an environment from name=value entries. With two copies it is redundant.
func New(t testing.TB, copies, size int, entries ...string) Env {
	t.Helper()
	findTool(t, "fw_setenv")
	folder := t.TempDir()
	env := Env{Config: filepath.Join(folder, "fw_env.config"), size: size, order: hostOrder(t)}
	var config []byte
	for i := range copies {
		env.Copies = append(env.Copies, filepath.Join(folder, fmt.Sprint("env", i)))
		config = fmt.Appendf(config, "%s 0x0 %#x\n", env.Copies[i], size)
	}
	write(t, env.Config, config)
	env.Store(t, entries...)
	return env
}

// hostOrder is the byte order of the machine's tools, which under qemu-user is not the test's own.
func hostOrder(t testing.TB) binary.ByteOrder {
	t.Helper()
	shell, err := elf.Open("/bin/sh")
	if err != nil {
		t.Fatal(err)
	}
	defer shell.Close()
	return shell.ByteOrder
}

// headerSize covers the CRC and, if there are two copies, a counter that tells the newer.
func (e Env) headerSize() int { return crc32.Size + len(e.Copies) - 1 }

// Store replaces the content of every copy.
func (e Env) Store(t testing.TB, entries ...string) {
	t.Helper()
	image := make([]byte, e.size)
	copy(image[e.headerSize():], strings.Join(entries, "\x00"))
	e.order.PutUint32(image, crc32.ChecksumIEEE(image[e.headerSize():]))
	for _, path := range e.Copies {
		write(t, path, image)
	}
}

// Load returns the variables of the newest valid copy, as U-Boot would. It fails the test if none is valid.
func (e Env) Load(t testing.TB) map[string]string {
	t.Helper()
	var newest []byte
	for _, path := range e.Copies {
		image, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		valid := e.order.Uint32(image) == crc32.ChecksumIEEE(image[e.headerSize():e.size])
		if valid && (newest == nil || image[crc32.Size] > newest[crc32.Size]) {
			newest = image
		}
	}
	if newest == nil {
		t.Fatal("no copy of the boot environment is valid")
	}
	variables := map[string]string{}
	for _, entry := range Entries(newest[e.headerSize():e.size]) {
		name, value, _ := strings.Cut(entry, "=")
		variables[name] = value
	}
	return variables
}

// Entries splits what follows an environment's header.
func Entries(data []byte) []string {
	entries, _, _ := strings.Cut(string(data), "\x00\x00")
	return strings.Split(entries, "\x00")
}

// Summary gives the order and the tries of A and B, as in "B A/3/2".
func (e Env) Summary(t testing.TB) string {
	t.Helper()
	v := e.Load(t)
	return v["BOOT_ORDER"] + "/" + v["BOOT_A_LEFT"] + "/" + v["BOOT_B_LEFT"]
}

// FromSummary is the reverse of Summary. An empty part is left unset.
func FromSummary(summary string) []string {
	parts := strings.Split(summary, "/")
	entries := []string{"BOOT_ORDER=" + parts[0], "BOOT_A_LEFT=" + parts[1], "BOOT_B_LEFT=" + parts[2]}
	return slices.DeleteFunc(entries, func(entry string) bool { return strings.HasSuffix(entry, "=") })
}

// Wrap puts a shell script in a tool's place for the rest of the test. In it, $REAL is the tool.
func Wrap(t *testing.T, name, script string) {
	t.Helper()
	path := findTool(t, name)
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\nREAL="+path+"\n"+script+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", folder+":"+os.Getenv("PATH"))
}

// findTool also looks where libubootenv's tools may lie outside an ordinary user's PATH.
func findTool(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	testenv.Lacks(t, name+" is not installed")
	return ""
}

func write(t testing.TB, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}
