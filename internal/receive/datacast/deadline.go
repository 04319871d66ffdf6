package datacast

import (
	"context"
	"net/http"
	"time"
)

const (
	// stallLimit is how long a client may take no data before it is cut off.
	stallLimit = 30 * time.Second
	// closingTime is how long a write may go on once the response is to end.
	closingTime = time.Second
)

// deadline keeps a client that does not read from holding its handler.
type deadline struct {
	ctx     context.Context
	control *http.ResponseController
	stop    func()
}

func watchWrites(ctx context.Context, w http.ResponseWriter) *deadline {
	d := &deadline{ctx: ctx, control: http.NewResponseController(w)}
	shortened := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		d.allow(closingTime)
		close(shortened)
	})
	d.stop = func() {
		if !stop() {
			<-shortened // w must not be touched once the handler has returned
		}
	}
	return d
}

// allow sets the deadline. A writer without deadlines still works, and is never cut off.
func (d *deadline) allow(span time.Duration) { _ = d.control.SetWriteDeadline(time.Now().Add(span)) }

// renew gives the next write its time, unless the response is to end.
func (d *deadline) renew() error {
	d.allow(stallLimit)
	err := d.ctx.Err()
	if err != nil {
		d.allow(closingTime)
	}
	return err
}
