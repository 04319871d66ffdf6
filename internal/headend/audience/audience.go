// Package audience reads the boxes that an update is for, as people and their
// spreadsheets list them, and encodes them for the UNT (TS 102 006, 9.4.2.3).
package audience

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"example.com/stbd/internal/format/si"
)

const (
	maxDescriptor = 255
	// namedInSummary is how many targets of each kind String spells out.
	namedInSummary = 5
)

// An empty target loop addresses every box, so an empty list must never make one.
var errEmpty = errors.New("the list is empty; to address every box, leave it out")

// Audience is a set of boxes. The zero value is all of them.
type Audience struct {
	targets []target
	seen    map[string]bool
}

// target is one box, or the range of addresses under a mask.
type target struct {
	kind       *Kind
	label      string
	tag        uint8
	mask, data []byte
}

// listItem is a quoted item, or the text between separators.
var listItem = regexp.MustCompile(` *=?"[^"]*" *|[^,;\t\r\n]+`)

// Add takes a list whose items are separated by commas, semicolons, tabs or line ends.
func (a *Audience) Add(kind *Kind, list string) error {
	items := splitList(list)
	if len(items) == 0 {
		return errEmpty
	}
	return a.addAll(kind, items)
}

func splitList(list string) []string { return withoutBlanks(listItem.FindAllString(list, -1)) }

func withoutBlanks(items []string) []string {
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool { return unquote(item) == "" })
}

func (a *Audience) addAll(kind *Kind, items []string) error {
	for _, item := range items {
		words, err := kind.split(trim(item))
		if err != nil {
			return err
		}
		for _, word := range words {
			if err := a.add(kind, word); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *Audience) add(kind *Kind, item string) error {
	text := unquote(item)
	t, err := kind.parse(text)
	if err == nil && len(t.data) > maxDescriptor {
		err = fmt.Errorf("is over the %d bytes of a descriptor", maxDescriptor)
	}
	if err != nil {
		return fmt.Errorf("%.60q %w", text, err)
	}
	if a.seen == nil {
		a.seen = map[string]bool{}
	}
	key := string(slices.Concat([]byte{t.tag}, t.mask, t.data))
	if !a.seen[key] {
		t.kind, a.seen[key] = kind, true
		a.targets = append(a.targets, t)
	}
	return nil
}

// Descriptors returns the target loop. Addresses under one mask share descriptors.
func (a *Audience) Descriptors() (loop si.Descriptors) {
	for _, t := range a.targets {
		if last := len(loop) - 1; last >= 0 && t.fits(loop[last]) {
			loop[last].Data = append(loop[last].Data, t.data...)
		} else {
			loop = append(loop, si.Descriptor{Tag: t.tag, Data: slices.Concat(t.mask, t.data)})
		}
	}
	return loop
}

func (t target) fits(d si.Descriptor) bool {
	return t.mask != nil && d.Tag == t.tag && bytes.HasPrefix(d.Data, t.mask) && len(d.Data)+len(t.data) <= maxDescriptor
}

// String says whom the audience holds, with the first few of each kind.
func (a *Audience) String() string {
	var parts []string
	for _, kind := range []*Kind{Serial, MAC, IP, Smartcard} {
		var labels []string
		for _, t := range a.targets {
			if t.kind == kind {
				labels = append(labels, t.label)
			}
		}
		switch count := len(labels); {
		case count == 1:
			parts = append(parts, fmt.Sprintf("the %s %s", kind.noun, labels[0]))
		case count > namedInSummary:
			labels = append(labels[:namedInSummary-1], "...", labels[count-1])
			fallthrough
		case count > 1:
			parts = append(parts, fmt.Sprintf("one of %d %s (%s)", count, kind.plural, strings.Join(labels, ", ")))
		}
	}
	if parts == nil {
		return "every such box"
	}
	return "only those with " + strings.Join(parts, ", or ")
}
