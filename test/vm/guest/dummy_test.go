//go:build vm

package guest_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"unsafe"

	"example.com/stbd/test/vm/guest"
)

// These tests check the test machine itself, with other people's tools and none of stbd's code.

func TestDummyRecordsWhatLibdvbv5Tunes(t *testing.T) {
	dummy := guest.LoadDummy(t)
	channels := filepath.Join(t.TempDir(), "channels.conf")
	entry := "[One]\nDELIVERY_SYSTEM = DVBS\nFREQUENCY = 11954000\nSYMBOL_RATE = 27500000\n" +
		"POLARIZATION = HORIZONTAL\nLNB = EXTENDED\nSAT_NUMBER = 1\n"
	if err := os.WriteFile(channels, []byte(entry), 0o644); err != nil {
		t.Fatal(err)
	}
	guest.Run(t, "dvbv5-zap", "-c", channels, "-x", "One")

	seen := map[string]map[string]uint64{}
	for _, request := range dummy.Requests() {
		seen[request.Kind] = request.Values
	}
	if tune := seen["tune"]; tune["frequency"] != 11954000-10600000 || tune["symbol_rate"] != 27500000 {
		t.Errorf("tuned %v", tune)
	}
	if message := seen["diseqc"]["message"]; message != 0xe01038f7 {
		t.Errorf("DiSEqC message %x, want position 1, horizontal, high band", message)
	}
}

func TestDummyFiltersAndCountsSections(t *testing.T) {
	dummy := guest.LoadDummy(t, "filters=1")
	filter, err := os.OpenFile("/dev/dvb/adapter0/demux0", os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer filter.Close()
	if _, err := os.Open(filter.Name()); !errors.Is(err, syscall.EMFILE) {
		t.Errorf("a second filter gave %v, want EMFILE", err)
	}
	const setFilter, immediateStart = 0x403c6f2b, 4
	parameters := struct {
		pid            uint16
		match          [48]byte
		timeout, flags uint32
	}{pid: 0x100, flags: immediateStart}
	if _, _, errno := syscall.Syscall(syscall.SYS_IOCTL, filter.Fd(), setFilter, uintptr(unsafe.Pointer(&parameters))); errno != 0 {
		t.Fatal(errno)
	}

	section := []byte{0x3c, 0x30, 3, 'a', 'b', 'c'}
	packet := append([]byte{0x47, 0x41, 0x00, 0x10, 0}, section...)
	packet = append(packet, bytes.Repeat([]byte{0xff}, 188-len(packet))...)
	dummy.SetSignal(false)
	dummy.Feed(packet)
	dummy.SetSignal(true)
	dummy.Feed(packet)
	if got := dummy.Delivered(); got != (guest.Counts{Sections: 1, Blocks: 1}) {
		t.Fatalf("delivered %+v, want the one block sent with the aerial in", got)
	}
	buffer := make([]byte, 4096)
	if n, err := filter.Read(buffer); err != nil || !bytes.Equal(buffer[:n], section) {
		t.Errorf("read %x, %v", buffer[:n], err)
	}
}
