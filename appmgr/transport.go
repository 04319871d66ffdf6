package appmgr

import (
	"slices"
	"strings"

	"example.com/stbd/internal/format/wire"
)

// Transport protocols.
const (
	ProtocolCarousel uint16 = 1
	ProtocolHTTP     uint16 = 3
)

// Transport is one way to get an application's files (TS 102 809, 5.3.6).
type Transport struct {
	Label    uint8  `json:"label"`
	Protocol uint16 `json:"protocol"`
	// Carousel is set for ProtocolCarousel, and URLs for ProtocolHTTP.
	Carousel *Component `json:"carousel,omitempty"`
	URLs     []URLSet   `json:"urls,omitempty"`
}

// Component names the stream that carries a carousel's DSI. Unless it is
// remote, it belongs to the service of the AIT and the three ids are zero.
type Component struct {
	Tag               uint8  `json:"component_tag"`
	Remote            bool   `json:"remote"`
	OriginalNetworkID uint16 `json:"original_network_id,omitempty"`
	TransportStreamID uint16 `json:"transport_stream_id,omitempty"`
	ServiceID         uint16 `json:"service_id,omitempty"`
}

// URLSet is a URL base and the endings that may follow it.
type URLSet struct {
	Base       string   `json:"base"`
	Extensions []string `json:"extensions,omitempty"`
}

func (t Transport) remote() bool { return t.Carousel != nil && t.Carousel.Remote }

// parseTransport reads tables 28, 31 and 32.
func parseTransport(r *wire.Reader) Transport {
	t := Transport{Protocol: r.Uint16(), Label: r.Uint8()}
	switch t.Protocol {
	case ProtocolCarousel:
		c := Component{Remote: r.Uint8()&0x80 != 0}
		if c.Remote {
			c.OriginalNetworkID, c.TransportStreamID, c.ServiceID = r.Uint16(), r.Uint16(), r.Uint16()
		}
		c.Tag = r.Uint8()
		t.Carousel = &c
	case ProtocolHTTP:
		for r.More() {
			t.URLs = append(t.URLs, URLSet{Base: text(r.Bytes8()), Extensions: countedTexts(r)})
		}
	}
	return t
}

// addTransport adds t to those of one descriptor loop. Descriptors for HTTP
// that share a label make one transport.
func addTransport(transports []Transport, t Transport) []Transport {
	i := indexOfLabel(transports, t.Label)
	if i < 0 {
		i, transports = len(transports), append(transports, t)
	} else if transports[i].Protocol == t.Protocol {
		transports[i].URLs = append(transports[i].URLs, t.URLs...)
	}
	transports[i].URLs = transports[i].URLs[:min(len(transports[i].URLs), maxURLSets)]
	return transports
}

func indexOfLabel(transports []Transport, label uint8) int {
	return slices.IndexFunc(transports, func(t Transport) bool { return t.Label == label })
}

// chooseTransports puts the offered transports in the order of labels; of two
// with one label the first counts. Labels that name nothing would leave an
// application that cannot load, so it then gets what is offered.
func chooseTransports(labels []byte, offered []Transport) []Transport {
	chosen := []Transport{}
	choose := func(label uint8) {
		if i := indexOfLabel(offered, label); i >= 0 && len(chosen) < maxTransports && indexOfLabel(chosen, label) < 0 {
			chosen = append(chosen, offered[i])
		}
	}
	for _, label := range labels {
		choose(label)
	}
	if len(chosen) == 0 {
		for _, t := range offered {
			choose(t.Label)
		}
	}
	return chosen
}

// Entry returns the initial path with its query, relative to the base
// directory. A DVB-HTML application's parameters are part of it.
func (a *Application) Entry() string {
	if a.Type == TypeDVBHTML {
		return a.InitialPath + strings.Join(a.Parameters, "")
	}
	return a.InitialPath
}

// URLOn returns the entry point on a broadband transport, and "" for any other.
func (a *Application) URLOn(t Transport) string {
	if len(t.URLs) == 0 {
		return ""
	}
	if root := strings.Trim(a.BaseDirectory, "/"); a.Type == TypeDVBHTML && root != "" {
		return t.URLs[0].Base + root + "/" + a.Entry()
	}
	return t.URLs[0].Base + a.Entry()
}
