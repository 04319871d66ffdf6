// Package testenv tells tests what the machine offers.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Lacks(t, name+" is not installed")
	}
	return path
}

// Lacks ends a test that cannot run here. It skips on a developer's machine,
// and fails in CI, where a skip would hide a gap.
func Lacks(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}
