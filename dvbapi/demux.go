package dvbapi

import (
	"os"
	"unsafe"
)

// AllPIDs, as the PID of a PES filter, passes the whole multiplex.
const AllPIDs uint16 = 0x2000

// Demux is one filter of a demultiplexer.
type Demux struct{ stream }

// OpenDemux takes a filter. It fails with syscall.EMFILE when none is left.
func OpenDemux(path string) (*Demux, error) {
	device, err := openDevice(path, os.O_RDWR)
	if err != nil {
		return nil, err
	}
	return &Demux{stream{device}}, nil
}

// SetSource connects the whole demultiplexer to an input, on a vendor's driver
// that routes each. Input N is frontend N on most. Mainline Linux dropped this
// request in 4.14, and refuses it.
func (d *Demux) SetSource(input uint32) error {
	const dmxSetSource = _write | 49 | unsafe.Sizeof(input)<<iocSizeshift
	return d.device.ioctl("DMX_SET_SOURCE", dmxSetSource, unsafe.Pointer(&input))
}

// SectionFilter selects sections by their first bytes. Index 0 stands for the
// table id, and index n above 0 for byte n+2: the length is skipped.
type SectionFilter struct {
	PID uint16
	// The bits of Mask that are not in Negate must equal Value. Of those that
	// are, if any, at least one must differ.
	Value, Mask, Negate [16]byte
	// CheckCRC drops long-form sections with a wrong CRC. The first filter on a
	// PID, of whichever program, decides this for all.
	CheckCRC bool
}

// FilterSections starts a section filter, in place of any filter before it and
// of its unread data. Whenever a section filter starts or stops, all filters on
// its PID lose the section that is arriving.
func (d *Demux) FilterSections(f SectionFilter) error {
	params := dmxSctFilterParams{
		pid:    f.PID,
		filter: dmxFilter{filter: f.Value, mask: f.Mask, mode: f.Negate},
		flags:  dmxImmediateStart | pick[uint32](f.CheckCRC, dmxCheckCRC, 0),
	}
	return d.device.ioctl("DMX_SET_FILTER", dmxSetFilter, unsafe.Pointer(&params))
}

// Output is what a PES filter delivers, and where.
type Output uint32

const (
	// Payload is the PES stream without transport headers, read from the Demux.
	Payload Output = dmxOutTap
	// Packets is transport packets, read from the Demux.
	Packets Output = dmxOutTSDemuxTap
	// ToDVR is transport packets, read from the DVR.
	ToDVR Output = dmxOutTSTap
)

// FilterPES starts a filter on all of a PID's data.
func (d *Demux) FilterPES(pid uint16, output Output) error {
	params := dmxPESFilterParams{
		pid: pid, input: dmxInFrontend, output: uint32(output), pesType: dmxPESOther, flags: dmxImmediateStart,
	}
	return d.device.ioctl("DMX_SET_PES_FILTER", dmxSetPESFilter, unsafe.Pointer(&params))
}

// AddPID adds a PID to a filter whose output is Packets.
//
// First make sure that the hardware has a PID filter to spare, by starting and
// closing another Demux. Older kernels keep a refused PID in the filter's list,
// with no feed behind it, and follow that null pointer when the filter stops.
func (d *Demux) AddPID(pid uint16) error {
	return d.device.ioctl("DMX_ADD_PID", dmxAddPID, unsafe.Pointer(&pid))
}

// RemovePID takes a PID from a filter whose output is Packets.
func (d *Demux) RemovePID(pid uint16) error {
	return d.device.ioctl("DMX_REMOVE_PID", dmxRemovePID, unsafe.Pointer(&pid))
}

// Stop halts the filter and drops its unread data.
func (d *Demux) Stop() error { return d.device.ioctlValue("DMX_STOP", dmxStop, 0) }

// Start resumes a stopped filter.
func (d *Demux) Start() error { return d.device.ioctlValue("DMX_START", dmxStart, 0) }
