package headend

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/repair"
)

const (
	// A box that tunes in can use no image before it has the preamble. So that is
	// repeated this often in a cycle, within preambleShare percent of the air time.
	preambleRepeats = 32
	preambleShare   = 2
	// preambleRisk is the chance that a box at the planned loss misses part of it for a whole cycle.
	preambleRisk = 0.002
)

// updateCycle is an update's carousel, with the order in which its blocks are sent.
type updateCycle struct {
	carousel *Carousel
	preamble []Module
	images   []protectedFile
	// repeats is how often the preamble is sent.
	repeats int64
}

// protectedFile is an image or the file of chunks, and its repair blocks if there are any.
type protectedFile struct {
	repair.Plan
	size         int64
	data, parity chain
}

// chain is the modules of one file.
type chain []Module

func newUpdateCycle(b *Bundle, loss float64, options DataOptions, group DataGroup) (*updateCycle, error) {
	plans, err := planImages(b, loss, options.BlockSize)
	if err != nil {
		return nil, err
	}
	group.Files = b.preamble()
	for i, image := range b.Images {
		options.BlockSize = plans[i].BlockSize
		// Each chunk has a hash, and a bad one must not condemn the whole file.
		image.NoCRC = b.Manifest.IsChunked()
		group.Files = append(group.Files, image)
		if loss > 0 {
			group.Files = append(group.Files, repairFile(image, plans[i]))
		}
	}
	c := &updateCycle{}
	c.carousel, err = DataCarousel(options, group)
	if err != nil {
		return nil, err
	}
	for _, file := range b.preamble() {
		c.preamble = append(c.preamble, c.chainOf(file.Name)...)
	}
	for i, image := range b.Images {
		c.images = append(c.images, protectedFile{plans[i], image.Size, c.chainOf(image.Name), c.chainOf(plans[i].Code.FileName(image.Name))})
	}
	c.repeats = c.countRepeats(loss)
	return c, nil
}

// planImages lets the largest image choose the block size, of which a group has one.
func planImages(b *Bundle, loss float64, blockSize int) ([]repair.Plan, error) {
	if loss == 0 && (blockSize != 0 || !b.Manifest.IsChunked()) {
		return slices.Repeat([]repair.Plan{{BlockSize: blockSize}}, len(b.Images)), nil
	}
	largest := slices.MaxFunc(b.Images, func(x, y DataFile) int { return cmp.Compare(x.Size, y.Size) })
	first, err := repair.Choose(largest.Size, loss)
	if err != nil {
		return nil, err
	}
	var plans []repair.Plan
	for _, image := range b.Images {
		plan, possible := first.ForFile(image.Size, loss)
		if !possible {
			return nil, fmt.Errorf("no code protects %s in blocks of %d bytes", image.Name, first.BlockSize)
		}
		plans = append(plans, plan)
	}
	return plans, nil
}

func (c *updateCycle) chainOf(name string) chain {
	return slices.DeleteFunc(slices.Clone(c.carousel.Modules), func(m Module) bool { return m.Paths[0] != name })
}

func (c chain) blocks() (blocks int) {
	for _, m := range c {
		blocks += int(m.Blocks(m.BlockSize))
	}
	return blocks
}

// someDDBs yields the blocks from first and before end, counted through the chain.
func (c chain) someDDBs(first, end int) Sections {
	var parts []Sections
	var before int64
	for _, m := range c {
		parts = append(parts, m.someDDBs(int64(first)-before, int64(end)-before))
		before += m.Blocks(m.BlockSize)
	}
	return concat(parts...)
}

// DDBs yields each stripe's data blocks and then its repair blocks, so that a box need hold only a few stripes.
func (f protectedFile) DDBs() Sections {
	blocks := f.data.blocks()
	if f.Code == (repair.Code{}) {
		return f.data.someDDBs(0, blocks)
	}
	var parts []Sections
	for stripe := range f.Code.Stripes(blocks) {
		parts = append(parts, f.data.someDDBs(f.Code.StripeData(stripe, blocks)), f.parity.someDDBs(f.Code.StripeRepair(stripe)))
	}
	return concat(parts...)
}

func (c *updateCycle) imageBlocks() int64 {
	return int64(chain(c.carousel.Modules).blocks() - chain(c.preamble).blocks())
}

// countRepeats exceeds the preamble's share only where loss would otherwise cost a second cycle.
func (c *updateCycle) countRepeats(loss float64) int64 {
	preamble := modulePackets(c.preamble)
	images := modulePackets(c.carousel.Modules) - preamble
	repeats := min(images*preambleShare/100/preamble, preambleRepeats)
	if loss > 0 {
		blockLoss := 1 - math.Pow(1-loss, float64(packetsFor(int(c.preamble[0].BlockSize)+dsmcc.BlockOverhead)))
		needed := math.Log(preambleRisk/float64(chain(c.preamble).blocks())) / math.Log(blockLoss)
		repeats = max(repeats, int64(math.Ceil(needed)))
	}
	return max(min(repeats, c.imageBlocks()), 1)
}

// sections yields the DSI and DII, and then the images with the preamble evenly among them.
func (c *updateCycle) sections() Sections {
	preamble := chain(c.preamble).someDDBs(0, math.MaxInt)
	var images []Sections
	for _, image := range c.images {
		images = append(images, image.DDBs())
	}
	blocks := c.imageBlocks()
	interleaved := func(yield func([]byte, error) bool) {
		var sent, repeats int64 = 0, 1
		for section, err := range concat(images...) {
			if repeats*blocks <= sent*c.repeats {
				repeats++
				for section, err := range preamble {
					if !yield(section, err) {
						return
					}
				}
			}
			sent++
			if !yield(section, err) {
				return
			}
		}
	}
	return concat(Each(c.carousel.Control()...), preamble, interleaved)
}

// describe fills in the figures of a carousel whose cycle goes at this bit rate.
func (c *updateCycle) describe(a *Airing, cycleRate int) {
	packets := c.carousel.WireSize()/PacketSize + (c.repeats-1)*modulePackets(c.preamble)
	burst, cleanBurst := math.MaxInt, math.MaxInt
	for _, image := range c.images {
		a.Size += image.size
		burst, cleanBurst = min(burst, image.BurstPackets), min(cleanBurst, image.CleanBurstPackets)
	}
	a.BlockSize, a.BitRate = int(c.preamble[0].BlockSize), cycleRate+c.controlRate()
	a.Cycle = Airtime(packets*PacketSize, cycleRate)
	a.Overhead = float64(packets)*float64(a.BitRate)/float64(cycleRate)/(float64(max(a.Size, 1))/payloadSize) - 1
	a.Burst, a.CleanBurst = Airtime(int64(burst)*PacketSize, a.BitRate), Airtime(int64(cleanBurst)*PacketSize, a.BitRate)
}

// controlRate is that of the DSI and DII, as they are repeated within the cycle.
func (c *updateCycle) controlRate() int {
	return int(packetRate(sectionPackets(c.carousel.Control()), c.carousel.ControlInterval))
}
