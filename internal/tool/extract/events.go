package extract

import (
	"bufio"
	"errors"
	"os"

	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/receive/timeline"
)

// eventFile is events.jsonl, which exists only if there is an event.
type eventFile struct {
	root   *os.Root
	file   *os.File
	buffer *bufio.Writer
	count  int
	err    error
}

func (f *eventFile) add(event timeline.Event) {
	if f.file == nil && f.err == nil {
		f.file, f.err = f.root.Create("events.jsonl")
		f.buffer = bufio.NewWriter(f.file)
	}
	if f.err != nil {
		return
	}
	var line []byte
	line, f.err = events.Encode(event.Type(), event)
	if f.err == nil {
		_, f.err = f.buffer.Write(append(line, '\n'))
		f.count++
	}
}

func (f *eventFile) close() error {
	if f.file == nil {
		return f.err
	}
	return errors.Join(f.err, f.buffer.Flush(), f.file.Close())
}
