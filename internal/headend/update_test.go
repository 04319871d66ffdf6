package headend

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/repair"
)

func packed(t *testing.T, format int, images ...[]byte) *Bundle {
	t.Helper()
	firmware := Firmware{Format: format, Manifest: manifest.Manifest{OUI: 1, HardwareVersions: []uint16{1}, SoftwareVersion: 2}}
	for i, image := range images {
		// As from a pipe, which format 2 has to copy first.
		content := iotest.HalfReader(bytes.NewReader(image))
		firmware.Images = append(firmware.Images, FirmwareImage{Target: fmt.Sprint("part", i), Content: content})
	}
	folder := t.TempDir()
	if err := firmware.Pack(folder); err != nil {
		t.Fatal(err)
	}
	b := must(OpenBundle(folder))
	t.Cleanup(b.Close)
	return b
}

// heard is the blocks that came of each file, by their number in its chain.
type heard map[string]map[int][]byte

func hear(sections [][]byte) (files heard, blockSize int) {
	type place struct {
		name  string
		first int
	}
	files, places := heard{}, map[uint16]place{}
	at := slices.IndexFunc(sections, func(section []byte) bool {
		message, _ := dsmcc.ParseControl(section)
		_, isDII := message.(*dsmcc.DII)
		return isDII
	})
	dii, next := must(dsmcc.ParseControl(sections[at])).(*dsmcc.DII), place{}
	for _, m := range dii.Modules {
		if name := must(dsmcc.ParseAttributes(m.Info)).Name; name != nil {
			next, files[string(name)] = place{name: string(name)}, map[int][]byte{}
		}
		places[m.ID] = next
		next.first += int(m.Blocks(dii.BlockSize))
	}
	for _, section := range sections {
		if block, err := dsmcc.ParseDDB(section); err == nil {
			files[places[block.ModuleID].name][places[block.ModuleID].first+int(block.Number)] = block.Data
		}
	}
	return files, int(dii.BlockSize)
}

// rebuild returns a file from its data and repair blocks, and how many of its blocks were lost.
func (h heard) rebuild(t *testing.T, file DataFile, blockSize int) (content []byte, lost int) {
	t.Helper()
	blocks := int(file.Size-1)/blockSize + 1
	lost = blocks - len(h[file.Name])
	for name, parity := range h {
		code, protects := repair.ParseFileName(name, file.Name)
		for codeword := 0; protects && codeword < code.Stripes(blocks)*code.Depth; codeword++ {
			word := make([][]byte, code.Data+code.Repair)
			dataAt := func(position int) int { return code.DataAt(repair.Place{Codeword: codeword, Position: position}) }
			for position := range code.Data {
				word[position] = h[file.Name][dataAt(position)]
				if dataAt(position) >= blocks {
					word[position] = []byte{}
				}
			}
			for number, block := range parity {
				if place := code.PlaceOfRepair(number); place.Codeword == codeword {
					word[place.Position] = block
				}
			}
			rebuilt, _ := code.Rebuild(word, blockSize)
			for _, position := range rebuilt {
				h[file.Name][dataAt(position)] = word[position]
			}
		}
	}
	for number := range blocks {
		content = append(content, h[file.Name][number]...)
	}
	return content[:min(len(content), int(file.Size))], lost
}

