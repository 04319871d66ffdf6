package datacast

import (
	"bytes"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/mpe"
)

const (
	// maxInterfaceQueue bounds the bytes that wait for the network interface.
	maxInterfaceQueue = 4 << 20
	// addressLife is how long a TAP interface's address is taken to be unchanged.
	addressLife = time.Second
)

// network hands datagrams to a TUN or TAP interface, from a goroutine of its own.
type network struct {
	device *os.File
	tap    bool
	filter mpe.Filter
	log    *zap.Logger
	queue  *queue
	done   chan struct{}

	own      mpe.MAC
	ownSince time.Time

	filtered           uint64
	delivered, dropped atomic.Uint64
}

func openNetwork(config Config, log *zap.Logger) (*network, error) {
	filter, err := config.filter()
	if err != nil {
		return nil, err
	}
	n := &network{
		tap: config.Mode == "tap", filter: filter, log: log,
		queue: newQueue(maxInterfaceQueue), done: make(chan struct{}),
	}
	n.device, err = openInterface(config.Interface, n.tap)
	if err != nil {
		return nil, err
	}
	go n.run()
	return n, nil
}

func (n *network) send(d mpe.Datagram, info mpe.Info) {
	var p piece
	fitsInterface := n.tap || d.IsIP()
	switch {
	case !n.filter.Accepts(d, info) || !fitsInterface:
		n.filtered++
		return
	case n.tap:
		d.Destination = d.LocalDestination(info, n.ownAddress())
		p.data = d.AppendFrame(make([]byte, 0, d.FrameSize()))
	default:
		p.data = bytes.Clone(d.Payload)
	}
	if n.queue.reserve(&p) {
		n.queue.push(p)
	} else {
		n.dropped.Add(1)
	}
}

func (n *network) ownAddress() mpe.MAC {
	if n.ownSince.IsZero() || time.Since(n.ownSince) > addressLife {
		own, err := hardwareAddress(n.device)
		if err != nil {
			n.log.Warn("cannot read the MPE interface's address", zap.Error(err))
		}
		n.own, n.ownSince = own, time.Now()
	}
	return n.own
}

func (n *network) run() {
	defer close(n.done)
	for more := true; more; {
		<-n.queue.ready
		more, _ = n.queue.consume(n.write) // write never fails
	}
}

func (n *network) write(p *piece) error {
	if _, err := n.device.Write(p.data); err != nil {
		n.dropped.Add(1)
		n.log.Warn("the MPE interface refused a datagram", zap.Error(err))
	} else {
		n.delivered.Add(1)
	}
	return nil
}

func (n *network) close() {
	n.queue.end()
	if err := n.device.SetWriteDeadline(time.Now().Add(time.Second)); err != nil {
		n.log.Warn("cannot bound the last writes to the MPE interface", zap.Error(err))
	}
	<-n.done
	if err := n.device.Close(); err != nil {
		n.log.Warn("cannot close the MPE interface", zap.Error(err))
	}
}
