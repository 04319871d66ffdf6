package module

import (
	"cmp"
	"time"

	"go.uber.org/zap"
)

// A version number does not vouch for content: a head-end that restarts may use
// it again. So what is held is checked against a cycle on air.
//
// A check alone changes nothing for readers. A module in doubt is served too,
// but never together with one collected since, and a capture does not count it
// as whole. Once a related module has proved changed, it is withheld.

const (
	// A module that has outlived maxFalseAlarms doubts, each within alarmMemory
	// of the last, is only checked: its head-end gives cause for doubt all the
	// time, and it would never be whole.
	maxFalseAlarms = 3
	alarmMemory    = 10 * time.Minute
	// always is the doubt of a module that an earlier run has cached.
	always Moment = 1
)

// trust is what is known of how a module compares with the air.
type trust struct {
	// reference identifies the content that was stored. It is nil before that.
	reference *fingerprints
	checkDue  bool
	check     *assembly // the blocks that the check has seen
	comparing bool      // a worker has them

	doubted   Moment // zero if it is not
	withheld  bool
	alarms    int
	lastAlarm time.Time
	keyMissed bool // since the last check began

	collected, confirmed Moment // when the last collection, or check, began
	lastBlock            Moment
	announced            Moment // the last change of a DSI or DII of its carousel
	// olderFrom is the block after the one that completed the module, until that
	// cycle is over. From there on, its blocks are of an earlier cycle.
	olderFrom int
}

// Announce tells that a DSI or DII has changed. What the change leaves alone may have changed too.
func (m *Module) Announce() {
	m.announced = m.store.Now()
	m.Recheck()
}

// Recheck has the module compared with its next cycle, if any of it is held.
func (m *Module) Recheck() {
	m.checkDue, m.keyMissed = m.reference != nil || m.Begun(), false
	if m.check != nil && m.doubted == 0 && !m.check.hasContent() {
		m.endCheck()
	}
}

// Checking reports whether the module's blocks are needed for a check.
func (m *Module) Checking() bool {
	due := m.Size > 0 && (m.checkDue || m.store.KeepAll)
	canCompare := m.reference != nil && m.fault == nil && !m.comparing
	return due && canCompare && !m.barred()
}

// Doubt tells that modules may have changed under the same version, and with
// proven that related ones have. Blocks from before are not joined with later ones.
func (s *Store) Doubt(modules []*Module, proven bool) {
	now, pids := s.Now(), map[uint16]bool{}
	for _, m := range modules {
		m.doubt(now, proven)
		pids[m.PID] = true
	}
	s.early.remove(func(block earlyBlock) bool {
		return pids[block.pid] && s.moduleFor(block.pid, keyOf(block.BlockID)) == nil
	})
}

// DoubtRelated extends the Doubt of m's DII, which was last as before at since,
// to the modules of its carousel's other DIIs.
func (s *Store) DoubtRelated(m *Module, since Moment, proven bool) {
	for _, other := range s.Related(m) {
		if other.doubted == 0 && other.Begun() {
			other.doubt(since, proven)
		}
	}
}

func (m *Module) doubt(since Moment, proven bool) {
	if proven {
		m.earlyFrom = max(m.earlyFrom, since)
	}
	begunSince := m.assembly != nil && m.assembly.begun > since
	if m.Size == 0 || m.confirmed > since || begunSince {
		return
	}
	if m.doubted < since {
		if m.isFalseAlarm() {
			m.doubted, m.withheld = 0, false
			m.Recheck()
			return
		}
		m.abandon()
	}
	if m.reference != nil || m.job != nil {
		m.checkDue, m.doubted = true, max(m.doubted, since)
		m.withheld = m.withheld || proven
	}
}

// doubtCached is for a module that an earlier run has cached: the head-end may have restarted since.
func (m *Module) doubtCached() {
	if m.Size > 0 {
		m.checkDue, m.doubted, m.collected, m.confirmed = true, always, 0, 0
	}
}

func (m *Module) isFalseAlarm() bool {
	if time.Since(m.lastAlarm) > alarmMemory {
		m.alarms = 0
	}
	m.alarms, m.lastAlarm = m.alarms+1, time.Now()
	return m.alarms > maxFalseAlarms
}

// unconfirmed reports whether the module cannot be read before its check.
func (m *Module) unconfirmed() bool {
	doubtedInCapture := m.doubted != 0 && m.store.KeepAll
	return m.fault == nil && (m.withheld || doubtedInCapture)
}

