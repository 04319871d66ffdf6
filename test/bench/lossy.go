package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/ssu"
)

// updatePID is where stbcast puts an update's carousel.
const updatePID = 0x300

func randomBytes(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it cannot fail
	return data
}

// lossyUpdate is an update that stbcast sends to a box through a channel that loses packets.
type lossyUpdate struct {
	// base is what the running slot holds.
	image, base []byte
	flags       []string
	staging     string
	loss        float64
	random      *rand.Rand
}

// lossyChannel joins the two.
type lossyChannel struct {
	lossyUpdate
	*server
	air *bufio.Reader
	// sent counts the packets on the update's PID, lost ones too.
	sent int
}

// run fails unless the spare slot holds the image once use returns.
func (u lossyUpdate) run(s *harness, use func(*lossyChannel) error) error {
	dir, err := os.MkdirTemp(s.dir, "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	stbcast := func(args ...string) *exec.Cmd {
		command := exec.CommandContext(s.ctx, filepath.Join(filepath.Dir(s.stbd), "stbcast"), args...)
		command.Dir = dir
		return command
	}
	if err := errors.Join(u.layOut(dir), stbcast("keygen", "key").Run(), stbcast("keygen", "vendor", "--encryption").Run()); err != nil {
		return err
	}
	identity := fmt.Sprintf("--oui %d --hardware-model 1 --hardware-version 1 --software-model 1 --software-version 2", updateOUI)
	headend := stbcast(append(strings.Fields("update image --key key.key --no-history --cycles 100 -o - "+identity), u.flags...)...)
	var log bytes.Buffer
	headend.Stderr = &log
	air, err := headend.StdoutPipe()
	if err == nil {
		err = headend.Start()
	}
	if err != nil {
		return err
	}
	settings := fmt.Sprintf("[update]\nstaging = %q\ndecryption_keys = [%q]\n", u.staging, filepath.Join(dir, "vendor.secret"))
	config := strings.Replace(fmt.Sprintf(updateBox, updateOUI, dir), "[update]\n", settings, 1)
	err = s.withDaemon(config, func(d *server) error {
		return use(&lossyChannel{lossyUpdate: u, server: d, air: bufio.NewReaderSize(air, 64<<10)})
	})
	_, _ = headend.Process.Kill(), headend.Wait() // it would go on for ever
	if err != nil {
		return fmt.Errorf("%w\n%s", err, tail(log.Bytes()))
	}
	if slot, err := os.ReadFile(filepath.Join(dir, "B")); err != nil || !bytes.Equal(slot, u.image) {
		return errors.Join(err, errors.New("the slot does not hold the image"))
	}
	return nil
}

func (u lossyUpdate) layOut(dir string) (err error) {
	files := map[string][]byte{"image": u.image, "A": u.base, "B": nil, "boot": []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n")}
	for name, content := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return errors.Join(err, os.Truncate(filepath.Join(dir, "B"), int64(len(u.image))))
}

func (c *lossyChannel) skip(packets int) error {
	_, err := c.air.Discard(packets * demux.PacketSize)
	return err
}

// sendUpTo goes on, at about 40 Mbit/s, until so many of the update's packets have been on air.
func (c *lossyChannel) sendUpTo(total int) error {
	const burst, pause = 256, 9 * time.Millisecond
	packet, passed := make([]byte, demux.PacketSize), make([]byte, 0, burst*demux.PacketSize)
	for c.sent < total {
		if _, err := io.ReadFull(c.air, packet); err != nil {
			return fmt.Errorf("the head-end has ended: %w", err)
		}
		if c.random.Float64() >= c.loss {
			passed = append(passed, packet...)
		}
		if demux.Packet(packet).PID() == updatePID {
			c.sent++
		}
		if len(passed) == cap(passed) || c.sent == total {
			if _, err := c.stdin.Write(passed); err != nil {
				return err
			}
			passed = passed[:0]
			time.Sleep(pause)
		}
	}
	return nil
}

// update returns the one on offer, or the zero value.
func (c *lossyChannel) update() (ssu.Update, error) {
	updates, err := client.Get[[]ssu.Update](c.ctx, c.Client, "/v1/updates")
	if len(updates) == 0 {
		return ssu.Update{}, err
	}
	if u := updates[0]; u.State == ssu.Rejected || u.State == ssu.Failed {
		return u, fmt.Errorf("the update is %s: %s", u.State, u.Detail)
	}
	return updates[0], nil
}
