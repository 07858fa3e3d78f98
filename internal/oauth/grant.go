package oauth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"golang.org/x/oauth2"

	"rmf/internal/upstream"
)

// Grant is all that must be kept secret for an account. Its JSON is a stored format.
type Grant struct {
	AccessToken  string    `json:"access_token"`
	RefreshToken string    `json:"refresh_token"`
	Expiry       time.Time `json:"expiry,omitzero"`
	ClientSecret string    `json:"client_secret,omitempty"`
}

// Errors that callers tell apart with errors.Is.
var (
	// ErrUnavailable wraps a failure that may pass: no network, throttling, or a fault of the provider.
	ErrUnavailable = errors.New("the OAuth provider is unavailable")
	// ErrRefused wraps the provider's refusal of the client or the grant.
	ErrRefused = errors.New("the OAuth provider refused")
)

// Fresh reports whether the access token is worth trying.
func (g Grant) Fresh() bool {
	return g.AccessToken != "" && (g.Expiry.IsZero() || time.Until(g.Expiry) > time.Minute)
}

// Refresh returns a grant with a new access token, and with a new refresh token if the provider rotates them.
// It outlasts ctx by a moment, because a reply that is dropped may hold the only valid refresh token.
func Refresh(ctx context.Context, s Settings, g Grant, proxy string) (Grant, error) {
	graceful, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(3*time.Second, cancel) })()
	token, err := s.client(g.ClientSecret).TokenSource(bounded(graceful, proxy), &oauth2.Token{RefreshToken: g.RefreshToken}).Token()
	return g.with(token, err)
}

func (g Grant) with(token *oauth2.Token, err error) (Grant, error) {
	if err != nil {
		return g, classify(err)
	}
	// Round drops the monotonic clock, which stands still while a laptop sleeps.
	g.AccessToken = token.AccessToken
	g.Expiry = token.Expiry.Round(0)
	g.RefreshToken = cmp.Or(token.RefreshToken, g.RefreshToken)
	if g.RefreshToken == "" {
		return g, errors.New("the OAuth provider gave no refresh token; add its scope for offline access, often offline_access")
	}
	return g, nil
}

// classify never quotes a reply's body, which may hold a token.
func classify(err error) error {
	var reply *oauth2.RetrieveError
	if !errors.As(err, &reply) {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	status := reply.Response.StatusCode
	if reply.ErrorCode == "" || reply.ErrorCode == "temporarily_unavailable" || status >= 500 || status == http.StatusTooManyRequests {
		return fmt.Errorf("%w: it answered %s", ErrUnavailable, reply.Response.Status)
	}
	return refusal(reply.ErrorCode, reply.ErrorDescription)
}

func refusal(code, description string) error {
	if description == "" {
		return fmt.Errorf("%w: %s", ErrRefused, code)
	}
	return fmt.Errorf("%w: %s (%s)", ErrRefused, code, description)
}

func bounded(ctx context.Context, proxy string) context.Context {
	transport := &http.Transport{Proxy: upstream.HTTPProxy(proxy), DisableKeepAlives: true}
	return context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Transport: transport, Timeout: 30 * time.Second})
}
