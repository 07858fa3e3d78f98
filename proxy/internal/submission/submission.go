// Package submission takes outgoing mail from clients over SMTP, and puts it in their account's outbox.
package submission

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"rmf/internal/mime"
	"rmf/internal/termtext"
	"rmf/proxy/internal/login"
	"rmf/rmfstore"
)

// Server holds the proxy.Options that submission needs, with defaults filled in.
type Server struct {
	Gate           *login.Gate
	TLS            *tls.Config
	MaxMessageSize int64
	Logger         *slog.Logger
}

// Serve accepts clients until ln is closed. Its connections must come from NewConn.
func (s *Server) Serve(ln net.Listener) error {
	server := smtp.NewServer(smtp.BackendFunc(s.newSession))
	server.Domain = "localhost"
	server.TLSConfig = s.TLS
	server.MaxMessageBytes = s.MaxMessageSize
	server.MaxRecipients = rmfstore.MaxRecipients
	server.MaxLineLength = 0
	server.EnableSMTPUTF8 = true
	server.AllowInsecureAuth = true // the session decides
	server.ErrorLog = slog.NewLogLogger(s.Logger.Handler(), slog.LevelDebug)
	if err := server.Serve(ln); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

// session is a connection from its first EHLO to its end, or to STARTTLS.
type session struct {
	*Server
	conn    *conn
	secured *tls.Conn // nil before STARTTLS
	account *login.Account

	mu   sync.Mutex // for BDAT, go-smtp calls Data in a goroutine of its own
	from string
	to   []string
}

func (s *Server) newSession(c *smtp.Conn) (smtp.Session, error) {
	if secured, ok := c.Conn().(*tls.Conn); ok {
		return &session{Server: s, conn: secured.NetConn().(*conn), secured: secured}, nil
	}
	return &session{Server: s, conn: c.Conn().(*conn)}, nil
}

func refusal(code int, enhanced smtp.EnhancedCode, text string) error {
	return &smtp.SMTPError{Code: code, EnhancedCode: enhanced, Message: termtext.Line(text)}
}

// needsTLS is the rule of the IMAP listener: with a certificate, only clients on loopback may do without.
func (s *session) needsTLS() bool {
	addr, isTCP := s.conn.RemoteAddr().(*net.TCPAddr)
	return s.TLS != nil && s.secured == nil && (!isTCP || !addr.IP.IsLoopback())
}

func (s *session) AuthMechanisms() []string {
	if s.needsTLS() {
		return nil
	}
	return []string{sasl.Plain, sasl.Login}
}

func (s *session) Auth(mechanism string) (sasl.Server, error) {
	switch {
	case s.needsTLS():
		return nil, refusal(530, smtp.EnhancedCode{5, 7, 0}, "Use STARTTLS before you log in")
	case mechanism == sasl.Plain:
		return sasl.NewPlainServer(func(_, name, password string) error { return s.logIn(name, password) }), nil
	case mechanism == sasl.Login:
		return &loginMechanism{session: s}, nil
	}
	return nil, smtp.ErrAuthUnknownMechanism
}

func (s *session) logIn(name, password string) error {
	account, refused := s.Gate.Enter(s.conn.stopping, s.conn.RemoteAddr(), name, password)
	switch {
	case refused == nil:
		s.account = account
		s.conn.loggedIn.Store(true)
		return nil
	case refused.Wrong:
		return refusal(535, smtp.EnhancedCode{5, 7, 8}, refused.Text)
	}
	return refusal(454, smtp.EnhancedCode{4, 7, 0}, refused.Text)
}

// loginMechanism is the server's side of LOGIN, which go-sasl lacks.
type loginMechanism struct {
	*session
	name []byte
}

func (m *loginMechanism) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case response == nil:
		return []byte("Username:"), false, nil
	case m.name == nil:
		m.name = response
		return []byte("Password:"), false, nil
	}
	return nil, true, m.logIn(string(m.name), string(response))
}

var errNoLogin = refusal(530, smtp.EnhancedCode{5, 7, 0}, "Log in first, with the name and password that you use for IMAP")

func (s *session) Mail(from string, _ *smtp.MailOptions) error {
	if s.account == nil {
		return errNoLogin
	}
	if !s.account.Sends {
		return refusal(550, smtp.EnhancedCode{5, 3, 5}, "This account has no server for outgoing mail; set its smtp key in rmf's configuration")
	}
	s.begin(mime.QuoteAddress(from))
	return nil
}

func (s *session) begin(from string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.from = from
	s.to = nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.to = append(s.to, mime.QuoteAddress(to))
	s.conn.inMessage.Store(true)
	return nil
}

func (s *session) Data(r io.Reader) error {
	s.mu.Lock()
	from, to := s.from, s.to
	s.mu.Unlock()
	if _, chunked := r.(*io.PipeReader); !chunked {
		r = &dataReader{in: r, conn: s.conn}
	} else if s.secured != nil {
		r = io.MultiReader(r, stillOpen{s})
	}
	_, err := s.account.Store.Outbox().Queue(from, to, r)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, smtp.ErrDataTooLarge):
		return refusal(552, smtp.EnhancedCode{5, 3, 4}, "The message is larger than rmf's max_upload_size")
	case errors.Is(err, rmfstore.ErrNotAllowed):
		return refusal(554, smtp.EnhancedCode{5, 1, 3}, err.Error())
	case errors.Is(err, rmfstore.ErrDiskFull):
		return refusal(452, smtp.EnhancedCode{4, 3, 1}, err.Error())
	}
	return refusal(451, smtp.EnhancedCode{4, 3, 0}, "The message was not queued: "+err.Error())
}

// stillOpen is an empty reader that fails if the client has ended TLS. go-smtp takes that for the end of the
// last chunk of BDAT, however much of it is missing.
type stillOpen struct{ *session }

func (s stillOpen) Read([]byte) (int, error) {
	s.conn.paused.Store(true)
	if _, err := s.secured.Read(make([]byte, 1)); errors.Is(err, io.EOF) {
		return 0, io.ErrUnexpectedEOF
	}
	return 0, io.EOF
}

func (s *session) Reset() {
	s.begin("")
	s.conn.inMessage.Store(false)
}

func (s *session) Logout() error { return nil }
