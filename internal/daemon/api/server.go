package api

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	// maxClients is for each listener, so that the page cannot crowd out the socket.
	maxClients    = 128
	maxHeader     = 16 << 10
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
)

// Serve serves a listener in the background, within the limits on clients and
// requests. stop closes the listener and every connection.
func Serve(listener net.Listener, handler http.Handler, log *zap.Logger) (stop func()) {
	limited := &gate{Listener: listener}
	errorLog, _ := zap.NewStdLogAt(log, zap.DebugLevel) // fails only for an unknown level
	server := &http.Server{
		Handler: handler, ConnContext: withConn, ErrorLog: errorLog,
		MaxHeaderBytes: maxHeader, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
		ConnState: func(_ net.Conn, state http.ConnState) {
			if state == http.StateClosed {
				limited.clients.Add(-1)
			}
		},
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := server.Serve(limited); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the listener has failed", zap.Stringer("address", listener.Addr()), zap.Error(err))
		}
	})
	return func() {
		_ = server.Close() // there is nothing left to do about an error
		serving.Wait()
	}
}

// gate refuses a client past the limit at once, where a full backlog would leave it hanging.
type gate struct {
	net.Listener
	clients atomic.Int32
}

func (g *gate) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if g.clients.Add(1) <= maxClients {
			return conn, nil
		}
		g.clients.Add(-1)
		refuse(conn)
	}
}

func refuse(conn net.Conn) {
	defer conn.Close()
	// Closing with the request unread would reset the connection before the client reads why.
	_ = conn.SetDeadline(time.Now().Add(20 * time.Millisecond))
	_, _ = conn.Read(make([]byte, 4096))
	_ = conn.SetDeadline(time.Now().Add(20 * time.Millisecond))
	body := append(errorObject(fmt.Sprintf("more than %d clients are connected", maxClients)), '\n')
	fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}
