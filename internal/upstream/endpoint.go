package upstream

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

// Security is how a connection is protected.
type Security int

// The kinds of protection, one for each URL scheme.
const (
	ImplicitTLS Security = iota // imaps://
	StartTLS                    // imap://, which never goes on without TLS
	Insecure                    // imap+insecure://
)

var schemeSuffixes = [...]string{ImplicitTLS: "s", StartTLS: "", Insecure: "+insecure"}

// Endpoint says where an account lives.
type Endpoint struct {
	Security Security
	User     string
	Host     string // without brackets
	Port     int
}

// Addr returns HOST:PORT.
func (e Endpoint) Addr() string { return net.JoinHostPort(e.Host, strconv.Itoa(e.Port)) }

// String returns a URL that ParseURL reads back.
func (e Endpoint) String() string { return imapURLs.Format(e) }

// ParseURL reads imaps://USER@HOST[:PORT], or the same with imap:// or imap+insecure://.
func ParseURL(raw string) (Endpoint, error) { return imapURLs.Parse(raw) }

// URLs is how the endpoints of one protocol are written.
type URLs struct {
	Scheme             string // the one for STARTTLS, from which the others are made
	Subject            string // what errors call such a URL
	TLSPort, PlainPort int
}

var imapURLs = URLs{Scheme: "imap", Subject: "the server URL", TLSPort: 993, PlainPort: 143}

func (u URLs) scheme(security Security) string { return u.Scheme + schemeSuffixes[security] }

// Format returns a URL that Parse reads back.
func (u URLs) Format(e Endpoint) string {
	user := strings.ReplaceAll(url.PathEscape(e.User), ":", "%3A")
	return u.scheme(e.Security) + "://" + user + "@" + e.Addr()
}

// Parse reads SCHEME://USER@HOST[:PORT]. USER may hold @, and may be percent-encoded. Errors never quote the URL,
// because a mistaken one may hold a password.
func (u URLs) Parse(raw string) (Endpoint, error) {
	form := "write it as " + u.scheme(ImplicitTLS) + "://USER@HOST[:PORT]"
	e := Endpoint{Port: u.PlainPort}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(raw), "://")
	switch strings.ToLower(scheme) {
	case u.scheme(ImplicitTLS):
		e.Port = u.TLSPort
	case u.scheme(StartTLS):
		e.Security = StartTLS
	case u.scheme(Insecure):
		e.Security = Insecure
	default:
		return Endpoint{}, fmt.Errorf("%s must start with %s://, %s:// or %s://; %s",
			u.Subject, u.scheme(ImplicitTLS), u.scheme(StartTLS), u.scheme(Insecure), form)
	}
	at := strings.LastIndexByte(rest, '@')
	if at <= 0 {
		return Endpoint{}, fmt.Errorf("%s has no user name; %s", u.Subject, form)
	}
	if strings.Contains(rest[:at], ":") {
		return Endpoint{}, fmt.Errorf("%s holds a password; leave it out, and give it at the prompt or with --password-command", u.Subject)
	}
	var err error
	e.User, err = url.PathUnescape(rest[:at])
	if err != nil {
		return Endpoint{}, fmt.Errorf("the user name in %s has a stray %%; write that as %%25", u.Subject)
	}
	if strings.ContainsFunc(e.User, unicode.IsControl) {
		return Endpoint{}, fmt.Errorf("the user name in %s holds a control character; remove it", u.Subject)
	}
	if err := e.setAddr(strings.TrimSuffix(rest[at+1:], "/")); err != nil {
		return Endpoint{}, fmt.Errorf("%s %w; %s", u.Subject, err, form)
	}
	return e, nil
}

func (e *Endpoint) setAddr(addr string) error {
	if strings.ContainsAny(addr, "/?#") {
		return errors.New("must end after the host and port")
	}
	u, err := url.Parse("//" + addr)
	if err != nil || u.Hostname() == "" || strings.Contains(u.Hostname(), ":") && addr[0] != '[' {
		return errors.New("has no valid host and port")
	}
	e.Host = u.Hostname()
	if u.Port() != "" {
		e.Port, err = strconv.Atoi(u.Port())
		if err != nil || e.Port < 1 || e.Port > 65535 {
			return errors.New("has a port outside 1 to 65535")
		}
	}
	return nil
}
