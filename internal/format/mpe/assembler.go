package mpe

import (
	"errors"
	"fmt"
	"slices"
)

const (
	// maxDatagram is above the largest IP datagram with LLC/SNAP and stuffing.
	maxDatagram = 68 << 10
	// maxPartial bounds the datagrams that are in pieces at one time.
	maxPartial = 64
)

// ErrScrambled is the error of a section whose payload or address is scrambled.
var ErrScrambled = errors.New("the datagram section is scrambled")

// Assembler joins sections into datagrams. Those for different PIDs and
// addresses may interleave. Its zero value is ready.
type Assembler struct {
	// Incomplete counts datagrams that lost a section.
	Incomplete uint64

	partials []*partial // oldest first
}

type partial struct {
	pid        uint16
	mac        MAC
	hasLLC     bool
	next, last uint8
	data       []byte
	// broken keeps the rest of a datagram from being counted again.
	broken bool
}

// Add takes a section, and tells whether it completes a datagram. The payload
// may alias data.
func (a *Assembler) Add(pid uint16, info Info, data []byte) (d Datagram, whole bool, err error) {
	s, err := parseSection(data)
	switch {
	case err != nil:
		return Datagram{}, false, err
	case s.scrambled:
		return Datagram{}, false, ErrScrambled
	}
	p := a.take(pid, info.valid(s.mac), s)
	if s.last > 0 {
		whole, err = a.extend(p, s)
		if !whole {
			return Datagram{}, false, err
		}
		s.payload, s.hasLLC = p.data, p.hasLLC
	}
	d, err = unwrap(s.mac, s.payload, s.hasLLC)
	return d, err == nil, err
}

// take removes and returns the partial datagram that s belongs to, or a new
// one. It returns nil for a datagram in one section.
func (a *Assembler) take(pid uint16, mac MAC, s section) *partial {
	if i := slices.IndexFunc(a.partials, func(p *partial) bool { return p.pid == pid && p.mac == mac }); i >= 0 {
		p := a.partials[i]
		a.partials = slices.Delete(a.partials, i, i+1)
		if s.last == p.last && s.number >= p.next {
			return p
		}
		a.lose(p)
	}
	if s.last == 0 {
		return nil
	}
	return &partial{pid: pid, mac: mac, hasLLC: s.hasLLC, last: s.last}
}

func (a *Assembler) extend(p *partial, s section) (whole bool, err error) {
	switch {
	case s.number != p.next:
		a.lose(p)
	case len(p.data)+len(s.payload) > maxDatagram:
		p.broken, p.data = true, nil
		err = fmt.Errorf("the datagram is longer than the limit of %d bytes", maxDatagram)
	case !p.broken:
		p.data = append(p.data, s.payload...)
	}
	if s.number == s.last {
		return !p.broken, err
	}
	if len(a.partials) == maxPartial {
		a.lose(a.partials[0])
		a.partials = slices.Delete(a.partials, 0, 1)
	}
	p.next = s.number + 1
	a.partials = append(a.partials, p)
	return false, err
}

func (a *Assembler) lose(p *partial) {
	if !p.broken {
		a.Incomplete++
	}
	p.broken, p.data = true, nil
}

// Flush gives up the datagrams that are still in pieces.
func (a *Assembler) Flush() {
	for _, p := range a.partials {
		a.lose(p)
	}
	a.partials = nil
}
