package check

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// bufferModel runs one stream through the data decoder model.
type bufferModel struct {
	buffers
	filter   demux.Filter
	sections sectionCounter
	// position is that of the last packet taken, and zero before the first.
	position uint64
	packets  int
}

func (m *bufferModel) stop() {
	if m.filter != nil {
		m.filter.Close()
		m.filter = nil
	}
}

// signalledLimits follows GY/T 201, 4.6. A stream's own descriptors go before its service's.
func signalledLimits(service *si.Service, stream *si.Stream) (limits bufferLimits, signalled bool) {
	switch stream.Kind {
	case si.KindPipe, si.KindAsyncStream, si.KindSyncStream, si.KindSynchronisedStream,
		si.KindMPE, si.KindDataCarousel, si.KindObjectCarousel, si.KindSSU, si.KindDSMCC:
	default:
		return limits, false
	}
	descriptors := slices.Concat(stream.Descriptors, service.Descriptors, service.SIDescriptors)
	rate, _ := descriptors.MaximumBitrate()
	limits.transportRate = float64(rate) / 8
	if rate == 0 {
		limits.transportRate = carouselLeakRate(stream)
	}
	if smoothing, _ := descriptors.SmoothingBuffer(); smoothing.LeakRate > 0 {
		limits.mainRate, limits.mainSize = float64(smoothing.LeakRate)/8, float64(smoothing.Size)
		if limits.transportRate == 0 {
			limits.transportRate = 1.2 * limits.mainRate
		}
	}
	return limits, limits.transportRate > 0
}

// carouselLeakRate returns that of the stream's selector, or zero.
func carouselLeakRate(stream *si.Stream) float64 {
	if infos := stream.CarouselInfos(); len(infos) > 0 {
		return float64(infos[0].LeakRate)
	}
	return 0
}

func (c *Checker) updateBuffers(m *si.Multiplex) {
	modelled := make(map[uint16]bool)
	for _, service := range m.Services {
		for _, stream := range service.Streams {
			if limits, ok := signalledLimits(service, stream); ok && !modelled[stream.PID] {
				modelled[stream.PID] = true
				c.model(stream.PID, limits)
			}
		}
	}
	for pid, model := range c.buffers {
		if !modelled[pid] {
			model.stop()
		}
	}
}

func (c *Checker) model(pid uint16, limits bufferLimits) {
	model := c.buffers[pid]
	if model == nil {
		model = new(bufferModel)
		c.buffers[pid] = model
	}
	c.later(func(uint64) { model.limits = limits })
	if model.filter != nil {
		return
	}
	model.filter = c.source.OpenPackets(pid, func(packet demux.Packet, _ bool) {
		data := len(packet.Payload())
		switch {
		case packet.Scrambled():
			data = 0
		case carriesSections(c.streams[pid]):
			data = model.sections.count(packet.Payload(), packet.UnitStart())
		}
		c.later(func(position uint64) {
			if c.clock.Known() {
				model.flow(c.between(model.position, position-1).Seconds(), 0, 0)
				model.flow(c.between(position-1, position).Seconds(), demux.PacketSize, float64(data))
				model.position = position
				model.packets++
			}
		})
	})
}

func (c *Checker) checkBuffers(stats map[uint16]demux.Stats) Check {
	var findings []Finding
	for _, pid := range slices.Sorted(maps.Keys(c.buffers)) {
		model := c.buffers[pid]
		switch {
		case !c.clock.Known():
			findings = append(findings, Finding{PID: &pid, Verdict: NotMeasurable, Detail: noClock})
			continue
		case model.packets == 0:
			findings = append(findings, Finding{PID: &pid, Verdict: NotMeasurable, Detail: "no packets"})
			continue
		}
		drained := model.buffers
		drained.flow(drained.transport/drained.limits.transportRate, 0, 0)
		findings = append(findings, drained.transportPeak.finding(pid, "transport"))
		switch {
		case model.limits.mainRate == 0 && drained.mainPeak == peak{}:
		case stats[pid].Scrambled > 0:
			findings = append(findings, Finding{PID: &pid, Verdict: NotMeasurable, Detail: "main buffer: scrambled"})
		default:
			findings = append(findings, drained.mainPeak.finding(pid, "main"))
		}
	}
	return newCheck("buffer_model", findings)
}

func (p peak) finding(pid uint16, buffer string) Finding {
	finding := Finding{PID: &pid, Verdict: Pass, Measured: math.Round(p.fill), Limit: p.size, Unit: "bytes"}
	finding.Detail = fmt.Sprintf("the %s buffer reaches %.0f of %.0f bytes, leaking %.0f bit/s", buffer, finding.Measured, p.size, 8*p.rate)
	if finding.Measured > finding.Limit {
		finding.Verdict = Fail
	}
	return finding
}
