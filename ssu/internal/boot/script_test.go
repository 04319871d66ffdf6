package boot

import (
	"cmp"
	"context"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/testkit/boottest"
	"example.com/stbd/internal/testkit/testenv"
)

// ubootImage is Debian's U-Boot for QEMU's virt board, unless STBD_UBOOT names another build for it.
var ubootImage = cmp.Or(os.Getenv("STBD_UBOOT"), "/usr/lib/u-boot/qemu_arm/u-boot.bin")

const (
	scriptPath = "../../../scripts/u-boot/boot.cmd"

	// The board keeps its environment at the start of the second flash bank.
	boardEnvSize  = 0x40000
	boardBankSize = 64 << 20
	scriptAddress = "0x40200000"
)

// board runs the shipped script in a real U-Boot.
type board struct {
	*testing.T
	env    boottest.Env
	script string
}

func newBoard(t *testing.T, summary string, extra ...string) board {
	t.Helper()
	if testing.Short() {
		t.Skip("starts QEMU")
	}
	if _, err := os.Stat(ubootImage); err != nil {
		testenv.Lacks(t, "u-boot-qemu is not installed")
	}
	entries := append(boottest.FromSummary(summary), "bootdelay=-2", "bootcmd=source "+scriptAddress, "bootargs=quiet",
		"boot_slot_A=echo kernel A: ${bootargs}; reset", "boot_slot_B=echo kernel B: ${bootargs}; reset")
	b := board{t, boottest.New(t, 1, boardEnvSize, append(entries, extra...)...), filepath.Join(t.TempDir(), "boot.scr")}
	b.run("mkimage", "-T", "script", "-C", "none", "-d", scriptPath, b.script)
	return b
}

func (b board) run(name string, args ...string) string {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.Context(), 2*time.Minute)
	defer cancel()
	output, err := exec.CommandContext(ctx, testenv.Tool(b, name), args...).CombinedOutput()
	if err != nil {
		b.Fatalf("%s: %v\n%s", name, err, output)
	}
	return string(output)
}

// powerOn boots once, and returns the console's output.
func (b board) powerOn() string {
	b.Helper()
	bank := b.env.Copies[0]
	must(b, os.Truncate(bank, boardBankSize))
	console := b.run("qemu-system-arm", "-M", "virt", "-nic", "none", "-nographic", "-no-reboot", "-bios", ubootImage,
		"-drive", "if=pflash,index=1,format=raw,file="+bank, "-device", "loader,force-raw=on,addr="+scriptAddress+",file="+b.script)
	if !strings.Contains(console, "Loading Environment from Flash... OK") {
		b.Fatalf("U-Boot did not take the environment:\n%s", console)
	}
	// On QEMU's flash, saveenv stores the variables but times out in the
	// padding after them. Keep what it stored, and mend padding and CRC.
	file, err := os.Open(bank)
	must(b, err)
	defer file.Close()
	stored, err := io.ReadAll(io.LimitReader(file, boardEnvSize))
	must(b, err)
	b.env.Store(b, boottest.Entries(stored[crc32.Size:])...)
	return console
}

func (b board) expectBoot(slot, summary string) {
	b.Helper()
	console := b.powerOn()
	if want := "kernel " + slot + ": quiet stbd.slot=" + slot + "\r\n"; !strings.Contains(console, want) {
		b.Fatalf("want %q in:\n%s", want, console)
	}
	if got := b.env.Summary(b); got != summary {
		b.Fatalf("after booting %s the variables are %s, want %s", slot, got, summary)
	}
}

func TestUBootTriesTheNewSlotThriceAndFallsBack(t *testing.T) {
	b := newBoard(t, "A B/3/3")
	a := runningA(b.env)
	must(t, a.MarkOtherBad(t.Context()))
	must(t, activateOther(a, t.Context()))
	b.expectBoot("B", "B A/3/2")
	b.expectBoot("B", "B A/3/1")
	b.expectBoot("B", "B A/3/0")
	b.expectBoot("A", "B A/2/0")
	must(t, a.Confirm(t.Context()))
	if status, err := a.Status(t.Context()); err != nil || !status.FellBack || !status.Confirmed {
		t.Errorf("got %+v, %v", status, err)
	}
	b.expectBoot("A", "B A/2/0")
}

func TestUBootKeepsASlotConfirmedOnItsLastTry(t *testing.T) {
	b := newBoard(t, "B A/3/1")
	b.expectBoot("B", "B A/3/0")
	must(t, (&Selector{Environment: UBoot(b.env.Config), Booted: "B", Other: "A"}).Confirm(t.Context()))
	b.expectBoot("B", "B A/3/2")
}

func TestUBootAlwaysHasASlotToBoot(t *testing.T) {
	for _, c := range []struct{ before, slot, after string }{
		{"//", "A", "A B/2/3"},
		{"B A/0/0", "B", "B A/3/2"},
		{"B/0/0", "B", "B/0/2"}, // A is being written, and must stay out
		{"rescue/0/0", "A", "A B/2/3"},
		{"A B/junk/a", "B", "A B/junk/9"},
		{"A B/0x0/0x3", "B", "A B/0x0/2"},
		{"/0/3", "B", "A B/0/2"},
	} {
		newBoard(t, c.before).expectBoot(c.slot, c.after)
	}
}

func TestUBootSpendsATryOnAKernelThatDoesNotLoad(t *testing.T) {
	b := newBoard(t, "B A/3/1", "boot_slot_B=false")
	if console := b.powerOn(); !strings.Contains(console, "slot B did not start") || !strings.Contains(console, "resetting") {
		t.Fatalf("no reset in:\n%s", console)
	}
	b.expectBoot("A", "B A/2/0")
}

// Debian's U-Boot has none of the faults that the script's first comment names, so this stands guard.
func TestScriptComparesOnlyWordsThatCannotBeEmpty(t *testing.T) {
	script, err := os.ReadFile(scriptPath)
	must(t, err)
	code := regexp.MustCompile(`#.*`).ReplaceAllString(string(script), "")
	tests := regexp.MustCompile(`\btest [^;&|\n]*`).FindAllString(code, -1)
	if len(tests) == 0 {
		t.Fatal("the script tests nothing")
	}
	portable := regexp.MustCompile(`^test x\$\{(stbd_\w+|BOOT_._LEFT)\} !?= x\w* ?$`)
	for _, test := range tests {
		if !portable.MatchString(test) {
			t.Errorf("an old U-Boot may get %q wrong", test)
		}
	}
}
