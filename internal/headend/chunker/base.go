package chunker

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"slices"

	"example.com/stbd/internal/format/bundle"
)

const (
	// An anchor is a place where the rolling hash of the 32 bytes before it has so
	// many leading zeros. Equal content has equal anchors, wherever it has moved.
	anchorBits = 7
	// maxNamesakes bounds the places of the base that one anchor may vote for.
	maxNamesakes = 4

	// pageSize is the unit in which a dictionary is chosen.
	pageSize = 8 << 10
	maxPages = 96
)

// gear gives each byte value its share of the rolling hash. It is no part of the format.
var gear = func() (table [256]uint64) {
	random := rand.NewPCG(1, 2)
	for i := range table {
		table[i] = random.Uint64()
	}
	return table
}()

// roller finds anchors. Its state carries over from one piece of content to the next.
type roller struct{ hash, last uint64 }

func (r *roller) scan(content []byte, found func(hash uint64)) {
	for _, b := range content {
		r.hash = r.hash<<2 + gear[b]
		// A run of one byte value would otherwise be an anchor at every offset.
		if r.hash>>(64-anchorBits) == 0 && r.hash != r.last {
			r.last = r.hash
			found(r.hash)
		}
	}
}

type anchor struct {
	hash uint64
	page int64
}

func compareAnchors(a, b anchor) int {
	return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.page, b.page))
}

// baseImage knows which pages of a base image hold what content.
type baseImage struct {
	content *io.SectionReader
	anchors []anchor // sorted
}

func surveyBase(content *io.SectionReader) (*baseImage, error) {
	base := &baseImage{content: content}
	var r roller
	buffer := make([]byte, pageSize)
	for page := int64(0); page*pageSize < content.Size(); page++ {
		n, err := content.ReadAt(buffer, page*pageSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		r.scan(buffer[:n], func(hash uint64) { base.anchors = append(base.anchors, anchor{hash, page}) })
	}
	slices.SortFunc(base.anchors, compareAnchors)
	base.anchors = slices.Compact(base.anchors)
	return base, nil
}

// pagesWith returns the first few pages that have an anchor.
func (b *baseImage) pagesWith(hash uint64) (pages []int64) {
	at, _ := slices.BinarySearchFunc(b.anchors, anchor{hash: hash}, compareAnchors)
	for ; at < len(b.anchors) && b.anchors[at].hash == hash && len(pages) < maxNamesakes; at++ {
		pages = append(pages, b.anchors[at].page)
	}
	return pages
}

// rangesFor chooses the parts of the base that share the most with a chunk.
func (b *baseImage) rangesFor(chunk []byte) []bundle.Range {
	votes := map[int64]int{}
	new(roller).scan(chunk, func(hash uint64) {
		pages := b.pagesWith(hash)
		for _, page := range pages {
			// Content that stands in one place only is worth the most.
			votes[page] += 4 * maxNamesakes / len(pages)
			// A match may begin or end in a neighbour, short of its next anchor.
			votes[max(page-1, 0)]++
			votes[min(page+1, (b.content.Size()-1)/pageSize)]++
		}
	})
	pages := slices.SortedFunc(maps.Keys(votes), func(a, b int64) int {
		return cmp.Or(cmp.Compare(votes[b], votes[a]), cmp.Compare(a, b))
	})
	pages = pages[:min(len(pages), maxPages)]
	for {
		ranges := b.join(pages)
		if len(ranges) <= bundle.MaxRanges {
			return ranges
		}
		pages = pages[:len(pages)-1]
	}
}

// join makes one range of each run of neighbouring pages.
func (b *baseImage) join(pages []int64) (ranges []bundle.Range) {
	for _, page := range slices.Sorted(slices.Values(pages)) {
		next := bundle.Range{Offset: page * pageSize, Size: min(pageSize, b.content.Size()-page*pageSize)}
		if last := len(ranges) - 1; last >= 0 && ranges[last].End() == next.Offset {
			ranges[last].Size += next.Size
		} else {
			ranges = append(ranges, next)
		}
	}
	return ranges
}
