package appmgr

import (
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/internal/format/wire"
)

// Descriptor tags of the AIT (TS 102 809, 5.5, and TS 102 727, 10.11).
const (
	tagApplication    = 0x00
	tagName           = 0x01
	tagTransport      = 0x02
	tagJava           = 0x03
	tagJavaLocation   = 0x04
	tagExternal       = 0x05
	tagNCL            = 0x06
	tagNCLLocation    = 0x07
	tagHTML           = 0x08
	tagHTMLLocation   = 0x09
	tagHTMLBoundary   = 0x0A
	tagIcons          = 0x0B
	tagPrefetch       = 0x0C
	tagStorage        = 0x10
	tagGraphics       = 0x14
	tagSimpleLocation = 0x15
	tagUsage          = 0x16
	tagSimpleBoundary = 0x17
)

// typeGingaNCL is ISDB-Tb's declarative application, whose descriptors are laid
// out as DVB-J's are. Their tags mean something else in DVB.
const typeGingaNCL = 0x0009

// descriptorLoop is what the descriptors of one loop say.
type descriptorLoop struct {
	app        Application
	described  bool // it has an application descriptor
	labels     []byte
	transports []Transport
	external   []Authorisation
}

func parseDescriptors(data []byte, applicationType uint16, decodeName func([]byte) string) descriptorLoop {
	l := descriptorLoop{app: Application{Type: applicationType, Names: []Name{}, Profiles: []Profile{}, Visibility: "none"}}
	for r := wire.NewReader(data); r.More(); {
		tag, body := r.Uint8(), wire.NewReader(r.Bytes8())
		trial := l // so that a faulty descriptor leaves no trace
		trial.read(tag, body, decodeName)
		if r.Err() == nil && body.Err() == nil {
			l = trial
		}
	}
	return l
}

// inherit adds what a wider scope says and this one does not.
func (l *descriptorLoop) inherit(wider *descriptorLoop) {
	for _, t := range wider.transports {
		if indexOfLabel(l.transports, t.Label) < 0 {
			l.transports = append(l.transports, t)
		}
	}
	if l.app.Graphics == nil {
		l.app.Graphics = wider.app.Graphics
	}
}

func (l *descriptorLoop) read(tag uint8, r *wire.Reader, decodeName func([]byte) string) {
	app := &l.app
	switch tag {
	case tagApplication:
		l.readApplication(r)
	case tagName:
		for r.More() {
			app.Names = append(app.Names, Name{Language: language(r.Bytes(3)), Name: decodeName(r.Bytes8())})
		}
	case tagTransport:
		if t := parseTransport(r); r.Err() == nil {
			l.transports = addTransport(l.transports, t)
		}
	case tagExternal:
		for r.More() {
			l.external = append(l.external, Authorisation{ID: parseID(r), Priority: r.Uint8()})
		}
	case tagIcons:
		app.Icons = parseIcons(r)
	case tagPrefetch:
		for transport := r.Uint8(); r.More(); {
			app.Prefetch = append(app.Prefetch, PrefetchLabel{Transport: transport, Label: text(r.Bytes8()), Priority: r.Uint8()})
		}
	case tagStorage:
		app.Storage = parseStorage(r)
	case tagGraphics:
		app.Graphics = parseGraphics(r)
	case tagUsage:
		app.Usage = r.Uint8()
	default:
		app.readLocation(tag, r)
	}
}

// readApplication reads TS 102 809, table 20.
func (l *descriptorLoop) readApplication(r *wire.Reader) {
	l.app.Profiles = []Profile{}
	for p := r.Sub(int(r.Uint8())); p.More(); {
		l.app.Profiles = append(l.app.Profiles, Profile{Profile: p.Uint16(), Major: p.Uint8(), Minor: p.Uint8(), Micro: p.Uint8()})
	}
	flags := r.Uint8()
	l.app.ServiceBound = flags&0x80 != 0
	l.app.Visibility = [...]string{"none", "applications", "reserved", "all"}[flags>>5&3]
	l.app.Priority = r.Uint8()
	l.labels, l.described = r.Rest(), true
}

