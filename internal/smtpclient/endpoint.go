// Package smtpclient submits mail to an account's SMTP server (RFC 6409). It knows nothing of the store.
package smtpclient

import "rmf/internal/upstream"

// Endpoint says where an account submits its mail. The zero value stands for an account that does not.
type Endpoint upstream.Endpoint

// RFC 8314 §3.3 gives the ports.
var urls = upstream.URLs{Scheme: "smtp", Subject: "the SMTP URL", TLSPort: 465, PlainPort: 587}

// ParseURL reads smtps://USER@HOST[:PORT], or the same with smtp:// (STARTTLS required) or smtp+insecure://.
func ParseURL(raw string) (Endpoint, error) {
	e, err := urls.Parse(raw)
	return Endpoint(e), err
}

// IsZero reports whether e names no server.
func (e Endpoint) IsZero() bool { return e == Endpoint{} }

// Addr returns HOST:PORT.
func (e Endpoint) Addr() string { return upstream.Endpoint(e).Addr() }

// String returns a URL that ParseURL reads back, or "" for the zero value.
func (e Endpoint) String() string {
	if e.IsZero() {
		return ""
	}
	return urls.Format(upstream.Endpoint(e))
}