func TestOneCycleIsEnoughAtThePlannedLossAndBurst(t *testing.T) {
	for format, loss := range map[int]float64{1: 0.01, 2: 0.05} {
		b, m := packed(t, format, noise(3<<20), noise(100_000)), Multiplex{BitRate: 20_000_000}
		update := Update{Bundle: b, Loss: loss}
		plan := must(repair.Choose(b.Images[0].Size, loss))
		update.Carousel.ModuleSize = 500 * int64(plan.BlockSize) // both files are chains
		airing := must((&Lineup{PID: 0x300}).AddTo(&m, update))[0]
		random, now := rand.New(rand.NewPCG(1, uint64(format))), time.Duration(0)
		source, sections := demux.NewSoftware(nil), [][]byte{}
		source.OpenSections(demux.SectionFilter{PID: 0x300}, func(_ uint16, s []byte) { sections = append(sections, bytes.Clone(s)) })
		for packet := range slices.Chunk(must(m.Cycles(1)), PacketSize) {
			now += Airtime(PacketSize, m.BitRate)
			inBurst := now > airing.Cycle/3 && now < airing.Cycle/3+airing.Burst
			if random.Float64() >= loss && !inBurst {
				source.Feed(packet)
			}
		}
		source.Flush()
		files, blockSize := hear(sections)
		for _, file := range slices.Concat(b.preamble(), b.Images) {
			got, lost := files.rebuild(t, file, blockSize)
			if want := must(io.ReadAll(io.NewSectionReader(file.Content, 0, file.Size))); !bytes.Equal(got, want) {
				t.Errorf("format %d: %s is not whole after %d blocks were lost", format, file.Name, lost)
			}
			if file.Size > 1<<20 && (lost == 0 || airing.Burst == 0) {
				t.Errorf("format %d: %d blocks were lost, in a burst of %v", format, lost, airing.Burst)
			}
		}
	}
}

func TestTheAiringIsWhatGoesOnAir(t *testing.T) {
	b := packed(t, 2, noise(1<<20))
	for _, c := range []struct{ multiplex, carousel int }{{200_000, 0}, {2_000_000, 0}, {400_000, 200_000}} {
		m := Multiplex{BitRate: c.multiplex}
		airing := must((&Lineup{PID: 0x300}).AddTo(&m, Update{Bundle: b, Loss: 0.01, BitRate: c.carousel}))[0]
		stream, packets := must(m.Cycles(1)), 0.0
		for packet := range slices.Chunk(stream, PacketSize) {
			if demux.Packet(packet).PID() == 0x300 {
				packets++
			}
		}
		cycle := Airtime(int64(len(stream)), c.multiplex).Seconds()
		for name, ratio := range map[string]float64{
			"cycle":    airing.Cycle.Seconds() / cycle,
			"overhead": (1 + airing.Overhead) / (packets * payloadSize / (1 << 20)),
			"bit rate": float64(cmp.Or(c.carousel, airing.BitRate)) / (packets * PacketSize * 8 / cycle),
		} {
			// At the lowest rates the tables come a little late, which leaves more room.
			if math.Abs(ratio-1) > 0.04 {
				t.Errorf("%+v: the %s that is stated is %.3f of the real one", c, name, ratio)
			}
		}
	}
}

func TestTheManifestComesOftenAndCostsLittle(t *testing.T) {
	for _, format := range []int{1, 2} {
		b := packed(t, format, noise(16<<20))
		sections := must(Collect(must(Update{Bundle: b}.Components(0x300))[0].Cycle))
		var wait, longest, preamble int
		for _, section := range sections[2:] { // after the DSI and the DII
			wait++
			module := int(uint8(must(dsmcc.ParseDDB(section)).ModuleID))
			if module == 0 {
				wait = 0
			}
			if module < len(b.preamble()) {
				preamble += len(section)
			}
			longest = max(longest, wait)
		}
		if longest > len(sections)/30 || preamble > 16<<20/100 {
			t.Errorf("format %d: a wait of %d of %d sections, for %d bytes", format, longest, len(sections), preamble)
		}
	}
}

func TestALedgerKeepsVersionsApart(t *testing.T) {
	var ledger Ledger
	var versions []uint16
	for i := range 100 {
		version := ledger.assign("a", digestOf([]byte{byte(i)}), 31, tableVersionCount)
		if slices.Contains(versions[max(i-31, 0):], version) || version >= tableVersionCount {
			t.Fatalf("%d follows %v", version, versions)
		}
		versions = append(versions, version)
	}
	expectEqual(t, ledger.assign("a", digestOf([]byte{90}), 0, tableVersionCount), versions[90])
	expectEqual(t, ledger.assign("b", digestOf([]byte{90}), 31, tableVersionCount), 31)
}
