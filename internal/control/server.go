package control

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

// A connection carries three JSON values: the server's greeting, one request, and its reply.
type (
	greeting struct{}
	request  struct {
		Name  string
		Input json.RawMessage
	}
	reply struct {
		Output json.RawMessage
		Error  *Error
	}
)

// Error is a failure as it crosses the socket.
type Error struct {
	Text string
	// Kind lets the caller restore an error that it tells apart; it may be empty.
	Kind string
}

func (e *Error) Error() string { return e.Text }

// Handler answers one request. Its context ends when the caller goes away.
type Handler func(ctx context.Context, name string, input json.RawMessage) (json.RawMessage, *Error)

// Server holds a data folder.
type Server struct {
	dir      string
	lock     *flock.Flock
	listener net.Listener
	running  sync.WaitGroup
}

// Serve answers requests in the background until Drain. Ending ctx cancels those in progress.
func (s *Server) Serve(ctx context.Context, handle Handler) {
	s.running.Go(func() {
		for {
			conn, err := s.listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil { // out of descriptors, which may pass
				time.Sleep(100 * time.Millisecond)
				continue
			}
			s.running.Go(func() { answer(ctx, conn, handle) })
		}
	})
}

// stallLimit bounds how long a stopped caller can keep the server from draining.
const stallLimit = 10 * time.Second

func answer(ctx context.Context, conn net.Conn, handle Handler) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(stallLimit))
	var req request
	if json.NewEncoder(conn).Encode(greeting{}) != nil || json.NewDecoder(conn).Decode(&req) != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	var r reply
	r.Output, r.Error = handle(ctx, req.Name, req.Input)
	_ = conn.SetWriteDeadline(time.Now().Add(stallLimit))
	_ = json.NewEncoder(conn).Encode(r) // a caller that has gone needs no reply
}

// Drain stops taking requests and waits for those in progress.
func (s *Server) Drain() {
	_ = os.Remove(filepath.Join(s.dir, addressName))
	_ = s.listener.Close()
	s.running.Wait()
}

// Release lets another process hold the folder. Call it after Drain.
func (s *Server) Release() error { return s.lock.Unlock() }
