// Package credentials finds an account's secret, logs in to its server with it, and checks the passwords of
// mail clients.
package credentials

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"rmf/cmd/rmf/internal/config"
	"rmf/internal/oauth"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// ErrNoPassword says that the password has no source but the user.
var ErrNoPassword = errors.New("rmf has no password for the server")

// Account holds the secrets of one account. It is safe for concurrent use.
type Account struct {
	name  string
	dir   string
	login config.Login
	opts  Options
	log   *slog.Logger
	local localLogin

	// turn keeps a command or a refresh from being started twice. It guards grant and unsaved.
	turn    chan struct{}
	grant   *oauth.Grant
	unsaved bool

	mu     sync.Mutex
	cached string // the password as last looked up, until the server refuses it
	given  string // the password as the user or a mail client gave it, for when it has no other source
	// refused is the last password that the server would not take, and refusedAt is when.
	refused   string
	refusedAt time.Time

	consulting sync.Mutex
	consulted  time.Time // when a mail client's login last made us look the password up
}

// Options say how an Account behaves in this process.
type Options struct {
	Logger *slog.Logger
	// Trace, if set, receives the dialogue with the server.
	Trace io.Writer
	// Serving makes each login to the server check the verifier, at the cost of a hash whenever the password is
	// new to this process. A one-off command leaves that to the daemon.
	Serving bool
	// Learned, if set, is called when a mail client's login has told us a password that we lacked.
	Learned func()
}

// New returns the secrets of the named account, whose files are in dir. It reads nothing yet.
func New(name, dir string, login config.Login, opts Options) *Account {
	return &Account{
		name: name, dir: dir, login: login, opts: opts, log: opts.Logger,
		local: localLogin{path: verifierPath(dir)}, turn: make(chan struct{}, 1),
	}
}

// Dial logs in to the IMAP server. A secret that is refused is looked up or refreshed, and tried once more if it changed.
func (a *Account) Dial(ctx context.Context) (conn upstream.Conn, err error) {
	err = a.logIn(ctx, a.withPassword, func(s Secret) (err error) {
		conn, err = upstream.Dial(ctx, a.options(a.login.IMAPOptions(), s))
		return err
	})
	return conn, err
}

// DialSMTP logs in to the SMTP server. It does not wait for a login to the IMAP server.
func (a *Account) DialSMTP(ctx context.Context) (conn *smtpclient.Conn, err error) {
	err = a.logIn(ctx, a.withPasswordForSMTP, func(s Secret) (err error) {
		conn, err = smtpclient.Dial(ctx, a.options(a.login.SMTPOptions(), s))
		return err
	})
	return conn, err
}

// attempt logs in to a server with a secret.
type attempt func(Secret) error

func (a *Account) logIn(ctx context.Context, withPassword func(context.Context, attempt) error, try attempt) error {
	if a.login.OAuth != nil {
		return a.withToken(ctx, try)
	}
	return withPassword(ctx, try)
}

// takeTurn waits until no other login uses the secret's source.
func (a *Account) takeTurn(ctx context.Context) (done func(), err error) {
	select {
	case a.turn <- struct{}{}:
		return func() { <-a.turn }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Try checks a secret by logging in to the IMAP server with it, and keeps nothing.
func (a *Account) Try(ctx context.Context, s Secret) error {
	conn, err := upstream.Dial(ctx, a.options(a.login.IMAPOptions(), s))
	if err == nil {
		_ = conn.Close() // the login is all that was asked
	}
	return err
}

// TrySMTP is Try for the SMTP server.
func (a *Account) TrySMTP(ctx context.Context, s Secret) error {
	conn, err := smtpclient.Dial(ctx, a.options(a.login.SMTPOptions(), s))
	if err == nil {
		_ = conn.Close()
	}
	return err
}

func (a *Account) options(opts upstream.Options, s Secret) upstream.Options {
	opts.Password = s.Password
	opts.Token = s.Grant.AccessToken
	opts.Trace = a.opts.Trace
	return opts
}

// advise adds the next step to a refused login.
func (a *Account) advise(err error) error {
	switch {
	case !errors.Is(err, upstream.ErrLogin) && !errors.Is(err, oauth.ErrRefused):
		return err
	case a.login.PasswordCommand != "":
		return fmt.Errorf("%w; check the user name, and what the password command prints", err)
	}
	return fmt.Errorf("%w; run `rmf login %s`", err, a.name)
}
