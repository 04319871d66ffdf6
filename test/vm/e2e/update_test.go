//go:build vm

package e2e

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
	"example.com/stbd/ssu"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	homeFrequency, updateFrequency = 474_000_000, 482_000_000

	freshBoot = "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"
)

// updatedBox is a daemon whose slots and boot variables are files.
type updatedBox struct {
	*daemon
	slots string
	image []byte
	// broadcast is transport stream 2, with the image as an update.
	broadcast []byte
}

func startUpdatedBox(t *testing.T, settings string) *updatedBox {
	t.Helper()
	vendor, b := box.NewVendor(t), &updatedBox{slots: t.TempDir(), image: box.Image(1, 200_000)}
	b.broadcast = vendor.Cycle(2, vendor.Update(11, map[string][]byte{"rootfs": b.image}))
	empty := string(make([]byte, len(b.image)))
	for name, content := range map[string]string{"A": empty, "B": empty, "boot": freshBoot, "vendor.pem": vendor.PublicKey} {
		writeFile(t, filepath.Join(b.slots, name), content)
	}
	b.daemon = startDaemon(t, box.Channels, box.Device+fmt.Sprintf(`software_version = 10
[boot]
type = "file"
path = "%[1]s/boot"
booted = "A"
[slots]
A.rootfs = "%[1]s/A"
B.rootfs = "%[1]s/B"
[update]
public_keys = ["%[1]s/vendor.pem"]
`, b.slots)+settings)
	return b
}

func (b *updatedBox) expectInstalled() {
	b.t.Helper()
	b.AwaitUpdate(ssu.Installed)
	variables := string(readFile(b.t, b.slots+"/boot"))
	if !bytes.Equal(readFile(b.t, b.slots+"/B"), b.image) || !strings.Contains(variables, "BOOT_ORDER=B A") {
		b.t.Fatalf("slot B does not hold the image and boot first: %q", variables)
	}
}

func (b *updatedBox) setIdle(idle bool) {
	b.t.Helper()
	guest.Run(b.t, "curl", "--fail", "--silent", "--unix-socket", b.path("stbd.sock"),
		"--json", fmt.Sprintf(`{"idle": %t}`, idle), "http://localhost/v1/idle")
}

// homeMultiplex has no update. Only its NIT tells where the updates are.
func homeMultiplex(t *testing.T) []byte {
	t.Helper()
	stream, err := headend.Multiplex{
		BitRate: box.BitRate / 8, NetworkID: 1, TransportStreamID: 1, Services: []headend.Service{{ID: 1, Name: "Home"}},
		NetworkDescriptors: []headend.Descriptor{headend.Linkage(2, 1, 9, si.LinkageSSU, unt.LinkData(box.OUI))},
		Neighbours:         []headend.Transport{{ID: 2, NetworkID: 1, Descriptors: []headend.Descriptor{airtest.CableDelivery(updateFrequency, 6_940_000, 256)}}},
	}.For(time.Second)
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

func tunings(dummy *guest.Dummy) (frequencies []uint64) {
	for _, request := range dummy.Requests() {
		if request.Kind == "tune" {
			frequencies = append(frequencies, request.Values["frequency"])
		}
	}
	return slices.Compact(frequencies)
}

func TestUpdateOnAnotherMultiplex(t *testing.T) {
	dummy := guest.LoadDummy(t)
	b, home := startUpdatedBox(t, ""), homeMultiplex(t)
	var route []uint64
	stop := func() {}
	// The dummy has one stream for all frequencies, so the test follows the tuner.
	follow := func(frequency uint64, stream []byte) {
		t.Helper()
		route = append(route, frequency)
		guest.Eventually(t, fmt.Sprint("the tunings ", route), func() bool { return slices.Equal(tunings(dummy), route) })
		if stop(); stream != nil {
			stop = dummy.Play(stream, box.BitRate/2)
		}
	}
	followHome := func() {
		t.Helper()
		stop()
		follow(homeFrequency, home)
		b.AwaitStatus("the viewer's service", func(s box.Status) bool { return s.Locked && s.ServiceName == "Home" })
	}

	followHome()
	time.Sleep(6 * time.Second) // longer than the daemon takes to decide on a visit
	if got := tunings(dummy); !slices.Equal(got, route) {
		t.Fatalf("a box in use was tuned to %v", got)
	}

	b.setIdle(true)
	follow(updateFrequency, nil)
	b.setIdle(false)
	followHome()

	b.setIdle(true)
	follow(updateFrequency, b.broadcast)
	b.expectInstalled()
	followHome()
}

func TestFullStagingDisk(t *testing.T) {
	dummy, disk := guest.LoadDummy(t), t.TempDir()
	guest.Run(t, "mount", "-t", "tmpfs", "-o", "size=1m", "staging", disk)
	t.Cleanup(func() { guest.Run(t, "umount", disk) })
	writeFile(t, disk+"/filler", string(make([]byte, 1<<20)))
	b := startUpdatedBox(t, fmt.Sprintf("folder = %q\n", disk+"/update"))
	dummy.Play(b.broadcast, box.BitRate)

	if u := b.AwaitUpdate(ssu.Failed); u.Reason != "no_space" || !strings.Contains(u.Detail, "no space left") || !strings.Contains(u.Detail, disk) {
		t.Errorf("the cause is not told: %+v", u)
	}
	if variables := string(readFile(t, b.slots+"/boot")); variables != freshBoot {
		t.Errorf("the boot variables became %q", variables)
	}
	guest.Run(t, "rm", disk+"/filler")
	b.expectInstalled()
}
