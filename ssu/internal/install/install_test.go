package install

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/testkit/boottest"
	"example.com/stbd/ssu/internal/boot"
)

// changesDuring lists the changes to storage that do makes.
func changesDuring(do func()) (kinds []durable.Kind) {
	defer durable.Intercept(func(op durable.Op, perform func() error) error {
		kinds = append(kinds, op.Kind)
		return perform()
	})()
	do()
	return kinds
}

func TestInstallGoesToTheIdleSlot(t *testing.T) {
	for _, c := range []struct{ booted, before, idle, after string }{{"A", "A B/3/3", "B", "B A/3/3"}, {"B", "B A/0/3", "A", "A B/3/3"}} {
		b, u := newBox(t, c.before), twoImages(t, 1)
		b.Booted = c.booted
		var finished []Phase
		slot, err := b.start().Install(t.Context(), u.Manifest, digest, u.source, func(p Progress) {
			if p.Done == 750_001 && p.Total == p.Done {
				finished = append(finished, p.Phase)
			}
		})
		must(t, err)
		b.wantEnv(c.after)
		if slot != c.idle || !b.holds(c.idle, u) || !b.untouched(c.booted) {
			t.Errorf("booted %s: slot %s, with the wrong content", c.booted, slot)
		}
		if !slices.Equal(finished, []Phase{PhaseVerify, PhaseWrite, PhaseReadBack}) {
			t.Errorf("finished %v", finished)
		}
	}
}

func TestRefusalsChangeNothing(t *testing.T) {
	relink := func(link func(string, string) error) func(*box, update) {
		return func(b *box, _ update) {
			must(b, os.Remove(b.Slots["B"]["rootfs"]))
			must(b, link(b.Slots["A"]["kernel"], b.Slots["B"]["rootfs"]))
		}
	}
	for name, c := range map[string]struct {
		spoil  func(*box, update)
		reason manifest.Reason
		text   string
	}{
		"unknown slot": {func(b *box, _ update) { b.Booted = "C" }, "", boot.ErrUnknownSlot.Error()},
		"stale booted": {func(b *box, _ update) {
			kernelSlot = func() (string, error) { return "B", nil }
			b.Cleanup(func() { kernelSlot = boot.BootedSlot })
		}, "", "the kernel command line B"},
		"unconfirmed":         {func(b *box, _ update) { b.env.Store(b, "BOOT_A_LEFT=2") }, "", boot.ErrUnconfirmed.Error()},
		"symbolic link":       {relink(os.Symlink), "", "same device"},
		"hard link":           {relink(os.Link), "", "same device"},
		"twice in one slot":   {func(b *box, _ update) { b.Slots["B"]["kernel"] = b.Slots["B"]["rootfs"] }, "", "same device"},
		"on the environment":  {func(b *box, _ update) { b.Slots["B"]["kernel"] = b.env.Copies[1] }, "", "holds the boot environment"},
		"missing device":      {func(b *box, _ update) { b.Slots["B"]["rootfs"] += "x" }, "", "no such file"},
		"not storage":         {func(b *box, _ update) { b.Slots["B"]["rootfs"] = b.TempDir() }, "", "not an MTD"},
		"missing module":      {func(_ *box, u update) { delete(u.modules, "rootfs.img") }, "", "does not exist"},
		"too large":           {func(_ *box, u update) { u.Images[1].Size = slotSize + 1 }, manifest.ReasonTooLarge, "holds 655360"},
		"unknown target":      {func(_ *box, u update) { u.Images[1].Target = "dtb" }, manifest.ReasonTarget, `no target "dtb"`},
		"stale target":        {func(_ *box, u update) { u.Images = u.Images[1:] }, manifest.ReasonTarget, `no image for ["kernel"]`},
		"second image is bad": {func(_ *box, u update) { u.Images[1].SHA256 = u.Images[0].SHA256 }, manifest.ReasonHash, "rootfs.img"},
		"corrupt environment": {func(b *box, _ update) {
			for _, path := range b.env.Copies {
				must(b, os.WriteFile(path, noise(0, envSize), 0o600))
			}
		}, "", "Cannot read environment"},
	} {
		t.Run(name, func(t *testing.T) {
			b, u := newBox(t, "A B/3/3"), twoImages(t, 1)
			c.spoil(b, u)
			if changes := changesDuring(func() { wantError(t, b.install(u), c.reason, c.text) }); changes != nil {
				t.Errorf("changes: %v", changes)
			}
		})
	}
}

func TestPartialUpdateIsASetting(t *testing.T) {
	b, u := newBox(t, "A B/3/3"), newUpdate().with(t, "rootfs", manifest.None, noise(1, slotSize))
	b.AllowPartial = true
	must(t, b.install(u))
	if u.images["kernel"] = factoryImage("B"); !b.holds("B", u) {
		t.Error("slot B has the wrong content")
	}
}

