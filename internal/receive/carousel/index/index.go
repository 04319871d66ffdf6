// Package index lists the files, folders and streams in one module of an object
// carousel (TS 102 809, B.2.3).
package index

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/refused"
)

const (
	// maxBytes holds the names and positions of about 50,000 files.
	maxBytes      = 16 << 20
	maxFolderBody = 4 << 20

	// What an object and a binding take in memory, beside their strings.
	objectOverhead  = 176
	bindingOverhead = 88
)

// Kind says what a name stands for. It is empty for a kind that is not known.
type Kind string

// The kinds of object.
const (
	KindFile        Kind = "file"
	KindFolder      Kind = "folder"
	KindStream      Kind = "stream"
	KindStreamEvent Kind = "stream_event"
)

// Kinds translates the kinds on air.
var Kinds = map[dsmcc.Kind]Kind{
	dsmcc.KindFile: KindFile, dsmcc.KindGateway: KindFolder, dsmcc.KindDirectory: KindFolder,
	dsmcc.KindStream: KindStream, dsmcc.KindStreamEvent: KindStreamEvent,
}

// Index lists a module's objects by their keys. It stays when the cache evicts
// the content, so that names resolve without waiting for the broadcast.
type Index struct {
	Objects map[string]*Object
	bytes   int64
}

// Object is a file, folder or stream. It never changes once its module has been stored.
type Object struct {
	Kind         Kind
	MediaType    string
	Offset, Size int64 // in its module
	Digest       uint64
	Folder       *Folder
	Stream       *dsmcc.Stream
	Err          error
	// Exported is where a capture has put a file's content, in place of the cache.
	Exported string
}

// Builder makes indexes within one budget for them all. Several goroutines may use it.
type Builder struct {
	// Digests has each file's content hashed.
	Digests bool
	bytes   atomic.Int64
}

// Build scans a module whose last index was replaced, which may be nil. With an
// error that means corruption, it still returns the objects that are whole.
func (b *Builder) Build(module fmt.Stringer, content *io.SectionReader, replaced *Index) (*Index, error) {
	x, budget := &Index{Objects: map[string]*Object{}}, int64(maxBytes)
	if replaced != nil {
		budget += replaced.bytes
	}
	var corruption error
	var end int64
	for found, err := range dsmcc.Objects(content, content.Size()) {
		if err != nil && found.Key == "" && end > 0 && isPadding(content, end) {
			break
		}
		corruption = cmp.Or(corruption, err)
		o := &Object{Offset: found.Offset, Size: found.Size}
		if err == nil {
			end = found.Offset + found.Size
			err = b.read(o, found, content)
		}
		if err != nil {
			o.Err = refused.Because("%v: %v", module, err)
		}
		x.Objects[found.Key] = cmp.Or(x.Objects[found.Key], o)
		weight := o.Weight() + int64(len(found.Key))
		x.bytes += weight
		if b.bytes.Add(weight) > budget {
			b.Release(x)
			return nil, refused.Because("%v: too many objects; their names and places exceed %d MiB", module, maxBytes>>20)
		}
	}
	return x, corruption
}

// Bytes returns about what all indexes take in memory.
func (b *Builder) Bytes() int64 { return b.bytes.Load() }

// Release gives back the share of an index, which may be nil.
func (b *Builder) Release(x *Index) {
	if x != nil {
		b.bytes.Add(-x.bytes)
	}
}

func isPadding(content io.ReaderAt, offset int64) bool {
	var next [1]byte
	_, err := content.ReadAt(next[:], offset)
	return err == nil && (next[0] == 0x00 || next[0] == 0xFF)
}

func (b *Builder) read(o *Object, found dsmcc.Object, content io.ReaderAt) (err error) {
	o.Kind, o.MediaType = Kinds[found.Kind], found.ContentType()
	if o.Kind == KindFile || o.Kind == "" {
		o.Digest, err = b.Digest(io.NewSectionReader(content, o.Offset, o.Size))
		return err
	}
	body, err := found.Read(content, maxFolderBody)
	if err != nil {
		return err
	}
	if o.Kind == KindFolder {
		o.Folder = readFolder(body)
		o.Folder.IsGateway = found.Kind == dsmcc.KindGateway
		return nil
	}
	stream, err := dsmcc.ParseStream(found.Kind, found.Info, body)
	sum := sha256.Sum256(fmt.Appendf(nil, "%x%x", found.Info, body))
	o.Stream, o.Digest, o.Size = &stream, binary.BigEndian.Uint64(sum[:]), int64(len(found.Info)+len(body))
	return err
}

// Weight returns about what the object takes in memory.
func (o *Object) Weight() int64 {
	weight := int64(objectOverhead + len(o.MediaType))
	if o.Stream != nil {
		weight += 8 * o.Size
	}
	if o.Folder != nil { // whose strings are parts of its body
		weight += o.Size + int64(cap(o.Folder.Bindings)*bindingOverhead+len(o.Folder.Refusals)*RefusalSize)
	}
	return weight
}

var digestBuffers = sync.Pool{New: func() any { return new([4096]byte) }}

// Digest identifies content, for entity tags and for telling what changed. It
// is zero without Digests.
func (b *Builder) Digest(content io.Reader) (uint64, error) {
	if !b.Digests {
		return 0, nil
	}
	buffer := digestBuffers.Get().(*[4096]byte)
	defer digestBuffers.Put(buffer)
	hash := sha256.New()
	_, err := io.CopyBuffer(hash, content, buffer[:])
	return binary.BigEndian.Uint64(hash.Sum(buffer[:0])), err
}
