package daemon

import (
	"bytes"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"slices"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/headend"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const (
	smallFile = 3000
	// largeFile is more than a socket buffers, so that a slow client holds it open.
	largeFile = 400_000
)

// editionFile has its edition in every word. All editions have the same size,
// so only the version tells them apart on air.
func editionFile(edition uint64, size int) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint64(nil, edition), size/8)
}

// editionOf reports false for content that is mixed or cut.
func editionOf(content []byte) (edition uint64, whole bool) {
	if len(content) != smallFile && len(content) != largeFile {
		return 0, false
	}
	return binary.BigEndian.Uint64(content), bytes.Equal(content[8:], content[:len(content)-8])
}

// programme is a service whose carousel keeps changing.
type programme struct {
	pid uint16
	// routes are of its files; the first changes with each edition.
	routes   []string
	build    func(edition uint64) *headend.Carousel
	edition  uint64
	carousel *headend.Carousel
}

func (p *programme) advance() {
	p.edition++
	p.carousel = p.build(p.edition)
}

func objectProgramme() *programme {
	builder := headend.ObjectBuilder{Options: headend.ObjectOptions{BlockSize: 700, ObjectsPerModule: 1, ModulesPerDII: 3}}
	const files = "/v1/carousels/0200/files/"
	return &programme{
		pid: 0x200, routes: []string{files + "a/now", files + "fixed", files + "b/0", "/v1/apps/00000001.0001/files/a/now"},
		build: func(edition uint64) *headend.Carousel {
			return must(builder.Build(fstest.MapFS{
				"a/now": {Data: editionFile(edition, smallFile)}, "fixed": {Data: editionFile(0, smallFile)},
				"b/" + string(rune('0'+edition%3)): {Data: editionFile(edition, smallFile)},
			}))
		},
	}
}

// dataProgramme has its file in a chain of modules.
func dataProgramme() *programme {
	builder := headend.DataBuilder{Options: headend.DataOptions{BlockSize: 700, ModuleSize: largeFile / 3, Compress: true}}
	return &programme{
		pid: 0x300, routes: []string{"/v1/carousels/0300/files/00000001/now"},
		build: func(edition uint64) *headend.Carousel {
			return must(builder.Build(headend.DataGroup{Files: []headend.DataFile{headend.MemoryFile("now", editionFile(edition, largeFile))}}))
		},
	}
}

// station transmits two programmes, as services 1 and 2.
type station struct {
	air        io.Writer
	random     *rand.Rand
	programmes [2]*programme
	signalling []byte
	counters   [demux.AllPIDs]byte
}

func newStation(air io.Writer) *station {
	s := &station{air: air, random: rand.New(rand.NewPCG(1, 2)), programmes: [2]*programme{objectProgramme(), dataProgramme()}}
	multiplex := headend.Multiplex{NoClock: true}
	for _, p := range s.programmes {
		p.advance()
		multiplex.Services = append(multiplex.Services, headend.Service{Components: []headend.Component{p.carousel.Components(p.pid)[0].Listing()}})
	}
	multiplex.Services[0].Components = append(multiplex.Services[0].Components, portal())
	for packet := range slices.Chunk(must(multiplex.For(1)), demux.PacketSize) {
		if demux.Packet(packet).PID() != 0x1FFF {
			s.signalling = append(s.signalling, packet...)
		}
	}
	return s
}

func portal() headend.Component {
	return must(headend.AITComponent(0x210, headend.AIT{Type: appmgr.TypeHbbTV, Applications: []headend.Application{{
		OrganisationID: 1, ID: 1, Control: appmgr.Autostart, Name: "Portal",
		Transports: []headend.AppTransport{{Tag: headend.DefaultTag}}, Entry: "fixed",
	}}}))
}

// transmit sends a cycle of p from a random point, and loses a share of the packets.
func (s *station) transmit(p *programme, loss float64) {
	sections := must(p.carousel.Sections())
	start := s.random.IntN(len(sections))
	var stream []byte
	for packet := range slices.Chunk(slices.Concat(s.signalling, headend.Packetize(p.pid, slices.Concat(sections[start:], sections[:start])...)), demux.PacketSize) {
		counter := &s.counters[demux.Packet(packet).PID()]
		*counter++
		if packet[3] = packet[3]&0xF0 | *counter&0x0F; s.random.Float64() >= loss {
			stream = append(stream, packet...)
		}
	}
	for datagram := range slices.Chunk(stream, 7*demux.PacketSize) {
		must(s.air.Write(datagram))
	}
}
