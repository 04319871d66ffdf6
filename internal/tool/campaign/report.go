package campaign

import (
	"fmt"
	"time"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/tool/terminal"
)

// untIntervalCable is the longest that TS 102 006, 9.7, allows on cable and satellite.
const untIntervalCable = 10 * time.Second

// report says whom the update is for, and how it is on air.
func (p prepared) report(a headend.Airing) []string {
	lines := []string{p.addressees()}
	if a.TableInterval > untIntervalCable {
		lines = append(lines, fmt.Sprintf("its UNT comes every %v, which only terrestrial networks allow; a higher --bitrate mends that", rounded(a.TableInterval)))
	}
	if a.PID == 0 {
		return append(lines, fmt.Sprintf("%s at %s, announced on PID %#04x", p.content(), p.Notification.Server.URI, a.TablePID))
	}
	lines = append(lines, fmt.Sprintf("%s, %s in blocks of %d bytes on PID %#04x at %s: a cycle takes about %v, with an overhead of %.1f%%",
		p.content(), terminal.Bytes(a.Size), a.BlockSize, a.PID, terminal.BitRate(uint64(a.BitRate)), rounded(a.Cycle), 100*a.Overhead))
	if p.Loss > 0 {
		lines = append(lines, fmt.Sprintf("one cycle is enough at %.4g%% packet loss and a burst of %v, or with a burst of %v alone",
			100*p.Loss, rounded(a.Burst), rounded(a.CleanBurst)))
	}
	return lines
}

func rounded(d time.Duration) time.Duration {
	if d < 10*time.Second {
		return d.Truncate(time.Millisecond)
	}
	return d.Round(100 * time.Millisecond)
}

func (p prepared) addressees() string {
	m := p.Bundle.Manifest
	text := fmt.Sprintf("version %d is for OUI %#06x, hardware model %d, hardware versions %v, software model %d",
		m.SoftwareVersion, m.OUI, m.HardwareModel, m.HardwareVersions, p.SoftwareModel)
	if m.SoftwareModel == nil {
		text += " (not signed)"
	}
	if len(p.Replaces) > 0 {
		text += fmt.Sprintf(", software versions %v", p.Replaces)
	}
	return text + ": " + p.audience
}

func (p prepared) content() string {
	m := p.Bundle.Manifest
	text := fmt.Sprintf("format %d", m.Format)
	if m.IsDelta() {
		text += ", a delta"
	}
	if m.KeyID != "" {
		text += ", encrypted with the key " + m.KeyID
	}
	return text
}
