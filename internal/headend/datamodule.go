package headend

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// maxUpdateModules is what the low byte of a module id counts (TS 102 006, 8.1.2).
const maxUpdateModules = 256

// DataFile is a module of a data carousel, or a linked chain of them.
type DataFile struct {
	// Name may be empty, for no name descriptor.
	Name string
	// Content must not change while the carousel is on air.
	Content io.ReaderAt
	Size    int64
	// Attributes are further descriptors for its first module.
	Attributes dsmcc.Attributes
	// NoCRC overrides DataOptions.CRC.
	NoCRC bool
}

// MemoryFile returns a DataFile of these bytes.
func MemoryFile(name string, content []byte) DataFile {
	return DataFile{Name: name, Content: bytes.NewReader(content), Size: int64(len(content))}
}

// ReadFiles reads every file of fsys into memory, named by its path.
func ReadFiles(fsys fs.FS) ([]DataFile, error) {
	var files []DataFile
	err := walk(fsys, ".", func(name string, info fs.FileInfo) error {
		if info.IsDir() {
			return nil
		}
		content, err := fs.ReadFile(fsys, name)
		files = append(files, MemoryFile(name, content))
		return err
	})
	return files, err
}

// partKey recognises a module from one build to the next.
type partKey struct {
	group    int
	name     string
	sameName int // counts earlier files of this name
	part     int
}

func (d *dataBuild) modules(group int, g DataGroup) ([]Module, error) {
	var modules []Module
	seen := map[string]int{}
	for _, file := range g.Files {
		ids, err := d.moduleIDs(partKey{group: group, name: file.Name, sameName: seen[file.Name]}, file, g, len(modules))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name, err)
		}
		seen[file.Name]++
		for part := range ids {
			m, err := d.module(file, g.DownloadID, ids, part)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", file.Name, err)
			}
			modules = append(modules, m)
		}
	}
	return modules, nil
}

// moduleIDs returns the ids of a file's chain, which follows so many modules of its group.
func (d *dataBuild) moduleIDs(key partKey, file DataFile, g DataGroup, preceding int) ([]uint16, error) {
	var ids []uint16
	for ; key.part == 0 || int64(key.part)*d.ModuleSize < file.Size; key.part++ {
		switch {
		case d.SSU && preceding+key.part >= maxUpdateModules:
			return nil, fmt.Errorf("an update has at most %d modules", maxUpdateModules)
		case d.SSU:
			d.ids[key] = uint16(g.DownloadID<<8) | uint16(preceding+key.part)
		case d.ids[key] == 0 && len(d.ids) >= maxModuleID:
			return nil, fmt.Errorf("a carousel has at most %d module ids", maxModuleID)
		case d.ids[key] == 0:
			d.ids[key] = uint16(len(d.ids) + 1)
		}
		ids = append(ids, d.ids[key])
	}
	return ids, nil
}

func (d *dataBuild) module(file DataFile, downloadID uint32, chain []uint16, part int) (Module, error) {
	m := Module{DownloadID: downloadID, BlockSize: uint16(d.BlockSize), Paths: []string{file.Name}}
	m.ID, m.Tag = chain[part], d.Tags[int(chain[part]-1)%len(d.Tags)]
	attributes := file.partAttributes(chain, part)
	if m.Tag != d.Tags[0] {
		attributes.Location = &m.Tag
	}
	offset := int64(part) * d.ModuleSize
	content, err := d.compress(io.NewSectionReader(file.Content, offset, min(d.ModuleSize, file.Size-offset)), &attributes)
	if err != nil {
		return m, err
	}
	sum := digest{crc: wire.CRCInit}
	if _, err := io.CopyN(&sum, content, content.Size()); err != nil {
		return m, fmt.Errorf("read %d of %d bytes: %w", sum.size, content.Size(), err)
	}
	if d.CRC && !file.NoCRC {
		attributes.CRC = &sum.crc
	}
	m.Size, m.Content, m.digest = uint32(sum.size), content, sum
	m.Version = uint8(d.history.version(historyKey{download: downloadID, id: m.ID}, sum, d.groupVersioning()))
	m.Info, err = attributes.Bytes()
	if err == nil && len(m.Info) > 0xFF {
		err = fmt.Errorf("its name and other descriptors take %d bytes, over the 255 allowed", len(m.Info))
	}
	return m, err
}

func (f DataFile) partAttributes(chain []uint16, part int) dsmcc.Attributes {
	var attributes dsmcc.Attributes
	if part == 0 {
		attributes = f.Attributes
		if f.Name != "" {
			attributes.Name = si.EncodeText(f.Name)
		}
	}
	if len(chain) > 1 {
		attributes.ModuleLink = &dsmcc.ModuleLink{Position: linkPosition(part, len(chain))}
		if part+1 < len(chain) {
			attributes.ModuleLink.Next = chain[part+1]
		}
	}
	return attributes
}

func (d *dataBuild) compress(content *io.SectionReader, attributes *dsmcc.Attributes) (*io.SectionReader, error) {
	if !d.Compress {
		return content, nil
	}
	data := make([]byte, content.Size())
	if _, err := io.ReadFull(content, data); err != nil {
		return nil, err
	}
	data, compression := deflate(data)
	if d.ISDB && compression != nil {
		attributes.ISDBCompression = &dsmcc.Compression{OriginalSize: compression.OriginalSize}
	} else {
		attributes.Compression = compression
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), nil
}

func (d *digest) Write(data []byte) (int, error) {
	*d = d.with(data)
	return len(data), nil
}