func TestUpdateGoesOnAfterConfirmation(t *testing.T) {
	b, u := newBox(t, "A B/2/3"), twoImages(t, 1)
	in := b.start()
	if err := in.Check(t.Context(), u.Manifest); !errors.Is(err, boot.ErrUnconfirmed) {
		t.Fatalf("got %v", err)
	}
	must(t, in.selector.Confirm(t.Context()))
	_, err := in.Install(t.Context(), u.Manifest, digest, u.source, nil)
	must(t, err)
	b.wantEnv("B A/3/3")
}

func TestBetweenInstallAndReboot(t *testing.T) {
	b, first, second, bad := newBox(t, "A B/3/3"), twoImages(t, 1), twoImages(t, 3), twoImages(t, 5)
	must(t, b.install(first))
	bad.modules = first.modules
	changes := changesDuring(func() {
		must(t, b.start().selector.Confirm(t.Context()))
		must(t, b.install(first))
		wantError(t, b.install(bad), manifest.ReasonHash, "SHA-256")
	})
	if changes != nil {
		t.Errorf("confirming, the same update and a bad one made the changes %v", changes)
	}
	must(t, b.install(second))
	b.wantEnv("B A/3/3")
	if !b.holds("B", second) || !b.untouched("A") {
		t.Error("the second update did not replace the first")
	}
}

func TestFailingFwSetenvLeavesTheRunningSlotFirst(t *testing.T) {
	const activating = `input=$(cat); case "$input" in *"ORDER=B A"*) `
	const otherwise = `;; esac; echo "$input" | $REAL "$@"`
	for name, c := range map[string]struct{ script, text, env string }{
		"always":           {"echo flash is locked >&2; exit 1", "mark bad: write the boot environment: fw_setenv: exit status 1: flash is locked", "A B/3/3"},
		"silently":         {"exit 0", "reads back", "A B/3/3"},
		"when activating":  {activating + "echo worn out; exit 1" + otherwise, "worn out", "A/3/0"},
		"after it wrote":   {activating + `echo "$input" | $REAL "$@"; exit 1` + otherwise, "activate", "A/3/0"},
		"for one variable": {activating + `input="BOOT_ORDER=B A"` + otherwise, "BOOT_B_LEFT reads back", "A/3/0"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBox(t, "A B/3/3")
			boottest.Wrap(t, "fw_setenv", c.script)
			wantError(t, b.install(twoImages(t, 1)), "", c.text)
			b.wantEnv(c.env)
			if c.env == "A B/3/3" && !b.untouched("B") {
				t.Error("slot B was written while it could still be booted")
			}
		})
	}
}

func TestFaultsWhileWritingLeaveTheSlotMarkedBad(t *testing.T) {
	for text, fault := range map[string]func(durable.Op) error{
		"input/output error": func(durable.Op) error { return syscall.EIO },
		"does not read back": func(op durable.Op) error { return os.WriteFile(op.Path, factoryImage("B"), 0o600) },
	} {
		b := newBox(t, "A B/3/3")
		restore := durable.Intercept(func(op durable.Op, perform func() error) error {
			if op.Kind == durable.OpSync {
				return fault(op)
			}
			return perform()
		})
		err := b.install(twoImages(t, 1))
		restore()
		wantError(t, err, "", text)
		b.wantEnv("A/3/0")
	}
}

func TestModuleThatChangesAfterVerifyingIsNotActivated(t *testing.T) {
	b, u, other := newBox(t, "A B/3/3"), twoImages(t, 1), twoImages(t, 3)
	opened := 0
	_, err := b.start().Install(t.Context(), u.Manifest, digest, func(module string) (io.ReadCloser, error) {
		if opened++; opened > len(u.Images) {
			return other.source(module)
		}
		return u.source(module)
	}, nil)
	wantError(t, err, "", "does not read back")
	b.wantEnv("A/3/0")
}

func TestCancellation(t *testing.T) {
	for phase, env := range map[Phase]string{PhaseVerify: "A B/3/3", PhaseWrite: "A/3/0", PhaseReadBack: "A/3/0"} {
		b, u := newBox(t, "A B/3/3"), twoImages(t, 1)
		ctx, cancel := context.WithCancel(t.Context())
		_, err := b.start().Install(ctx, u.Manifest, digest, u.source, func(p Progress) {
			if ctx.Err() != nil {
				t.Errorf("went on to %+v", p)
			}
			if p.Phase == phase {
				cancel()
			}
		})
		cancel()
		wantError(t, err, "", context.Canceled.Error())
		b.wantEnv(env)
	}
}

func TestBadConfigurations(t *testing.T) {
	env, root := boot.File(filepath.Join(t.TempDir(), "boot")), map[string]string{"rootfs": "x"}
	for text, slots := range map[string]map[string]map[string]string{
		"two slots":        {"A": root},
		"only letters":     {"A": root, "B B": root},
		"no target":        {"A": {}, "B": {}},
		"no path":          {"A": root, "B": {"rootfs": ""}},
		`lacks its target`: {"A": root, "B": {"rootfs": "y", "kernel": "z"}},
	} {
		_, err := New(Config{Slots: slots, Environment: env, Booted: "A"})
		wantError(t, err, "", text)
	}
}
