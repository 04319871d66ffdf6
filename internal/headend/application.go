package headend

import (
	"cmp"
	"strings"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	tagApplication         = 0x00
	tagApplicationName     = 0x01
	tagTransportProtocol   = 0x02
	tagJavaApplication     = 0x03
	tagJavaLocation        = 0x04
	tagHTMLApplication     = 0x08
	tagHTMLLocation        = 0x09
	tagApplicationIcons    = 0x0B
	tagSimpleLocation      = 0x15
	tagApplicationBoundary = 0x17
)

// Application is an entry of an AIT.
type Application struct {
	OrganisationID uint32
	ID             uint16
	Control        appmgr.Control
	Priority       uint8
	// Name is in Language, a code of three letters that is "eng" if unset.
	Name, Language string
	// Unbound lets it outlive a change of service.
	Unbound bool

	// Transports are in order of preference, with labels that count from 1.
	Transports []AppTransport
	// Entry is the initial path, or for DVB-J the initial class.
	Entry string
	// BaseDirectory is DVB-J's, or DVB-HTML's physical root.
	BaseDirectory string
	// ClassPath is DVB-J's classpath extension.
	ClassPath string
	// Parameters are for DVB-J and DVB-HTML, which gets them joined by "&".
	Parameters []string
	// Boundaries are URL prefixes that also belong to the application.
	Boundaries []string
	// IconFolder has the icons that IconFlags announce.
	IconFolder string
	IconFlags  uint16

	// Descriptors are added as they are.
	Descriptors []Descriptor
}

// AppTransport is a web server if URL is set, else the carousel with this Tag.
type AppTransport struct {
	Tag uint8
	URL string
}

// Descriptor returns a transport_protocol_descriptor (TS 102 809, 5.3.6).
func (t AppTransport) Descriptor(label uint8) Descriptor {
	return NewDescriptor(tagTransportProtocol, func(w *wire.Writer) {
		if t.URL == "" {
			w.Uint16(appmgr.ProtocolCarousel)
			w.Bytes([]byte{label, 0x7F, t.Tag}) // in this service
			return
		}
		w.Uint16(appmgr.ProtocolHTTP)
		w.Uint8(label)
		w.Bytes8([]byte(t.URL))
		w.Uint8(0) // no extensions
	})
}

func (a Application) descriptors(appType uint16) []Descriptor {
	list := []Descriptor{
		NewDescriptor(tagApplication, func(w *wire.Writer) { a.writeApplication(w, appType) }),
		NewDescriptor(tagApplicationName, func(w *wire.Writer) {
			w.Bytes([]byte((cmp.Or(a.Language, "eng") + "  ")[:3]))
			w.Bytes8(si.EncodeText(a.Name))
		}),
	}
	for i, transport := range a.Transports {
		list = append(list, transport.Descriptor(uint8(i+1)))
	}
	list = append(list, a.location(appType)...)
	if len(a.Boundaries) > 0 {
		list = append(list, NewDescriptor(tagApplicationBoundary, func(w *wire.Writer) {
			w.Uint8(uint8(len(a.Boundaries)))
			writeStrings(w, a.Boundaries...)
		}))
	}
	if a.IconFlags != 0 {
		list = append(list, NewDescriptor(tagApplicationIcons, func(w *wire.Writer) {
			writeStrings(w, a.IconFolder)
			w.Uint16(a.IconFlags)
		}))
	}
	return append(list, a.Descriptors...)
}

// writeApplication writes the application_descriptor (TS 102 809, table 20).
func (a Application) writeApplication(w *wire.Writer, appType uint16) {
	const serviceBound, visible, reserved = 0x80, 0x60, 0x1F
	if appType == appmgr.TypeHbbTV {
		w.Bytes8([]byte{0, 0, 1, 1, 1}) // the basic profile, 1.1.1
	} else {
		w.Bytes8([]byte{0, 1, 1, 0, 2}) // enhanced broadcast, 1.0.2
	}
	w.Uint8(flag(!a.Unbound, serviceBound) | visible | reserved)
	w.Uint8(a.Priority)
	for i := range max(len(a.Transports), 1) { // with none, label 1 of the common loop
		w.Uint8(uint8(i + 1))
	}
}

func (a Application) location(appType uint16) []Descriptor {
	switch appType {
	case appmgr.TypeDVBJ:
		return []Descriptor{
			NewDescriptor(tagJavaApplication, func(w *wire.Writer) { writeStrings(w, a.Parameters...) }),
			NewDescriptor(tagJavaLocation, func(w *wire.Writer) {
				writeStrings(w, cmp.Or(a.BaseDirectory, "/"), a.ClassPath)
				w.Bytes([]byte(a.Entry))
			}),
		}
	case appmgr.TypeDVBHTML:
		return []Descriptor{
			{Tag: tagHTMLApplication, Data: append([]byte{0}, strings.Join(a.Parameters, "&")...)},
			NewDescriptor(tagHTMLLocation, func(w *wire.Writer) {
				writeStrings(w, a.BaseDirectory)
				w.Bytes([]byte(a.Entry))
			}),
		}
	}
	return []Descriptor{{Tag: tagSimpleLocation, Data: []byte(a.Entry)}}
}

func writeStrings(w *wire.Writer, texts ...string) {
	for _, text := range texts {
		w.Bytes8([]byte(text))
	}
}
