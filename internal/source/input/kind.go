package input

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// sniffSize reaches the mark of a tar archive.
const sniffSize = 512

const (
	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	// skippableMagic begins what pzstd writes.
	skippableMagic = "\x50\x2a\x4d\x18"

	unpackFirst = "; unpack it first"
	videoOnly   = ", which keeps none of a broadcast's data"
	playlist    = "an M3U or HLS playlist; give the address of a stream in it"
)

// kinds are the files that people take for a capture.
var kinds = []struct {
	at          int
	magic, name string
}{
	{0, "\xfd7zXZ\x00", "compressed with xz; pipe it through xz -dc"},
	{0, "BZh", "compressed with bzip2; pipe it through bzip2 -dc"},
	{0, "\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4 -dc"},
	{0, "LZIP", "compressed with lzip; pipe it through lzip -dc"},
	{0, gzipMagic, "compressed twice" + unpackFirst},
	{0, zstdMagic, "compressed twice" + unpackFirst},
	{0, "PK\x03\x04", "a zip archive" + unpackFirst},
	{0, "7z\xbc\xaf\x27\x1c", "a 7-Zip archive" + unpackFirst},
	{0, "Rar!\x1a\x07", "a RAR archive" + unpackFirst},
	{257, "ustar", "a tar archive" + unpackFirst},
	{4, "ftyp", "an MP4 or QuickTime file" + videoOnly},
	{4, "styp", "an MP4 segment" + videoOnly},
	{0, "\x1a\x45\xdf\xa3", "a Matroska or WebM file" + videoOnly},
	{0, "\x00\x00\x01\xba", "an MPEG programme stream" + videoOnly},
	{0, "\x00\x00\x01\xb3", "MPEG video alone" + videoOnly},
	{0, "\x00\x00\x00\x01", "H.264 or H.265 video alone" + videoOnly},
	{0, "RIFF", "an AVI or WAV file" + videoOnly},
	{0, "FLV\x01", "a Flash video" + videoOnly},
	{0, "OggS", "an Ogg file" + videoOnly},
	{0, "ID3", "an MP3 file" + videoOnly},
	{0, "\x30\x26\xb2\x75", "a Windows Media file" + videoOnly},
	{0, "\xb7\xd8\x00\x20", "a Windows TV recording" + videoOnly},
	{0, "snoop\x00", "a snoop capture; convert it with editcap -F pcapng"},
	{0, "GMBU", "a Network Monitor capture; convert it with editcap -F pcapng"},
	{0, "\x89PNG", "a PNG picture"},
	{0, "\xff\xd8\xff", "a JPEG picture"},
	{0, "%PDF", "a PDF document"},
	{0, "\x7fELF", "a program"},
	{0, "#EXTM3U", playlist},
	{0, "version https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull"},
	{0, "<?xml", "an XML document"},
}

// kindOf completes "it is …" for a file's first bytes, or returns "".
func kindOf(start []byte) string {
	start = bytes.TrimPrefix(start, []byte("\uFEFF"))
	for _, kind := range kinds {
		if bytes.HasPrefix(start[min(kind.at, len(start)):], []byte(kind.magic)) {
			return kind.name
		}
	}
	isBinary := func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) }
	firstBinary := bytes.IndexFunc(start, isBinary)
	lower := bytes.ToLower(start)
	switch {
	case len(start) == 0:
		return "empty"
	case firstBinary >= 0 && firstBinary <= sniffSize-utf8.UTFMax: // the last character may be cut
		return ""
	case bytes.Contains(lower, []byte("<html")) || bytes.Contains(lower, []byte("<!doctype html")):
		return "a web page"
	}
	return "text"
}
