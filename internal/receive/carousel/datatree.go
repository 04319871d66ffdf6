package carousel

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// dataFile is a module or a chain of them, before it has a name of its own.
type dataFile struct {
	name   string
	first  *module
	object *object
}

// dataTree lays a data carousel out as DOWNLOADID/NAME.
func (c *Carousel) dataTree() *folder {
	if c.dataRoot != nil {
		return c.dataRoot
	}
	c.dataRoot = new(folder)
	for _, group := range c.groups {
		// A group without a size only announces a download (TS 102 006, 7.1.1).
		if group.Size > 0 && c.downloadOf(group) == nil {
			c.dataRoot.lacking = &missing{reason: fmt.Sprintf("the DII of group 0x%08x has not been received", uint32(group.ID))}
		}
	}
	byDownload := map[uint32][]dataFile{}
	for _, file := range c.dataFiles() {
		byDownload[file.first.key.download] = append(byDownload[file.first.key.download], file)
	}
	for id, files := range byDownload {
		c.dataRoot.add(fmt.Sprintf("%08x", id), binding{object: &object{kind: KindFolder, folder: dataFolder(files)}})
	}
	c.dataRoot.sort()
	return c.dataRoot
}

func dataFolder(files []dataFile) *folder {
	for _, suffix := range []func(*module) string{
		func(mod *module) string { return fmt.Sprintf("~%04x", mod.key.id) },
		func(mod *module) string { return fmt.Sprintf("v%d", mod.key.version) },
	} {
		uses := map[string]int{}
		for _, file := range files {
			uses[file.name]++
		}
		for i, file := range files {
			if uses[file.name] > 1 {
				files[i].name += suffix(file.first)
			}
		}
	}
	f := new(folder)
	for _, file := range files {
		f.add(file.name, binding{object: file.object})
	}
	f.sort()
	return f
}

func (c *Carousel) dataFiles() (files []dataFile) {
	var text si.TextDecoder
	if c.manager.mux != nil {
		text = c.manager.mux.Text
	}
	used := map[*module]bool{}
	add := func(mod *module, o *object) {
		used[mod] = true
		files = append(files, dataFile{cmp.Or(text.FileName(mod.name), fmt.Sprintf("%04x", mod.key.id)), mod, o})
	}
	for _, d := range c.downloads() {
		for _, mod := range d.modules {
			if !used[mod] && (mod.link == nil || mod.link.Position == dsmcc.LinkFirst) {
				add(mod, c.chainFrom(d, mod, used))
			}
		}
	}
	for _, mod := range c.modules() {
		if !used[mod] {
			add(mod, &object{err: c.brokenChain("%v continues a chain that has no start", mod)})
		}
	}
	return files
}

// chainFrom follows module_link descriptors (EN 301 192, 10.2.5).
func (c *Carousel) chainFrom(d *download, mod *module, used map[*module]bool) *object {
	file := &object{kind: KindFile, mediaType: mod.mediaType}
	for {
		file.chain, used[mod] = append(file.chain, mod), true
		if mod.link == nil || mod.link.Position == dsmcc.LinkLast {
			return file
		}
		link := mod.link
		d, mod = c.nextInChain(d, link.Next)
		if mod == nil {
			return &object{err: c.brokenChain("its chain leads to module 0x%04x, which no DII lists", link.Next)}
		}
		if used[mod] {
			return &object{err: refuse("its chain comes to %v a second time", mod)}
		}
	}
}

// brokenChain blames the broadcast only if no other DII can hold the rest.
func (c *Carousel) brokenChain(format string, args ...any) error {
	if c.dataRoot.lacking != nil || c.feed.dsi == nil && c.downloads()[0].transaction.Identification() != 0 {
		return &missing{reason: fmt.Sprintf(format, args...)}
	}
	return refuse(format, args...)
}

// nextInChain looks in the same DII, then in the group that a group_link
// descriptor leads to (10.2.9), then in any DII of the same download.
func (c *Carousel) nextInChain(d *download, id uint16) (*download, *module) {
	if mod := d.byID[id]; mod != nil && (mod.link == nil || mod.link.Position != dsmcc.LinkFirst) {
		return d, mod
	}
	var linked dsmcc.TransactionID
	if at := slices.IndexFunc(c.groups, func(g dsmcc.Group) bool { return g.ID.Matches(d.transaction) }); at >= 0 {
		if link := c.groups[at].Attributes.GroupLink; link != nil && link.Position != dsmcc.LinkLast {
			linked = link.Next
		}
	}
	for _, other := range c.downloads() {
		related := linked != 0 && other.transaction.Matches(linked) || other.dii.DownloadID == d.dii.DownloadID
		if mod := other.byID[id]; mod != nil && related && other != d {
			return other, mod
		}
	}
	return d, d.byID[id]
}
