package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/internal/oauth/oauthtest"
)

// newOAuthWorld returns a world without its account, its provider, and the arguments that add the account.
func newOAuthWorld(t *testing.T) (*world, *oauthtest.Provider, []string) {
	const user = "me@example.org"
	provider := oauthtest.Start(t, user)
	w := newServer(t, dovecot.Options{IntrospectionURL: provider.IntrospectionURL()})
	w.user, w.remote = user, imaptalk.Open(t, w.server.Addr, user, dovecot.Password)
	fill(t, w.remote, "INBOX", mail("one"))
	s := provider.Settings()
	return w, provider, []string{
		"add", account, "--server", w.url(), "--oauth", "custom", "--client-id", s.ClientID,
		"--auth-url", s.AuthURL, "--device-url", s.DeviceURL, "--token-url", s.TokenURL,
	}
}

// inBrowser runs a command that signs in by redirect, and plays the user's browser.
func (h *home) inBrowser(args ...string) *process {
	h.t.Helper()
	p := h.start(append(args, "--flow", "browser")...)
	resp, err := http.Get(p.await(`(http://\S+/auth\?\S+)\n`))
	check(h.t, err)
	resp.Body.Close()
	if code := p.wait(); code != 0 {
		h.t.Fatalf("exit %d", code)
	}
	return p
}

const localPassword = `Password: +([a-z2-7]{26})\n`

func TestOAuthTokensAreRefreshedAndSurviveAnOutage(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	added := w.inBrowser(add...)
	password, tokenFile := added.await(localPassword), filepath.Join(w.dir, "accounts", account, "oauth.json")
	contains(t, added.output(), "no keyring", tokenFile)
	if info, err := os.Stat(tokenFile); err != nil || info.Mode().Perm() != 0o600 {
		t.Fatalf("the token file: %v", err)
	}
	trace := w.typing("", "sync", "--trace").stderr
	if provider.Refreshes() != 0 || strings.Contains(trace+added.output(), "access-") {
		t.Errorf("%d refreshes of a good token, with the trace\n%s", provider.Refreshes(), trace)
	}

	contains(t, strings.Join(w.link.Commands(), "\n"), "AUTHENTICATE OAUTHBEARER")

	provider.RevokeAccess()
	provider.SetDown(true)
	w.fails(75, "503", "sync")
	provider.SetDown(false)
	provider.SetLifetime(1)
	for range 2 { // each needs the refresh token that the one before was given
		before := provider.Refreshes()
		if w.ok("sync"); provider.Refreshes() == before {
			t.Error("an expired token was not refreshed")
		}
	}

	provider.RevokeAll()
	d := w.serve()
	w.fails(1, "rmf login work", "sync")
	holds(t, imaptalk.Open(t, d.addr, account, password), "INBOX: one")
	w.inBrowser("login", account)
	w.ok("sync")
	if !d.admits(account, password) || d.admits(account, dovecot.Password) {
		t.Error("signing in again changed the local password")
	}
	reset := w.start("login", account, "--new-local-password")
	if !d.admits(account, reset.await(localPassword)) || d.admits(account, password) {
		t.Error("the local password was not replaced")
	}
	w.nowhere(password, d.output())
}

func TestOAuthByDeviceCodeIntoTheKeyring(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	w.withKeyring()
	// As Outlook does, offer only XOAUTH2.
	w.link.RewriteReplies(strings.NewReplacer(" AUTH=OAUTHBEARER", "").Replace)
	contains(t, w.typing("", add...).stderr, "ABCD-EFGH", "in the keyring")
	for range 2 {
		provider.RevokeAccess()
		w.ok("sync")
	}
	if s := w.status(); s.Cached != 1 || provider.Refreshes() != 2 {
		t.Errorf("got %+v after %d refreshes", s, provider.Refreshes())
	}
	contains(t, strings.Join(w.link.Commands(), "\n"), "AUTHENTICATE XOAUTH2")
	w.nowhere("grant-")
}

func TestTokenThatExpiresInTheMiddleOfASync(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	w.inBrowser(add...)
	// As Outlook does, end the connection in place of an answer.
	var once sync.Once
	w.link.RewriteCommands(func(line string) string {
		if strings.Contains(line, "BODY.PEEK[]") {
			once.Do(func() {
				provider.RevokeAccess()
				line = "x LOGOUT\r\n"
			})
		}
		return line
	})
	w.ok("sync")
	if s := w.status(); s.Cached != 1 || provider.Refreshes() != 1 {
		t.Errorf("got %+v after %d refreshes", s, provider.Refreshes())
	}
}

func TestDaemonOutlastsATokenEndpointThatIsDown(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	password := w.inBrowser(add...).await(localPassword)
	provider.RevokeAccess()
	provider.SetDown(true)
	c := imaptalk.Open(t, w.serve().addr, account, password)
	fill(t, c, "INBOX", mail("two"))
	eventually(t, "the outage to show", func() bool { return strings.Contains(w.status().Error, "503") })
	provider.SetDown(false)
	eventually(t, "the upload", func() bool { return outline(t, w.remote) == "INBOX: one; two" })
}
