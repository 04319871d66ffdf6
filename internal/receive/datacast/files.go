package datacast

import (
	"bufio"
	"cmp"
	"fmt"
	"os"

	"example.com/stbd/internal/format/si"
)

const (
	// maxFiles bounds the streams that one capture writes.
	maxFiles       = 256
	fileBufferSize = 64 << 10
)

// FileSummary describes a file that a Capture wrote.
type FileSummary struct {
	Name string  `json:"name"`
	PID  uint16  `json:"pid"`
	Kind si.Kind `json:"kind"`
	// Bytes is the payload, without pcap's and Ethernet's headers.
	Bytes     uint64 `json:"bytes"`
	Datagrams uint64 `json:"datagrams"`
	Gaps      uint64 `json:"gaps"`
}

// output is a file whose first error latches.
type output struct {
	FileSummary
	file   *os.File
	buffer *bufio.Writer
	err    error
}

func createOutput(root *os.Root, summary FileSummary) *output {
	o := &output{FileSummary: summary}
	o.file, o.err = root.Create(summary.Name)
	if o.err == nil {
		o.buffer = bufio.NewWriterSize(o.file, fileBufferSize)
	}
	return o
}

func (o *output) write(data []byte) {
	if o.err == nil {
		_, o.err = o.buffer.Write(data)
	}
}

func (o *output) close() error {
	if o.file != nil {
		o.err = cmp.Or(o.err, o.buffer.Flush(), o.file.Close())
	}
	if o.err != nil {
		return fmt.Errorf("writing %s: %w", o.Name, o.err)
	}
	return nil
}
