package playout

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/headend"
)

const (
	// burstSize is the seven packets that fit an Ethernet frame.
	burstSize = 7 * headend.PacketSize
	// maxLag is how far behind the stream may fall and still catch up. After a
	// longer stall, catching up would flood the receivers.
	maxLag = 500 * time.Millisecond
)

// IsUDP reports whether target names the network.
func IsUDP(target string) bool { return strings.HasPrefix(target, "udp://") }

// Overwrites reports whether target is the file input, or lies in that folder.
func Overwrites(target, input string) bool {
	read, err := os.Stat(input)
	path, absErr := filepath.Abs(target)
	if err != nil || absErr != nil || target == "-" || IsUDP(target) {
		return false
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if written, err := os.Stat(path); err == nil && os.SameFile(read, written) {
			return true
		}
	}
	return false
}

// output passes on the stream, and paces it if asked to.
type output struct {
	ctx     context.Context
	bitRate int
	w       io.Writer
	sink    io.Closer // nil for standard output

	paced   bool
	origin  time.Time
	sent    int64
	pending []byte // less than a burst
}

func (o *output) open(options Options) error {
	var sink io.WriteCloser
	var err error
	target := options.Target
	switch {
	case target == "-":
		o.w = options.Stdout
	case IsUDP(target):
		sink, err = dialUDP(strings.TrimPrefix(target, "udp://"), options.UDP, o.bitRate)
	case strings.Contains(target, "://"):
		err = fmt.Errorf("%s: the output is a file, - or udp://HOST:PORT", target)
	default:
		// Not read-write, as os.Create is: a FIFO must wait for its reader.
		sink, err = os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	}
	if err != nil {
		return err
	}
	if sink != nil {
		o.w, o.sink = sink, sink
	}
	o.paced, o.origin = options.Realtime || IsUDP(options.Target), time.Now()
	return nil
}

func (o *output) Write(packets []byte) (int, error) {
	if err := o.ctx.Err(); err != nil {
		return 0, err
	}
	if !o.paced {
		return o.w.Write(packets)
	}
	o.pending = append(o.pending, packets...)
	whole := len(o.pending) - len(o.pending)%burstSize
	for burst := range slices.Chunk(o.pending[:whole], burstSize) {
		if err := o.send(burst); err != nil {
			o.pending = nil
			return 0, err
		}
	}
	o.pending = slices.Delete(o.pending, 0, whole)
	return len(packets), nil
}

// send waits for the burst's time, which is reckoned from the start so that
// errors of sleeping do not add up.
func (o *output) send(burst []byte) error {
	wait := time.Until(o.origin.Add(headend.Airtime(o.sent, o.bitRate)))
	if wait < -maxLag {
		o.origin = o.origin.Add(-wait)
	}
	time.Sleep(wait)
	if err := o.ctx.Err(); err != nil {
		return err
	}
	o.sent += int64(len(burst))
	_, err := o.w.Write(burst)
	return err
}

func (o *output) close() (err error) {
	if len(o.pending) > 0 && o.ctx.Err() == nil {
		_, err = o.w.Write(o.pending)
	}
	if o.sink != nil {
		err = errors.Join(err, o.sink.Close())
	}
	return err
}
