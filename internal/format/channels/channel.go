// Package channels reads and writes channel lists in the dvbv5 format of
// dvbv5-scan and dvbv5-zap, and makes channels from what a NIT says.
package channels

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"example.com/stbd/dvbapi"
)

// Channel is one entry of a list: a service and how to tune to it. In initial
// tuning data it is a multiplex alone, with no name and no service.
type Channel struct {
	Name string `json:"name"`
	// Number is the channel number that viewers know, such as ATSC's "7.1".
	Number    string `json:"number,omitempty"`
	ServiceID uint16 `json:"service_id"`
	// NetworkID is the original network id.
	NetworkID   uint16 `json:"network_id"`
	TransportID uint16 `json:"transport_id"`

	VideoPIDs []uint16 `json:"video_pids,omitempty"`
	AudioPIDs []uint16 `json:"audio_pids,omitempty"`
	// OtherPIDs is keyed by stream type.
	OtherPIDs map[uint8][]uint16 `json:"other_pids,omitempty"`

	Multiplex

	// Extra holds the keys that mean nothing to stbd, to be written back.
	Extra map[string]string `json:"extra,omitempty"`
	// Lines is the entry as it was read, if it has a Fault, to be written back.
	Lines []string `json:"-"`
}

// Multiplex is the part of a channel that the tuner needs.
type Multiplex struct {
	System dvbapi.System `json:"system"`
	// Frequency is in Hz, but in kHz for a satellite.
	Frequency  uint32            `json:"frequency"`
	Parameters map[string]string `json:"parameters,omitempty"`

	// Polarization is HORIZONTAL, VERTICAL, LEFT, RIGHT, OFF or empty.
	Polarization string `json:"polarization,omitempty"`
	LNB          string `json:"lnb,omitempty"`
	// Port is the DiSEqC input from 1, so SAT_NUMBER + 1; or 0 for none.
	Port int `json:"diseqc_port,omitempty"`
	// WaitMilliseconds is extra time for the DiSEqC switch.
	WaitMilliseconds uint16 `json:"diseqc_wait_ms,omitempty"`
	// UserBand is FREQ_BPF, the centre of a band of Unicable in kHz or MHz. With
	// it, SAT_NUMBER holds the band's number, plus 8 for the second satellite.
	UserBand uint32 `json:"freq_bpf,omitempty"`

	// Fault names the line that could not be read, and why. With one, the other
	// fields may be incomplete, and Tuning refuses.
	Fault string `json:"fault,omitempty"`
}

// Tuning returns what to ask of the frontend.
func (m Multiplex) Tuning() (dvbapi.Tuning, error) {
	if m.Fault != "" {
		return dvbapi.Tuning{}, errors.New(m.Fault)
	}
	tuning := dvbapi.Tuning{System: m.System, Frequency: m.Frequency, Parameters: m.Parameters}
	if !m.System.Satellite() {
		return tuning, nil
	}
	lnb, err := ParseLNB(m.LNB)
	tuning.Dish = dvbapi.Dish{
		LNB: lnb, Horizontal: m.horizontal(), Port: m.Port, Wait: time.Duration(m.WaitMilliseconds) * time.Millisecond,
	}
	if m.UserBand != 0 {
		tuning.Dish.Unicable, tuning.Dish.Port = m.unicable()
	}
	return tuning, err
}

// unicable takes either unit, as libdvbv5 documents kHz and reckons in MHz.
func (m Multiplex) unicable() (share dvbapi.Unicable, position int) {
	const bands, leastKilohertz = 8, 10_000
	number := m.Port - 1
	share = dvbapi.Unicable{Standard: dvbapi.EN50494, Band: number%bands + 1, Frequency: m.UserBand}
	if share.Frequency < leastKilohertz {
		share.Frequency *= 1000
	}
	return share, number/bands + 1
}

func (m Multiplex) horizontal() bool {
	return m.Polarization == "HORIZONTAL" || m.Polarization == "LEFT"
}

// Same reports whether both are one multiplex. Lists, NITs and frontends differ
// by small offsets over its frequency. One with a Fault is like no other.
func (m Multiplex) Same(other Multiplex) bool {
	if m.Fault != "" || other.Fault != "" {
		return false
	}
	tolerance := uint32(600_000) // Hz
	if m.System.Satellite() {
		tolerance = 1500 // kHz
	}
	return m.System == other.System && max(m.Frequency, other.Frequency)-min(m.Frequency, other.Frequency) <= tolerance &&
		m.horizontal() == other.horizontal() && m.Port == other.Port && m.stream() == other.stream()
}

func (m Multiplex) stream() string {
	const unfiltered = "4294967295"
	if id := m.Parameters["STREAM_ID"]; id != unfiltered {
		return id
	}
	return ""
}

// String gives the system and the frequency, as in "DVBS2 11494 MHz H".
func (m Multiplex) String() string {
	perMegahertz := 1e6
	if m.System.Satellite() {
		perMegahertz = 1e3
	}
	text := fmt.Sprintf("%s %g MHz", m.System, float64(m.Frequency)/perMegahertz)
	if m.Polarization != "" && m.Polarization != "OFF" {
		text += " " + m.Polarization[:1]
	}
	if id := m.stream(); id != "" {
		text += " stream " + id
	}
	return text
}

// Find returns the first channel with exactly this name; else the first with
// it in any letter case; else the first with this number.
func Find(list []Channel, name string) (Channel, bool) {
	name = norm.NFC.String(strings.TrimSpace(name))
	for _, matches := range []func(Channel) bool{
		func(c Channel) bool { return c.Name == name },
		func(c Channel) bool { return strings.EqualFold(c.Name, name) },
		func(c Channel) bool { return c.Number == name },
	} {
		if i := slices.IndexFunc(list, matches); i >= 0 && name != "" {
			return list[i], true
		}
	}
	return Channel{}, false
}

// Faults returns the Fault of each channel that has one.
func Faults(list []Channel) []string {
	var faults []string
	for _, c := range list {
		if c.Fault != "" {
			faults = append(faults, c.Fault)
		}
	}
	return faults
}
