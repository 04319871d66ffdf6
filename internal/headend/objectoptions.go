package headend

import (
	"cmp"
	"fmt"
	"math"
	"path"
	"time"

	"example.com/stbd/internal/format/dsmcc"
)

// What zero fields of ObjectOptions stand for.
const (
	// DefaultModuleSize is the limit of TS 102 809, B.2.6, for a module of several objects.
	DefaultModuleSize = 65536
	DefaultTimeout    = time.Minute
	// MaxModulesPerDII fit a section with every descriptor that the builder writes.
	MaxModulesPerDII = dsmcc.ModuleLoopRoom / 40
)

// ObjectOptions shape an object carousel. The zero value is usable.
type ObjectOptions struct {
	// CarouselID is also the download id. Zero stands for 1.
	CarouselID uint32
	// Tags are the component tags of the streams to spread the DIIs and modules over.
	Tags []uint8
	// Compress uses zlib on each module that it makes smaller.
	Compress  bool
	BlockSize int
	// ModuleSize bounds a module before compression. A larger object is alone in its own.
	ModuleSize       int
	ObjectsPerModule int
	ModulesPerDII    int
	Versioning       Versioning

	// Caching, if set, gives a path its caching priority, or nil. A module
	// takes the highest of its objects.
	Caching func(path string) *dsmcc.Caching

	ModuleTimeout, BlockTimeout, DIITimeout time.Duration

	// Streams are added by path: as stream-event objects if they have Events.
	Streams map[string]dsmcc.Stream
	// Links are names that refer to objects of other carousels.
	Links map[string]dsmcc.ServiceLocation
}

func (o ObjectOptions) withDefaults() (ObjectOptions, error) {
	blockSize, err := checkBlockSize(o.BlockSize)
	if err != nil {
		return o, err
	}
	if o.ModulesPerDII < 0 || o.ModulesPerDII > MaxModulesPerDII {
		return o, fmt.Errorf("%d modules for each DII is not within 1 to %d", o.ModulesPerDII, MaxModulesPerDII)
	}
	if len(o.Tags) == 0 {
		o.Tags = []uint8{DefaultTag}
	}
	o.CarouselID, o.BlockSize = cmp.Or(o.CarouselID, 1), int(blockSize)
	o.ModuleSize = min(cmp.Or(o.ModuleSize, DefaultModuleSize), int(maxModuleSize(blockSize)))
	o.ObjectsPerModule = cmp.Or(o.ObjectsPerModule, math.MaxInt)
	o.ModulesPerDII = cmp.Or(o.ModulesPerDII, MaxModulesPerDII)
	o.ModuleTimeout = cmp.Or(o.ModuleTimeout, DefaultTimeout)
	o.BlockTimeout = cmp.Or(o.BlockTimeout, o.ModuleTimeout)
	o.DIITimeout = cmp.Or(o.DIITimeout, DefaultTimeout)
	return o, nil
}

// diiIndex follows from the module id alone, so references never change.
func (o *ObjectOptions) diiIndex(module uint16) int { return max(int(module)-1, 0) / o.ModulesPerDII }

func (o *ObjectOptions) tag(index int) uint8 { return o.Tags[index%len(o.Tags)] }

func (o *ObjectOptions) locate(p placement) *dsmcc.ObjectLocation {
	dii := o.diiIndex(p.module)
	return &dsmcc.ObjectLocation{
		CarouselID: o.CarouselID,
		ModuleID:   p.module,
		Key:        p.objectKey(),
		Delivery: &dsmcc.Delivery{
			AssociationTag: uint16(o.tag(dii)),
			TransactionID:  dsmcc.NewTransactionID(uint16(dii+1), 0),
			Timeout:        o.DIITimeout,
		},
	}
}

func (o *ObjectOptions) caching(paths []string) *dsmcc.Caching {
	if o.Caching == nil {
		return nil
	}
	var highest *dsmcc.Caching
	for _, name := range paths {
		if c := o.Caching(name); c != nil && (highest == nil || c.Priority > highest.Priority) {
			highest = c
		}
	}
	return highest
}

// CacheRule gives a caching priority to the objects whose path or name matches.
type CacheRule struct {
	Pattern string
	Caching dsmcc.Caching
}

// FirstMatch returns an ObjectOptions.Caching that takes the first rule that matches.
func FirstMatch(rules []CacheRule) func(string) *dsmcc.Caching {
	return func(name string) *dsmcc.Caching {
		for _, rule := range rules {
			byPath, _ := path.Match(rule.Pattern, name)
			byName, _ := path.Match(rule.Pattern, path.Base(name))
			if byPath || byName {
				return &rule.Caching
			}
		}
		return nil
	}
}
