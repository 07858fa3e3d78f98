package credentials

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/zalando/go-keyring"

	"rmf/internal/oauth"
)

const keyringService = "rmf"

// Secret is a password, or for an OAuth account a grant.
type Secret struct {
	Password string
	Grant    oauth.Grant
}

// Kept says where a secret went.
type Kept struct {
	InKeyring bool
	// Why says what kept it out of the keyring. TokenFile is set if OAuth tokens went there instead.
	Why, TokenFile string
}

// Save keeps a secret in the keyring if there is one. Without one, a grant goes in TokenFile and a password
// goes nowhere. The password of an account with a password command is never kept.
func (a *Account) Save(ctx context.Context, s Secret) (Kept, error) {
	if a.login.PasswordCommand != "" {
		return Kept{}, nil
	}
	prompted.Store(false) // The user is at hand.
	if a.login.OAuth != nil {
		return a.saveGrant(ctx, s.Grant)
	}
	if err := a.toKeyring(ctx, s.Password); err != nil {
		return Kept{Why: err.Error()}, nil //nolint:nilerr // The account works without it.
	}
	return Kept{InKeyring: true}, nil
}

// Forget removes the account's secret from the keyring.
func (a *Account) Forget(ctx context.Context) error {
	_, err := askKeyring(ctx, func() (string, error) { return "", keyring.Delete(keyringService, a.keyringName()) })
	if errors.Is(err, ErrNoKeyring) || errors.Is(err, errNotInKeyring) {
		return nil
	}
	return err
}

// Source checks that the secret can be had, and says where it comes from.
func (a *Account) Source(ctx context.Context) (string, error) {
	if a.login.OAuth != nil {
		_, err := a.Grant(ctx)
		return "OAuth tokens", err
	}
	password, err := a.lookUpPassword(ctx)
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.login.PasswordCommand != "":
		return "a password from the password command", err
	case password == a.given:
		return "a password held in memory", err
	}
	return "a password from the keyring", err
}

// keyringName holds the server, so that pointing an account at another one never sends it the old secret.
func (a *Account) keyringName() string {
	if a.login.OAuth != nil {
		return a.name + " " + a.login.Server.String() + " oauth"
	}
	return a.name + " " + a.login.Server.String()
}

func (a *Account) fromKeyring(ctx context.Context) (string, error) {
	return askKeyring(ctx, func() (string, error) { return keyring.Get(keyringService, a.keyringName()) })
}

func (a *Account) toKeyring(ctx context.Context, secret string) error {
	_, err := askKeyring(ctx, func() (string, error) { return "", keyring.Set(keyringService, a.keyringName(), secret) })
	return err
}

// The reasons why the keyring gives nothing.
var (
	ErrNoKeyring     = errors.New("there is no keyring")
	ErrKeyringLocked = errors.New("the keyring is locked")
	errNotInKeyring  = errors.New("the keyring has no entry for this account")
)

type keyringState int

const (
	absent keyringState = iota
	locked
	unlocked
)

// prompted says that the user has been asked to unlock the keyring. All accounts share that one prompt.
var prompted atomic.Bool

// askKeyring bounds a call, which lasts as long as a locked keyring waits for the user.
func askKeyring(ctx context.Context, call func() (string, error)) (string, error) {
	state := probeKeyring()
	if state == absent {
		return "", ErrNoKeyring
	}
	promptedBefore := prompted.Swap(state == locked) // Once it is unlocked, the next lock gets a prompt again.
	if state == locked && promptedBefore {
		return "", ErrKeyringLocked
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	var secret string
	done := make(chan error, 1)
	go func() {
		var err error
		secret, err = call()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", fmt.Errorf("%w, or did not answer", ErrKeyringLocked)
	case err := <-done:
		return secret, explainKeyring(err)
	}
}

func explainKeyring(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, keyring.ErrNotFound):
		return errNotInKeyring
	case errors.Is(err, keyring.ErrSetDataTooBig):
		return errors.New("the keyring does not take a secret of this size")
	case probeKeyring() == locked:
		return ErrKeyringLocked
	}
	return fmt.Errorf("%w to use: %w", ErrNoKeyring, err)
}
