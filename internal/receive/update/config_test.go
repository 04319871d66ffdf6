package update_test

import (
	"errors"
	"strings"
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/ssu"
)

func TestAConfigurationErrorNamesItsKey(t *testing.T) {
	check(t, newBox(t).options.Config.Validate())
	for key, spoil := range map[string]func(*update.Config){
		"device.oui":               func(c *update.Config) { c.Device.OUI = 1 << 24 },
		"device.mac":               func(c *update.Config) { c.Device.MAC = "02:00" },
		"device.ip_addresses":      func(c *update.Config) { c.Device.IPAddresses = []string{"10.0.0"} },
		"device.smartcard":         func(c *update.Config) { c.Device.Smartcard = "xyz" },
		"update.public_keys: a":    func(c *update.Config) { c.Update.PublicKeys = nil },
		"update.public_keys":       func(c *update.Config) { c.Update.PublicKeys = []string{c.Boot.Path} },
		"update.signalled_version": func(c *update.Config) { c.Update.SignalledVersion = "old" },
		"update.allowed_hosts":     func(c *update.Config) { c.Update.AllowedHosts = []string{"https://example.com"} },
		"update.reboot_command":    func(c *update.Config) { c.Update.RebootCommand = []string{""} },
		"update.install_timeout":   func(c *update.Config) { c.Update.InstallTimeout = "90" },
		"boot.type":                func(c *update.Config) { c.Boot.Type = "grub" },
		"boot.path":                func(c *update.Config) { c.Boot.Path = "" },
		"boot.booted":              func(c *update.Config) { c.Boot.Booted = "C" },
		"slots:":                   func(c *update.Config) { delete(c.Slots, "B") },
		"slots.B.kernel":           func(c *update.Config) { c.Slots["A"]["kernel"] = "kernel.img" },
	} {
		config := newBox(t).options.Config
		spoil(&config)
		if err := config.Validate(); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s: got %v", key, err)
		}
	}
}

func TestTheConfiguredCardAndAddressesAreTargeted(t *testing.T) {
	for _, target := range (si.Descriptors{
		{Tag: unt.TagSmartcard, Data: []byte{0x05, 0, 0, 1, 0xCA, 0xFE}},
		{Tag: unt.TagIP, Data: []byte{255, 0, 0, 0, 10, 0, 0, 0}},
		{Tag: unt.TagMAC, Data: []byte{0, 0, 0, 0, 0, 255, 0, 0, 0, 0, 0, 0x30}},
	}) {
		device := newBox(t).options.Config.Device
		device.Smartcard, device.SmartcardSystem, device.IPAddresses, device.MAC = "cafe", 0x05000001, []string{"::1", "10.1.2.3"}, "02:00:5e:10:20:30"
		stream := streamOf(multiplexOf(tableOf(section(oui, 0, 0, 0, entry(si.Descriptors{target}, 1)))))
		if got := survey(t, update.Config{Device: device}, stream); len(got) != 1 || !*got[0].ForThisBox {
			t.Errorf("descriptor %#x: got %+v", target.Tag, got)
		}
	}
}

func TestABoxWithoutADeviceTakesNoUpdates(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		b.options.Config.Device = nil
		b.feed(broadcast(pack(t, firmware(11, image))))
		b.SetIdle(true)
		b.expectUntouched()
		if b.List() == nil || !errors.Is(b.Approve("x"), ssu.ErrNotFound) || !errors.Is(b.ConfirmBoot(t.Context()), ssu.ErrConflict) {
			t.Error("want an empty list, an unknown id and a conflict")
		}
	})
}
