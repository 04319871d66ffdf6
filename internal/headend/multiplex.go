// Package headend makes broadcasts: it encodes carousels, applications, events
// and the other data profiles, and multiplexes them into a transport stream.
//
// Describe a Multiplex, then take its bytes with Cycles, For or All, or write
// it with a Muxer. The same description always gives the same bytes.
package headend

import (
	"bytes"
	"iter"
	"time"
)

// What a zero field of a Multiplex or Service stands for.
const (
	DefaultBitRate = 2_000_000
	DefaultPCRPID  = 0x00FF
	// FirstPMTPID is the first service's PMT; later services count up from it.
	FirstPMTPID = 0x0100
)

// System is the family of signalling that a multiplex uses (ITU-R BT.1300).
type System uint8

// Systems B, A and C.
const (
	DVB System = iota
	ATSC
	ISDB
)

// Multiplex describes a transport stream of constant bit rate.
type Multiplex struct {
	BitRate int
	System  System

	TransportStreamID uint16
	// NetworkID is also the original network id.
	NetworkID   uint16
	NetworkName string
	// NetworkDescriptors go in the NIT's first loop, as Linkage does.
	NetworkDescriptors []Descriptor
	// Delivery goes in this transport stream's entry of the NIT.
	Delivery []Descriptor
	// Neighbours are the network's other transport streams.
	Neighbours []Transport

	Services []Service
	// Unlisted components are in no PMT. They may add tables to the PID of a
	// standard table, as a BAT does.
	Unlisted []Component

	// Start is the time of day at stream time zero. Unset, no time is sent.
	Start time.Time
	// ClockStart is the programme clock at stream time zero. Encoders of
	// timestamps need the same value.
	ClockStart Clock
	// Ledger, if set, keeps the versions of PSI and SI apart from those of earlier runs.
	Ledger *Ledger
	// NoClock leaves out the PCR.
	NoClock bool
	// NoSignalling leaves out the PAT, the PMTs and all service information.
	NoSignalling bool
}

// Transport is an entry of a NIT's or BAT's second loop.
type Transport struct {
	ID, NetworkID uint16
	Descriptors   []Descriptor
}

// Service is a programme. Services may share PMT and PCR PIDs, and components:
// of several components on one PID, all but one should be Listing only.
type Service struct {
	ID             uint16
	Name, Provider string
	// Type is the service_type; zero stands for a data broadcast service.
	Type           uint8
	PMTPID, PCRPID uint16
	// Descriptors go in the PMT's first loop.
	Descriptors []Descriptor
	Components  []Component
}

// Component is an elementary stream: its signalling and what it carries.
type Component struct {
	PID        uint16
	StreamType uint8
	// Descriptors go in the PMT, and Announcements in the service's SDT entry.
	Descriptors, Announcements []Descriptor

	// Tables are repeated, ahead of everything else.
	Tables []Table
	// Timed is sent once, each unit in turn and not before its time.
	Timed Units
	// Cycle is repeated in whatever room is left.
	Cycle Sections
	// CycleID, if set, names the Cycle. Muxer.Update lets one that keeps it go on.
	CycleID string

	// BitRate caps the PID's packets. Cycles without a cap share the rest evenly.
	BitRate int
	// Packed starts a section where the last one ended, not in a new packet.
	Packed bool
}

// Listing returns the component's signalling without its content.
func (c Component) Listing() Component {
	return Component{PID: c.PID, StreamType: c.StreamType, Descriptors: c.Descriptors, Announcements: c.Announcements}
}

// Table is a set of sections that is sent at an interval.
type Table struct {
	Interval time.Duration
	// Delay puts off the first sending.
	Delay    time.Duration
	Sections [][]byte
	// At, if set, makes the sections anew for each stream time.
	At func(now time.Duration) ([][]byte, error)
}

// Sections yields whole sections. It can be ranged over again, and a section
// stays valid after the next.
type Sections = iter.Seq2[[]byte, error]

// Units yields units in the order of their times.
type Units = iter.Seq2[Unit, error]

// Unit is a section, a PES packet or bare payload, with its stream time.
type Unit struct {
	At   time.Duration
	Kind UnitKind
	Data []byte
}

// UnitKind says how a Unit is laid into packets.
type UnitKind uint8

// The kinds of Unit.
const (
	SectionUnit UnitKind = iota
	PESUnit
	PayloadUnit
)

// Each yields the items: as Sections, as Units, or as datagrams for MPE.
func Each[T []byte | Unit | Datagram](items ...T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

// Collect gathers all of a finite Sections or Units.
func Collect[T []byte | Unit | Datagram](items iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for item, err := range items {
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, nil
}

// Cycles returns a stream with exactly n cycles of every component's Cycle.
func (m Multiplex) Cycles(n int) ([]byte, error) {
	return m.render(func(x *Muxer) error { return x.WriteCycles(n) })
}

// For returns a stream of this duration, and what it takes to Finish.
func (m Multiplex) For(duration time.Duration) ([]byte, error) {
	return m.render(func(x *Muxer) error { return x.WriteFor(duration) })
}

// All returns a stream that lasts until every Timed unit is sent.
func (m Multiplex) All() ([]byte, error) { return m.render((*Muxer).WriteAll) }

func (m Multiplex) render(write func(*Muxer) error) ([]byte, error) {
	var stream bytes.Buffer
	x, err := NewMuxer(&stream, m)
	if err != nil {
		return nil, err
	}
	defer x.Close()
	if err := write(x); err != nil {
		return nil, err
	}
	err = x.Finish()
	return stream.Bytes(), err
}
