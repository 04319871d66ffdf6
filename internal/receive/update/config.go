package update

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"time"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/ssu"
)

const maxOUI = 1<<24 - 1

// Config is the tables of the configuration file that concern updates.
type Config struct {
	// Device is nil in a box that takes no updates.
	Device *Device  `toml:"device"`
	Update Settings `toml:"update"`
	Boot   Boot     `toml:"boot"`
	// Slots maps a slot's name and an image target to a device or a file.
	Slots map[string]map[string]string `toml:"slots"`
}

// Device is the table [device]: who this box is.
type Device struct {
	OUI             uint32 `toml:"oui"`
	HardwareModel   uint16 `toml:"hardware_model"`
	HardwareVersion uint16 `toml:"hardware_version"`
	SoftwareModel   uint16 `toml:"software_model"`
	SoftwareVersion uint16 `toml:"software_version"`

	Serial      string   `toml:"serial"`
	MAC         string   `toml:"mac"`
	IPAddresses []string `toml:"ip_addresses"`
	// Smartcard is the card's number in hex, under the super_CA_system_id
	// SmartcardSystem.
	Smartcard       string `toml:"smartcard"`
	SmartcardSystem uint32 `toml:"smartcard_system"`
}

// Settings is the table [update].
type Settings struct {
	PublicKeys     []string    `toml:"public_keys"`
	DecryptionKeys []string    `toml:"decryption_keys"`
	Staging        ssu.Staging `toml:"staging"`
	AllowUnsigned  bool        `toml:"allow_unsigned"`
	AllowPartial   bool        `toml:"allow_partial"`
	AllowedHosts   []string    `toml:"allowed_hosts"`
	InstallCommand []string    `toml:"install_command"`
	// InstallTimeout is a duration such as "90m".
	InstallTimeout string   `toml:"install_timeout"`
	MaxBundleSize  int64    `toml:"max_bundle_size"`
	RebootCommand  []string `toml:"reboot_command"`
	// SignalledVersion is "new" or "installed": which version the operator's
	// software descriptors name.
	SignalledVersion string   `toml:"signalled_version"`
	OperatorOUIs     []uint32 `toml:"operator_ouis"`
	// Folder holds the state and the download, in place of the state folder's "update".
	Folder string `toml:"folder"`
	// Group may approve updates and confirm boots, as root and the daemon's
	// user may. It is a name or a number.
	Group string `toml:"group"`
}

// Boot is the table [boot].
type Boot struct {
	// Type is "uboot", with EnvConfig, or "file", with Path.
	Type      string `toml:"type"`
	EnvConfig string `toml:"env_config"`
	Path      string `toml:"path"`
	Booted    string `toml:"booted"`
}

// Validate checks the tables and reads the keys. An error names its key.
func (c *Config) Validate() error {
	if c.Device == nil {
		return nil
	}
	_, boxErr := c.box()
	_, updaterErr := c.Updater("")
	return errors.Join(boxErr, updaterErr)
}

// box returns what signalling is matched against, or nil without a Device.
func (c *Config) box() (box *unt.Box, err error) {
	d := c.Device
	switch {
	case d == nil:
		return nil, nil
	case d.OUI == 0 || d.OUI > maxOUI:
		return nil, fmt.Errorf("device.oui: %#x is not the maker's 24-bit IEEE OUI", d.OUI)
	case slices.ContainsFunc(c.Update.OperatorOUIs, func(oui uint32) bool { return oui > maxOUI }):
		return nil, errors.New("update.operator_ouis: an OUI has 24 bits")
	case !slices.Contains([]string{"", "new", "installed"}, c.Update.SignalledVersion):
		return nil, fmt.Errorf(`update.signalled_version: %q is neither "new" nor "installed"`, c.Update.SignalledVersion)
	}
	box = &unt.Box{
		OUI: d.OUI, HardwareModel: d.HardwareModel, HardwareVersion: d.HardwareVersion,
		SoftwareModel: d.SoftwareModel, SoftwareVersion: d.SoftwareVersion, Serial: []byte(d.Serial),
		SignalsInstalled: c.Update.SignalledVersion == "installed", OperatorOUIs: c.Update.OperatorOUIs,
	}
	return box, d.parseAddresses(box)
}

func (d *Device) parseAddresses(box *unt.Box) (err error) {
	if d.MAC != "" {
		box.MAC, err = net.ParseMAC(d.MAC)
		if err != nil || len(box.MAC) != 6 {
			return fmt.Errorf("device.mac: %q is not a 48-bit MAC address", d.MAC)
		}
	}
	for _, text := range d.IPAddresses {
		address, err := netip.ParseAddr(text)
		if err != nil {
			return fmt.Errorf("device.ip_addresses: %q is not an IP address", text)
		}
		box.Addresses = append(box.Addresses, address.Unmap())
	}
	if d.Smartcard != "" {
		system := binary.BigEndian.AppendUint32(nil, d.SmartcardSystem)
		box.Smartcard, err = hex.AppendDecode(system, []byte(d.Smartcard))
		if err != nil {
			return fmt.Errorf("device.smartcard: %q is not bytes in hex", d.Smartcard)
		}
	}
	return nil
}

