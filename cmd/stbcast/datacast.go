package main

import (
	"io"
	"os"
	"time"

	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/format/pcap"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/cli"
)

// inputFlags are those of a command that sends one file once.
type inputFlags struct {
	File string `arg:"" help:"The file to send, or - for standard input."`
	PID  uint16 `name:"pid" default:"0x400" help:"PID of the data."`

	multiplexFlags `embed:""`
}

// send plays the component that is made of the input, then tail more of the stream.
func (f *inputFlags) send(e *cli.Env, tail time.Duration, component func(io.Reader) (headend.Component, error)) error {
	options, err := f.options(e, playout.Length{All: true, Duration: tail})
	if err != nil {
		return err
	}
	input := e.Stdin
	if f.File != "-" {
		file, err := os.Open(f.File)
		if err != nil {
			return err
		}
		defer file.Close()
		if playout.Overwrites(f.Output, f.File) {
			return cli.Usagef("the output would overwrite the input")
		}
		input = file
	}
	c, err := component(input)
	if err != nil {
		return err
	}
	return playout.Play(e.Ctx, f.multiplex(c), options)
}

// sendStream refuses a data rate at which the stream would fall behind its timestamps.
func (f *inputFlags) sendStream(e *cli.Env, s headend.DataStream, tail time.Duration) error {
	const margin = 10_000
	if needed := s.PacketRate() + headend.SignallingRate + margin; s.Rate > 0 && needed > int64(f.bitRate()) {
		return cli.Usagef("a data rate of %d needs --bitrate %d or more", s.Rate, needed)
	}
	s.Tag = headend.DefaultTag
	return f.send(e, tail, func(input io.Reader) (headend.Component, error) { return s.Component(f.PID, input) })
}

type pipeCommand struct {
	inputFlags `embed:""`

	Rate numeral.Rate `help:"Bit rate of the data (default: all that is left)."`
}

func (c *pipeCommand) Run(e *cli.Env) error {
	return c.sendStream(e, headend.DataStream{Profile: si.BroadcastPipe, Rate: int(c.Rate)}, 0)
}

type streamCommand struct {
	inputFlags `embed:""`

	Mode       string       `enum:"asynchronous,synchronous,synchronised" default:"asynchronous" help:"One of ${enum}."`
	Rate       numeral.Rate `help:"Bit rate of the data, from which timestamps follow. An asynchronous stream without it takes all that is left."`
	PacketSize uint16       `default:"1472" help:"Bytes of data in a PES packet."`
	SubStream  uint8        `placeholder:"N" help:"Sub-stream id of a synchronous or synchronised stream."`
}

func (c *streamCommand) Run(e *cli.Env) error {
	profiles := map[string]uint16{
		"asynchronous": si.BroadcastAsyncStream,
		"synchronous":  si.BroadcastSyncStream,
		"synchronised": si.BroadcastSynchronisedStream,
	}
	s := headend.DataStream{Profile: profiles[c.Mode], Rate: int(c.Rate), ChunkSize: int(c.PacketSize), SubStream: c.SubStream}
	switch {
	case c.PacketSize < 1 || c.PacketSize > headend.MaxChunkSize:
		return cli.Usagef("--packet-size is not within 1 to %d", headend.MaxChunkSize)
	case s.Profile == si.BroadcastAsyncStream:
		return c.sendStream(e, s, 0)
	case c.Rate == 0:
		return cli.Usagef("a %s stream needs --rate", c.Mode)
	}
	// The clock runs on until the last packet's time has come.
	return c.sendStream(e, s, 2*headend.PresentationDelay+headend.Airtime(int64(s.ChunkSize), s.Rate))
}

type mpeCommand struct {
	inputFlags `embed:""`

	LLCSNAP        bool   `name:"llc-snap" help:"Wrap IP packets in LLC/SNAP, as other protocols always are."`
	Checksum       bool   `help:"End sections in a checksum, not a CRC."`
	SectionPayload uint16 `default:"4080" help:"Split a longer datagram over sections."`
	Packed         bool   `help:"Start each section where the last one ended, not in a new packet."`
	Burst          bool   `help:"Send packets back to back, not at the times of the capture."`
}

func (c *mpeCommand) Run(e *cli.Env) error {
	if c.SectionPayload < 1 || c.SectionPayload > headend.MaxMPEPayload {
		return cli.Usagef("--section-payload is not within 1 to %d", headend.MaxMPEPayload)
	}
	mpe := headend.MPE{
		Tag: headend.DefaultTag, LLCSNAP: c.LLCSNAP, Checksum: c.Checksum,
		SectionPayload: int(c.SectionPayload), Burst: c.Burst,
	}
	return c.send(e, 0, func(input io.Reader) (headend.Component, error) {
		component := mpe.Component(c.PID, pcap.Read(input))
		component.Packed = c.Packed
		return component, nil
	})
}
