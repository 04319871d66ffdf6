package carousel

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"example.com/stbd/internal/format/dsmcc"
)

// What an object and a binding take in memory, beside their strings.
const (
	objectOverhead  = 200
	bindingOverhead = 180
)

// index lists a module's objects. It stays when the cache evicts the content,
// so that names resolve without waiting for the broadcast.
type index struct {
	objects map[string]*object
	bytes   int64
}

// object is a file, folder or stream. It never changes.
type object struct {
	kind      Kind
	mediaType string
	// A file of an object carousel is a range of one module; a file of a data
	// carousel is a chain of whole modules.
	module       *module
	offset, size int64
	digest       uint64
	chain        []*module

	folder *folder
	stream *dsmcc.Stream
	err    error
}

// buildIndex scans a module, and charges the result to j.indexBytes. With an
// error that means corruption, it still returns the objects that are whole.
func (j *job) buildIndex() (*index, error) {
	mod, content := j.module, j.item
	x := &index{objects: map[string]*object{}}
	var corruption error
	var end int64
	for found, err := range dsmcc.Objects(content, content.Size()) {
		o := &object{module: mod, offset: found.Offset, size: found.Size}
		if err != nil && found.Key == "" && end > 0 && isPadding(content, end) {
			break
		} else if err != nil {
			corruption, o.err = cmp.Or(corruption, err), refuse("%v: %v", mod, err)
		} else {
			end = found.Offset + found.Size
			o.read(found, content, j.digests)
		}
		if x.objects[found.Key] == nil {
			x.objects[found.Key] = o
		}
		weight := o.weight() + int64(len(found.Key))
		x.bytes += weight
		if j.indexBytes.Add(weight)-j.replacedBytes > indexBudget {
			j.indexBytes.Add(-x.bytes)
			return nil, refuse("%v: too many objects; their names and places exceed %d MiB", mod, indexBudget>>20)
		}
	}
	return x, corruption
}

func isPadding(content io.ReaderAt, offset int64) bool {
	var next [1]byte
	_, err := content.ReadAt(next[:], offset)
	return err == nil && (next[0] == 0x00 || next[0] == 0xFF)
}

func (o *object) read(found dsmcc.Object, content io.ReaderAt, digests bool) {
	var err error
	o.kind = kindOf(found.Kind)
	switch o.kind {
	case KindFile:
		o.mediaType = found.ContentType()
		if digests {
			o.digest, err = digestOf(content, o.offset, o.size)
		}
	case KindFolder, KindStream, KindStreamEvent:
		var body []byte
		body, err = found.Read(content, maxFolderBody)
		if err == nil {
			err = o.readBody(found, body)
		}
	}
	if err != nil {
		o.err = refuse("%v: %v", o.module, err)
	}
}

func (o *object) readBody(found dsmcc.Object, body []byte) error {
	if o.kind != KindFolder {
		stream, err := dsmcc.ParseStream(found.Kind, found.Info, body)
		o.stream = &stream
		o.digest = fingerprint(fmt.Appendf(nil, "%x%x", found.Info, body))
		o.size = int64(len(found.Info) + len(body))
		return err
	}
	bindings, err := dsmcc.ParseDirectory(body)
	o.folder = new(folder)
	if err != nil {
		o.folder.refuse(refuse("the rest of the folder is unreadable: %v", err))
	}
	for _, b := range bindings {
		entry := binding{reference: b.IOR, size: int64(min(b.ContentSize(), maxModuleSize)), mediaType: b.ContentType()}
		if b.Err != nil {
			entry.object = &object{err: refuse("its reference is malformed: %v", b.Err)}
		}
		o.folder.add(objectName(b.Name), entry)
	}
	o.folder.sort()
	return nil
}

func (o *object) weight() int64 {
	weight := int64(objectOverhead + len(o.mediaType))
	if o.stream != nil {
		weight += 8 * o.size
	}
	if o.folder != nil {
		weight += int64(len(o.folder.refusals)) * 2 * maxNameLength
		for _, b := range o.folder.bindings {
			weight += int64(bindingOverhead + len(b.name) + len(b.mediaType))
			if remote := b.reference.Remote; remote != nil {
				weight += int64(len(remote.Path))*32 + int64(len(remotePath(remote)))
			} else if local := b.reference.Local; local != nil {
				weight += int64(len(local.Key))
			}
		}
	}
	return weight
}

func remotePath(location *dsmcc.ServiceLocation) string {
	names := make([]string, len(location.Path))
	for i, component := range location.Path {
		names[i] = objectName(component.Name)
	}
	return strings.Join(names, "/")
}

func fingerprint(data []byte) uint64 {
	sum := sha256.Sum256(data)
	return binary.BigEndian.Uint64(sum[:])
}

// digestOf identifies content, for entity tags and for telling what changed.
func digestOf(content io.ReaderAt, offset, size int64) (uint64, error) {
	buffer := pages.Get().(*page)
	defer pages.Put(buffer)
	hash := sha256.New()
	if _, err := io.CopyBuffer(hash, io.NewSectionReader(content, offset, size), buffer[:]); err != nil {
		return 0, err
	}
	return binary.BigEndian.Uint64(hash.Sum(buffer[:0])), nil
}
