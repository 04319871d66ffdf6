package ssu

import "testing"

// SetBootID stands for a boot of the kernel.
func SetBootID(t *testing.T, id string) {
	t.Helper()
	previous := bootID
	bootID = func() string { return id }
	t.Cleanup(func() { bootID = previous })
}
