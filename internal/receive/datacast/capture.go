package datacast

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/pcap"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/stc"
)

// Options narrow a Capture.
type Options struct {
	// PID, if set, is the only one that is written.
	PID *uint16
	// SkipUnlisted keeps to the PIDs of the followed services.
	SkipUnlisted bool
}

// Capture writes pipes and PES streams to PID.bin, and MPE to PID.pcap. It
// finds MPE with no signalling. It writes on the source's goroutine, so a slow
// disk slows the input and loses nothing.
type Capture struct {
	decoder
	root    *os.Root
	options Options

	components map[uint16]component
	sections   demux.Filter
	streams    map[uint16]demux.Filter
	clocks     map[uint16]*stc.Clock // by PCR PID

	outputs map[outputKey]*output
	refused error
	record  []byte
}

type outputKey struct {
	pid   uint16
	isMPE bool
}

// NewCapture returns a Capture that creates each file in root when its first data
// comes. With a nil root it only counts.
func NewCapture(source demux.Source, log *zap.Logger, root *os.Root, options Options) *Capture {
	c := &Capture{
		decoder: decoder{source: source, log: log}, root: root, options: options,
		components: map[uint16]component{}, streams: map[uint16]demux.Filter{},
		clocks: map[uint16]*stc.Clock{}, outputs: map[outputKey]*output{},
	}
	filter := datagramFilter(demux.AllPIDs)
	if options.PID != nil {
		filter.PID = *options.PID
	}
	filter.Wanted = func(pid uint16, _ []byte) bool {
		if known, listed := c.components[pid]; listed {
			return !isStream(known.Kind)
		}
		return !options.SkipUnlisted
	}
	c.sections = source.OpenSections(filter, c.handleSection)
	return c
}

// Follow writes the streams of these services. A stream is kept until the
// signalling says that its PID carries something else.
func (c *Capture) Follow(multiplex *si.Multiplex, services ...uint16) {
	for pid, next := range components(multiplex, services) {
		previous, known := c.components[pid]
		isOtherPID := c.options.PID != nil && pid != *c.options.PID
		saysNothingNew := known && next.Kind == si.KindUnknown
		if isOtherPID || saysNothingNew {
			continue
		}
		c.components[pid] = next
		if known && previous.Kind == next.Kind {
			continue
		}
		if filter := c.streams[pid]; filter != nil {
			filter.Close()
			delete(c.streams, pid)
		}
		if isStream(next.Kind) {
			c.streams[pid] = c.openStream(pid, next.Kind, c.pieceWriter(pid, next.Kind))
		}
	}
}

func (c *Capture) pieceWriter(pid uint16, kind si.Kind) func(piece) {
	var o *output
	return func(p piece) {
		if o == nil {
			o = c.output(pid, kind)
			if o == nil {
				return
			}
		}
		o.Bytes += uint64(len(p.data))
		if p.Gap {
			o.Gaps++
		}
		o.write(p.data)
	}
}

func (c *Capture) handleSection(pid uint16, section []byte) {
	var selector []byte
	pcrPID := stc.NoPCR
	if known, listed := c.components[pid]; listed {
		pcrPID = known.service.PCRPID
		if known.Kind == si.KindMPE {
			selector = mpeSelector(known.Stream)
		}
	}
	datagram, whole := c.datagram(pid, mpe.ParseInfo(selector), section)
	if !whole {
		return
	}
	if o := c.output(pid, si.KindMPE); o != nil {
		o.Datagrams++
		o.Bytes += uint64(len(datagram.Payload))
		c.record = pcap.Packet{At: c.clock(pcrPID).Now().Duration(), Datagram: datagram}.AppendRecord(c.record[:0])
		o.write(c.record)
	}
}

// clock times datagrams from the first of them. With no PCR it stays at zero.
func (c *Capture) clock(pcrPID uint16) *stc.Clock {
	if c.clocks[pcrPID] == nil {
		c.clocks[pcrPID] = stc.New(c.source, nil, nil)
		c.clocks[pcrPID].SetPID(pcrPID)
		c.clocks[pcrPID].Start()
	}
	return c.clocks[pcrPID]
}

// output finds or creates a PID's file. It returns nil at the limit.
func (c *Capture) output(pid uint16, kind si.Kind) *output {
	key := outputKey{pid, kind == si.KindMPE}
	o := c.outputs[key]
	switch {
	case o != nil || c.root == nil:
		return o
	case len(c.outputs) == maxFiles:
		if c.refused == nil {
			c.refused = fmt.Errorf("PID 0x%04x is not written: the limit is %d data streams", pid, maxFiles)
		}
		return nil
	case key.isMPE:
		o = createOutput(c.root, FileSummary{Name: fmt.Sprintf("%04x.pcap", pid), PID: pid, Kind: kind})
		o.write(pcap.Header())
	default:
		o = createOutput(c.root, FileSummary{Name: fmt.Sprintf("%04x.bin", pid), PID: pid, Kind: kind})
	}
	c.outputs[key] = o
	return o
}

// Stats returns the counts so far.
func (c *Capture) Stats() Stats { return c.counts() }

// Finish closes the filters and the files, after the source has flushed its PES
// packets. It lists the files that are sound, and the error names the others.
func (c *Capture) Finish() ([]FileSummary, error) {
	c.sections.Close()
	for _, filter := range c.streams {
		filter.Close()
	}
	for _, clock := range c.clocks {
		clock.Close()
	}
	c.assembler.Flush()
	files, errs := []FileSummary{}, []error{c.refused}
	byName := func(a, b *output) int { return cmp.Compare(a.Name, b.Name) }
	for _, o := range slices.SortedFunc(maps.Values(c.outputs), byName) {
		if err := o.close(); err != nil {
			errs = append(errs, err)
		} else {
			files = append(files, o.FileSummary)
		}
	}
	clear(c.outputs)
	return files, errors.Join(errs...)
}

// mpeSelector returns the multiprotocol_encapsulation_info. MHP's id for MPE has none.
func mpeSelector(stream *si.Stream) []byte {
	if stream.DataBroadcastID != si.BroadcastMPE {
		return nil
	}
	return stream.Selector
}
