package boot

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/boottest"
	"example.com/stbd/internal/testkit/powercut"
)

const envSize = 0x1000

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func runningA(env boottest.Env) *Selector {
	return &Selector{Environment: UBoot(env.Config), Booted: "A", Other: "B"}
}

func activateOther(s *Selector, ctx context.Context) error {
	return s.ActivateOther(ctx, Trial{Release: "62186f3d28ad", Version: 42})
}

func TestStatus(t *testing.T) {
	for summary, want := range map[string][3]bool{ // confirmed, pending, fell back
		"A B/3/3":  {true, false, false},
		"A B/2/3":  {false, false, false},
		"A B/0/3":  {false, false, false},
		"A B/a/0":  {true, false, false},
		"A B/zz/3": {false, false, false},
		"A/3/0":    {true, false, false},
		"B A/3/3":  {true, true, false},
		"B A/2/0":  {false, false, true},
		"B/3/1":    {true, true, false},
		"//":       {true, false, false},
	} {
		s, err := runningA(boottest.New(t, 1, envSize, boottest.FromSummary(summary)...)).Status(t.Context())
		if got := [3]bool{s.Confirmed, s.Pending, s.FellBack}; err != nil || got != want {
			t.Errorf("%s: got %+v, %v", summary, s, err)
		}
	}
}

func TestChanges(t *testing.T) {
	bad, activate, confirm := (*Selector).MarkOtherBad, activateOther, (*Selector).Confirm
	for name, c := range map[string]struct {
		change        func(*Selector, context.Context) error
		before, after string
	}{
		"mark bad":                    {bad, "A B/3/3", "A/3/0"},
		"mark a pending slot bad":     {bad, "B A R/3/3", "A R/3/0"},
		"mark bad again":              {bad, "A/3/0", "A/3/0"},
		"activate":                    {activate, "A/3/0", "B A/3/3"},
		"activate before a rescue":    {activate, "A R/3/0", "B A R/3/3"},
		"confirm":                     {confirm, "A B/2/3", "A B/3/3"},
		"confirm again":               {confirm, "A B/3/3", "A B/3/3"},
		"confirm before the reboot":   {confirm, "B A/3/3", "B A/3/3"},
		"confirm after a fallback":    {confirm, "B A/2/0", "B A/3/0"},
		"confirm a slot left out":     {confirm, "B/0/3", "B A/3/3"},
		"confirm with the other gone": {confirm, "A/0/0", "A/3/0"},
	} {
		t.Run(name, func(t *testing.T) {
			env := boottest.New(t, 2, envSize, append(boottest.FromSummary(c.before), "keep=a=b c\nBOOT_ORDER=X")...)
			run := powercut.Start(powercut.Plan{})
			err := c.change(runningA(env), t.Context())
			writes, _ := run.Finish()
			must(t, err)
			if got := env.Summary(t); got != c.after || env.Load(t)["keep"] != "a=b c\nBOOT_ORDER=X" {
				t.Errorf("got %v, want %s", env.Load(t), c.after)
			}
			if len(writes) > 1 || (len(writes) == 0) != (c.before == c.after) {
				t.Errorf("took %d writes", len(writes))
			}
		})
	}
}

func TestCorruptEnvironmentIsNotReplacedByTheDefault(t *testing.T) {
	env := boottest.New(t, 1, envSize)
	corrupt := bytes.Repeat([]byte{0x55}, envSize)
	must(t, os.WriteFile(env.Copies[0], corrupt, 0o600))
	// This stands for a box that has /etc/u-boot-initial-env.
	initial := filepath.Join(t.TempDir(), "initial")
	must(t, os.WriteFile(initial, []byte("BOOT_ORDER=A B\n"), 0o600))
	for _, name := range []string{"fw_printenv", "fw_setenv"} {
		boottest.Wrap(t, name, `exec $REAL -f `+initial+` "$@"`)
	}
	if _, err := runningA(env).Status(t.Context()); err == nil || !strings.Contains(err.Error(), "Cannot read environment") {
		t.Errorf("reading: got %v", err)
	}
	err := UBoot(env.Config).Set(t.Context(), Variables{"BOOT_ORDER": "B A"})
	if after, _ := os.ReadFile(env.Copies[0]); err == nil || !bytes.Equal(after, corrupt) {
		t.Errorf("the environment was replaced; got %v", err)
	}
}

