package module

import "encoding/hex"

// Status is a module's progress.
type Status struct {
	DownloadID     uint32 `json:"download_id"`
	ID             uint16 `json:"id"`
	Version        uint8  `json:"version"`
	Size           uint32 `json:"size"`
	Priority       uint8  `json:"priority"`
	Blocks         int    `json:"blocks"`
	BlocksReceived int    `json:"blocks_received"`
	Cached         bool   `json:"cached"`
	// Bitmap has a bit for each block, block 0 in the top bit of the first
	// byte. It is left out when all blocks or none are received.
	Bitmap string `json:"bitmap,omitempty"`
	// PID is that of its blocks.
	PID uint16 `json:"-"`
}

// Status returns the module's progress now. One that is refused has no blocks.
func (m *Module) Status() Status {
	status := Status{
		DownloadID: m.Download, ID: m.ID, Version: m.Version, Size: m.Size, Priority: m.priority,
		Cached: m.Held(), PID: m.PID,
	}
	if m.refusal == nil {
		status.Blocks, status.BlocksReceived = m.Blocks(), m.received()
	}
	if m.assembly != nil {
		status.Bitmap = hex.EncodeToString(m.assembly.bitmap)
	}
	return status
}

func (m *Module) received() int {
	switch {
	case m.stored || m.job != nil:
		return m.Blocks()
	case m.assembly != nil:
		return m.assembly.received
	}
	return 0
}
