package session

import (
	"context"
	"fmt"
	"sync"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/proxy/internal/login"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

const shuttingDown = login.ShuttingDown

// session is one connection. imapserver calls its methods one at a time.
type session struct {
	servedByTable
	table *extension
	host  *Host
	conn  *shim.Conn
	out   []byte // responses on their way to conn
	sent  int    // bytes of them so far

	ctx      context.Context // ends with the server, the account or the connection
	cancel   context.CancelFunc
	detach   func() bool
	watching sync.WaitGroup

	account  *Account
	store    *rmfstore.Store
	shared   *shared
	selected *selection
	enabled  enabled
	request  request
	notices
	attention
}

var (
	_ imapserver.SessionMove        = (*session)(nil)
	_ shim.Handler                  = (*session)(nil)
	_ imapserver.SessionAppendLimit = (*session)(nil)
)

// NewSession returns the session of a new connection, which it hangs up when ctx ends.
func (h *Host) NewSession(ctx context.Context, conn *shim.Conn) imapserver.Session {
	s := &session{table: extensions, host: h, conn: conn}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.detach = context.AfterFunc(ctx, func() { conn.Hangup(shuttingDown) })
	return s
}

func (s *session) Login(name, password string) error {
	account, shared, refusal := s.host.login(s.ctx, s.conn.RemoteAddr(), name, password)
	if refusal != nil {
		return s.refuseLogin(refusal)
	}
	s.account = account
	s.shared = shared
	s.store = s.account.Store
	s.listed = s.shared.listing()
	s.conn.LoggedIn(s)
	s.watching.Go(func() {
		select {
		case <-s.store.Done():
			s.conn.Hangup("The account has been closed")
			s.cancel()
		case <-s.ctx.Done():
		}
	})
	if s.shared.connections.Add(1) == 1 { // further ones are opened in the background
		s.alert()
	}
	s.send()
	return nil
}

func (s *session) refuseLogin(refusal *login.Refusal) error {
	if refusal.Wrong {
		return no(imap.ResponseCodeAuthenticationFailed, refusal.Text)
	}
	if refusal.NeedsUser {
		s.out = append(s.out, "* OK [ALERT] "+responseText("rmf cannot open this account: "+refusal.Text)+"\r\n"...)
		s.send()
	}
	return no(imap.ResponseCodeUnavailable, refusal.Text)
}

func (s *session) Close() error {
	s.detach()
	s.cancel()
	s.watching.Wait()
	if s.shared != nil {
		s.shared.connections.Add(-1)
	}
	return s.Unselect()
}

const sendSize = 64 << 10

// send passes s.out on, and reports whether the client can still be written to. The shim ends a
// connection that cannot, so only long loops need to look.
func (s *session) send() bool {
	err := s.conn.Send(s.out)
	s.sent += len(s.out)
	s.out = s.out[:0]
	if cap(s.out) > 4*sendSize {
		s.out = nil
	}
	return err == nil
}

func (s *session) sendIfFull() bool { return len(s.out) < sendSize || s.send() }

// respond adds an untagged response.
func (s *session) respond(format string, args ...any) {
	s.out = fmt.Appendf(append(s.out, "* "...), format, args...)
	s.out = append(s.out, "\r\n"...)
}
