package guest

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	dvrPath       = "/dev/dvb/adapter0/dvr0"
	recordPath    = "/proc/dvb_dummy"
	parameterPath = "/sys/module/dvb_dummy/parameters/"

	burst = 64 * 188
)

// Dummy is the dvb_dummy module, loaded as adapter 0.
type Dummy struct {
	t testing.TB
}

// LoadDummy loads dvb_dummy until the test ends, with parameters such as "filters=4", "stats=3",
// "frequencies=474000000,482000000" and "systems=2,18".
func LoadDummy(t testing.TB, parameters ...string) *Dummy {
	t.Helper()
	Modprobe(t, "dvb_dummy", parameters...)
	return &Dummy{t}
}

// Feed passes a transport stream through the kernel's filters at once. A reader that does not
// keep up overflows.
func (d *Dummy) Feed(stream []byte) {
	d.t.Helper()
	if err := feed(stream, 0, nil); err != nil {
		d.t.Fatal(err)
	}
}

// Play repeats a transport stream at no more than the given bit rate, until the test ends or stop is called.
func (d *Dummy) Play(stream []byte, bitRate int) (stop func()) {
	pause := time.Second * burst * 8 / time.Duration(bitRate)
	quit := make(chan struct{})
	var playing sync.WaitGroup
	playing.Go(func() {
		for !closed(quit) {
			if err := feed(stream, pause, quit); err != nil {
				d.t.Error(err)
				return
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(quit)
		playing.Wait()
	})
	d.t.Cleanup(stop)
	return stop
}

func feed(stream []byte, pause time.Duration, quit <-chan struct{}) error {
	dvr, err := os.OpenFile(dvrPath, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer dvr.Close()
	for part := range slices.Chunk(stream, burst) {
		if _, err := dvr.Write(part); err != nil || closed(quit) {
			return err
		}
		time.Sleep(pause)
	}
	return nil
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// SetSignal plugs the aerial in, or pulls it out: then there is no lock, and what is fed is lost.
func (d *Dummy) SetSignal(present bool) {
	d.t.Helper()
	d.write(parameterPath+"signal", map[bool]string{true: "1", false: "0"}[present])
}

// Counts are what has passed the filters since the module was loaded.
type Counts struct {
	Sections int // by section filters
	Blocks   int // those sections that were DDBs
	Packets  int // by PID and PES filters
}

// Delivered says what the kernel has queued for its readers.
func (d *Dummy) Delivered() Counts {
	d.t.Helper()
	count := func(name string) int { return int(d.number(strings.TrimSpace(d.read(parameterPath + name)))) }
	return Counts{count("sections"), count("blocks"), count("packets")}
}

// A Request is something that the frontend was asked to do. Values are those of linux/dvb/frontend.h.
//
//	tune                   the DTV_ properties in lower case: frequency, delivery_system, inner_fec…
//	voltage, tone, burst   value
//	source                 value, which DMX_SET_SOURCE gave a "vendor=1" demux
//	diseqc                 length, and message as a big-endian number
type Request struct {
	Kind   string
	Values map[string]uint64
}

// Requests returns what the frontend was asked, in order. The kernel tunes in a thread of its own,
// so wait for lock first.
func (d *Dummy) Requests() []Request {
	d.t.Helper()
	var requests []Request
	for line := range strings.Lines(d.read(recordPath)) {
		words := strings.Fields(line)
		request := Request{Kind: words[0], Values: map[string]uint64{}}
		for _, word := range words[1:] {
			name, value, _ := strings.Cut(word, "=")
			request.Values[name] = d.number(value)
		}
		requests = append(requests, request)
	}
	return requests
}

// ForgetRequests empties the record.
func (d *Dummy) ForgetRequests() {
	d.t.Helper()
	d.write(recordPath, "\n")
}

func (d *Dummy) number(text string) uint64 {
	d.t.Helper()
	n, err := strconv.ParseUint(text, 0, 64)
	if err != nil {
		d.t.Fatal(err)
	}
	return n
}

func (d *Dummy) read(path string) string {
	d.t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		d.t.Fatal(err)
	}
	return string(text)
}

func (d *Dummy) write(path, text string) {
	d.t.Helper()
	if err := os.WriteFile(path, []byte(text), 0); err != nil {
		d.t.Fatal(err)
	}
}
