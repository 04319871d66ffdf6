// Package stc recovers a programme's system time clock from its clock
// references (ISO/IEC 13818-1, 2.4.2.2).
package stc

import "time"

// Time counts at 90 kHz. Unlike a time stamp it neither wraps nor jumps.
type Time int64

// Second is one second of Time.
const Second Time = 90000

// StampBits is the width of a PTS, an NPT and the base of a PCR.
const StampBits = 33

// Wrap reduces a count to the width of a time stamp.
func Wrap(count int64) uint64 { return uint64(count) & (1<<StampBits - 1) }

// Shortest returns the shorter way, forwards or backwards, that a counter of
// the given width has to go to change by difference.
func Shortest(difference int64, bits int) int64 {
	return difference << (64 - bits) >> (64 - bits)
}

// Between returns how far the stamp to lies after the stamp from.
func Between(from, to uint64) Time { return Time(Shortest(int64(to-from), StampBits)) }

// Duration converts t, rounding up.
func (t Time) Duration() time.Duration {
	return time.Duration(t/Second)*time.Second + (time.Duration(t%Second)*100000+8)/9
}

func ticksIn(d time.Duration) Time {
	return Time(d/time.Second)*Second + Time(d%time.Second)*9/100000
}

func (t Time) abs() Time { return max(t, -t) }
