package credentials

import (
	"context"
	"errors"
	"fmt"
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

// Save keeps a secret in the keyring if there is one. Without one, a grant goes in TokenFile and a password
// goes nowhere. The password of an account with a password command is never kept.
func (a *Account) Save(ctx context.Context, s Secret) (inKeyring bool, err error) {
	if a.login.OAuth != nil {
		return a.saveGrant(ctx, s.Grant, true)
	}
	return a.login.PasswordCommand == "" && a.toKeyring(ctx, s.Password) == nil, nil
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

// ErrNoKeyring says that the system has no keyring that works.
var ErrNoKeyring = errors.New("there is no keyring")

var errNotInKeyring = errors.New("the keyring has no entry for this account")

// askKeyring bounds a call, which lasts as long as a locked keyring waits for the user.
func askKeyring(ctx context.Context, call func() (string, error)) (string, error) {
	if !keyringReachable() {
		return "", ErrNoKeyring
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
		return "", errors.New("the keyring did not answer, and may be locked")
	case err := <-done:
		if errors.Is(err, keyring.ErrNotFound) {
			return "", errNotInKeyring
		}
		if err != nil {
			return "", fmt.Errorf("%w to use: %w", ErrNoKeyring, err)
		}
		return secret, nil
	}
}
