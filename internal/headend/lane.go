package headend

import (
	"iter"
	"math"
	"time"
)

// class orders the lanes that have a packet to send: the lowest goes first.
type class uint8

const (
	classTable class = iota
	classTimed
	classCapped
	classCycle
	classIdle
)

// claim is a lane's request for the next packet. Within a class the lowest key wins.
type claim struct {
	class class
	key   time.Duration
}

func (c claim) before(other claim) bool {
	if c.class != other.class {
		return c.class < other.class
	}
	return c.key < other.key
}

const endless = math.MaxInt

// lane is the state of one PID.
type lane struct {
	Packetizer
	queued claim // of the unit last given to the Packetizer

	tables []scheduledTable
	timed  feed[Unit]
	cycle  feed[[]byte]
	// sections restarts cycle, up to cyclesLeft times.
	sections   Sections
	cycleID    string
	cyclesLeft int
	position   int // sections of this cycle so far

	period   time.Duration // between packets under a cap, else zero
	allowed  time.Duration // when the cap lets the next packet go
	lastSent time.Duration
}

type scheduledTable struct {
	Table
	due    time.Duration
	unsent bool // due from the start, and not yet sent
}

// feed looks one item ahead in a sequence.
type feed[T []byte | Unit] struct {
	head  T
	ready bool
	next  func() (T, error, bool)
	stop  func()
}

func (f *feed[T]) open(items iter.Seq2[T, error]) error {
	f.close()
	f.next, f.stop = iter.Pull2(items)
	return f.advance()
}

func (f *feed[T]) advance() (err error) {
	f.head, err, f.ready = f.next()
	return err
}

func (f *feed[T]) close() {
	if f.stop != nil {
		f.stop()
	}
	*f = feed[T]{}
}

// load replaces what the lane carries. A unit that has begun is still finished.
// To resume is to send the tables at once, and go on from the same position.
func (l *lane) load(c Component, now time.Duration, resume bool) error {
	sameCycle := c.CycleID != "" && c.CycleID == l.cycleID
	l.Packed, l.period = c.Packed, 0
	if c.BitRate > 0 {
		l.period = Airtime(PacketSize, c.BitRate)
	}
	l.tables = nil
	for _, table := range c.Tables {
		if resume || sameCycle {
			table.Delay = 0
		}
		l.tables = append(l.tables, scheduledTable{Table: table, due: now + table.Delay, unsent: table.Delay == 0})
	}
	if sameCycle {
		return nil
	}
	l.sections, l.cycleID = c.Cycle, c.CycleID
	if !resume {
		l.position = 0
	}
	if err := l.seek(l.position); err != nil || c.Timed == nil {
		return err
	}
	return l.timed.open(c.Timed)
}

// seek opens the cycle at a position, or at its start if it is not that long.
func (l *lane) seek(position int) error {
	l.cycle.close()
	if l.sections == nil {
		return nil
	}
	err := l.cycle.open(l.sections)
	for l.position = 0; err == nil && l.cycle.ready && l.position < position; l.position++ {
		err = l.cycle.advance()
	}
	if err == nil && !l.cycle.ready && position > 0 {
		return l.seek(0)
	}
	return err
}

func (l *lane) close() {
	l.timed.close()
	l.cycle.close()
}

func (l *lane) cycling() bool { return l.cycle.ready && l.cyclesLeft > 0 }

// dueTable returns the due table with the shortest interval. When finishing,
// only a table that was never sent is due.
func (l *lane) dueTable(now time.Duration, finishing bool) *scheduledTable {
	var first *scheduledTable
	for i := range l.tables {
		t := &l.tables[i]
		due := t.due <= now && (t.unsent || !finishing)
		if due && (first == nil || t.Interval < first.Interval) {
			first = t
		}
	}
	return first
}

// waiting returns the claim of the unit that would be queued next.
func (l *lane) waiting(now time.Duration, finishing bool) claim {
	switch table := l.dueTable(now, finishing); {
	case table != nil:
		return claim{classTable, table.Interval}
	case finishing:
	case l.timed.ready && l.timed.head.At <= now:
		return claim{classTimed, l.timed.head.At}
	case l.cycling():
		return claim{class: classCycle}
	}
	return claim{class: classIdle}
}

func (l *lane) claim(now time.Duration, finishing bool) claim {
	if now < l.allowed {
		return claim{class: classIdle}
	}
	c := l.waiting(now, finishing)
	if l.busy() && l.queued.before(c) {
		c = l.queued
	}
	switch {
	case c.class == classTable || c.class == classIdle:
		return c
	case l.period > 0:
		return claim{classCapped, l.allowed}
	case c.class == classCycle:
		return claim{classCycle, l.lastSent}
	}
	return c
}

// send appends the lane's next packet, if its units turn out to have any bytes.
func (l *lane) send(dst []byte, now time.Duration, finishing bool) ([]byte, error) {
	for l.hasRoom() {
		next := l.waiting(now, finishing)
		if next.class == classIdle {
			break
		}
		if err := l.enqueue(next, now, finishing); err != nil {
			return dst, err
		}
	}
	if !l.busy() {
		return appendNull(dst), nil
	}
	// A capped lane that had to wait may catch up, by a few packets at most.
	const maxBacklog = 3
	l.allowed = max(l.allowed, now-maxBacklog*l.period) + l.period
	l.lastSent = now
	return l.appendPacket(dst), nil
}

func (l *lane) enqueue(next claim, now time.Duration, finishing bool) error {
	l.queued = next
	switch next.class {
	case classTable:
		return l.enqueueTable(l.dueTable(now, finishing), now)
	case classTimed:
		l.add(l.timed.head)
		return l.timed.advance()
	default:
		return l.enqueueFromCycle()
	}
}

func (l *lane) enqueueTable(table *scheduledTable, now time.Duration) error {
	table.due, table.unsent = now+table.Interval, false
	sections, err := table.sections(now)
	for _, section := range sections {
		l.add(Unit{Data: section})
	}
	return err
}

func (t Table) sections(now time.Duration) ([][]byte, error) {
	if t.At != nil {
		return t.At(now)
	}
	return t.Sections, nil
}

func (l *lane) enqueueFromCycle() error {
	l.add(Unit{Data: l.cycle.head})
	l.position++
	if err := l.cycle.advance(); err != nil || l.cycle.ready {
		return err
	}
	if l.cyclesLeft != endless {
		l.cyclesLeft--
	}
	return l.seek(0)
}
