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
	"rmf/internal/upstream"
)

// ErrNoPassword says that the password has no source but the user.
var ErrNoPassword = errors.New("no password is saved")

// Account holds the secrets of one account. It is safe for concurrent use.
type Account struct {
	name  string
	dir   string
	login config.Login
	opts  Options
	log   *slog.Logger
	local localLogin

	// dialing lets one login run at a time, so that a command or a refresh is not started twice. It guards
	// grant and unsaved.
	dialing chan struct{}
	grant   *oauth.Grant
	unsaved bool

	mu     sync.Mutex
	cached string // the password as last looked up, until the server refuses it
	given  string // the password as the user or a mail client gave it, for when it has no other source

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
		local: localLogin{path: verifierPath(dir)}, dialing: make(chan struct{}, 1),
	}
}

// Dial logs in to the server. A secret that is refused is looked up or refreshed, and tried once more if it changed.
func (a *Account) Dial(ctx context.Context) (upstream.Conn, error) {
	select {
	case a.dialing <- struct{}{}:
		defer func() { <-a.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if a.login.OAuth != nil {
		return a.dialWithToken(ctx)
	}
	return a.dialWithPassword(ctx)
}

// Try checks a secret by logging in with it, and keeps nothing.
func (a *Account) Try(ctx context.Context, s Secret) error {
	conn, err := a.dial(ctx, s.Password, s.Grant.AccessToken)
	if err != nil {
		return err
	}
	_ = conn.Close() // the login is all that was asked
	return nil
}

func (a *Account) dial(ctx context.Context, password, token string) (upstream.Conn, error) {
	return upstream.Dial(ctx, upstream.Options{
		Endpoint: a.login.Server, CAFile: a.login.CAFile, Password: password, Token: token, Trace: a.opts.Trace,
	})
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
