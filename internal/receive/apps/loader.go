package apps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/carousel"
)

// stallTime is how long a load waits for a carousel to appear, or for its next
// block. A slow carousel that keeps delivering may take as long as it likes.
const stallTime = 10 * time.Second

// loader is the appmgr.Loader that reads from the carousels.
type loader struct{ *Apps }

func (l loader) Load(ctx context.Context, app appmgr.Application, via appmgr.Transport) error {
	switch via.Protocol {
	case appmgr.ProtocolCarousel:
		return l.loadEntry(ctx, &app, via.Carousel)
	case appmgr.ProtocolHTTP:
		if l.config.Offline {
			return errors.New("it is on the web, and this receiver is offline")
		}
		// Any other scheme would let the air point a browser at the box's own files.
		if !isWebURL(app.URLOn(via)) {
			return errors.New("its URL is not http or https")
		}
		return nil
	}
	return fmt.Errorf("transport protocol %#04x is not supported", via.Protocol)
}

func (l loader) loadEntry(ctx context.Context, app *appmgr.Application, component *appmgr.Component) error {
	where, err := l.selected.Load().streamOf(component)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go l.cancelOnStall(ctx, cancel, where.PID)
	c, err := l.await(ctx, where)
	if err != nil {
		return fmt.Errorf("no carousel has appeared on PID %#04x", where.PID)
	}
	node, err := openFirst(ctx, c, entryFiles(app)...)
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("carousel %s has not delivered its entry file", c.ID())
	}
	if err != nil {
		return err
	}
	return node.Close()
}

func (l loader) cancelOnStall(ctx context.Context, cancel context.CancelFunc, pid uint16) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for last, moved := -1, time.Now(); time.Since(moved) < stallTime; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if blocks := progress(l.options.Carousels.ByPID(pid)); blocks != last {
			last, moved = blocks, time.Now()
		}
	}
	cancel()
}

func progress(c *carousel.Carousel) int {
	if c == nil {
		return -1
	}
	return c.Status().BlocksReceived
}
