package check

import (
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
)

// tableStuffing has sections of any content (EN 300 468, 5.2.8).
const tableStuffing = 0x72

func (c *Checker) readSection(pid uint16, data []byte) {
	section, err := si.ParseSection(data)
	if err != nil {
		return
	}
	if hasCRC := data[1]&0x80 != 0; hasCRC && section.TableID != tableStuffing {
		c.verified[pid] = true
	}
	number := uint64(section.Number)
	switch {
	case section.TableID == dsmcc.TableControl:
		c.readControl(pid, data)
	case section.Next || data[1]&0x80 == 0:
	case section.TableID == si.TablePAT && pid == si.PIDPAT:
		c.occur(subject{check: patRepetition, pid: pid}, number, true)
	case section.TableID == si.TablePMT:
		c.occur(subject{check: pmtRepetition, pid: pid, service: section.Extension}, number, true)
	case section.TableID == si.TableNIT && pid == si.PIDNIT:
		c.occur(subject{check: nitRepetition, pid: pid}, number, true)
	case section.TableID == unt.TableID:
		ouiAndOrder := wire.NewReader(section.Payload).Uint(4)
		c.occur(subject{check: untRepetition, pid: pid}, ouiAndOrder<<24|uint64(section.Extension)<<8|number, true)
	}
}

// readControl times a DII by its identification, which outlasts its versions.
func (c *Checker) readControl(pid uint16, section []byte) {
	control, _ := dsmcc.ParseControl(section) // one that a receiver cannot read has not come
	switch message := control.(type) {
	case *dsmcc.DSI:
		c.occur(subject{check: dsiRepetition, pid: pid}, 0, true)
	case *dsmcc.DII:
		id := uint64(message.DownloadID)<<16 | uint64(message.TransactionID.Identification())
		c.occur(subject{check: diiRepetition, pid: pid}, id, true)
	}
}

// updateExpected makes due what the signalling promises, and releases what it no longer names.
func (c *Checker) updateExpected(m *si.Multiplex) {
	named := subjectsOf(m)
	for s := range c.signalled {
		if _, still := named[s]; !still {
			c.release(s)
		}
	}
	for s, promised := range named {
		if promised && !c.signalled[s] {
			c.expect(s)
		}
	}
	c.signalled = named
}

// subjectsOf returns what may be sent, and of each whether it must be.
func subjectsOf(m *si.Multiplex) map[subject]bool {
	subjects := make(map[subject]bool)
	name := func(s subject, promised bool) { subjects[s] = subjects[s] || promised }
	for _, service := range m.Services {
		if service.PMTPID != 0 {
			name(subject{check: pmtRepetition, pid: service.PMTPID, service: service.ID}, true)
		}
		// A UNT may announce a carousel that is not on air yet.
		announced := hasUNT(service)
		for _, stream := range service.Streams {
			if carriesSections(stream) {
				update := stream.Kind == si.KindSSU && !announced
				boots := stream.Kind == si.KindObjectCarousel && stream.Carousel != nil
				name(subject{check: dsiRepetition, pid: stream.PID}, update || boots)
				name(subject{check: diiRepetition, pid: stream.PID}, stream.Kind == si.KindDataCarousel)
				name(subject{check: untRepetition, pid: stream.PID}, stream.Kind == si.KindUNT)
			}
		}
	}
	return subjects
}

func hasUNT(service *si.Service) bool {
	return slices.ContainsFunc(service.Streams, func(s *si.Stream) bool { return s.Kind == si.KindUNT })
}
