package channels

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/stbd/internal/durable"
)

// Save replaces a channel file, so that a power cut leaves the old or the new.
func Save(path string, list []Channel) error { return durable.WriteFile(path, Format(list), 0o644) }

// Format returns a list as dvbv5-scan would write it, and a channel with a
// Fault as it was read.
func Format(list []Channel) []byte {
	var w writer
	for _, c := range list {
		if c.Fault != "" {
			w.WriteString(strings.Join(c.Lines, "\n\t") + "\n\n")
			continue
		}
		fmt.Fprintf(&w, "[%s]\n", cmp.Or(oneLine(c.Name), unnamed))
		w.service(c)
		w.multiplex(c.Multiplex)
		w.sorted(c.Extra)
		w.text("DELIVERY_SYSTEM", string(c.System))
		w.WriteByte('\n')
	}
	return w.Bytes()
}

type writer struct{ bytes.Buffer }

func (w *writer) service(c Channel) {
	w.text("VCHANNEL", c.Number)
	w.number("SERVICE_ID", uint32(c.ServiceID))
	w.number("NETWORK_ID", uint32(c.NetworkID))
	w.number("TRANSPORT_ID", uint32(c.TransportID))
	w.pids("VIDEO_PID", c.VideoPIDs)
	w.pids("AUDIO_PID", c.AudioPIDs)
	for _, streamType := range slices.Backward(slices.Sorted(maps.Keys(c.OtherPIDs))) {
		w.pids(fmt.Sprintf("PID_%02x", streamType), c.OtherPIDs[streamType])
	}
}

func (w *writer) multiplex(m Multiplex) {
	if m.Port > 0 {
		w.text("SAT_NUMBER", strconv.Itoa(m.Port-1))
	}
	w.number("FREQ_BPF", m.UserBand)
	w.number("DISEQC_WAIT", uint32(m.WaitMilliseconds))
	w.text("LNB", m.LNB)
	w.number("FREQUENCY", m.Frequency)
	w.text("POLARIZATION", m.Polarization)
	w.sorted(m.Parameters)
}

func (w *writer) text(key, value string) {
	if value != "" {
		fmt.Fprintf(w, "\t%s = %s\n", key, value)
	}
}

func (w *writer) number(key string, value uint32) {
	if value != 0 {
		fmt.Fprintf(w, "\t%s = %d\n", key, value)
	}
}

func (w *writer) pids(key string, pids []uint16) { w.text(key, strings.Trim(fmt.Sprint(pids), "[]")) }

func (w *writer) sorted(values map[string]string) {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		fmt.Fprintf(w, "\t%s = %s\n", key, values[key])
	}
}
