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

var schemes = [...]string{ImplicitTLS: "imaps", StartTLS: "imap", Insecure: "imap+insecure"}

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
func (e Endpoint) String() string {
	user := strings.ReplaceAll(url.PathEscape(e.User), ":", "%3A")
	return schemes[e.Security] + "://" + user + "@" + e.Addr()
}

const urlForm = "write it as imaps://USER@HOST[:PORT]"

// ParseURL reads imaps://USER@HOST[:PORT], or the same with imap:// or imap+insecure://. USER may hold @, and
// may be percent-encoded. Errors never quote the URL, because a mistaken one may hold a password.
func ParseURL(raw string) (Endpoint, error) {
	e := Endpoint{Port: 143}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(raw), "://")
	switch strings.ToLower(scheme) {
	case schemes[ImplicitTLS]:
		e.Port = 993
	case schemes[StartTLS]:
		e.Security = StartTLS
	case schemes[Insecure]:
		e.Security = Insecure
	default:
		return Endpoint{}, errors.New("the server URL must start with imaps://, imap:// or imap+insecure://; " + urlForm)
	}
	at := strings.LastIndexByte(rest, '@')
	if at <= 0 {
		return Endpoint{}, errors.New("the server URL has no user name; " + urlForm)
	}
	if strings.Contains(rest[:at], ":") {
		return Endpoint{}, errors.New("the server URL holds a password; leave it out, and give it at the prompt or with --password-command")
	}
	var err error
	if e.User, err = url.PathUnescape(rest[:at]); err != nil {
		return Endpoint{}, errors.New("the user name in the server URL has a stray %; write that as %25")
	}
	if strings.ContainsFunc(e.User, unicode.IsControl) {
		return Endpoint{}, errors.New("the user name in the server URL holds a control character; remove it")
	}
	if err := e.setAddr(strings.TrimSuffix(rest[at+1:], "/")); err != nil {
		return Endpoint{}, fmt.Errorf("the server URL %w; %s", err, urlForm)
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
		if e.Port, err = strconv.Atoi(u.Port()); err != nil || e.Port < 1 || e.Port > 65535 {
			return errors.New("has a port outside 1 to 65535")
		}
	}
	return nil
}
