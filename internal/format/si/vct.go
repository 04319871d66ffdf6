package si

import (
	"fmt"

	"example.com/stbd/internal/format/wire"
)

const tagServiceLocation = 0xA1

// VCT is ATSC's terrestrial or cable virtual channel table (A/65, 6.3).
type VCT struct {
	TransportStreamID uint16
	Channels          []VirtualChannel
}

// VirtualChannel is an entry of a VCT. It may lie in another multiplex.
type VirtualChannel struct {
	Name string
	// A cable channel with a one-part number has it in Major, and Minor zero.
	Major, Minor      uint16
	TransportStreamID uint16
	// ServiceID is 0 for an inactive channel and 0xFFFF for an analogue one.
	ServiceID   uint16
	Controlled  bool
	ServiceType uint8
	Descriptors Descriptors
}

// ParseVCT reads a TVCT or CVCT.
func ParseVCT(sections ...Section) (VCT, error) {
	var vct VCT
	err := readSections("VCT", sections, func(s Section, r *wire.Reader) {
		vct.TransportStreamID = s.Extension
		readProtocolVersion(r)
		for range r.Uint8() {
			vct.Channels = wire.AppendSound(vct.Channels, readVirtualChannel(r), r)
		}
	})
	return vct, err
}

// readProtocolVersion refuses any but 0, since another may have another layout.
func readProtocolVersion(r *wire.Reader) {
	if version := r.Uint8(); version != 0 {
		r.Fail(fmt.Errorf("unknown protocol version %d", version))
	}
}

func readVirtualChannel(r *wire.Reader) VirtualChannel {
	c := VirtualChannel{Name: cleanText(decodeUTF16(r.Bytes(14)))}
	numbers := r.Uint24()
	c.Major, c.Minor = uint16(numbers>>10&0x3FF), uint16(numbers&0x3FF)
	if c.Major>>4 == 0x3F {
		c.Major, c.Minor = c.Major&0x0F<<10|c.Minor, 0
	}
	r.Skip(5) // modulation_mode, carrier_frequency
	c.TransportStreamID, c.ServiceID = r.Uint16(), r.Uint16()
	flags := r.Uint16()
	c.Controlled, c.ServiceType = flags&0x2000 != 0, uint8(flags&0x3F)
	r.Skip(2) // source_id
	c.Descriptors = soundDescriptors(r.Bytes(int(r.Uint16() & 0x3FF)))
	return c
}

// location reads the service_location_descriptor (A/65, 6.9.5), which repeats
// the outline of the channel's PMT.
func (c VirtualChannel) location() (PMT, bool) {
	return decodeFirst(c.Descriptors, tagServiceLocation, func(r *wire.Reader) PMT {
		pmt := PMT{ServiceID: c.ServiceID, PCRPID: r.Uint16() & PIDNull}
		for range r.Uint8() {
			pmt.Streams = append(pmt.Streams, PMTStream{
				Type:        r.Uint8(),
				PID:         r.Uint16() & PIDNull,
				Descriptors: Descriptors{{Tag: TagLanguage, Data: r.Bytes(3)}},
			})
		}
		return pmt
	})
}
