package upstream

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

// Options say how to connect and log in.
type Options struct {
	Endpoint
	// CAFile holds PEM certificates to trust instead of the system's.
	CAFile string
	// Fingerprint, if set, is that of the one certificate to trust.
	Fingerprint string
	// Proxy, if set, is the socks5:// URL to connect through.
	Proxy string
	// Dial, if set, takes the place of the system's way to open a connection.
	Dial     func(ctx context.Context, network, addr string) (net.Conn, error)
	Password string
	// Token, if set, logs in with OAUTHBEARER or XOAUTH2, whichever is offered.
	Token string
	// Trace receives the IMAP dialogue, without secrets and without the bodies and headers of messages.
	Trace io.Writer
}

// Dial connects and logs in; the context bounds only that. The error wraps ErrUnreachable, ErrTLS or ErrLogin.
// A server that turns us away for now gives ErrUnreachable, together with a passing *Refusal.
func Dial(ctx context.Context, opts Options) (Conn, error) {
	c, err := dial(ctx, opts, defaultTiming)
	if err != nil {
		return nil, err
	}
	return c, nil
}

func connect(ctx context.Context, opts *Options, t timing) (*session, error) {
	config, err := opts.TLSConfig()
	if err != nil {
		return nil, err
	}
	tcp, err := opts.DialTCP(ctx)
	if err != nil {
		return nil, err
	}
	var trace *tracer
	if opts.Trace != nil {
		trace = &tracer{w: opts.Trace, secrets: opts.Secrets()}
	}
	s := newSession(opts.Addr(), tcp, t, trace)
	defer s.endWith(ctx)()
	loggedIn, err := s.handshake(ctx, opts, config)
	if err == nil {
		err = s.enter(ctx, opts, loggedIn)
	}
	if err != nil {
		_ = s.end(err)
		return nil, cmp.Or(ctx.Err(), err)
	}
	return s, nil
}

// handshake reads the greeting and sets up TLS.
func (s *session) handshake(ctx context.Context, opts *Options, config *tls.Config) (loggedIn bool, err error) {
	if opts.Security == ImplicitTLS {
		if err := s.secure(config); err != nil {
			return false, err
		}
		return s.greeting()
	}
	stopProbe := s.probeForTLS(opts, config)
	loggedIn, err = s.greeting()
	stopProbe()
	err = cmp.Or(context.Cause(s.life), err)
	if err != nil || opts.Security != StartTLS {
		return loggedIn, err
	}
	if loggedIn { // RFC 9051 §7.1.4: STARTTLS is no longer allowed, so all would go in the clear
		return false, fmt.Errorf("%w: %s skipped the login, and STARTTLS with it; use imaps://", ErrTLS, s.addr)
	}
	if err := s.startTLS(ctx); err != nil {
		return false, err
	}
	s.caps = nil // anyone could have written them
	return false, s.secure(config)
}

// probeForTLS ends the session if its greeting is late and the port turns out to expect TLS. Both sides would
// otherwise wait for each other.
func (s *session) probeForTLS(opts *Options, config *tls.Config) (stop func()) {
	ctx, cancel := context.WithCancel(s.life)
	var probe sync.WaitGroup
	probe.Go(func() {
		select {
		case <-time.After(s.timing.greeting):
		case <-ctx.Done():
			return
		}
		tcp, err := opts.DialTCP(ctx)
		if err != nil {
			return
		}
		defer tcp.Close()
		var untrusted *UntrustedError
		err = tls.Client(tcp, config).HandshakeContext(ctx)
		if err == nil || errors.As(err, &untrusted) {
			_ = s.end(fmt.Errorf("%w: %s expects TLS from the start; use imaps://", ErrTLS, s.addr))
		}
	})
	return func() {
		cancel()
		probe.Wait()
	}
}

func (s *session) greeting() (loggedIn bool, err error) {
	resp, err := s.reader.next()
	if errors.Is(err, errStalled) {
		return false, fmt.Errorf("%w %s: it sent no greeting; if that port expects TLS, use imaps://", ErrUnreachable, s.addr)
	} else if err != nil {
		return false, s.broken(err)
	}
	if !resp.untagged() || !resp.isStatus() {
		return false, fmt.Errorf("%w %s: what answers there is not an IMAP server; check the port", ErrUnreachable, s.addr)
	}
	st := parseStatus(resp)
	if st.code == "CAPABILITY" {
		s.caps = parseCapabilities(st.args)
	}
	loggedIn = resp.name.is("PREAUTH")
	if !st.ok && !loggedIn {
		return false, s.turnedAway(st)
	}
	return loggedIn, nil
}

func (s *session) turnedAway(st status) error {
	refusal := st.refused()
	refusal.Passing = true
	return fmt.Errorf("%w %s: it said %w; try again later", ErrUnreachable, s.addr, refusal)
}

func (s *session) startTLS(ctx context.Context) error {
	notOffered := fmt.Errorf("%w: %s does not offer STARTTLS; try imaps://", ErrTLS, s.addr)
	if s.caps != nil && !s.caps.has("STARTTLS") {
		return notOffered
	}
	cmd := &command{text: "STARTTLS"}
	switch err := s.run(ctx, nil, cmd); {
	case err != nil:
		return err
	case !cmd.reply.ok:
		return notOffered
	case s.reader.in.Buffered() > 0:
		return fmt.Errorf("%w: %s sent plain text after STARTTLS, so the link may be tampered with; use imaps://", ErrTLS, s.addr)
	}
	return nil
}

func (s *session) secure(config *tls.Config) error {
	conn := tls.Client(s.socket, config)
	if err := conn.Handshake(); err != nil {
		return imapURLs.HandshakeError(s.addr, err)
	}
	s.reader.in.Reset(conn)
	s.encoder.out.Reset(conn)
	return nil
}
