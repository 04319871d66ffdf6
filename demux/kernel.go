package demux

import (
	"cmp"
	"context"
	"errors"
	"time"

	"example.com/stbd/dvbapi"
)

const (
	defaultFilterBudget = 32
	defaultBufferSize   = 1 << 20
	// tableBufferSize is for filters that pass neither downloads nor datagrams.
	tableBufferSize = 32 << 10
	// maxBufferGrowth is how far overflows can multiply a buffer's size.
	maxBufferGrowth = 4
	// kernelReadSize is a whole number of packets, and more than any section.
	kernelReadSize = 348 * PacketSize
)

// KernelOptions tunes a Kernel. The zero value suits most devices.
type KernelOptions struct {
	// Filters is the most filters to hold at once; 32 if zero. A lower limit is
	// learnt from the device.
	Filters int
	// BufferSize is the kernel's buffer, in bytes, for each carousel that is
	// loading, each MPE stream and the packet filter; 1 MiB if zero. A buffer
	// that overflows is doubled, twice at most.
	BufferSize int
	// Input, if set, is given to dvbapi.Demux.SetSource before the first filter,
	// and again after each Reopen.
	Input *uint32
	// OnState, if set, is called in Run when Status's State or Error changes.
	OnState func(KernelStatus)
}

// Kernel is a Source on a Linux DVB demux device.
//
// It gives each section filter one of the device's while they last. After that
// filters on a PID share one, then PIDs are demultiplexed in software from a
// single packet filter, and as a last resort the whole multiplex is. PES,
// packet and clock filters always take the software path. Order is kept within
// a filter, but not between filters.
//
// A carousel's PID that loses packets takes the software path too, for as long
// as a filter passes its blocks, so that its sections can be mended.
//
// Changes reach the device when the handler or task that made them has returned.
type Kernel struct {
	options KernelOptions
	open    func() (device, error)
	routed  bool // the device has been given options.Input

	requests map[uint16][]*request // by PID; the slices are replaced, never changed
	changed  bool                  // the device may not match the requests

	sections map[uint16][]*sectionFile
	packets  *packetFile // nil while no PID needs it
	software *Software   // demultiplexes packets; nil without them
	atsc     bool
	limits   limits
	barred   map[uint16]bool // PIDs that the packet filter cannot take

	ready  chan wakeup
	buffer []byte
	stats  Stats // without those of software
	reads  uint64

	health health
}

// device is what Kernel uses of a *dvbapi.Demux.
type device interface {
	SetBufferSize(bytes int) error
	FilterSections(filter dvbapi.SectionFilter) error
	FilterPES(pid uint16, output dvbapi.Output) error
	AddPID(pid uint16) error
	RemovePID(pid uint16) error
	Start() error
	Stop() error
	Wait() error
	TryRead(p []byte) (int, error)
	Check() error
	Close() error
}

// NewKernel returns a Source on a device such as /dev/dvb/adapter0/demux0. It
// does not tune, and the device need not exist yet.
func NewKernel(path string, options KernelOptions) *Kernel {
	options.Filters = cmp.Or(max(options.Filters, 0), defaultFilterBudget)
	options.BufferSize = max(cmp.Or(options.BufferSize, defaultBufferSize), 2*maxSectionSize)
	k := &Kernel{
		options:  options,
		requests: map[uint16][]*request{},
		sections: map[uint16][]*sectionFile{},
		limits:   newLimits(options.Filters),
		barred:   map[uint16]bool{},
		ready:    make(chan wakeup),
		buffer:   make([]byte, kernelReadSize),
	}
	k.open = func() (device, error) { return k.openDevice(path) }
	return k
}

func (k *Kernel) openDevice(path string) (device, error) {
	opened, err := dvbapi.OpenDemux(path)
	if err != nil {
		return nil, err
	}
	if k.options.Input != nil && !k.routed {
		if err := opened.SetSource(*k.options.Input); err != nil {
			return nil, errors.Join(err, opened.Close())
		}
		k.routed = true
	}
	return opened, nil
}

// Run implements Source. It outlasts every fault of the device, so it returns
// only when ctx ends, and releases the device then.
func (k *Kernel) Run(ctx context.Context, tasks <-chan func()) error {
	defer k.Reopen()
	k.health.timer = time.NewTimer(checkInterval)
	defer k.health.timer.Stop()
	for {
		k.settle()
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case task := <-tasks:
			task()
		case woken := <-k.ready:
			k.serve(woken)
		case <-k.health.timer.C:
			k.checkHealth()
		}
	}
}

// Reopen drops all that the kernel has buffered and sets the filters afresh.
// Call it when the frontend locks, since sections of the old multiplex survive
// a retune.
func (k *Kernel) Reopen() {
	for _, files := range k.sections {
		for _, file := range files {
			file.close()
		}
	}
	clear(k.sections)
	k.closePackets()
	k.changed, k.routed = true, false
}

// SetATSC is [Software.SetATSC], for the PIDs that take the software path. The
// device decides for its own section filters.
func (k *Kernel) SetATSC(atsc bool) {
	k.atsc = atsc
	if k.software != nil {
		k.software.SetATSC(atsc)
	}
}

// Stats implements Source. Sections counts each one read from a section filter,
// wanted or not. The kernel reports no packets, nor their errors, for those.
func (k *Kernel) Stats() Stats {
	sum := k.stats
	if k.software != nil {
		sum.add(k.software.Stats())
	}
	return sum
}
