package si

import (
	"errors"
	"fmt"
	"time"

	"example.com/stbd/internal/format/wire"
)

const (
	// UTCSize is the length of a date and time: a 16-bit Modified Julian Date
	// and six BCD digits (EN 300 468, annex C).
	UTCSize = 5

	unixEpochMJD = 40587
	daySeconds   = 24 * 60 * 60
	// The 16-bit date wraps in April 2038. A date before firstMJD, in 1970,
	// is taken to have wrapped.
	firstMJD = unixEpochMJD
)

// ParseUTC reads a date and time. It fails on digits that are no time of day,
// which includes the all-ones "undefined".
func ParseUTC(data []byte) (time.Time, error) {
	r := wire.NewReader(data)
	mjd, clock := int64(r.Uint16()), r.Uint24()
	if err := r.ErrIn("date and time"); err != nil {
		return time.Time{}, err
	}
	digits := fromBCD(clock)
	hour, minute, second := digits/10000, digits/100%100, digits%100
	if toBCD(digits) != clock || hour > 23 || minute > 59 || second > 60 {
		return time.Time{}, fmt.Errorf("%06x is not a time of day", clock)
	}
	if mjd < firstMJD {
		mjd += 1 << 16
	}
	return time.Unix((mjd-unixEpochMJD)*daySeconds+int64(hour*3600+minute*60+second), 0).UTC(), nil
}

// EncodeUTC is the inverse of ParseUTC, for the years 1970 to 2148.
func EncodeUTC(t time.Time) []byte {
	t = t.UTC()
	var w wire.Writer
	w.Uint16(uint16(t.Unix()/daySeconds + unixEpochMJD))
	w.Uint24(toBCD(uint32(t.Hour()*10000 + t.Minute()*100 + t.Second())))
	return w.Data()
}

func fromBCD(bcd uint32) (value uint32) {
	for shift := 28; shift >= 0; shift -= 4 {
		value = value*10 + bcd>>shift&0x0F
	}
	return value
}

func toBCD(value uint32) (bcd uint32) {
	for shift := 0; shift < 32; shift += 4 {
		bcd |= value % 10 << shift
		value /= 10
	}
	return bcd
}

// TimeTable is a TDT or TOT (EN 300 468, 5.2.5 and 5.2.6).
type TimeTable struct {
	// Time is UTC in DVB. ISDB sends local time: see Multiplex.UTC.
	Time time.Time
	// Country is the first that a TOT gives an offset for, such as "BRA".
	Country []byte
}

// ParseTimeTable reads a whole TDT or TOT section. It checks a TOT's CRC, which
// a demux does not do for a section with the short header.
func ParseTimeTable(section []byte) (TimeTable, error) {
	r := wire.NewReader(section)
	tableID := r.Uint8()
	r.Skip(2) // section_length
	clock := r.Bytes(UTCSize)
	var table TimeTable
	if tableID == TableTOT {
		if wire.CRC(section) != 0 {
			return table, errors.New("TOT: wrong CRC")
		}
		loop := wire.NewReader(r.Bytes12())
		for loop.More() && table.Country == nil {
			if tag, data := loop.Uint8(), loop.Bytes8(); tag == TagLocalTimeOffset && len(data) >= 3 {
				table.Country = data[:3]
			}
		}
	}
	err := r.ErrIn("time table")
	if err == nil {
		table.Time, err = ParseUTC(clock)
	}
	return table, err
}

// ParseSTT reads ATSC's system time table (A/65, 6.1) and returns UTC.
func ParseSTT(s Section) (time.Time, error) {
	const gpsEpoch = 315964800 // 6 January 1980
	r := wire.NewReader(s.Payload)
	readProtocolVersion(r)
	seconds, leapSeconds := int64(r.Uint32()), int64(r.Uint8())
	return time.Unix(gpsEpoch+seconds-leapSeconds, 0).UTC(), r.ErrIn("STT")
}
