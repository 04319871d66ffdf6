package flash

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fakeBox is the sysfs of a box with hardware that the QEMU guest lacks:
// eMMC, and a real chip with partitions that overlap.
type fakeBox struct {
	*testing.T
	system
	stats map[string]*unix.Stat_t
}

func newFakeBox(t *testing.T) fakeBox {
	b := fakeBox{t, system{sysfs: t.TempDir(), mountinfo: filepath.Join(t.TempDir(), "mountinfo")}, map[string]*unix.Stat_t{}}
	must(t, os.WriteFile(b.mountinfo, nil, 0o600))
	b.add("block", 0, "emmc/mmcblk0")
	b.add("block", 1, "emmc/mmcblk0/mmcblk0p1", "partition=1", "start=2048", "size=2048")
	b.add("block", 2, "emmc/mmcblk0/mmcblk0p2", "partition=2", "start=4096", "size=2048")
	b.add("block", 3, "emmc/mmcblk0/mmcblk0boot0", "force_ro=1", "ro=1")
	b.add("block", 4, "emmc/mmcblk0/mmcblk0boot1", "force_ro=0", "ro=1")
	for i, place := range [][2]int{{0, 200}, {0, 100}, {100, 100}, {200, 100}} {
		folder := fmt.Sprint("nand/mtd/mtd", i)
		b.add("mtd", 10+i, folder, "erasesize=10", fmt.Sprint("offset=", place[0]), fmt.Sprint("size=", place[1]))
		b.link("devices/nand", "devices/"+folder+"/device")
	}
	b.add("block", 20, "nand/mtd/mtd1/mtdblock1")
	b.add("ubi", 30, "virtual/ubi0", "mtd_num=3")
	b.add("ubi", 31, "virtual/ubi0/ubi0_0", "reserved_ebs=1")
	b.add("ubi", 32, "virtual/ubi0/ubi0_1", "reserved_ebs=1")
	b.add("block", 33, "virtual/ubiblock0_1")
	return b
}

func (b fakeBox) add(class string, minor int, folder string, attributes ...string) {
	folder = "devices/" + folder
	must(b, os.MkdirAll(filepath.Join(b.sysfs, folder), 0o700))
	for _, attribute := range attributes {
		name, value, _ := strings.Cut(attribute, "=")
		must(b, os.WriteFile(filepath.Join(b.sysfs, folder, name), []byte(value+"\n"), 0o600))
	}
	kind, stat := "char", &unix.Stat_t{Mode: unix.S_IFCHR}
	if class == "block" {
		kind, stat.Mode = "block", unix.S_IFBLK
	}
	for range minor { // the type of Rdev varies
		stat.Rdev++
	}
	b.stats[filepath.Base(folder)] = stat
	b.link(folder, "class/"+class+"/"+filepath.Base(folder))
	b.link(folder, fmt.Sprintf("dev/%s/0:%d", kind, minor))
}

func (b fakeBox) link(target, name string) {
	must(b, os.MkdirAll(filepath.Dir(filepath.Join(b.sysfs, name)), 0o700))
	must(b, os.Symlink(filepath.Join(b.sysfs, target), filepath.Join(b.sysfs, name)))
}

func (b fakeBox) device(name, path string) Device {
	device, err := b.identify(path, b.stats[name])
	must(b, err)
	return device
}

func TestWhichDevicesOverlap(t *testing.T) {
	b := newFakeBox(t)
	delete(b.stats, "ubi0")
	overlapping := []string{
		"mmcblk0 mmcblk0p1", "mmcblk0 mmcblk0p2", "mtd0 mtd1", "mtd0 mtd2", "mtd0 mtdblock1", "mtd1 mtdblock1",
		"mtd3 ubi0_0", "mtd3 ubi0_1", "mtd3 ubiblock0_1", "ubi0_1 ubiblock0_1",
	}
	for x := range b.stats {
		for y := range b.stats {
			want := x == y || slices.Contains(overlapping, min(x, y)+" "+max(x, y))
			if got := b.device(x, x).Overlaps(b.device(y, y)); got != want {
				t.Errorf("%s overlaps %s: got %v", x, y, got)
			}
		}
	}
	disk, first := b.device("mmcblk0", ""), b.device("mmcblk0p1", "")
	if first.OverlapsPart(disk, 1<<20-16, 16) || !first.OverlapsPart(disk, 1<<20-16, 17) {
		t.Error("the partition does not start at 1 MiB")
	}
}

func TestWhichDevicesAreInUse(t *testing.T) {
	b := newFakeBox(t)
	delete(b.stats, "ubi0")
	must(t, os.WriteFile(b.mountinfo, []byte("20 1 31:1 / / ro - jffs2 mtd1 ro\n21 20 0:33 / /usr ro - squashfs x ro\n22 20 0:99 / /tmp rw - tmpfs x rw\n"), 0o600))
	must(t, os.MkdirAll(filepath.Join(b.sysfs, "class/block/mmcblk0p2/holders/dm-0"), 0o700))
	inUse := map[string]string{
		"mtd0": "mounted on /", "mtd1": "mounted on /", "mtdblock1": "mounted on /",
		"mtd3": "mounted on /usr", "ubi0_1": "mounted on /usr", "ubiblock0_1": "mounted on /usr",
		"mmcblk0": "held by dm-0", "mmcblk0p2": "held by dm-0",
	}
	for name := range b.stats {
		err := b.device(name, name).CheckUnused()
		if want := inUse[name]; (err == nil) != (want == "") || err != nil && (!errors.Is(err, ErrInUse) || !strings.HasSuffix(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestEMMCProtectionIsLiftedOnlyForTheWrite(t *testing.T) {
	b := newFakeBox(t)
	path := filepath.Join(t.TempDir(), "boot")
	must(t, os.WriteFile(path, []byte("previous"), 0o600))
	boot0, err := b.node("class/block/mmcblk0boot0")
	must(t, err)
	for _, failure := range []error{unix.EIO, nil} {
		restore := durable.Intercept(func(op durable.Op, perform func() error) error {
			if boot0.text("force_ro") == "1" {
				t.Errorf("%s while protected", op.Kind)
			}
			return errors.Join(perform(), failure)
		})
		err := b.device("mmcblk0boot0", path).Write(strings.NewReader("new"), 3)
		restore()
		if !errors.Is(err, failure) || boot0.text("force_ro") != "1" {
			t.Errorf("got %v, and force_ro is %q", err, boot0.text("force_ro"))
		}
	}
	if got, _ := os.ReadFile(path); !bytes.Equal(got, []byte("newvious")) {
		t.Errorf("the partition holds %q", got)
	}
	if _, err := b.device("mmcblk0boot1", path).Capacity(); err == nil || !strings.Contains(err.Error(), "read-only") {
		t.Errorf("a partition that is protected for good: got %v", err)
	}
}
