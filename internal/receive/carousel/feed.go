package carousel

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
)

// feed is one PID, with its filters and the control messages that came on it.
type feed struct {
	pid        uint16
	signalled  bool // a PMT lists it
	discovered bool // found by table id
	updates    bool // its signalling points to software updates
	wasListed  bool // a followed service has had it, at some point of a capture
	opened     time.Time
	tags       tagResolver

	dsi       *message
	downloads []*download
	carousel  *Carousel
	problems  []error
	sightings uint64 // of DIIs

	control    []demux.Filter
	quietSince time.Time // zero while every control message is received
	awakeSince time.Time
	data       demux.Filter
	blockSeen  bool // since the last tick
	lastBlock  time.Time
}

// onDemand reports whether nothing is fetched unasked.
func (f *feed) onDemand() bool { return f.updates && (f.carousel == nil || f.carousel.gateway == nil) }

// message is a control section as last received.
type message struct {
	section     []byte
	transaction dsmcc.TransactionID
	repeats     int // since the feed last woke
	lastSeen    time.Time
}

// feed returns the feed of a PID, which is new if need be, or nil past the limit.
func (m *Manager) feed(pid uint16) *feed {
	if m.feeds[pid] == nil {
		if len(m.feeds) == maxFeeds {
			m.options.Log.Warn("too many carousel PIDs", zap.Uint16("pid", pid), zap.Int("limit", maxFeeds))
			m.refusedPID = cmp.Or(m.refusedPID, new(pid))
			return nil
		}
		m.feeds[pid] = &feed{pid: pid, opened: time.Now(), tags: m.resolverFor(pid)}
		m.wake(m.feeds[pid])
	}
	return m.feeds[pid]
}

func (m *Manager) feedByID(id string) *feed {
	pid, err := strconv.ParseUint(id, 16, 16)
	if err != nil {
		return nil
	}
	return m.feeds[uint16(pid)]
}

func (m *Manager) dropFeed(f *feed) {
	f.setControl(nil)
	m.setData(f, false)
	for len(f.downloads) > 0 {
		m.dropDownload(f.downloads[0])
	}
	if f.carousel != nil {
		m.dropCarousel(f.carousel)
	}
	m.early.purgePID(f.pid)
	delete(m.feeds, f.pid)
}

// complain notes a fault that belongs to no single file.
func (m *Manager) complain(f *feed, err error) {
	known := slices.ContainsFunc(f.problems, func(old error) bool { return old.Error() == err.Error() })
	if !known && len(f.problems) < maxReportedProblems {
		f.problems = append(f.problems, err)
		m.options.Log.Warn("carousel data refused", zap.Uint16("pid", f.pid), zap.Error(err))
	}
}

// messages returns the DSI and the DIIs.
func (f *feed) messages() []*message {
	var messages []*message
	if f.dsi != nil {
		messages = append(messages, f.dsi)
	}
	for _, d := range f.downloads {
		if d.section != nil {
			messages = append(messages, &d.message)
		}
	}
	return messages
}

// setControl closes the old filters first, to make room in a tight budget.
func (f *feed) setControl(open func() []demux.Filter) {
	for _, filter := range f.control {
		filter.Close()
	}
	f.control = nil
	if open != nil {
		f.control = open()
	}
}

// wake receives every control message of a feed.
func (m *Manager) wake(f *feed) {
	for _, message := range f.messages() {
		message.repeats = 0
	}
	if f.control != nil && f.quietSince.IsZero() {
		return
	}
	f.quietSince, f.awakeSince = time.Time{}, time.Now()
	f.setControl(func() []demux.Filter {
		return []demux.Filter{m.source.OpenSections(demux.Table(f.pid, dsmcc.TableControl), m.onControl)}
	})
}

// hush trades a feed's control filter for ones that pass only a new version of
// a known message, once each has repeated often enough to show that no other
// is on air. The periodic wake finds what changes under the same transaction id.
func (m *Manager) hush(f *feed) {
	messages := f.messages()
	unsure := slices.ContainsFunc(messages, func(message *message) bool { return message.repeats < 2 })
	if !f.quietSince.IsZero() || unsure || len(messages) == 0 || len(messages) > maxQuietFilters {
		return
	}
	f.quietSince = time.Now()
	f.setControl(func() (filters []demux.Filter) {
		for _, message := range messages {
			filters = append(filters, m.source.OpenSections(newVersionOf(f.pid, message.transaction, len(messages) == 1), m.onControl))
		}
		return filters
	})
}

// newVersionOf matches the control messages whose transactionId has the same
// identification, and differs in any other bit. For a DSI that means table id
// extension 0 or 1. A message that is alone may change in any bit, as ISDB's do.
func newVersionOf(pid uint16, transaction dsmcc.TransactionID, alone bool) demux.SectionFilter {
	const at = 10 // the filter's index of section byte 12
	identification := uint32(0x0000FFFE)
	if alone {
		identification = 0
	}
	filter := demux.Table(pid, dsmcc.TableControl)
	binary.BigEndian.PutUint32(filter.Value[at:], uint32(transaction))
	binary.BigEndian.PutUint32(filter.Mask[at:], 0xFFFFFFFF)
	binary.BigEndian.PutUint32(filter.Negate[at:], ^identification)
	return filter
}

func (m *Manager) setData(f *feed, on bool) {
	switch {
	case on && f.data == nil:
		filter := demux.Table(f.pid, dsmcc.TableData)
		filter.Wanted = m.wantsBlock
		f.data, f.lastBlock = m.source.OpenSections(filter, m.onBlock), time.Now()
	case !on && f.data != nil:
		f.data.Close()
		f.data = nil
	}
}

// adjustFilters opens the block filters that are needed and closes the rest.
// It reports whether reception is still under way.
func (m *Manager) adjustFilters() (busy bool) {
	// While a DII may be missing, its blocks can come on any PID.
	everywhere := m.options.Mode != Live
	wanted, used := map[uint16]bool{}, map[uint16]bool{}
	for _, f := range m.feeds {
		everywhere = everywhere || f.carousel != nil && f.carousel.seeking && !f.onDemand()
	}
	for mod := range m.allModules() {
		used[mod.pid] = true
		if mod.wanted() {
			wanted[mod.pid] = true
			everywhere = everywhere || mod.roaming
		}
	}
	now := time.Now()
	for pid, f := range m.feeds {
		unexplained := !used[pid] && (len(used) == 0 || now.Sub(f.opened) < controlInterval)
		needed := wanted[pid] || !f.onDemand() && (everywhere || unexplained)
		// When a filter closes depends on the workers' speed, which a patient input must not show.
		m.setData(f, needed || m.options.Patient && !m.options.Quiet && !f.onDemand())
		busy = busy || needed && len(used) > 0
		if everywhere && !f.quietSince.IsZero() {
			m.wake(f)
		} else if m.options.Quiet && !everywhere && !m.dirty {
			m.hush(f)
		}
		busy = busy || m.options.Quiet && f.quietSince.IsZero() && len(f.downloads) > 0 && len(f.downloads) < maxQuietFilters
	}
	return busy || everywhere
}
