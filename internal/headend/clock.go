package headend

import (
	"math/bits"
	"time"
)

const (
	clockRate    = 27_000_000
	ticksPerBase = 300
	clockWrap    = ticksPerBase << 33
)

// Clock is a value of the programme clock, in ticks of 27 MHz.
type Clock uint64

// Add returns the clock a time later or earlier, across the 33-bit wrap.
func (c Clock) Add(d time.Duration) Clock {
	ticks := int64(d/time.Second)*clockRate + int64(d%time.Second)*27/1000
	return Clock((int64(c%clockWrap) + ticks%clockWrap + clockWrap) % clockWrap)
}

// PTS returns the 33-bit, 90 kHz part.
func (c Clock) PTS() uint64 { return uint64(c%clockWrap) / ticksPerBase }

// Extension returns the ticks of 27 MHz beyond PTS.
func (c Clock) Extension() uint16 { return uint16(c % ticksPerBase) }

// scale returns value*numerator/denominator, with no overflow on the way.
func scale(value, numerator, denominator uint64) uint64 {
	high, low := bits.Mul64(value, numerator)
	quotient, _ := bits.Div64(high%denominator, low, denominator)
	return quotient
}

// Airtime returns how long size bytes take at a bit rate.
func Airtime(size int64, bitRate int) time.Duration {
	return time.Duration(scale(uint64(size), 8*uint64(time.Second), uint64(bitRate)))
}
