package demo

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"example.com/stbd/internal/daemon/config"
)

// Who the box is. The OUI is a locally administered one.
const (
	oui             = 0x02DE30
	hardwareModel   = 1
	hardwareVersion = 1
	softwareModel   = 1
	softwareVersion = 1
	demoService     = 1
	slotSize        = 1 << 20
)

const configuration = `input = "air"
socket = "stbd.sock"
state = "state"
service = %d
http = %q

[apps]
bridge = %t

[device]
oui = %#x
hardware_model = %d
hardware_version = %d
software_model = %d
software_version = %d

[update]
public_keys = ["vendor.pem"]
decryption_keys = ["vendor.secret"]
staging = "never"

[boot]
type = "file"
path = "boot.txt"
booted = "A"

[slots.A]
rootfs = "slot-a.img"
[slots.B]
rootfs = "slot-b.img"
`

// buildBox lays out a box whose flash is files and whose aerial is a FIFO.
func buildBox(folder, http string, release *release) (config.Config, error) {
	for name, content := range map[string][]byte{
		"stbd.toml":     fmt.Appendf(nil, configuration, demoService, http, http != "", oui, hardwareModel, hardwareVersion, softwareModel, softwareVersion),
		"vendor.pem":    release.publicKey,
		"vendor.secret": release.secret,
		"boot.txt":      []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"),
		"slot-a.img":    slices.Concat(release.running, make([]byte, slotSize-len(release.running))),
		"slot-b.img":    make([]byte, slotSize),
	} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o644); err != nil {
			return config.Config{}, err
		}
	}
	if err := syscall.Mkfifo(filepath.Join(folder, "air"), 0o600); err != nil {
		return config.Config{}, fmt.Errorf("making a FIFO in %s: %w", folder, err)
	}
	settings, err := config.Load(filepath.Join(folder, "stbd.toml"))
	if err != nil {
		return config.Config{}, err
	}
	return settings, settings.Validate()
}
