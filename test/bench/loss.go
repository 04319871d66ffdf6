package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	lossPayloadRate = 80_000_000
	// lossBitRate leaves room for the headers of packets, sections, IP and UDP.
	lossBitRate      = 92_000_000
	lossDuration     = 10 * time.Second
	lossDatagramSize = 1400
	lossPID          = 0x401

	// namespaceVariable marks the copy of this program that runs in namespaces of its own.
	namespaceVariable = "STBD_BENCH_IN_NAMESPACE"
)

var lossGroup = netip.MustParseAddrPort("239.1.2.3:5000")

// lossTrial is one way to carry the payload through the daemon.
type lossTrial struct {
	name, config string
	component    headend.Component
	// open returns where the payload comes out.
	open func(*server) (io.ReadCloser, error)
}

func benchLoss(s *harness) error {
	payload := make([]byte, lossPayloadRate/8*int(lossDuration.Seconds()))
	_, _ = rand.NewChaCha8([32]byte{}).Read(payload) // it cannot fail
	if os.Getenv(namespaceVariable) != "" {
		return errors.Join(runIP("link", "set", "lo", "up"), mpeTrial(payload).run(s, payload))
	}
	pipe, err := headend.DataStream{Profile: si.BroadcastPipe, Tag: 1, Rate: lossPayloadRate}.Component(lossPID, bytes.NewReader(payload))
	if err != nil {
		return err
	}
	trial := lossTrial{name: "pipe", component: pipe, open: openPipe}
	if err := trial.run(s, payload); err != nil {
		return err
	}
	return lossInNamespace(s)
}

// lossInNamespace measures MPE where its interface touches no other network.
func lossInNamespace(s *harness) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	child := exec.CommandContext(s.ctx, self, "-stbd", s.stbd, "loss")
	child.Env, child.SysProcAttr, child.Stderr = append(os.Environ(), namespaceVariable+"=1"), airtest.NewNamespaces(), os.Stderr
	output, err := child.Output()
	if child.ProcessState == nil {
		fmt.Fprintf(s.out, "  MPE is not measured, for want of user namespaces: %v\n", err)
		return nil
	}
	if _, line, found := bytes.Cut(output, []byte("\n  MPE")); found {
		fmt.Fprintf(s.out, "  MPE%s", line)
	}
	return err
}

func mpeTrial(payload []byte) lossTrial {
	datagrams := func(yield func(headend.Datagram, error) bool) {
		var offset int64
		for chunk := range slices.Chunk(payload, lossDatagramSize) {
			d := headend.IPDatagram(airtest.UDP(lossGroup, chunk))
			d.At = headend.Airtime(offset, lossPayloadRate)
			if !yield(d, nil) {
				return
			}
			offset += lossDatagramSize
		}
	}
	component := headend.MPE{Tag: 1}.Component(lossPID, datagrams)
	component.Packed = true
	return lossTrial{name: "MPE", config: "[mpe]\ninterface = \"mpe0\"\n", component: component, open: joinGroup}
}

// openPipe has a client of its own, as the shared one reads a reply to its end.
func openPipe(d *server) (io.ReadCloser, error) {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", d.socket)
	}
	streaming := http.Client{Transport: &http.Transport{DialContext: dial}}
	response, err := streaming.Get(fmt.Sprint("http://stbd/v1/streams/", lossPID))
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK {
		return nil, errors.Join(fmt.Errorf("the pipe: %s", response.Status), response.Body.Close())
	}
	return response.Body, nil
}

func joinGroup(*server) (io.ReadCloser, error) {
	device, err := net.InterfaceByName("mpe0")
	if err := errors.Join(err, runIP("address", "add", "192.0.2.2/24", "dev", "mpe0")); err != nil {
		return nil, err
	}
	socket, err := net.ListenMulticastUDP("udp", device, net.UDPAddrFromAddrPort(lossGroup))
	if err != nil {
		return nil, err
	}
	return socket, socket.SetReadBuffer(4 << 20)
}

func runIP(args ...string) error {
	if output, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("ip %v: %w: %s", args, err, output)
	}
	return nil
}

func (t lossTrial) run(s *harness, payload []byte) error {
	multiplex := oneService(lossBitRate, t.component)
	stream, err := multiplex.All()
	if err != nil {
		return err
	}
	return s.withUDPReceiver(t.config, multiplex, func(r *udpReceiver) error {
		got, elapsed, err := t.carry(r, stream)
		cpu, cpuErr := r.cpu()
		if err := errors.Join(err, cpuErr); err != nil {
			return err
		}
		fmt.Fprintf(s.out, "  %-5s %d bytes at %.1f Mbit/s, %d lost, identical: %t; the daemon used %.0f%% of a core; %s\n", t.name, len(payload),
			float64(len(payload))*8/1e6/elapsed.Seconds(), len(payload)-len(got), bytes.Equal(got, payload),
			100*cpu.Seconds()/elapsed.Seconds(), r.lagNote())
		return nil
	})
}

func (t lossTrial) carry(r *udpReceiver, stream []byte) ([]byte, time.Duration, error) {
	out, err := t.open(r.server)
	if err != nil {
		return nil, 0, err
	}
	got, read := bytes.NewBuffer(make([]byte, 0, len(stream))), make(chan struct{})
	go func() {
		defer close(read)
		_, _ = got.ReadFrom(out) // closing ends it, and an earlier end shows as loss
	}()
	start := time.Now()
	err = r.transmit(stream, lossBitRate, start)
	elapsed := time.Since(start)
	time.Sleep(time.Second)
	err = errors.Join(err, out.Close())
	<-read
	return got.Bytes(), elapsed, err
}
