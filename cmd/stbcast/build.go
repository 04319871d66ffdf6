package main

import (
	"fmt"
	"io/fs"
	"path"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/cli"
)

// maxCarouselPIDs is far above the three streams of an HbbTV carousel.
const maxCarouselPIDs = 32

type buildFlags struct {
	Data            bool          `help:"Make a two-layer data carousel, not an object carousel."`
	OneLayer        bool          `help:"Make a one-layer data carousel."`
	Compress        bool          `short:"z" help:"Compress modules with zlib."`
	PID             uint16        `name:"pid" default:"0x200" help:"PID of the carousel."`
	PIDs            uint8         `name:"pids" default:"1" help:"Spread it over this many PIDs, counting up."`
	CarouselID      uint32        `name:"carousel-id" default:"1" help:"Carousel id, and download id."`
	CarouselBitRate numeral.Rate  `name:"carousel-bitrate" placeholder:"RATE" help:"Cap the carousel's bit rate (default: all that is left)."`
	ModuleSize      uint32        `placeholder:"BYTES" help:"Largest module of several objects (default: 65536). In a data carousel, a larger file becomes a chain."`
	BlockSize       uint16        `default:"4066" help:"Bytes in a block."`
	ModulesPerDII   uint8         `name:"modules-per-dii" placeholder:"N" help:"Modules in a DII of an object carousel (default: 101)."`
	ModuleVersion   *uint8        `placeholder:"N" help:"First version of every module (default: derived from its content)."`
	ControlInterval time.Duration `default:"1s" help:"Repeat the DSI and DIIs this often within a cycle."`
	Timeout         time.Duration `help:"Timeout that an object carousel signals (default: 1m, or three cycles if that is longer)."`
	Cache           []cacheRule   `sep:"none" placeholder:"match=*.html,priority=200,level=1" help:"Caching priority and transparency level for the objects whose path or name matches."`
	Packed          bool          `help:"Start each section where the last one ended, not in a new packet."`
}

type cacheRule headend.CacheRule

func (r *cacheRule) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "match", "priority")
	r.Pattern = f.Take("match")
	r.Caching = dsmcc.Caching{Priority: uint8(f.Number("priority", 8)), Transparency: max(uint8(f.Number("level", 2)), 1)}
	if _, err := path.Match(r.Pattern, ""); err != nil {
		f.Fail(fmt.Errorf("match=%s: %w", r.Pattern, err))
	}
	return f.Done()
}

func (f *buildFlags) isData() bool { return f.Data || f.OneLayer }

func (f *buildFlags) check() error {
	switch {
	case f.PIDs < 1 || f.PIDs > maxCarouselPIDs:
		return cli.Usagef("--pids is not within 1 to %d", maxCarouselPIDs)
	case f.BlockSize < 1 || f.BlockSize > dsmcc.MaxBlockSize:
		return cli.Usagef("--block-size is not within 1 to %d", dsmcc.MaxBlockSize)
	case f.ModulesPerDII > headend.MaxModulesPerDII:
		return cli.Usagef("--modules-per-dii is over %d", headend.MaxModulesPerDII)
	case f.CarouselID == 0 || f.ControlInterval <= 0 || f.Timeout < 0:
		return cli.Usagef("--carousel-id, --control-interval and --timeout must be above zero")
	case f.isData() && (f.ModulesPerDII > 0 || f.Timeout > 0 || len(f.Cache) > 0):
		return cli.Usagef("--modules-per-dii, --timeout and --cache are for an object carousel")
	}
	return nil
}

func (f *buildFlags) folder(fsys fs.FS, streams map[string]dsmcc.Stream, isdb bool, ledger *headend.Ledger) *playout.Folder {
	tags := make([]uint8, f.PIDs)
	for i := range tags {
		tags[i] = headend.DefaultTag + uint8(i)
	}
	versioning := headend.Versioning{FromContent: true, Ledger: ledger}
	if f.ModuleVersion != nil {
		versioning = headend.Versioning{First: *f.ModuleVersion, Ledger: ledger}
	}
	folder := &playout.Folder{FS: fsys, PID: f.PID, Ledger: ledger, BitRate: int(f.CarouselBitRate), ControlInterval: f.ControlInterval, Packed: f.Packed}
	if f.isData() {
		folder.Data = &headend.DataBuilder{Options: headend.DataOptions{
			TwoLayers: !f.OneLayer, Layout: dsmcc.PrivateAfterGroups, ISDB: isdb,
			DownloadID: f.CarouselID, Tags: tags, Versioning: versioning, CRC: true, Compress: f.Compress,
			BlockSize: int(f.BlockSize), ModuleSize: int64(f.ModuleSize),
		}}
		return folder
	}
	var rules []headend.CacheRule
	for _, rule := range f.Cache {
		rules = append(rules, headend.CacheRule(rule))
	}
	folder.Objects.Options = headend.ObjectOptions{
		CarouselID: f.CarouselID, Tags: tags, Versioning: versioning, Compress: f.Compress,
		BlockSize: int(f.BlockSize), ModuleSize: int(min(f.ModuleSize, 1<<30)), ModulesPerDII: int(f.ModulesPerDII),
		ModuleTimeout: f.Timeout, DIITimeout: f.Timeout, Caching: headend.FirstMatch(rules), Streams: streams,
	}
	return folder
}
