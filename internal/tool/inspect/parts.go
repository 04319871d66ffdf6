package inspect

import (
	"slices"

	"example.com/stbd/internal/receive/carousel"
)

// Multiplex is one of several in a recording that was joined.
type Multiplex struct {
	TransportStreamID uint16 `json:"transport_stream_id"`
	OriginalNetworkID uint16 `json:"original_network_id"`
	// Services and Carousels are the ids of its entries in the Report's lists, in their order.
	Services  []uint16 `json:"services"`
	Carousels []string `json:"carousels"`

	report *Report
}

// parts are the reports on the multiplexes so far.
type parts struct {
	reports []*Report
	leftOut int
}

// add lets a multiplex that comes again take the place of its earlier report.
func (p *parts) add(report *Report) {
	p.reports = slices.DeleteFunc(p.reports, func(earlier *Report) bool {
		return earlier.TransportStreamID == report.TransportStreamID && earlier.OriginalNetworkID == report.OriginalNetworkID
	})
	if len(p.reports) == carousel.MaxParts {
		p.reports, p.leftOut = p.reports[1:], p.leftOut+1
	}
	p.reports = append(p.reports, report)
}

func (p *parts) joinedWith(last *Report) *Report {
	p.add(last)
	if len(p.reports) == 1 {
		return last
	}
	all := *last
	all.MultiplexesLeftOut = p.leftOut
	for _, part := range slices.Backward(p.reports[:len(p.reports)-1]) {
		all.Services, all.Unlisted = prepend(part.Services, all.Services), prepend(part.Unlisted, all.Unlisted)
		all.Carousels, all.Updates = prepend(part.Carousels, all.Carousels), prepend(part.Updates, all.Updates)
		all.UnlistedServices = prepend(part.UnlistedServices, all.UnlistedServices)
		all.Linkages, all.Faults = prepend(part.Linkages, all.Linkages), prepend(part.Faults, all.Faults)
	}
	for _, part := range p.reports {
		all.Multiplexes = append(all.Multiplexes, multiplexOf(part))
	}
	return &all
}

// prepend never returns nil, which JSON would show as null.
func prepend[T any](earlier, later []T) []T { return append(append([]T{}, earlier...), later...) }

func multiplexOf(part *Report) Multiplex {
	m := Multiplex{part.TransportStreamID, part.OriginalNetworkID, []uint16{}, []string{}, part}
	for _, service := range part.Services {
		m.Services = append(m.Services, service.ID)
	}
	for _, c := range part.Carousels {
		m.Carousels = append(m.Carousels, c.ID)
	}
	return m
}