// Updater returns the configuration of package ssu, and reads the keys.
func (c *Config) Updater(stateFolder string) (ssu.Config, error) {
	if c.Device == nil {
		return ssu.Config{}, errNoDevice
	}
	d, s := c.Device, &c.Update
	if err := errors.Join(s.check(), c.checkSlots()); err != nil {
		return ssu.Config{}, err
	}
	keys, err := manifest.LoadPublicKeys(s.PublicKeys...)
	if err != nil {
		return ssu.Config{}, fmt.Errorf("update.public_keys: %w", err)
	}
	secrets, err := loadDecryptionKeys(s.DecryptionKeys)
	if err != nil {
		return ssu.Config{}, fmt.Errorf("update.decryption_keys: %w", err)
	}
	timeout, err := time.ParseDuration(cmp.Or(s.InstallTimeout, "1h"))
	if err != nil || timeout <= 0 {
		return ssu.Config{}, fmt.Errorf(`update.install_timeout: %q is not a duration such as "90m"`, s.InstallTimeout)
	}
	return ssu.Config{
		Device:        ssu.Device{OUI: d.OUI, HardwareModel: d.HardwareModel, HardwareVersion: d.HardwareVersion, SoftwareVersion: d.SoftwareVersion},
		Folder:        c.Folder(stateFolder),
		SoftwareModel: new(d.SoftwareModel), DecryptionKeys: secrets, Staging: s.Staging,
		PublicKeys: keys, AllowUnsigned: s.AllowUnsigned, AllowPartial: s.AllowPartial,
		Slots: c.Slots, Booted: c.Boot.Booted, BootFile: c.Boot.Path, UBootConfig: cmp.Or(c.Boot.EnvConfig, "/etc/fw_env.config"),
		InstallCommand: s.InstallCommand, InstallTimeout: timeout, MaxBundleSize: s.MaxBundleSize, RebootCommand: s.RebootCommand,
	}, nil
}

func loadDecryptionKeys(paths []string) (keys [][32]byte, err error) {
	for _, path := range paths {
		file, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		key, err := bundle.ParseKey(file)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func (s *Settings) check() error {
	switch {
	case len(s.PublicKeys) == 0 && !s.AllowUnsigned && len(s.InstallCommand) == 0:
		return errors.New("update.public_keys: a box with a [device] needs a key to verify updates with")
	case len(s.InstallCommand) > 0 && s.InstallCommand[0] == "":
		return errors.New("update.install_command: the program's name is empty")
	case len(s.RebootCommand) > 0 && s.RebootCommand[0] == "":
		return errors.New("update.reboot_command: the program's name is empty")
	case !slices.Contains([]ssu.Staging{"", ssu.StageIfRoom, ssu.StageAlways, ssu.StageNever}, s.Staging):
		return fmt.Errorf(`update.staging: %q is not "auto", "always" or "never"`, s.Staging)
	case s.Staging == ssu.StageNever && len(s.InstallCommand) > 0:
		return errors.New(`update.staging: it cannot be "never", since update.install_command is given a staged file`)
	case s.MaxBundleSize < 0 || s.MaxBundleSize > manifest.MaxImageSize:
		return fmt.Errorf("update.max_bundle_size: %d is not from 0 to %d", s.MaxBundleSize, manifest.MaxImageSize)
	}
	for _, host := range s.AllowedHosts {
		if address, err := url.Parse("http://" + host); err != nil || address.Host != host || address.Hostname() == "" {
			return fmt.Errorf(`update.allowed_hosts: %q is not "name", "name:port" or "*.domain"`, host)
		}
	}
	return nil
}

func (c *Config) checkSlots() error {
	if len(c.Slots) == 0 && len(c.Update.InstallCommand) > 0 {
		return nil
	}
	names := slices.Sorted(maps.Keys(c.Slots))
	switch b := c.Boot; {
	case len(names) != 2:
		return fmt.Errorf("slots: there are %d, and updates need two, such as [slots.A] and [slots.B]", len(names))
	case b.Type != "uboot" && b.Type != "file":
		return fmt.Errorf(`boot.type: %q is neither "uboot" nor "file"`, b.Type)
	case (b.Type == "file") != (b.Path != ""):
		return errors.New(`boot.path: it is needed for the type "file", and only for that`)
	case b.Booted != "" && !slices.Contains(names, b.Booted):
		return fmt.Errorf("boot.booted: there is no [slots.%s]", b.Booted)
	}
	for i, name := range names {
		if len(c.Slots[name]) == 0 {
			return fmt.Errorf("slots.%s: it has no image target", name)
		}
		for _, target := range slices.Sorted(maps.Keys(c.Slots[name])) {
			if other := names[1-i]; c.Slots[other][target] == "" {
				return fmt.Errorf("slots.%s.%s: it needs a device or a file", other, target)
			}
		}
	}
	return nil
}
