package dsmcc

import (
	"fmt"
	"time"

	"example.com/stbd/internal/format/wire"
)

// ModuleInfo is a BIOP::ModuleInfo, which describes a module of an object
// carousel (TS 102 809, table B.7).
type ModuleInfo struct {
	ModuleTimeout time.Duration
	BlockTimeout  time.Duration
	MinBlockTime  time.Duration
	// Taps has the stream with the module's blocks, under UseObject.
	Taps Taps
	// Attributes is the userInfo.
	Attributes Attributes
}

// ParseModuleInfo reads a Module's Info. With an error it still returns what
// came before the fault.
func ParseModuleInfo(data []byte) (ModuleInfo, error) {
	r := wire.NewReader(data)
	m := ModuleInfo{
		ModuleTimeout: readMicroseconds(r),
		BlockTimeout:  readMicroseconds(r),
		MinBlockTime:  readMicroseconds(r),
		Taps:          parseTaps(r),
	}
	var err error
	m.Attributes, err = ParseAttributes(r.Bytes8())
	if err != nil {
		return m, fmt.Errorf("ModuleInfo: %w", err)
	}
	return m, r.ErrIn("ModuleInfo")
}

// Bytes encodes the structure.
func (m *ModuleInfo) Bytes() ([]byte, error) {
	return wire.Encode(func(w *wire.Writer) {
		writeMicroseconds(w, m.ModuleTimeout)
		writeMicroseconds(w, m.BlockTimeout)
		writeMicroseconds(w, m.MinBlockTime)
		m.Taps.write(w)
		w.Sized(8, func() { m.Attributes.write(w) })
	})
}
