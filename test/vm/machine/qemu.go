package machine

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// Checkout returns the root of the module that contains the working folder.
var Checkout = sync.OnceValues(func() (string, error) {
	folder, err := os.Getwd()
	for ; err == nil && folder != "/"; folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder, nil
		}
	}
	return "", cmp.Or(err, fmt.Errorf("no go.mod above the working folder: %w", os.ErrNotExist))
})

// prepare returns the folder with the guest's kernel, initramfs and modules.
var prepare = sync.OnceValues(func() (string, error) {
	root, err := Checkout()
	if err != nil {
		return "", err
	}
	script := exec.Command(filepath.Join(root, "test/vm/prepare.sh"))
	script.Stderr = os.Stderr
	folder, err := script.Output()
	if err != nil {
		return "", fmt.Errorf("build the test machine: %w", err)
	}
	return strings.TrimSpace(string(folder)), nil
})

// unwantedUnits would only slow the boot down.
var unwantedUnits = []string{
	"getty.target", "systemd-logind.service", "systemd-firstboot.service", "systemd-binfmt.service",
	"systemd-hwdb-update.service", "ldconfig.service", "systemd-journal-catalog-update.service",
	"systemd-update-utmp.service", "systemd-update-utmp-runlevel.service", "systemd-random-seed.service",
	"sys-kernel-debug.mount", "sys-kernel-tracing.mount", "dev-hugepages.mount", "dev-mqueue.mount",
	"systemd-udev-trigger.service", "systemd-journal-flush.service", "systemd-update-done.service",
}

func kernelCommandLine(o Options) string {
	// An emulated CPU's clock is erratic on a busy host; the kernel must not conclude that it is broken.
	words := []string{
		"console=ttyS0", "quiet", "panic=-1", "oops=panic", "no_timer_check", "nowatchdog",
		"mitigations=off", "cryptomgr.notests", "init_on_alloc=0", "lsm=capability", "audit=0",
	}
	if o.Systemd {
		words = append(words, "systemd.unit=vm-job.service", "systemd.default_timeout_start_sec=300")
		for _, unit := range unwantedUnits {
			words = append(words, "systemd.mask="+unit)
		}
	}
	return strings.Join(append(words, o.KernelArgs...), " ")
}

func arguments(image, job string, o Options) []string {
	args := []string{
		"-accel", cmp.Or(os.Getenv("STBD_VM_ACCEL"), "tcg"), "-m", "1024",
		"-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
		"-kernel", filepath.Join(image, "vmlinux"), "-initrd", filepath.Join(image, "initramfs.cpio"),
		"-append", kernelCommandLine(o),
		"-serial", "file:" + filepath.Join(job, "console"),
		"-device", "virtio-rng", "-device", "virtio-serial",
		"-chardev", "file,id=output,path=/dev/stdout,append=on", "-device", "virtserialport,chardev=output,nr=1",
	}
	own := []share{{"usr", "/usr", false}, {"layer", filepath.Join(image, "layer"), false}, {"job", job, true}}
	for _, s := range append(own, o.shares()...) {
		option := "local,security_model=none,multidevs=remap,mount_tag=" + s.tag + ",path=" + escape(s.folder)
		if !s.writable {
			option += ",readonly=on"
		}
		args = append(args, "-virtfs", option)
	}
	for _, disk := range o.Disks {
		args = append(args, "-drive", "if=virtio,format=raw,file="+escape(disk))
	}
	if o.Card != "" {
		args = append(args, "-drive", "if=none,id=card,format=raw,file="+escape(o.Card),
			"-device", "sdhci-pci", "-device", "sd-card,drive=card")
	}
	return args
}

func escape(path string) string { return strings.ReplaceAll(path, ",", ",,") }
