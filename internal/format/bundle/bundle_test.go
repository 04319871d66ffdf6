package bundle_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
	"example.com/stbd/internal/testkit/testenv"
)

const chunkSize = 16 << 10

var key = bundle.Key{1, 2, 3}

func randomBytes(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// The new image has the old one's content moved, with a little new and a run of zeros.
var (
	oldImage = randomBytes(1, 60_000)
	newImage = slices.Concat(oldImage[30_000:], randomBytes(2, 500), make([]byte, 20_000), oldImage[:29_000])
)

func section(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

type packed struct {
	manifest *manifest.Manifest
	index    bundle.Index
	chunks   []byte
}

func pack(t testing.TB, base []byte, options chunker.Options) packed {
	image := chunker.Image{Target: "rootfs", Content: section(newImage)}
	if base != nil {
		image.Base = section(base)
	}
	var chunks bytes.Buffer
	m := new(manifest.Manifest)
	options.ChunkSize = chunkSize
	data, err := chunker.Pack(m, []chunker.Image{image}, options, &chunks)
	must(t, err)
	text, err := m.Encode()
	must(t, err)
	return open(t, text, data, chunks.Bytes())
}

func open(t testing.TB, text, index, chunks []byte) packed {
	m, err := manifest.Parse(text)
	must(t, err)
	parsed, err := bundle.ParseIndex(m, index)
	must(t, err)
	return packed{m, parsed, chunks}
}

func (p packed) sent(c bundle.Chunk) []byte { return p.chunks[c.Sent.Offset:c.Sent.End()] }

// image decodes the chunks backwards, since each must stand alone.
func (p packed) image(base []byte, keys ...bundle.Key) ([]byte, error) {
	decoder, err := bundle.NewDecoder(p.manifest, keys)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	image := make([]byte, p.manifest.Images[0].Size)
	for _, c := range slices.Backward(p.index) {
		plain, err := decoder.Decode(c, p.sent(c), bytes.NewReader(base))
		if err != nil {
			return nil, err
		}
		copy(image[c.Plain.Offset:], plain)
	}
	return image, nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachKindOfBundleGivesItsImage(t *testing.T) {
	for name, c := range map[string]struct {
		base    []byte
		options chunker.Options
		maxSize int
	}{
		"stored":          {nil, chunker.Options{Store: true}, len(newImage)},
		"compressed":      {nil, chunker.Options{}, 61_000},
		"encrypted":       {nil, chunker.Options{Store: true, Key: &key}, len(newImage) + 5*bundle.SealOverhead},
		"delta":           {oldImage, chunker.Options{}, 900},
		"encrypted delta": {oldImage, chunker.Options{Key: &key}, 1100},
		"unrelated base":  {randomBytes(9, 100), chunker.Options{}, 61_000},
	} {
		p := pack(t, c.base, c.options)
		image, err := p.image(c.base, bundle.Key{9}, key)
		if err != nil || !bytes.Equal(image, newImage) || len(p.chunks) > c.maxSize {
			t.Errorf("%s: %d bytes sent, the image is right: %v, %v", name, len(p.chunks), bytes.Equal(image, newImage), err)
		}
		if !bytes.Equal(pack(t, c.base, c.options).chunks, p.chunks) {
			t.Errorf("%s: packing again gives other bytes", name)
		}
		if c.options.Key != nil && bytes.Contains(p.chunks, newImage[30_100:30_132]) {
			t.Errorf("%s: the image shows through", name)
		}
	}
}

// The fixture is an encrypted delta from oldImage to newImage. Every later release must open it.
func TestTheStoredBundleOpens(t *testing.T) {
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join("testdata", "format2", name))
		must(t, err)
		return data
	}
	image, err := open(t, read(manifest.FileName), read(chunker.IndexName), read(chunker.ChunksName)).image(oldImage, key)
	if err != nil || !bytes.Equal(image, newImage) {
		t.Errorf("the image is wrong: %v", err)
	}
}

func TestTheZstdProgramUndoesADelta(t *testing.T) {
	program, dictionary := testenv.Tool(t, "zstd"), filepath.Join(t.TempDir(), "dictionary")
	p := pack(t, oldImage, chunker.Options{})
	c := p.index[0]
	content, err := bundle.ReadDictionary(nil, bytes.NewReader(oldImage), c.Base)
	must(t, err)
	must(t, os.WriteFile(dictionary, content, 0o600))
	command := exec.Command(program, "-dc", "--patch-from", dictionary)
	command.Stdin = bytes.NewReader(p.sent(c))
	plain, err := command.Output()
	if err != nil || len(c.Base) == 0 || !bytes.Equal(plain, newImage[:chunkSize]) {
		t.Errorf("zstd gives %d bytes: %v", len(plain), err)
	}
}

func TestABadChunkIsNotDecoded(t *testing.T) {
	p := pack(t, oldImage, chunker.Options{Key: &key})
	if _, err := p.image(oldImage, bundle.Key{9}); manifest.ReasonOf(err) != manifest.ReasonKey || !strings.Contains(err.Error(), key.ID()) {
		t.Errorf("without the key: %v", err)
	}
	if _, err := p.image(oldImage[:100], key); err == nil || manifest.ReasonOf(err) != "" {
		t.Errorf("a base that cannot be read is the box's fault, not %v", err)
	}
	p.chunks[20] ^= 1
	if _, err := p.image(oldImage, key); !errors.Is(err, bundle.ErrChunk) {
		t.Errorf("with a bit changed: %v", err)
	}
	p.index[0].SHA256 = sha256.Sum256(p.sent(p.index[0]))
	if _, err := p.image(oldImage, key); manifest.ReasonOf(err) != manifest.ReasonKey {
		t.Errorf("with the index changed to suit: %v", err)
	}
}

func TestAChunkMustDecompressToItsSize(t *testing.T) {
	for _, change := range []int64{-1, 1} {
		p := pack(t, oldImage, chunker.Options{})
		p.index[0].Plain.Size += change
		if _, err := p.image(oldImage); manifest.ReasonOf(err) != manifest.ReasonHash {
			t.Errorf("off by %d: %v", change, err)
		}
	}
}

func TestAFaultyIndexIsRefusedByName(t *testing.T) {
	type index = bundle.Index
	for want, spoil := range map[string]func(index) index{
		"overlaps the one before":          func(x index) index { x[1].Plain.Offset--; return x },
		"leaves bytes 16384 to 32767 miss": func(x index) index { return slices.Delete(x, 1, 2) },
		"missing for bytes 65536 to 79499": func(x index) index { return x[:4] },
		"oversized: it has 1048577 bytes":  func(x index) index { x[0].Plain.Size = bundle.MaxChunkSize + 1; return x },
		"oversized: it ends past":          func(x index) index { x[4].Plain.Size++; return x },
		"oversized: it takes":              func(x index) index { x[0].Sent.Size = chunkSize + 1; return x },
		"oversized: it refers to":          func(x index) index { x[0].Base = slices.Repeat([]bundle.Range{{Size: 60_000}}, 18); return x },
		"33 ranges":                        func(x index) index { x[0].Base = slices.Repeat([]bundle.Range{{Size: 1}}, 33); return x },
		"the base image has 60000":         func(x index) index { x[0].Base[0].Offset = 59_999; return x },
		"is empty":                         func(x index) index { x[0].Plain.Size = 0; return x },
		"cannot be sent in 0 bytes":        func(x index) index { x[0].Sent.Size = 0; return x },
		"unknown encoding 7":               func(x index) index { x[0].Encoding = 7; return x },
		"is for image 2":                   func(x index) index { x[4].Image = 1; return x },
		"the manifest gives chunks.bin":    func(x index) index { x[4].Sent.Size++; return x },
		"over the limit of 16384":          func(index) index { return make(index, bundle.MaxChunks+1) },
	} {
		p := pack(t, oldImage, chunker.Options{})
		data := spoil(p.index).Encode()
		if _, err := bundle.ParseIndex(p.manifest, data); manifest.ReasonOf(err) != manifest.ReasonHash {
			t.Errorf("%s: an index that the manifest does not name gives %v", want, err)
		}
		p.manifest.Index = manifest.DescribeFile(chunker.IndexName, data)
		_, err := bundle.ParseIndex(p.manifest, data)
		if manifest.ReasonOf(err) != manifest.ReasonIndex || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzIndex signs whatever it is given, so that the index and the chunks both reach the decoder.
func FuzzIndex(f *testing.F) {
	p := pack(f, oldImage, chunker.Options{})
	f.Add(p.index.Encode(), p.chunks)
	f.Fuzz(func(t *testing.T, data, chunks []byte) {
		m := *p.manifest
		m.Index, m.Chunks.Size = manifest.DescribeFile(chunker.IndexName, data), int64(len(chunks))
		index, err := bundle.ParseIndex(&m, data)
		if err != nil {
			return
		}
		if !bytes.Equal(index.Encode(), data) {
			t.Fatal("the index does not encode as it came")
		}
		forged := packed{&m, index, chunks}
		for i, c := range index {
			index[i].SHA256 = sha256.Sum256(forged.sent(c))
		}
		if _, err := forged.image(oldImage); err != nil && manifest.ReasonOf(err) != manifest.ReasonHash {
			t.Fatalf("a checked index leads to %v", err)
		}
	})
}

func FuzzParseKey(f *testing.F) {
	want := bundle.Key(randomBytes(5, 32))
	digits := fmt.Sprintf("%x", want[:])
	good := []string{
		string(want[:]), digits + "\n", "\ufeff" + strings.ToUpper(digits) + "\r\n", base64.StdEncoding.EncodeToString(want[:]) + "\n",
		"\xff\xfe" + strings.Join(strings.Split(digits, ""), "\x00") + "\x00",
	}
	bad := []string{"", digits[:32], digits[:31] + "\n", digits + "00", "-----BEGIN PRIVATE KEY-----\n"}
	for _, file := range slices.Concat(good, bad) {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		got, err := bundle.ParseKey([]byte(file))
		if slices.Contains(good, file) && (err != nil || got != want) || slices.Contains(bad, file) && err == nil {
			t.Fatalf("%q gives %x, %v", file, got[:], err)
		}
	})
}
