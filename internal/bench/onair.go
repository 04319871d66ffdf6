package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"example.com/stbd/internal/headend"
)

// udpReceiver is a daemon whose input is a UDP port on loopback.
type udpReceiver struct {
	ctx     context.Context
	process *exec.Cmd
	input   *net.UDPAddr
	sender  *net.UDPConn
	client  http.Client
	// lag is the most that the last transmission fell behind. A busy machine shows here.
	lag time.Duration
}

func startUDPReceiver(s *session, config string) (*udpReceiver, error) {
	dir, err := os.MkdirTemp(s.dir, "")
	if err != nil {
		return nil, err
	}
	loopback := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	r := &udpReceiver{ctx: s.ctx}
	if r.sender, err = net.ListenUDP("udp", loopback); err != nil {
		return nil, err
	}
	free, err := net.ListenUDP("udp", loopback)
	if err != nil {
		return nil, errors.Join(err, r.sender.Close())
	}
	r.input = free.LocalAddr().(*net.UDPAddr)
	socket, configPath := filepath.Join(dir, "sock"), filepath.Join(dir, "stbd.toml")
	r.client.Transport = &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}}
	r.process = exec.CommandContext(s.ctx, s.stbd, "run", "--config", configPath,
		"--input", "udp://"+r.input.String(), "--socket", socket, "--state", filepath.Join(dir, "state"))
	if err = errors.Join(free.Close(), os.WriteFile(configPath, []byte(config), 0o600)); err == nil {
		err = r.process.Start()
	}
	if err != nil {
		return nil, errors.Join(err, r.sender.Close())
	}
	return r, nil
}

// stop ends the daemon, and returns the processor time that it used.
func (r *udpReceiver) stop() (time.Duration, error) {
	err := errors.Join(r.process.Process.Signal(syscall.SIGTERM), r.process.Wait(), r.sender.Close())
	return r.process.ProcessState.UserTime() + r.process.ProcessState.SystemTime(), err
}

// transmit sends seven packets to a datagram, each datagram when its last bit
// is due. The stream's time zero is start.
func (r *udpReceiver) transmit(stream []byte, bitRate int, start time.Time) error {
	var sent int64
	r.lag = 0
	for datagram := range slices.Chunk(stream, 7*headend.PacketSize) {
		sent += int64(len(datagram))
		due := start.Add(headend.Airtime(sent, bitRate))
		time.Sleep(time.Until(due))
		r.lag = max(r.lag, time.Since(due))
		if _, err := r.sender.WriteToUDP(datagram, r.input); err != nil || r.ctx.Err() != nil {
			return errors.Join(err, r.ctx.Err())
		}
	}
	return nil
}

func (r *udpReceiver) lagNote() string {
	return fmt.Sprintf("the sender fell at most %.1f ms behind", r.lag.Seconds()*1000)
}

// open sends the signalling of m's one service until the daemon serves path.
func (r *udpReceiver) open(m headend.Multiplex, path string) (*http.Response, error) {
	var listed []headend.Component
	for _, component := range m.Services[0].Components {
		listed = append(listed, component.Listing())
	}
	m.Services = []headend.Service{{Components: listed}}
	leadIn, err := m.For(time.Second)
	for tries := 0; err == nil && tries < 10; tries++ {
		if err = r.transmit(leadIn, m.BitRate, time.Now()); err != nil {
			break
		}
		if response, err := r.client.Get("http://stbd" + path); err == nil {
			if response.StatusCode == http.StatusOK {
				return response, nil
			}
			_ = response.Body.Close() // only the status matters
		}
	}
	return nil, errors.Join(err, fmt.Errorf("the daemon does not serve %s", path))
}
