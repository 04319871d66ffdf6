//go:build vm

package install

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// This runs in the guest because Debian's swupdate has its sockets at fixed paths.
func TestHandOverToSWUpdate(t *testing.T) {
	folder := t.TempDir()
	path := func(name string) string { return filepath.Join(folder, name) }
	openssl := func(args string) { runTool(t, folder, nil, "openssl", strings.Fields(args)...) }
	for _, signer := range []string{"vendor", "other"} {
		openssl("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=" + signer + " -keyout " + signer + ".key -out " + signer + ".pem")
	}
	image := noise(1, 50_000)
	must(t, os.WriteFile(path("rootfs.img"), image, 0o600))
	must(t, os.WriteFile(path("slot"), nil, 0o600))
	must(t, os.WriteFile(path("sw-description"), fmt.Appendf(nil, `software = { version = "11"; hardware-compatibility = ["2"];
		images: ({ filename = "rootfs.img"; device = %q; type = "raw"; sha256 = "%x"; }); }`, path("slot"), sha256.Sum256(image)), 0o600))
	openssl("cms -sign -in sw-description -out sw-description.sig -signer vendor.pem -inkey vendor.key -outform DER -nosmimecap -binary")
	bundle := runTool(t, folder, []byte("sw-description\nsw-description.sig\nrootfs.img\n"), "cpio", "-o", "-H", "crc")
	must(t, os.WriteFile(path("bundle"), bundle, 0o600))

	trusting := func(certificate string) Command {
		return Command{Args: []string{"swupdate", "-B", "none", "-H", "box:2", "-k", path(certificate), "-i", Placeholder}}
	}
	wantError(t, trusting("other.pem").Run(t.Context(), path("bundle")), "", "Authentication of all signatures failed")
	if len(readFile(t, path("slot"))) != 0 {
		t.Fatal("a bundle of another signer was installed")
	}
	must(t, trusting("vendor.pem").Run(t.Context(), path("bundle")))
	if !bytes.Equal(readFile(t, path("slot")), image) {
		t.Error("the slot does not hold the image")
	}
}
