//go:build vm

package demux

import (
	"os"
	"testing"

	"example.com/stbd/dvbapi"
	"example.com/stbd/test/vm/guest"
)

var demuxPath = dvbapi.Adapter(0).Demux(0)

func startOnDummy(t *testing.T, dummy *guest.Dummy, options KernelOptions) (*rig, *Kernel) {
	k := NewKernel(demuxPath, options)
	return startRig(t, k, dummy.Feed), k
}

func TestVMConformanceOfKernel(t *testing.T) {
	for _, filters := range []string{"filters=32", "filters=4", "filters=1"} {
		t.Run(filters, func(t *testing.T) {
			dummy := guest.LoadDummy(t, filters)
			conform(t, func(t *testing.T) *rig {
				r, _ := startOnDummy(t, dummy, KernelOptions{})
				return r
			})
		})
	}
}

func TestVMConformanceAfterOverflow(t *testing.T) {
	dummy := guest.LoadDummy(t, "filters=4")
	conform(t, func(t *testing.T) *rig {
		r, k := startOnDummy(t, dummy, KernelOptions{BufferSize: 64 << 10})
		overflow(r, k)
		return r
	})
}

func TestVMKernelBehaviour(t *testing.T) {
	dummy := guest.LoadDummy(t)
	behave(t, func(t *testing.T, options KernelOptions) (*rig, *Kernel) { return startOnDummy(t, dummy, options) })
}

func TestVMKernelWaitsForItsDevice(t *testing.T) {
	var dummy *guest.Dummy
	var player *dvbapi.Demux
	var err error
	// The rig ends with the subtest, and so lets go of the module in time.
	t.Run("missing, busy, free", func(sub *testing.T) {
		k := NewKernel(demuxPath, KernelOptions{})
		r := startRig(sub, k, func(stream []byte) { dummy.Feed(stream) })
		in := r.listen(Table(0, 0))
		r.untilState(k, "no device")

		held := make(chan struct{})
		r.tasks <- func() { <-held }
		dummy = guest.LoadDummy(t, "filters=1")
		player, err = dvbapi.OpenDemux(demuxPath)
		if close(held); err != nil {
			sub.Fatal(err)
		}
		r.untilState(k, "busy")

		player.Close()
		r.untilState(k, "ok")
		r.sendSections(0, airSection(0, 1, 0, 20))
		r.expect(in, airSection(0, 1, 0, 20))
	})
}

func (r *rig) untilState(k *Kernel, state string) {
	r.Helper()
	r.until(state, func() bool { return k.Status().State == state })
}

// Unbinding a driver is what unplugging does. It ends only once every filter is closed.
func TestVMKernelLetsGoOfAnUnpluggedAdapter(t *testing.T) {
	guest.Vidtv(t)
	k := NewKernel(demuxPath, KernelOptions{})
	r := startRig(t, k, nil)
	in := r.listen(Table(0, 0))
	for _, step := range [][2]string{{"unbind", "no device"}, {"bind", "ok"}} {
		if err := os.WriteFile("/sys/bus/platform/drivers/vidtv/"+step[0], []byte("vidtv.0"), 0); err != nil {
			t.Fatal(err)
		}
		r.untilState(k, step[1])
	}
	frontend, err := dvbapi.OpenFrontend(dvbapi.Adapter(0).Frontend(0))
	if err != nil {
		t.Fatal(err)
	}
	defer frontend.Close()
	if err := frontend.Tune(dvbapi.Tuning{System: dvbapi.DVBT, Frequency: 474000000}); err != nil {
		t.Fatal(err)
	}
	r.until("vidtv's PAT", func() bool { return len(in.items) > 0 })
}
