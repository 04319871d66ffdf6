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

// output is a file that is being written. Its buffer keeps the first error for close.
type output struct {
	FileSummary
	file      *os.File
	buffer    *bufio.Writer
	createErr error
}

func createOutput(root *os.Root, summary FileSummary) *output {
	file, err := root.Create(summary.Name) // a nil File fails every call
	return &output{summary, file, bufio.NewWriterSize(file, fileBufferSize), err}
}

func (o *output) write(data []byte) { _, _ = o.buffer.Write(data) }

func (o *output) close() error {
	if err := cmp.Or(o.createErr, o.buffer.Flush(), o.file.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", o.Name, err)
	}
	return nil
}
