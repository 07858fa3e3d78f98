package web

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

// guard lets through only requests that hold the token, and that no other site has had a browser make.
//
// The token is the first part of every path. A cookie would not do: browsers send it to every port of a host,
// and so to any other user's server on this machine.
type guard struct {
	token     string
	certified func(host string) bool
	next      http.Handler

	mu   sync.Mutex
	used map[string]bool // tickets
}

const policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", policy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin") // With no-referrer, a browser would send our forms with Origin: null.
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	first, rest, more := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	known := subtle.ConstantTimeCompare([]byte(first), []byte(g.token)) == 1
	switch {
	case !g.ownHost(r):
		http.Error(w, "rmf does not answer to that host name. Run `rmf web` to open the page.", http.StatusForbidden)
	case !ownOrigin(r):
		http.Error(w, "rmf takes requests from its own page only.", http.StatusForbidden)
	case known && more:
		g.next.ServeHTTP(w, r)
	case known, first == ticketPath && g.redeem(rest):
		http.Redirect(w, r, "/"+g.token+"/", http.StatusSeeOther)
	default:
		http.Error(w, "This address lacks the token, or rmf has been restarted. Run `rmf web` to open the page.", http.StatusForbidden)
	}
}

// ownHost refuses the names by which DNS rebinding would reach us. Any port will do, for the sake of tunnels.
func (g *guard) ownHost(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	if strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback() {
		return true
	}
	return r.TLS != nil && g.certified != nil && g.certified(host)
}

// ownOrigin relies on browsers naming the origin of every request that may change something.
func ownOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	scheme := "http://"
	if r.TLS != nil {
		scheme = "https://"
	}
	return strings.EqualFold(origin, scheme+r.Host) || origin == "" && (r.Method == http.MethodGet || r.Method == http.MethodHead)
}

const (
	ticketPath = "open"
	ticketLife = 2 * time.Minute
)

// Ticket returns an address that leads to the page once, for a short time. Unlike the page's own address,
// it may go on a browser's command line, which other users can read.
func Ticket(address string, now time.Time) (string, error) {
	u, err := url.Parse(address)
	if err != nil {
		return "", err
	}
	claim := strconv.FormatInt(now.Add(ticketLife).Unix(), 10) + "." + rand.Text()
	u.Path = "/" + ticketPath + "/" + claim + "/" + sign(strings.Trim(u.Path, "/"), claim)
	return u.String(), nil
}

func sign(token, claim string) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(claim))
	return hex.EncodeToString(mac.Sum(nil))
}

func (g *guard) redeem(ticket string) bool {
	claim, signature, _ := strings.Cut(ticket, "/")
	seconds, _, _ := strings.Cut(claim, ".")
	expiry, err := strconv.ParseInt(seconds, 10, 64)
	g.mu.Lock()
	defer g.mu.Unlock()
	if err != nil || time.Now().Unix() > expiry || g.used[claim] || !hmac.Equal([]byte(signature), []byte(sign(g.token, claim))) {
		return false
	}
	g.used[claim] = true
	return true
}
