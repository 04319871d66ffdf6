package update_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/powercut"
	"example.com/stbd/ssu"
)

// The update has a plain image and a compressed chain, needs approval, and
// pauses in mid-download for long enough to record its progress.
func TestAPowerCutAtAnyStepOfAnUpdate(t *testing.T) {
	kernel := bytes.Repeat(imageOf(2, 3000), 4)
	f := firmware(11, image)
	f.Images = append(f.Images, headend.FirmwareImage{Target: "kernel", Content: bytes.NewReader(kernel)})
	u := notified(pack(t, f), manual)
	u.Carousel.ModuleSize, u.Carousel.Compress = 8000, true
	stream := broadcast(u)

	if _, err := os.Stat("/dev/shm"); err == nil {
		t.Setenv("TMPDIR", "/dev/shm") // what a cut loses is simulated, so real syncs only cost time
	}
	cuts := map[durable.Kind]int{}
	var total int
	damages, step := powercut.Damages(), 1
	if testing.Short() {
		step = 4 * len(damages) // a quarter of the changes, each with one kind of damage
	}
	for i, damage := range damages {
		for at, more := 1+4*i%step, true; more && !t.Failed(); at += step {
			t.Run(fmt.Sprint(damage, " at ", at), func(t *testing.T) {
				onBox(t, func(t *testing.T, b *box) {
					life := cutLife{box: b, stream: stream, kernel: kernel}
					ops := life.run(powercut.Plan{At: at, Damage: damage})
					if more = len(ops) == at; more {
						cuts[ops[at-1].Kind]++
						total++
					}
					life.recover()
				})
			})
		}
	}
	t.Logf("%d power cuts: %v", total, cuts)
	for _, kind := range []durable.Kind{durable.OpWrite, durable.OpSync, durable.OpRename, durable.OpRemove} {
		if cuts[kind] == 0 && (total == 0 || !testing.Short()) {
			t.Errorf("the power was never cut at a %s", kind)
		}
	}
}

type cutLife struct {
	*box
	stream, kernel []byte
}

func (l cutLife) approve() {
	for _, u := range l.List() {
		if u.State == ssu.AwaitingApproval {
			l.box.approve(u.ID)
		}
	}
}

func (l cutLife) run(plan powercut.Plan) []durable.Op {
	for slot := range l.options.Config.Slots {
		l.write(slot+"kernel", strings.Repeat(slot, 16<<10))
		l.options.Config.Slots[slot]["kernel"] = l.path(slot + "kernel")
	}
	life := powercut.Start(plan)
	if l.tryStart(demux.NewSoftware(nil)) == nil {
		half := len(l.stream) / 188 / 2 * 188
		l.feed(l.stream[:half])
		l.wait(20 * time.Second)
		l.feed(l.stream[half:])
		l.approve()
		l.stop()
	}
	ops, err := life.Finish()
	check(l.t, err)
	return ops
}

func (l cutLife) holdsUpdate() bool {
	return bytes.HasPrefix(l.read("B"), image) && bytes.HasPrefix(l.read("Bkernel"), l.kernel)
}

// recover boots the slot that comes first, and lets the daemon go on.
func (l cutLife) recover() {
	variables, intact := string(l.read("boot")), strings.Trim(string(l.read("A"))+string(l.read("Akernel")), "A") == ""
	switch {
	case !intact || !strings.Contains(variables, "BOOT_A_LEFT=3"):
		l.t.Fatalf("slot A or its tries changed: %q", variables)
	case l.bootsFirst("B") && l.holdsUpdate():
		l.options.Config.Boot.Booted, l.options.Config.Device.SoftwareVersion = "B", 11
	case !l.bootsFirst("A"):
		l.t.Fatalf("the boot order does not lead to a whole slot: %q", variables)
	case !strings.Contains(variables, "BOOT_B_LEFT=0") && !l.holdsUpdate() && l.read("B")[0] != 'B':
		l.t.Fatalf("a half-written slot is still a fallback: %q", variables)
	}
	l.start()
	l.feed(l.stream)
	l.approve()
	if l.expectInstalled(image); !l.holdsUpdate() || l.logs.FilterMessageSnippet("corrupt").Len()+l.logs.FilterMessageSnippet("is discarded").Len() > 0 {
		l.t.Fatalf("the update is not whole, or what was stored claimed too much: %v", l.logs.All())
	}
}
