package api

import (
	"fmt"
	"net"
	"net/http"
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

// Server serves one listener, within the limits on clients and requests.
type Server struct {
	http    http.Server
	clients atomic.Int32
}

// NewServer returns a Server for handler.
func NewServer(handler http.Handler, log *zap.Logger) *Server {
	s := new(Server)
	errorLog, _ := zap.NewStdLogAt(log, zap.DebugLevel) // fails only for an unknown level
	s.http = http.Server{
		Handler: handler, ConnContext: withConn, ErrorLog: errorLog,
		MaxHeaderBytes: maxHeader, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
		ConnState: func(_ net.Conn, state http.ConnState) {
			if state == http.StateClosed {
				s.clients.Add(-1)
			}
		},
	}
	return s
}

// Serve serves until Close, which makes it return http.ErrServerClosed.
func (s *Server) Serve(listener net.Listener) error { return s.http.Serve(gate{listener, s}) }

// Close closes the listener and every connection.
func (s *Server) Close() error { return s.http.Close() }

// gate refuses a client past the limit at once, where a full backlog would leave it hanging.
type gate struct {
	net.Listener
	server *Server
}

func (g gate) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if g.server.clients.Add(1) <= maxClients {
			return conn, nil
		}
		g.server.clients.Add(-1)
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
