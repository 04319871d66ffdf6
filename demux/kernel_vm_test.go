//go:build vm

package demux

import (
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
	t.Run("run", func(inner *testing.T) {
		r, k := startOnDummy(inner, nil, KernelOptions{})
		in := r.listen(Table(0, 0))
		r.until("no device", func() bool { return k.Status().State == "no device" })

		var err error
		r.do(func() {
			dummy = guest.LoadDummy(t, "filters=1")
			player, err = dvbapi.OpenDemux(demuxPath)
		})
		if err != nil {
			inner.Fatal(err)
		}
		r.until("busy", func() bool { return k.Status().State == "busy" })
		player.Close()
		r.until("ok", func() bool { return k.Status().State == "ok" })
		r.transmit = dummy.Feed
		r.sendSections(0, airSection(0, 1, 0, 20))
		r.expect(in, airSection(0, 1, 0, 20))
	})
}
