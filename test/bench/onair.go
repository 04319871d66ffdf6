package main

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/headend"
)

// udpReceiver is a daemon whose input is a UDP port on loopback.
type udpReceiver struct {
	*server
	input  *net.UDPAddr
	sender *net.UDPConn
	// lag is the most that the last transmission fell behind. A busy machine shows here.
	lag time.Duration
}

// withUDPReceiver calls use once the daemon follows the one service of m.
func (s *harness) withUDPReceiver(config string, m headend.Multiplex, use func(*udpReceiver) error) (err error) {
	r, loopback := new(udpReceiver), &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	r.sender, err = net.ListenUDP("udp", loopback)
	if err != nil {
		return err
	}
	defer r.sender.Close()
	free, err := net.ListenUDP("udp", loopback)
	if err != nil {
		return err
	}
	r.input = free.LocalAddr().(*net.UDPAddr)
	if err := free.Close(); err != nil {
		return err
	}
	return s.withDaemon(input("udp://"+r.input.String())+config, func(d *server) error {
		r.server = d
		if err := r.leadIn(m); err != nil {
			return err
		}
		return use(r)
	})
}

// leadIn sends the signalling alone.
func (r *udpReceiver) leadIn(m headend.Multiplex) error {
	var listed []headend.Component
	for _, component := range m.Services[0].Components {
		listed = append(listed, component.Listing())
	}
	stream, err := oneService(m.BitRate, listed...).For(time.Second)
	if err != nil {
		return err
	}
	return r.await("the service", func() (bool, error) {
		sendErr := r.transmit(stream, m.BitRate, time.Now())
		status, err := client.Get[api.Status](r.ctx, r.Client, "/v1/status")
		return status.Service != 0, errors.Join(sendErr, err)
	})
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
