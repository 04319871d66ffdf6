package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing/fstest"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

const (
	cyclesFiles   = 32
	cyclesBitRate = 1_000_000
	// cyclesOnAir is more than the unluckiest start needs at 1% loss.
	cyclesOnAir = 16
	aitPID      = 0x0201
	entryFile   = "d00/f0016.txt"
	packetLoss  = 0.01
)

// broadcast is an application's multiplex. Positions and lengths count its packets.
type broadcast struct {
	files  fstest.MapFS
	stream []byte
	blocks int
	// cycle and diiInterval are the longest on air.
	cycle, diiInterval int
	// starts has each packet of a cycle that starts a section, and one at random before the next.
	starts []int
}

func benchCycles(s *harness) error {
	for _, interval := range []time.Duration{headend.DefaultControlInterval, time.Hour} {
		b, err := newBroadcast(makeFiles(cyclesFiles, largestFile), interval)
		if err != nil {
			return err
		}
		target := 1 + b.inCycles(b.diiInterval)
		fmt.Fprintf(s.out, "  a cycle of %.1f s and %d blocks, a DII each %.2f cycles; %d starts; target %.2f\n",
			headend.Airtime(int64(b.cycle)*demux.PacketSize, cyclesBitRate).Seconds(), b.blocks, target-1, len(b.starts), target)
		fmt.Fprintf(s.out, "  %-30s %17s %17s\n  %-30s %8s %8s %8s %8s\n", "", "first file", "whole carousel", "", "mean", "most", "mean", "most")
		for _, t := range []trial{
			{name: "stbd"}, {name: "waits for the DII", waitsForDII: true},
			{name: "stbd, 1% loss", loss: packetLoss}, {name: "waits for the DII, 1% loss", waitsForDII: true, loss: packetLoss},
		} {
			if err := t.report(s, b, target); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		}
	}
	return nil
}

func (t trial) report(s *harness, b *broadcast, target float64) error {
	var first, whole, floor []int
	for _, start := range b.starts {
		waited, err := t.tuneIn(s.ctx, b, start)
		if err != nil {
			return fmt.Errorf("from packet %d: %w", start, err)
		}
		first, whole, floor = append(first, waited.first), append(whole, waited.whole), append(floor, waited.floor)
	}
	fmt.Fprintf(s.out, "  %-30s %s %s", t.name, b.summary(first), b.summary(whole))
	if t.loss == 0 && !t.waitsForDII {
		fmt.Fprint(s.out, " ", verdict(b.inCycles(max(slices.Max(first), slices.Max(whole))), target))
	}
	fmt.Fprintln(s.out)
	if t.loss > 0 && t.waitsForDII {
		fmt.Fprintf(s.out, "  %-48s %s\n", "each block is whole or mended, 1% loss", b.summary(floor))
	}
	return nil
}

func (b *broadcast) inCycles(packets int) float64 { return float64(packets) / float64(b.cycle) }

func (b *broadcast) summary(waits []int) string {
	total := 0
	for _, wait := range waits {
		total += wait
	}
	return fmt.Sprintf("%8.2f %8.2f", b.inCycles(total)/float64(len(waits)), b.inCycles(slices.Max(waits)))
}

func newBroadcast(files fstest.MapFS, controlInterval time.Duration) (*broadcast, error) {
	carousel, err := headend.ObjectCarousel(files, headend.ObjectOptions{})
	if err != nil {
		return nil, err
	}
	if len(carousel.DIIs) != 1 {
		return nil, errors.New("the receiver that waits is modelled for one DII")
	}
	carousel.ControlInterval = controlInterval
	ait, err := headend.AITComponent(aitPID, headend.AIT{Type: appmgr.TypeHbbTV, Applications: []headend.Application{{
		OrganisationID: 1, ID: 1, Control: appmgr.Autostart, Priority: 1, Name: "bench",
		Transports: []headend.AppTransport{{Tag: headend.DefaultTag}}, Entry: entryFile,
	}}})
	if err != nil {
		return nil, err
	}
	b := &broadcast{files: files}
	b.stream, err = oneService(cyclesBitRate, append(carousel.Components(carouselPID), ait)...).Cycles(cyclesOnAir)
	if err != nil {
		return nil, err
	}
	b.survey()
	b.chooseStarts()
	return b, nil
}

// survey takes the periods from the stream, not from what the head-end was asked for.
func (b *broadcast) survey() {
	source, lastBlock, lastDII := demux.NewSoftware(nil), map[dsmcc.BlockID]int{}, 0
	source.OpenSections(demux.SectionFilter{PID: carouselPID}, func(_ uint16, section []byte) {
		now := int(source.Packets())
		if block, isBlock := blockOf(section); isBlock {
			if last, seen := lastBlock[block]; seen {
				b.cycle = max(b.cycle, now-last)
			}
			lastBlock[block] = now
		} else if isDII(section) {
			b.diiInterval, lastDII = max(b.diiInterval, now-lastDII), now
		}
	})
	for packet := range slices.Chunk(b.stream, demux.PacketSize) {
		source.Feed(packet)
	}
	b.blocks = len(lastBlock)
}

func (b *broadcast) chooseStarts() {
	random, last := rand.New(rand.NewPCG(1, 1)), 0
	for at := range b.cycle + 1 {
		if at < b.cycle && !b.packet(at).UnitStart() {
			continue
		}
		if between := at - last - 1; between > 0 {
			b.starts = append(b.starts, last+1+random.IntN(between))
		}
		b.starts, last = append(b.starts, at), at
	}
}

func (b *broadcast) packet(at int) demux.Packet {
	return b.stream[at*demux.PacketSize:][:demux.PacketSize]
}

func blockOf(section []byte) (dsmcc.BlockID, bool) {
	block, err := dsmcc.ParseDDB(section)
	return block.BlockID, err == nil
}

func isDII(section []byte) bool {
	if section[0] != dsmcc.TableControl {
		return false
	}
	message, _ := dsmcc.ParseControl(section)
	_, is := message.(*dsmcc.DII)
	return is
}
