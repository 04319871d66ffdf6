package playout

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/headend"
)

var quiet = headend.Multiplex{BitRate: 1_504_000, Services: []headend.Service{{Name: "quiet"}}} // 1,000 packets a second

func TestRealtimeChangesOnlyThePace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stream bytes.Buffer
		start := time.Now()
		err := Play(t.Context(), quiet, Options{Target: "-", Stdout: &stream, Realtime: true, Length: Length{Duration: 3 * time.Second}})
		if took := time.Since(start); err != nil || took < 2980*time.Millisecond || took > 3*time.Second {
			t.Errorf("took %v, error %v", took, err)
		}
		if want, err := quiet.For(3 * time.Second); err != nil || !bytes.Equal(stream.Bytes(), want) {
			t.Errorf("%d bytes, want %d; error %v", stream.Len(), len(want), err)
		}
	})
}

func TestEndlessStreamEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		var stream bytes.Buffer
		err := Play(ctx, quiet, Options{Target: "-", Stdout: &stream, Realtime: true})
		if packets := stream.Len() / headend.PacketSize; err != nil || packets < 990 || packets > 1010 {
			t.Errorf("%d packets, error %v", packets, err)
		}
	})
}

func TestRefusedMultiplexLeavesTheFileAlone(t *testing.T) {
	target := filepath.Join(t.TempDir(), "out.ts")
	err := Play(t.Context(), headend.Multiplex{BitRate: 1}, Options{Target: target})
	if _, statErr := os.Stat(target); err == nil || !errors.Is(statErr, fs.ErrNotExist) {
		t.Errorf("errors %v and %v", err, statErr)
	}
}

func TestRTPOverLoopback(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	const length = 70 * time.Millisecond
	options := Options{Target: "udp://" + conn.LocalAddr().String(), UDP: UDPOptions{RTP: true, TTL: 2}, Length: Length{Duration: length}}
	want, err := quiet.For(length)
	if err = errors.Join(err, Play(t.Context(), quiet, options), conn.SetReadDeadline(time.Now().Add(time.Minute))); err != nil {
		t.Fatal(err)
	}
	var first uint16
	for i, datagram := 0, make([]byte, 2000); len(want) > 0; i++ {
		n, err := conn.Read(datagram)
		if err != nil {
			t.Fatal(err)
		}
		sequence, timestamp := binary.BigEndian.Uint16(datagram[2:]), binary.BigEndian.Uint32(datagram[4:])
		if i == 0 {
			first = sequence
		}
		burst := want[:min(burstSize, len(want))]
		if datagram[0] != 0x80 || datagram[1] != 33 || sequence != first+uint16(i) || timestamp != uint32(i)*630 || !bytes.Equal(datagram[12:n], burst) {
			t.Fatalf("datagram %d of %d bytes starts %x", i, n, datagram[:16])
		}
		want = want[len(burst):]
	}
}

func TestWatcherWaitsForAChangeToSettle(t *testing.T) {
	dir := t.TempDir()
	write := func(size int) {
		if err := os.WriteFile(filepath.Join(dir, "a"), make([]byte, size), 0o600); err != nil {
			t.Error(err)
		}
	}
	synctest.Test(t, func(t *testing.T) {
		w, err := NewWatcher(os.DirFS(dir))
		if err != nil {
			t.Fatal(err)
		}
		var builds, reports atomic.Int32
		go w.Run(t.Context(), func() error { builds.Add(1); return nil }, func(error) { reports.Add(1) })
		after := func(wait time.Duration, wantBuilds, wantReports int32) {
			t.Helper()
			if time.Sleep(wait); builds.Load() != wantBuilds || reports.Load() != wantReports {
				t.Fatalf("%d builds and %d reports", builds.Load(), reports.Load())
			}
		}
		after(time.Second+pollInterval/2, 0, 0)
		for size := range maxUnsettledPolls {
			write(size)
			after(pollInterval, 0, 0)
		}
		write(100)
		after(pollInterval, 1, 0) // it waits no longer
		write(101)
		after(time.Minute, 2, 0)
		if err := os.Symlink("nowhere", filepath.Join(dir, "broken")); err != nil {
			t.Fatal(err)
		}
		after(time.Minute, 2, 1)
	})
}