// CheckOneVersion returns a *Missing if some of these modules are in doubt and
// others have been collected since, so that they may not belong together.
func CheckOneVersion(modules []*Module) error {
	var latest Moment
	for _, m := range modules {
		latest = max(latest, m.collected)
	}
	for _, m := range modules {
		if m.doubted != 0 && m.doubted < latest && m.fault == nil {
			return m.missingConfirmation()
		}
	}
	return nil
}

func (m *Module) missingConfirmation() error {
	return m.missing("%v may have changed under the same version, and has not come again", m)
}

// missKey has the carousel checked once: this module, or the folder that leads
// to it, may be of another edition.
func (m *Module) missKey() {
	if m.keyMissed || m.store.KeepAll {
		return
	}
	for _, related := range m.store.Related(m) {
		related.checkDue = related.reference != nil || related.checkDue
	}
	m.keyMissed = true
	m.store.OnChange()
}

// contradicts reports whether a block differs from the one that the module has had.
func (m *Module) contradicts(number uint16, sum uint32) bool {
	if m.assembly.has(number) {
		return m.assembly.contradict(number, sum)
	}
	return m.reference != nil && m.fault == nil && m.reference.contradict(number, sum)
}

// dateChange is for a block that contradicts the module. It returns since when
// the tree may have been of two editions, or zero if it has been of one until now.
func (m *Module) dateChange(number uint16) Moment {
	seenSinceAnnounced := m.confirmed > m.announced || m.check.has(number)
	switch {
	case m.reference == nil:
		return 0
	case !seenSinceAnnounced:
		return m.announced
	case m.olderFrom > 0: // the cycle that completed the module was of the new edition already
		return m.store.Now()
	}
	return 0
}

// checkBlock notes a block that has not proved different.
func (m *Module) checkBlock(number uint16, payload []byte, sum uint32) {
	if m.check == nil {
		m.check = m.newCheck()
	}
	if m.check == nil || m.check.has(number) {
		return
	}
	m.check.add(number, m.Offset(number), payload, sum)
	if m.check.received < m.Blocks() {
		return
	}
	seen := m.check
	m.check = nil
	if !m.reference.ofInflated {
		m.conclude(seen, seen.whole == m.reference.whole)
		return
	}
	m.comparing = true
	m.store.workers.submit(&job{module: m, blocks: seen, compareWith: m.reference}, m.claims > 0)
}

// newCheck keeps the blocks where only they can tell, and where the input may
// end before they come again.
func (m *Module) newCheck() *assembly {
	s := m.store
	if m.reference.ofInflated {
		return s.newAssembly(m)
	}
	var check *assembly
	if m.doubted != 0 && s.WaitForWorkers {
		check = s.newAssembly(m)
	}
	return cmp.Or(check, s.newTally(m))
}

// conclude ends a check that has seen every block.
func (m *Module) conclude(seen *assembly, same bool) {
	switch {
	case seen.begun < m.doubted: // a worker had it when the doubt came
	case same:
		if m.doubted != 0 {
			m.store.OnChange()
		}
		m.reference, m.confirmed = new(seen.fingerprints), seen.begun
		m.checkDue, m.doubted, m.withheld = false, 0, false
	case seen.hasContent():
		m.discard()
		m.decode(seen)
		return
	default:
		m.discard()
	}
	seen.release()
}

func (m *Module) endCheck() {
	m.check.release()
	m.check = nil
}

// discard gives up content that the air has contradicted, and has it collected again.
func (m *Module) discard() {
	s := m.store
	s.Log.Warn("a module has changed under the same version", zap.Uint16("pid", m.PID), zap.Uint16("module", m.ID))
	// Blocks that have matched since an announced change are of the new version.
	var matched *assembly
	if m.doubted != 0 && m.check != nil && m.check.hasContent() {
		matched, m.check = m.check, nil
	}
	if !m.withheld { // otherwise another has shown this change already
		s.BeforeDiscard(m)
		m.withholdRelated()
	}
	m.abandon()
	m.unpin()
	m.setIndex(nil)
	m.expire()
	m.earlyFrom = s.Now()
	m.planned, m.renewal = m.planned || m.stored, m.fetched
	m.assembly, m.stored, m.exported, m.fetched, m.trust = matched, false, false, false, trust{}
	s.OnChange()
}

func (m *Module) withholdRelated() {
	since := cmp.Or(m.doubted, m.store.Now())
	for _, other := range m.store.Related(m) {
		// A head-end restarts at the top of its cycle, so what precedes the module
		// in the DII, and has come since the module last did, is of the new edition.
		unannounced := m.doubted == 0 && other.doubted == 0
		justSeen := other.adopted < m.adopted && other.confirmed > m.lastBlock
		if unannounced && justSeen {
			other.Recheck()
		} else if other != m {
			other.doubt(since, true)
		}
	}
}
