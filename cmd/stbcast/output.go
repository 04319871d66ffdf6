package main

import (
	"cmp"
	"time"

	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/cli"
)

// multiplexFlags say where the stream goes, and what its one service is.
type multiplexFlags struct {
	Output    string        `short:"o" required:"" placeholder:"TARGET" group:"Output" help:"A file, - for standard output, or udp://HOST:PORT."`
	BitRate   numeral.Rate  `name:"bitrate" placeholder:"2M" group:"Output" help:"Bit rate of the whole transport stream. For updates, the default grows to hold --carousel-bitrate."`
	Duration  time.Duration `xor:"length" group:"Output" help:"End after this much stream time."`
	Realtime  bool          `group:"Output" help:"Pace a file or a pipe, as UDP always is."`
	RTP       bool          `name:"rtp" group:"Output" help:"Send UDP with RTP headers."`
	TTL       uint8         `name:"ttl" default:"1" group:"Output" help:"Hop limit of multicast."`
	Interface string        `placeholder:"NAME" group:"Output" help:"Network interface that sends multicast."`

	System            string    `enum:"dvb,atsc,isdb" default:"dvb" group:"Signalling" help:"One of ${enum}."`
	Service           uint16    `default:"1" group:"Signalling" help:"Service id."`
	ServiceName       string    `default:"stbcast" group:"Signalling" help:"Name of the service."`
	Provider          string    `placeholder:"NAME" group:"Signalling" help:"Name of the service's provider."`
	TransportStreamID uint16    `name:"ts-id" default:"1" group:"Signalling" help:"Transport stream id."`
	NetworkID         uint16    `name:"network-id" default:"1" group:"Signalling" help:"Network id, and original network id."`
	PMTPID            uint16    `name:"pmt-pid" default:"0x100" group:"Signalling" help:"PID of the PMT."`
	PCRPID            uint16    `name:"pcr-pid" default:"0xff" group:"Signalling" help:"PID of the programme clock."`
	Time              time.Time `placeholder:"RFC3339" group:"Signalling" help:"Time of day at the start of the stream (default: now)."`
}

// outputFlags are the multiplexFlags of a stream that has cycles.
type outputFlags struct {
	multiplexFlags `embed:""`

	History   string `placeholder:"DIR" env:"STBCAST_HISTORY" group:"Versions" help:"Where to remember the versions that were sent, so that none is reused for other content (default: ~/.local/state/stbcast)."`
	NoHistory bool   `group:"Versions" help:"Remember nothing, and derive versions from the content alone."`

	Cycles uint16 `xor:"length" placeholder:"N" group:"Output" help:"End after this many cycles (default: 2, or endless when paced)."`
}

func (f *multiplexFlags) multiplex(components ...headend.Component) headend.Multiplex {
	start := f.Time
	if start.IsZero() {
		start = time.Now()
	}
	return headend.Multiplex{
		BitRate:           f.bitRate(),
		System:            map[string]headend.System{"atsc": headend.ATSC, "isdb": headend.ISDB}[f.System],
		TransportStreamID: f.TransportStreamID,
		NetworkID:         f.NetworkID,
		Start:             start,
		Services: []headend.Service{{
			ID: f.Service, Name: f.ServiceName, Provider: f.Provider,
			PMTPID: f.PMTPID, PCRPID: f.PCRPID, Components: components,
		}},
	}
}

func (f *multiplexFlags) bitRate() int { return cmp.Or(int(f.BitRate), headend.DefaultBitRate) }

func (f *multiplexFlags) paced() bool { return f.Realtime || playout.IsUDP(f.Output) }

// options takes the length from --duration, if that is given.
func (f *multiplexFlags) options(e *cli.Env, length playout.Length) (playout.Options, error) {
	switch {
	case f.Duration < 0:
		return playout.Options{}, cli.Usagef("--duration is negative")
	case f.Service == 0 || f.TransportStreamID == 0 || f.NetworkID == 0 || f.PMTPID == 0 || f.PCRPID == 0:
		return playout.Options{}, cli.Usagef("--service, --ts-id, --network-id, --pmt-pid and --pcr-pid cannot be 0")
	case (f.RTP || f.Interface != "") && !playout.IsUDP(f.Output):
		return playout.Options{}, cli.Usagef("--rtp and --interface need a udp:// output")
	}
	return playout.Options{
		Target:   f.Output,
		Stdout:   e.Stdout,
		Say:      e.Say,
		Realtime: f.Realtime,
		UDP:      playout.UDPOptions{RTP: f.RTP, TTL: int(f.TTL), Interface: f.Interface},
		Length:   cmp.Or(playout.Length{Duration: f.Duration}, length),
	}, nil
}

// length is what the flags ask for: else endless when paced, else usual.
func (f *outputFlags) length(usual playout.Length) playout.Length {
	if f.Cycles > 0 || f.paced() {
		return playout.Length{Cycles: int(f.Cycles)}
	}
	return usual
}

func (f *outputFlags) ledger(e *cli.Env) *headend.Ledger {
	if f.NoHistory {
		return new(headend.Ledger)
	}
	path, err := headend.LedgerPath(f.History, f.NetworkID, f.TransportStreamID)
	if err != nil {
		e.Say("versions may repeat those of other runs, as %v; give --history", err)
	}
	return &headend.Ledger{File: path, Say: e.Say}
}

// ifLive is for the versions that start at zero, as they always do in a file.
func (f *outputFlags) ifLive(ledger *headend.Ledger) *headend.Ledger {
	if f.paced() {
		return ledger
	}
	return nil
}
