package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/internal/tool/terminal"
)

// captureFlags are those of the commands that read a source themselves.
type captureFlags struct {
	Source       string        `arg:"" help:"A file (plain, pcap, pcapng, gzip or zstd), a FIFO, -, udp://[SENDER@]HOST:PORT, an http(s):// address or dvb://adapterN. FILE?flow=N chooses among a pcap's flows."`
	Duration     time.Duration `placeholder:"30s" help:"Stop after this long."`
	Channel      string        `placeholder:"NAME" help:"Tune an adapter to this channel first."`
	Config       string        `placeholder:"FILE" help:"A configuration, for its text, tuner and device tables."`
	Charset      string        `placeholder:"NAME" help:"The character set of text that names none, such as ISO-8859-5."`
	ForceCharset string        `placeholder:"NAME" help:"The character set of all text, whatever it names."`
	jsonFlag
}

func (f *captureFlags) open(e *cli.Env) (*receiver.Receiver, config.Config, error) {
	settings, err := config.Find(f.Config, f.Channel != "")
	if err != nil {
		return nil, settings, err
	}
	settings.Text = config.Text{Default: cmp.Or(f.Charset, settings.Text.Default), Override: cmp.Or(f.ForceCharset, settings.Text.Override)}
	text, err := settings.Text.Decoder()
	if err != nil {
		return nil, settings, cli.Usagef("%w", err)
	}
	warn := func(message string) { e.Say("%s: %s", input.Name(f.Source), message) }
	r, err := receiver.Open(receiver.Options{Source: f.Source, Input: input.Options{Warn: warn}, Tuner: settings.Tuner, Text: text, Capture: true})
	if err != nil || f.Channel == "" {
		return r, settings, err
	}
	err = cli.Usagef("--channel needs a source such as dvb://adapter0")
	if r.Tuner != nil {
		err = r.Tuner.LockOn(e.Ctx, f.Channel)
	}
	if err != nil {
		r.Close()
	}
	return r, settings, err
}

// within bounds ctx by a duration, unless that is zero.
func within(ctx context.Context, duration time.Duration) (context.Context, context.CancelFunc) {
	if duration == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, duration)
}

// describeDamage returns "" for a clean stream.
func describeDamage(stats demux.Stats) string {
	var parts []string
	for _, count := range []struct {
		n    uint64
		noun string
	}{
		{stats.TransportErrors, "damaged packet"}, {stats.ContinuityErrors, "continuity error"}, {stats.CRCErrors, "CRC error"},
		{stats.Truncated, "truncated section"}, {stats.SyncLosses, "sync error"}, {stats.Duplicates, "duplicate packet"},
		{stats.Overflows, "overflow"}, {stats.Mended, "mended section"},
	} {
		if count.n > 0 {
			parts = append(parts, terminal.Count(count.n, count.noun))
		}
	}
	return strings.Join(parts, ", ")
}

func reportDamage(e *cli.Env, stats demux.Stats) {
	if damage := describeDamage(stats); damage != "" {
		e.Say("in %s: %s", terminal.Count(stats.Packets, "packet"), damage)
	}
}