func TestRefusedWritesAreNoticed(t *testing.T) {
	for want, env := range map[string]boottest.Env{
		"BOOT_ORDER reads back": boottest.New(t, 1, envSize, "BOOT_ORDER=A", ".flags=BOOT_ORDER:sr"),
		"Error storing":         boottest.New(t, 1, 64, "BOOT_ORDER=A", "full="+strings.Repeat("x", 38)),
		"fw_printenv":           {Config: filepath.Join(t.TempDir(), "missing")},
	} {
		if err := activateOther(runningA(env), t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFileFormat1KeepsOpening(t *testing.T) {
	fixture, err := os.ReadFile("testdata/variables-1")
	must(t, err)
	path := filepath.Join(t.TempDir(), "boot")
	must(t, os.WriteFile(path, fixture, 0o600))
	selector := Selector{Environment: File(path), Booted: "A", Other: "B"}
	if s, err := selector.Status(t.Context()); err != nil || !s.Pending || s.Tries["B"] != 10 {
		t.Errorf("got %+v, %v", s, err)
	}
	must(t, activateOther(&selector, t.Context()))
	const trials = "STBD_TRIALS=1 62186f3d28ad:42:B:activated:0:0:0:\n"
	if got, _ := os.ReadFile(path); string(got) != strings.NewReplacer("=a", "=3", "keep", trials+"keep").Replace(string(fixture)) {
		t.Errorf("wrote %q", got)
	}
	for _, foreign := range []string{fileHeaderPrefix + "2\n", "crc!BOOT_ORDER=A\x00\x00"} {
		must(t, os.WriteFile(path, []byte(foreign), 0o600))
		if err := activateOther(&selector, t.Context()); err == nil {
			t.Errorf("%q was overwritten", foreign)
		}
	}
}

func TestCommandLine(t *testing.T) {
	for cmdline, want := range map[string]string{
		"root=/dev/mtdblock3 stbd.slot=B\n": "B",
		`rauc.slot="A" quiet`:               "A",
		"stbd.slot=A stbd.slot=B":           "B",
		"stbd.slot=A rauc.slot=A":           "A",
		"stbd.slot=A rauc.slot=B":           "",
		"xstbd.slot=A stbd.slot=":           "",
	} {
		if got, err := parseCommandLine(cmdline); got != want || errors.Is(err, ErrUnknownSlot) != (want == "") {
			t.Errorf("%q: got %q, %v", cmdline, got, err)
		}
	}
}

func TestPlaces(t *testing.T) {
	got := parsePlaces("# device offset size\n#/dev/mtd0 0 1\n/dev/mtd1 0x0 0x4000 0x20000\n/dev/mmcblk0\t4096\t2000\n/dev/sda -0x2000 0x2000\n")
	if want := []Place{{"/dev/mtd1", 0, 0x4000}, {"/dev/mmcblk0", 4096, 0x2000}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func FuzzText(f *testing.F) {
	f.Add("BOOT_ORDER=B A\r\nBOOT_A_LEFT=0x3\n#x=y\nBOOT_B_LEFT=ffffffffff")
	f.Add("1 62186f3d28ad:42:B:activated:0:0:0:1a2b3c4d5e6f :41:A:failed:3:0:1:")
	f.Add("stbd.slot=A\n/dev/mtd1 0 0x4000")
	f.Fuzz(func(t *testing.T, text string) {
		variables := parseVariables(text)
		if again := parseVariables(variables.lines()); !maps.Equal(again, variables) {
			t.Fatalf("%q came back as %q", variables, again)
		}
		if s := newStatus("A", "B", variables); s.Pending && s.FellBack || s.Tries["A"] < 0 {
			t.Fatalf("impossible status %+v", s)
		}
		if trials := ParseTrials(text); len(trials) > maxTrials || !slices.Equal(ParseTrials(trials.String()), trials) {
			t.Fatalf("%q does not come back", trials)
		}
		if slot, err := parseCommandLine(text); (slot == "") == (err == nil) {
			t.Fatalf("slot %q with error %v", slot, err)
		}
		if slices.ContainsFunc(parsePlaces(text), func(p Place) bool { return p.Offset+p.Size < 0 }) {
			t.Fatal("a place overflows")
		}
	})
}
