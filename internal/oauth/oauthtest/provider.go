// Package oauthtest is an OAuth2 provider on loopback, for tests. Its user agrees to everything.
package oauthtest

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"

	"golang.org/x/oauth2"

	"rmf/internal/oauth"
)

// ClientID is the only client that a Provider knows.
const ClientID = "test-client"

// Provider rotates refresh tokens: each works once.
type Provider struct {
	URL  string
	user string

	mu        sync.Mutex
	down      bool
	lifetime  int
	refreshes int
	grants    map[string]string // codes and refresh tokens, each with its PKCE challenge if it has one
	access    map[string]bool
}

// Start runs a provider whose tokens belong to user, until the test ends.
func Start(t testing.TB, user string) *Provider {
	p := &Provider{user: user, lifetime: 3600, grants: map[string]string{}, access: map[string]bool{}}
	mux := http.NewServeMux()
	mux.HandleFunc("/auth", p.authorize)
	mux.HandleFunc("/device", p.device)
	mux.HandleFunc("/token", p.token)
	mux.HandleFunc("/introspect", p.introspect)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		w.Header().Set("Content-Type", "application/json")
		mux.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Settings returns what a client needs to use the provider.
func (p *Provider) Settings() oauth.Settings {
	return oauth.Settings{Provider: "custom", ClientID: ClientID, AuthURL: p.URL + "/auth", DeviceURL: p.URL + "/device", TokenURL: p.URL + "/token"}
}

// IntrospectionURL is where an IMAP server checks an access token, by RFC 7662.
func (p *Provider) IntrospectionURL() string { return p.URL + "/introspect" }

// SetDown makes the token endpoint answer 503.
func (p *Provider) SetDown(down bool) { p.locked(func() { p.down = down }) }

// SetLifetime sets the expires_in of later access tokens.
func (p *Provider) SetLifetime(seconds int) { p.locked(func() { p.lifetime = seconds }) }

// RevokeAccess voids the access tokens before their time.
func (p *Provider) RevokeAccess() { p.locked(func() { clear(p.access) }) }

// RevokeAll voids the refresh tokens too.
func (p *Provider) RevokeAll() { p.locked(func() { clear(p.access); clear(p.grants) }) }

// Refreshes counts the refresh tokens that were redeemed.
func (p *Provider) Refreshes() (n int) {
	p.locked(func() { n = p.refreshes })
	return n
}

func (p *Provider) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

func (p *Provider) grant(challenge string) string {
	code := "grant-" + rand.Text()
	p.grants[code] = challenge
	return code
}

func send(w http.ResponseWriter, status int, fields map[string]any) {
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(fields)
}

func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	if r.FormValue("code_challenge_method") != "S256" {
		send(w, http.StatusBadRequest, map[string]any{"error": "invalid_request"})
		return
	}
	answer := url.Values{"state": {r.FormValue("state")}, "code": {p.grant(r.FormValue("code_challenge"))}}
	http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
}

func (p *Provider) device(w http.ResponseWriter, _ *http.Request) {
	send(w, http.StatusOK, map[string]any{
		"device_code": p.grant(""), "user_code": "ABCD-EFGH", "verification_uri": p.URL + "/enter", "interval": 1, "expires_in": 600,
	})
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	grant := r.FormValue("code") + r.FormValue("device_code") + r.FormValue("refresh_token")
	challenge, known := p.grants[grant]
	switch {
	case p.down:
		send(w, http.StatusServiceUnavailable, nil)
	case r.FormValue("client_id") != ClientID:
		send(w, http.StatusUnauthorized, map[string]any{"error": "invalid_client"})
	case !known || challenge != "" && challenge != oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")):
		send(w, http.StatusBadRequest, map[string]any{"error": "invalid_grant"})
	default:
		if r.FormValue("grant_type") == "refresh_token" {
			p.refreshes++
		}
		delete(p.grants, grant)
		access := "access-" + rand.Text()
		p.access[access] = true
		send(w, http.StatusOK, map[string]any{"access_token": access, "token_type": "Bearer", "refresh_token": p.grant(""), "expires_in": p.lifetime})
	}
}

func (p *Provider) introspect(w http.ResponseWriter, r *http.Request) {
	send(w, http.StatusOK, map[string]any{"active": p.access[r.FormValue("token")], "username": p.user})
}
