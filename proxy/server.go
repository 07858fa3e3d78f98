// Package proxy serves accounts to mail clients over IMAP4rev1, from their stores alone.
//
// Every change a client makes becomes an action in the store's log, and is on disk before the client
// hears OK. Nothing here waits for a network, except to read content that is not cached.
package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"math"
	"net"
	"sync"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/actions"
	"rmf/proxy/internal/login"
	"rmf/proxy/internal/session"
	"rmf/proxy/internal/shim"
	"rmf/proxy/internal/submission"
	"rmf/rmfstore"
)

const (
	// DefaultMaxMessageSize stands in for an Options.MaxMessageSize of zero.
	DefaultMaxMessageSize = 150 << 20
	defaultMaxConnections = 500
)

// Account is what a client logs in to.
type Account struct {
	// Store holds the account. Closing it ends the account's connections with BYE.
	Store *rmfstore.Store
	// Fetch brings uncached content into the store, and should fail at once while offline. It is called
	// outside any transaction, by several connections at a time. It may be nil. An error that wraps
	// rmfstore.ErrNotCached says that the server will not send what is still lacking.
	Fetch func(ctx context.Context, keys []actions.MessageKey, headerOnly bool) error
	// Sends says that something empties the store's outbox. Without it, submission is refused.
	Sends bool
}

// Options configure a Server. Only Login is required.
type Options struct {
	// Login checks a client's credentials. Calls come one at a time. An error counts as a failed login, unless it
	// wraps one of rmfstore's errors of a whole store: the client is shown that, so check the password first.
	Login func(name, password string) (*Account, error)
	// TLS turns on STARTTLS, which clients that are not on loopback must then use before they log in.
	TLS *tls.Config
	// ImplicitTLS starts TLS at the first byte instead.
	ImplicitTLS bool
	// MaxMessageSize bounds an upload, in bytes; the default is 150 MiB. The server's own limit applies if lower.
	MaxMessageSize int64
	// MaxConnections bounds the connections open at once, over all listeners; the default is 500.
	MaxConnections int
	// Logger hears of failed logins and of faults; the default is slog.Default.
	Logger *slog.Logger
}

// Server is an IMAP and submission server for any number of accounts.
type Server struct {
	imap       *imapserver.Server
	submission *submission.Server
	security   shim.Config
	logger     *slog.Logger
	slots      chan struct{}
	stopping   context.Context
	stop       context.CancelFunc

	mu      sync.Mutex // orders additions to running against Close
	running sync.WaitGroup
}

// New returns a server that is not yet listening.
func New(options Options) *Server {
	s := &Server{
		security: shim.Config{TLS: options.TLS, ImplicitTLS: options.ImplicitTLS},
		logger:   cmp.Or(options.Logger, slog.Default()),
		slots:    make(chan struct{}, cmp.Or(max(options.MaxConnections, 0), defaultMaxConnections)),
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	gate := login.NewGate(func(name, password string) (*login.Account, error) {
		account, err := options.Login(name, password)
		return (*login.Account)(account), err
	}, s.logger)
	maxSize := min(cmp.Or(max(options.MaxMessageSize, 0), DefaultMaxMessageSize), math.MaxUint32)
	s.submission = &submission.Server{Gate: gate, TLS: options.TLS, MaxMessageSize: maxSize, Logger: s.logger}
	host := session.NewHost(session.Config{
		Gate:           gate,
		MaxMessageSize: maxSize,
		Logger:         s.logger,
	})
	s.imap = imapserver.New(&imapserver.Options{
		NewSession: func(c *imapserver.Conn) (imapserver.Session, *imapserver.GreetingData, error) {
			return host.NewSession(s.stopping, c.NetConn().(*shim.Conn)), nil, nil
		},
		Caps:         imap.CapSet{imap.CapIMAP4rev1: {}}, // the session lists its extensions
		InsecureAuth: true,                               // TLS ends in the shim, which also decides who may log in without it
		Logger:       slog.NewLogLogger(s.logger.Handler(), slog.LevelWarn),
	})
	return s
}

// Serve accepts clients until the server or ln is closed, and then returns nil. It closes ln.
// All of a server's listeners share its limits, its count of failed logins and what it knows of each account.
func (s *Server) Serve(ln net.Listener) error { return s.serveIMAP(ln, s.security) }

// ServeTLS is Serve with TLS from the first byte, whatever Options.ImplicitTLS says.
func (s *Server) ServeTLS(ln net.Listener) error {
	return s.serveIMAP(ln, shim.Config{TLS: s.security.TLS, ImplicitTLS: true})
}

const tooManyConnections = "Too many connections; close some and try again"

func (s *Server) serveIMAP(ln net.Listener, security shim.Config) error {
	if security.ImplicitTLS && security.TLS == nil {
		return errors.Join(errors.New("implicit TLS needs a certificate"), ln.Close())
	}
	return s.serve(s.imap.Serve, &listener{
		Listener: ln,
		server:   s,
		admit:    func(raw net.Conn, onClose func()) net.Conn { return shim.New(raw, security, onClose) },
		refuse:   func(raw net.Conn) { shim.Refuse(raw, security, "[UNAVAILABLE] "+tooManyConnections) },
	})
}

func (s *Server) serve(accept func(net.Listener) error, ln *listener) error {
	defer ln.Close()
	if !s.enter() {
		return nil
	}
	defer s.running.Done()
	defer context.AfterFunc(s.stopping, func() { ln.Close() })()
	return accept(ln)
}

// Close stops listening, says BYE to each client once its current command has ended, and waits for that.
// The stores stay open.
func (s *Server) Close() error {
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
	return nil
}

func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping.Err() != nil {
		return false
	}
	s.running.Add(1)
	return true
}

// listener prepares each connection for its protocol, and turns away those over the limit.
type listener struct {
	net.Listener
	server *Server
	admit  func(raw net.Conn, onClose func()) net.Conn
	refuse func(raw net.Conn)
}

func (l *listener) Accept() (net.Conn, error) {
	s := l.server
	for {
		raw, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		s.running.Add(1) // safe beside Wait, because Serve holds a count
		select {
		case s.slots <- struct{}{}:
			return l.admit(raw, func() { <-s.slots; s.running.Done() }), nil
		default:
			s.logger.Warn("refused a client: too many connections", "limit", cap(s.slots))
			go func() {
				defer s.running.Done()
				l.refuse(raw)
			}()
		}
	}
}
