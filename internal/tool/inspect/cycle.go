package inspect

import (
	"cmp"
	"math"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/source/skipped"
)

// maxTimedBlocks bounds the different blocks that are timed, which is 2 GB of the usual size.
const maxTimedBlocks = 1 << 19

// cycleMeter times the blocks of every PID, whether or not their DII has come.
// Its times are positions in the multiplex, in packets.
type cycleMeter struct {
	source *demux.Software
	blocks map[blockKey]arrivals
	// numbers has those of each module's blocks, under the key of its block 0. A
	// DII can list a billion blocks, so only those that have come are visited.
	numbers map[blockKey][]uint16
	skipped skipped.Counts
}

// blockKey leaves the version out, so that a module that changes in every cycle has one too.
type blockKey struct {
	download            uint32
	pid, module, number uint16
}

type arrivals struct {
	first, last uint64
	// shortest is the least interval, since a loss makes one look twice as long.
	shortest uint64
	count    uint32
	// version is the last, and previous the one before it.
	version, previous uint8
}

func newCycleMeter(source *demux.Software) *cycleMeter {
	m := &cycleMeter{source: source, blocks: map[blockKey]arrivals{}, numbers: map[blockKey][]uint16{}}
	source.OpenSections(demux.Table(demux.AllPIDs, dsmcc.TableData), m.note)
	return m
}

func (m *cycleMeter) note(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil {
		return // the carousel's receiver counts it
	}
	key, now := blockKey{block.DownloadID, pid, block.ModuleID, block.Number}, m.source.Packets()
	a, known := m.blocks[key]
	switch {
	case !known && len(m.blocks) == maxTimedBlocks:
		m.skipped.Add(pid, "blocks past the limit of those that are timed", nil)
		return
	case !known:
		a = arrivals{first: now, version: block.Version, previous: block.Version}
		first := blockKey{block.DownloadID, pid, block.ModuleID, 0}
		m.numbers[first] = append(m.numbers[first], block.Number)
	case a.shortest == 0 || now-a.last < a.shortest:
		a.shortest = now - a.last
	}
	if block.Version != a.version {
		a.version, a.previous = block.Version, a.version
	}
	a.last, a.count = now, a.count+1
	m.blocks[key] = a
}

// measure returns how many of a carousel's blocks have come, and its cycle, or
// zero if the input does not show one.
func (m *cycleMeter) measure(status carousel.Status, pids []uint16) (seen int, cycle uint64) {
	var modules [][]arrivals
	start, end, received := uint64(math.MaxUint64), uint64(0), 0.0
	for _, mod := range status.Modules {
		blocks := m.arrivalsOf(mod, pids)
		for _, a := range blocks {
			start, end, received = min(start, a.first), max(end, a.last), received+float64(a.count)
			if a.version == mod.Version || a.previous == mod.Version {
				seen++
			}
		}
		modules = append(modules, blocks)
	}
	var periods []period
	for i, mod := range status.Modules {
		if mod.Blocks > 0 {
			periods = append(periods, periodOf(modules[i], mod.Blocks, start, end))
		}
	}
	// A loss may have cost the end of one block and the start of the next.
	cycle = longestPeriod(periods, min(2*m.losses(pids), status.Blocks/2))
	// Blocks that are sent twice in a row, or that stand around a long gap in
	// the input, repeat sooner than the carousel can.
	const payloadSize = demux.PacketSize - 4
	blocksInCycle := received * float64(cycle) / float64(end-start)
	if int64(cycle)*payloadSize < status.Size || blocksInCycle <= float64(status.Blocks)/2 {
		return seen, 0
	}
	return seen, cycle
}

// arrivalsOf returns those of a module's blocks that have come, from its own PID if it can.
func (m *cycleMeter) arrivalsOf(mod module.Status, pids []uint16) (blocks []arrivals) {
	taken := map[uint16]bool{}
	for _, pid := range slices.Concat([]uint16{mod.PID}, pids) {
		for _, number := range m.numbers[blockKey{mod.DownloadID, pid, mod.ID, 0}] {
			if int(number) < mod.Blocks && !taken[number] {
				taken[number] = true
				blocks = append(blocks, m.blocks[blockKey{mod.DownloadID, pid, mod.ID, number}])
			}
		}
	}
	return blocks
}

func (m *cycleMeter) losses(pids []uint16) int {
	var losses uint64
	byPID := m.source.PIDStats()
	for _, pid := range pids {
		losses += byPID[pid].ContinuityErrors + byPID[pid].CRCErrors + byPID[pid].Truncated
	}
	return int(min(losses, maxTimedBlocks))
}

// period is how often a module comes.
type period struct {
	// length is only a lower bound unless the module has repeated.
	length   uint64
	repeated bool
	blocks   int
}

// periodOf takes the median of a module's blocks, in a carousel that was on air from start to end.
func periodOf(blocks []arrivals, listed int, start, end uint64) period {
	var intervals []uint64
	var bound uint64
	if len(blocks) < listed {
		bound = math.MaxUint64
	}
	for _, a := range blocks {
		if a.count == 1 {
			bound = max(bound, a.first-start, end-a.last)
		} else {
			intervals = append(intervals, a.shortest)
		}
	}
	if intervals == nil {
		return period{bound, false, listed}
	}
	slices.Sort(intervals)
	return period{intervals[(len(intervals)-1)/2], true, listed}
}

// longestPeriod returns that of the rarest module, which is how long a receiver
// may wait for the whole carousel. Many carousels send some modules more often
// than others, so the result is zero if one that has not repeated may be the rarest.
// Modules are passed over as far as lostBlocks can explain their rarity.
func longestPeriod(periods []period, lostBlocks int) uint64 {
	slices.SortFunc(periods, func(a, b period) int { return cmp.Compare(b.length, a.length) })
	for len(periods) > 0 && periods[0].blocks <= lostBlocks {
		lostBlocks -= periods[0].blocks
		periods = periods[1:]
	}
	at := slices.IndexFunc(periods, func(p period) bool { return p.repeated })
	if at < 0 {
		return 0
	}
	longest := periods[at].length
	if jitter := longest / 10; periods[0].length > longest+jitter {
		return 0
	}
	return longest
}
