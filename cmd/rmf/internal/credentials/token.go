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

func (a *Account) withToken(ctx context.Context, try attempt) error {
	var refused string
	for {
		grant, refreshed, err := a.currentGrant(ctx, refused)
		if err == nil {
			err = try(Secret{Grant: grant})
		}
		if refreshed || refused != "" || !errors.Is(err, upstream.ErrLogin) {
			return a.advise(err)
		}
		refused = grant.AccessToken
	}
}

// currentGrant returns a grant whose access token is fresh, and not the one that a server has refused. It reports
// whether it had to ask the provider.
func (a *Account) currentGrant(ctx context.Context, refused string) (_ oauth.Grant, refreshed bool, err error) {
	done, err := a.takeTurn(ctx)
	if err != nil {
		return oauth.Grant{}, false, err
	}
	defer done()
	if a.grant == nil {
		saved, err := a.Grant(ctx)
		if err != nil {
			return oauth.Grant{}, false, err
		}
		a.grant = &saved
	}
	defer a.keepGrant(ctx) // before the login, because the old refresh token may be void by then
	if a.grant.AccessToken == refused {
		a.grant.AccessToken = ""
	}
	if a.grant.Fresh() {
		return *a.grant, false, nil
	}
	// A failed refresh changes nothing that is saved: even a refusal may be the provider's passing fault.
	grant, err := oauth.Refresh(ctx, *a.login.OAuth, *a.grant, a.login.Proxy)
	switch {
	case errors.Is(err, oauth.ErrUnavailable):
		return grant, true, fmt.Errorf("%w: %w", upstream.ErrUnreachable, err)
	case err != nil:
		return grant, true, fmt.Errorf("%w: %w", upstream.ErrLogin, err)
	}
	a.grant = &grant
	a.unsaved = true
	return grant, true, nil
}

// keepGrant saves refreshed tokens where the last ones were. After a failure, the next login tries again.
func (a *Account) keepGrant(ctx context.Context) {
	if !a.unsaved {
		return
	}
	_, err := os.Stat(a.TokenFile())
	if err == nil {
		err = a.grantToFile(*a.grant)
	} else {
		var kept Kept
		kept, err = a.saveGrant(context.WithoutCancel(ctx), *a.grant)
		if err == nil && !kept.InKeyring {
			a.log.Warn("the refreshed OAuth tokens are in a file", "file", kept.TokenFile, "because", kept.Why)
		}
	}
	a.unsaved = err != nil
	if err != nil {
		a.log.Warn("cannot save the refreshed OAuth tokens", "error", err)
	}
}

// saveGrant leaves the access token out of the keyring. It can be had again, and Microsoft's two tokens together
// exceed what macOS and Windows take.
func (a *Account) saveGrant(ctx context.Context, g oauth.Grant) (Kept, error) {
	lasting, err := json.Marshal(savedGrant{grantVersion, oauth.Grant{RefreshToken: g.RefreshToken, ClientSecret: g.ClientSecret}})
	if err != nil {
		return Kept{}, err
	}
	if err := a.toKeyring(ctx, string(lasting)); err != nil {
		return Kept{Why: err.Error(), TokenFile: a.TokenFile()}, a.grantToFile(g)
	}
	if err := os.Remove(a.TokenFile()); !errors.Is(err, fs.ErrNotExist) {
		return Kept{InKeyring: true}, err
	}
	return Kept{InKeyring: true}, nil
}

func (a *Account) grantToFile(g oauth.Grant) error {
	data, err := json.Marshal(savedGrant{grantVersion, g})
	if err != nil {
		return err
	}
	return atomicfile.Write(a.TokenFile(), data)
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
	if errors.Is(err, ErrKeyringLocked) {
		return oauth.Grant{}, fmt.Errorf("cannot read the OAuth tokens (%w); unlock it", err)
	}
	if err != nil {
		return oauth.Grant{}, fmt.Errorf("cannot read the OAuth tokens (%w); run `rmf login %s`", err, a.name)
	}
	return g.Grant, nil
}
