package credentials

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"rmf/internal/atomicfile"
	"rmf/internal/oauth"
	"rmf/internal/upstream"
)

// savedGrant is the stored format of OAuth tokens, in the keyring and in the file.
type savedGrant struct {
	Version int `json:"version"`
	oauth.Grant
}

const grantVersion = 1

// TokenFile is where the account's OAuth tokens are kept when the keyring cannot take them.
func (a *Account) TokenFile() string { return filepath.Join(a.dir, "oauth.json") }

func (a *Account) dialWithToken(ctx context.Context) (upstream.Conn, error) {
	if a.grant == nil {
		grant, err := a.Grant(ctx)
		if err != nil {
			return nil, err
		}
		a.grant = &grant
	}
	defer a.keepGrant(ctx)
	if a.grant.Fresh() {
		conn, err := a.dial(ctx, "", a.grant.AccessToken)
		if !errors.Is(err, upstream.ErrLogin) {
			return conn, err
		}
		a.grant.AccessToken = ""
	}
	// A failed refresh changes nothing that is saved: even a refusal may be the provider's passing fault.
	grant, err := oauth.Refresh(ctx, *a.login.OAuth, *a.grant)
	if errors.Is(err, oauth.ErrUnavailable) {
		return nil, fmt.Errorf("%w: %w", upstream.ErrUnreachable, err)
	}
	if err != nil {
		return nil, a.advise(fmt.Errorf("%w: %w", upstream.ErrLogin, err))
	}
	a.grant, a.unsaved = &grant, true
	a.keepGrant(ctx) // before the login, because the old refresh token may be void now
	conn, err := a.dial(ctx, "", grant.AccessToken)
	return conn, a.advise(err)
}

// keepGrant saves refreshed tokens where the last ones were. After a failure, the next login tries again.
func (a *Account) keepGrant(ctx context.Context) {
	if !a.unsaved {
		return
	}
	_, err := os.Stat(a.TokenFile())
	wasInKeyring := err != nil
	inKeyring, err := a.saveGrant(context.WithoutCancel(ctx), *a.grant, wasInKeyring)
	switch a.unsaved = err != nil; {
	case err != nil:
		a.log.Warn("cannot save the refreshed OAuth tokens", "error", err)
	case wasInKeyring && !inKeyring:
		a.log.Warn("the keyring did not take the refreshed OAuth tokens, so they are in a file", "file", a.TokenFile())
	}
}

func (a *Account) saveGrant(ctx context.Context, g oauth.Grant, tryKeyring bool) (inKeyring bool, err error) {
	data, err := json.Marshal(savedGrant{grantVersion, g})
	if err != nil {
		return false, err
	}
	if !tryKeyring || a.toKeyring(ctx, string(data)) != nil {
		return false, atomicfile.Write(a.TokenFile(), data)
	}
	if err := os.Remove(a.TokenFile()); !errors.Is(err, fs.ErrNotExist) {
		return true, err
	}
	return true, nil
}

// Grant returns the saved OAuth tokens. The file comes first: it exists only if it has the later ones.
func (a *Account) Grant(ctx context.Context) (oauth.Grant, error) {
	var g savedGrant
	data, err := os.ReadFile(a.TokenFile())
	if errors.Is(err, fs.ErrNotExist) {
		var text string
		text, err = a.fromKeyring(ctx)
		data = []byte(text)
	}
	if err == nil && (json.Unmarshal(data, &g) != nil || g.RefreshToken == "") {
		err = errors.New("they are damaged")
	}
	if g.Version > grantVersion {
		return oauth.Grant{}, errors.New("the OAuth tokens were saved by a newer rmf; upgrade this one")
	}
	if err != nil {
		return oauth.Grant{}, fmt.Errorf("cannot read the OAuth tokens (%w); run `rmf login %s`", err, a.name)
	}
	return g.Grant, nil
}