// readLocation reads the descriptors that depend on the application type
// (TS 102 809, 5.3.7 and 5.3.8; TS 102 727, 10.9 and 10.10).
func (a *Application) readLocation(tag uint8, r *wire.Reader) {
	switch tag {
	case tagSimpleLocation:
		a.InitialPath = text(r.Rest())
	case tagSimpleBoundary:
		a.Boundaries = append(a.Boundaries, countedTexts(r)...)
	case tagJava:
		for r.More() {
			a.Parameters = append(a.Parameters, text(r.Bytes8()))
		}
	case tagJavaLocation:
		a.BaseDirectory = text(r.Bytes8())
		a.ClassPath = slices.AppendSeq(a.ClassPath, strings.FieldsFuncSeq(text(r.Bytes8()), func(c rune) bool { return c == ';' }))
		a.InitialClass = text(r.Rest())
	case tagNCL, tagNCLLocation:
		if a.Type == typeGingaNCL {
			a.readNCL(tag, r)
		}
	case tagHTML:
		a.InnerApplications = wire.AppendEach(a.InnerApplications, r.Sub(int(r.Uint8())), (*wire.Reader).Uint16)
		if r.More() {
			a.Parameters = []string{text(r.Rest())}
		}
	case tagHTMLLocation:
		a.BaseDirectory, a.InitialPath = text(r.Bytes8()), text(r.Rest())
	case tagHTMLBoundary:
		a.HTMLBoundaries = append(a.HTMLBoundaries, HTMLBoundary{Label: text(r.Bytes8()), Pattern: text(r.Rest())})
	}
}

// readNCL reads a Ginga-NCL descriptor (ABNT NBR 15606-3), in which the initial
// class is the path of a document.
func (a *Application) readNCL(tag uint8, r *wire.Reader) {
	if tag == tagNCL {
		a.readLocation(tagJava, r)
		return
	}
	a.BaseDirectory = text(r.Bytes8())
	r.Bytes8() // classpath_extension
	a.InitialPath = text(r.Rest())
}

// parseIcons reads TS 102 809, tables 6 and 7: four sizes of three shapes each.
func parseIcons(r *wire.Reader) []Icon {
	folder, flags := strings.Trim(text(r.Bytes8()), "/"), r.Uint16()
	var icons []Icon
	for bit := range 12 {
		if flags>>bit&1 == 0 {
			continue
		}
		icon := Icon{Width: 32 << (bit / 3), Height: 32 << (bit / 3)}
		if wideScreen := bit%3 == 2; wideScreen {
			icon.Width = icon.Width * 3 / 4
		}
		icon.Path = strings.TrimPrefix(fmt.Sprintf("%s/dvb.icon.%04x", folder, 1<<bit), "/")
		icons = append(icons, icon)
	}
	return icons
}

// parseStorage reads TS 102 809, table 14.
func parseStorage(r *wire.Reader) *Storage {
	property, flags := r.Uint8(), r.Uint8()
	return &Storage{
		Property:                   property,
		NotLaunchableFromBroadcast: flags&0x80 != 0,
		LaunchableFromCache:        flags&0x40 != 0,
		LaunchableWithOlderVersion: flags&0x20 != 0,
		Version:                    r.Uint32() & 0x7FFFFFFF,
		Priority:                   r.Uint8(),
	}
}

// parseGraphics reads TS 102 809, table 8.
func parseGraphics(r *wire.Reader) *Graphics {
	flags := r.Uint8()
	g := &Graphics{
		RunsWithoutUI:              flags&4 != 0,
		HandlesConfigurationChange: flags&2 != 0,
		HandlesExternalVideo:       flags&1 != 0,
		Configurations:             []int{},
	}
	for r.More() {
		g.Configurations = append(g.Configurations, int(r.Uint8()))
	}
	return g
}
