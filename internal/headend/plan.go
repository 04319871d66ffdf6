package headend

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
)

const (
	// MinBitRate is the least at which the PCR, PAT and PMT keep their intervals.
	MinBitRate = 150_000
	// SignallingRate is about what they take, with the service information.
	SignallingRate = 100_000
	// firstFreePID follows the PIDs that MPEG and DVB reserve.
	firstFreePID = 0x0020
	// maxTableShare is the part of a bit rate, in percent, that repeated
	// tables may take. Beyond it they would starve everything else.
	maxTableShare = 90
)

func (m Multiplex) withDefaults() Multiplex {
	m.TransportStreamID, m.NetworkID = cmp.Or(m.TransportStreamID, 1), cmp.Or(m.NetworkID, 1)
	m.Services = slices.Clone(m.Services)
	for i := range m.Services {
		s := &m.Services[i]
		s.ID = cmp.Or(s.ID, uint16(i+1))
		s.Type = cmp.Or(s.Type, serviceTypeData)
		s.PMTPID = cmp.Or(s.PMTPID, FirstPMTPID+uint16(i))
		s.PCRPID = cmp.Or(s.PCRPID, DefaultPCRPID)
		if m.NoClock {
			s.PCRPID = si.PIDNull
		}
	}
	return m
}

func (m Multiplex) clockPIDs() []uint16 {
	var pids []uint16
	for _, s := range m.Services {
		if s.PCRPID != si.PIDNull && !slices.Contains(pids, s.PCRPID) {
			pids = append(pids, s.PCRPID)
		}
	}
	return pids
}

// plan returns what each PID carries, signalling included.
func (m Multiplex) plan(ledger *Ledger) ([]Component, error) {
	if err := m.checkServices(); err != nil {
		return nil, err
	}
	all, err := m.signalling(ledger)
	if err != nil {
		return nil, err
	}
	for _, s := range m.Services {
		all = append(all, s.Components...)
	}
	merged, err := mergeByPID(append(all, m.Unlisted...))
	if err != nil {
		return nil, err
	}
	return merged, m.checkLoad(merged)
}

func (m Multiplex) checkServices() error {
	for i, s := range m.Services {
		if slices.ContainsFunc(m.Services[:i], func(other Service) bool { return other.ID == s.ID }) {
			return fmt.Errorf("two services have the id %d", s.ID)
		}
		pids := []uint16{s.PMTPID}
		if s.PCRPID != si.PIDNull {
			pids = append(pids, s.PCRPID)
		}
		for j, c := range s.Components {
			if c.PID == s.PMTPID || slices.ContainsFunc(s.Components[:j], func(other Component) bool { return other.PID == c.PID }) {
				return fmt.Errorf("service %d uses PID %#04x twice", s.ID, c.PID)
			}
			pids = append(pids, c.PID)
		}
		for _, pid := range pids {
			isPSIP := pid == si.PIDPSIP && m.System == ATSC
			if pid < firstFreePID || pid >= si.PIDNull || isPSIP {
				return fmt.Errorf("service %d: PID %#04x is reserved or out of range", s.ID, pid)
			}
		}
	}
	return nil
}

func mergeByPID(components []Component) ([]Component, error) {
	var merged []Component
	for _, c := range components {
		i := slices.IndexFunc(merged, func(other Component) bool { return other.PID == c.PID })
		if i < 0 {
			merged = append(merged, c)
			continue
		}
		into := &merged[i]
		twoCycles := into.Cycle != nil && c.Cycle != nil
		twoTimed := into.Timed != nil && c.Timed != nil
		if twoCycles || twoTimed {
			return nil, fmt.Errorf("two components carry data on PID %#04x", c.PID)
		}
		if c.Cycle != nil {
			into.Cycle, into.CycleID = c.Cycle, c.CycleID
		}
		if c.Timed != nil {
			into.Timed = c.Timed
		}
		into.Tables = slices.Concat(into.Tables, c.Tables)
		into.BitRate, into.Packed = max(into.BitRate, c.BitRate), into.Packed || c.Packed
	}
	return merged, nil
}

// checkLoad refuses a multiplex in which some PID would never get its turn.
func (m Multiplex) checkLoad(components []Component) error {
	if m.BitRate < MinBitRate {
		return fmt.Errorf("%d bit/s is below the least bit rate, %d", m.BitRate, MinBitRate)
	}
	tables, capped, err := m.fixedLoad(components)
	if err != nil {
		return err
	}
	if tables*100 > int64(m.BitRate)*maxTableShare || tables+capped > int64(m.BitRate) {
		return fmt.Errorf("%d bit/s is too little: the clock and repeated tables take %d, and streams of a set rate %d",
			m.BitRate, tables, capped)
	}
	return nil
}

// fixedLoad returns the bit rates of the clock and the tables, and of the PIDs with a cap.
func (m Multiplex) fixedLoad(components []Component) (tables, capped int64, err error) {
	tables = int64(len(m.clockPIDs())) * packetRate(1, pcrInterval)
	for _, c := range components {
		rate, err := c.tableRate()
		if err != nil {
			return 0, 0, err
		}
		if c.BitRate > 0 {
			capped += int64(c.BitRate)
		} else {
			tables += rate
		}
	}
	return tables, capped, nil
}

// spareRate returns what is left for the cycles that have no cap.
func (m Multiplex) spareRate() (int, error) {
	m = m.withDefaults()
	m.BitRate = cmp.Or(m.BitRate, DefaultBitRate)
	components, err := m.plan(nil)
	if err != nil {
		return 0, err
	}
	tables, capped, err := m.fixedLoad(components)
	return m.BitRate - int(tables+capped), err
}

// Check returns the error with which a multiplex of this bit rate would refuse c.
func (c Component) Check(multiplexRate int) error {
	if c.PID >= si.PIDNull {
		return fmt.Errorf("PID %#04x is out of range", c.PID)
	}
	if c.BitRate < 0 {
		return fmt.Errorf("PID %#04x: the bit rate is negative", c.PID)
	}
	rate, err := c.tableRate()
	if limit := int64(cmp.Or(c.BitRate, multiplexRate)); err == nil && rate*100 > limit*maxTableShare {
		return fmt.Errorf("PID %#04x: %d bit/s is too little, as its repeated tables take %d", c.PID, limit, rate)
	}
	return err
}

func (c Component) tableRate() (int64, error) {
	var rate int64
	for _, table := range c.Tables {
		if table.Interval <= 0 {
			return 0, fmt.Errorf("PID %#04x: a table has no interval", c.PID)
		}
		sections, err := table.sections(0)
		if err != nil {
			return 0, fmt.Errorf("PID %#04x: %w", c.PID, err)
		}
		rate += packetRate(sectionPackets(sections), table.Interval)
	}
	return rate, nil
}

func packetRate(packets int64, interval time.Duration) int64 {
	return packets * PacketSize * 8 * int64(time.Second) / int64(interval)
}
