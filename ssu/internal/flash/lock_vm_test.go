//go:build vm

package flash

import (
	"bytes"
	"strings"
	"testing"

	"example.com/stbd/test/vm/guest"
)

func TestLockedNOR(t *testing.T) {
	image := testImage(200_000)
	for _, c := range []struct{ name, parameter, err string }{
		{"each block unlocks", "stuck=0", ""},
		{"only the whole chip unlocks", "whole=1", ""},
		{"a block of the image stays locked", "stuck=0x02", "/dev/mtd0: block at 0x10000: erase: it is locked, and will not unlock"},
		{"a block past the image stays locked", "stuck=0x80", "/dev/mtd0: block at 0x70000: erase: it is locked, and will not unlock"},
	} {
		t.Run(c.name, func(t *testing.T) {
			guest.Modprobe(t, "nor_dummy", c.parameter)
			device, err := Find("/dev/mtd0")
			if err != nil {
				t.Fatal(err)
			}
			err = device.Write(bytes.NewReader(image), int64(len(image)))
			if c.err != "" {
				if err == nil || err.Error() != c.err {
					t.Errorf("got %v, want %q", err, c.err)
				}
				return
			}
			if dump := guest.Run(t, "dd", "if=/dev/mtd0", "bs=64k"); err != nil || !strings.HasPrefix(dump, string(image)) {
				t.Errorf("the chip does not hold the image: %v", err)
			}
		})
	}
}
