package discover

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/htmlindex"

	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

const (
	maxDocument  = 256 << 10
	maxRedirects = 5
)

// Only the address's own domain is told the address. Everyone else learns just the domain.
func fromAutoconfigHost(ctx context.Context, q query) (Servers, error) {
	return fetch(ctx, q, autoconfigURL(q.Domain)+"?emailaddress="+url.QueryEscape(q.String()))
}

func fromWellKnown(ctx context.Context, q query) (Servers, error) {
	return fetch(ctx, q, "https://"+q.Domain+"/.well-known/autoconfig/mail/config-v1.1.xml")
}

func fromISPDB(ctx context.Context, q query) (Servers, error) {
	return first(ctx, q, at(ispdbURLs(q.Domain)))
}

func autoconfigURL(domain string) string {
	return "https://autoconfig." + domain + "/mail/config-v1.1.xml"
}

// ispdbURLs gives Thunderbird's address for its database of providers, and the draft's.
func ispdbURLs(domain string) []string {
	return []string{"https://live.thunderbird.net/autoconfig/v1.1/" + domain, "https://v1.ispdb.net/" + domain}
}

// at makes a source of each URL.
func at(urls []string) (each []source) {
	for _, u := range urls {
		each = append(each, func(ctx context.Context, q query) (Servers, error) { return fetch(ctx, q, u) })
	}
	return each
}

func newClient(proxy string) *http.Client {
	transport := &http.Transport{Proxy: upstream.HTTPProxy(proxy), DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10}
	return &http.Client{Transport: transport, CheckRedirect: checkRedirect}
}

func checkRedirect(next *http.Request, earlier []*http.Request) error {
	if next.URL.Scheme != "https" || len(earlier) > maxRedirects {
		return errors.New("the redirect leaves HTTPS, or has no end")
	}
	next.Header.Del("Referer") // which may hold the address
	return nil
}

func fetch(ctx context.Context, q query, from string) (Servers, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, from, nil)
	if err != nil {
		return Servers{}, err
	}
	response, err := q.client.Do(request)
	if err != nil {
		return Servers{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return Servers{}, fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}
	found, err := parse(response.Body, q.Address)
	found.Source = request.URL.Host
	return found, err
}

type document struct {
	XMLName  xml.Name `xml:"clientConfig"`
	Incoming []entry  `xml:"emailProvider>incomingServer"`
	Outgoing []entry  `xml:"emailProvider>outgoingServer"`
}

type entry struct {
	Type           string   `xml:"type,attr"`
	Hostname       string   `xml:"hostname"`
	Port           string   `xml:"port"`
	SocketType     string   `xml:"socketType"`
	Username       string   `xml:"username"`
	Authentication []string `xml:"authentication"`
}

// parse reads an autoconfig document.
func parse(r io.Reader, address Address) (Servers, error) {
	decoder := xml.NewDecoder(io.LimitReader(r, maxDocument))
	decoder.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		charset, err := htmlindex.Get(name)
		if err != nil {
			return nil, err
		}
		return charset.NewDecoder().Reader(input), nil
	}
	var doc document
	if err := decoder.Decode(&doc); err != nil {
		return Servers{}, err
	}
	imap, password := choose(doc.Incoming, "imap", address)
	if imap.Host == "" {
		return Servers{}, errOnlyPlain
	}
	smtp, _ := choose(doc.Outgoing, "smtp", address)
	found := Servers{IMAP: imap, SMTP: smtpclient.Endpoint(smtp)}
	if !password {
		found.SignIn = SignIn{OAuth: "custom", NoPassword: true, Advice: "This provider takes no passwords. Ask it for its OAuth endpoints and a client ID."}
	}
	return found, nil
}

// choose returns the first usable server of a type that takes a password, or else the first that takes OAuth.
func choose(entries []entry, kind string, address Address) (chosen upstream.Endpoint, password bool) {
	for _, e := range entries {
		endpoint, usable := e.endpoint(address)
		switch {
		case !usable || !strings.EqualFold(e.Type, kind):
		case len(e.Authentication) == 0 || e.offers("password-cleartext", "password-encrypted", "plain", "secure"):
			return endpoint, true
		case e.offers("oauth2"):
			chosen = cmp.Or(chosen, endpoint)
		}
	}
	return chosen, false
}

func (e entry) offers(methods ...string) bool {
	return slices.ContainsFunc(e.Authentication, func(offered string) bool {
		return slices.Contains(methods, strings.ToLower(strings.TrimSpace(offered)))
	})
}

var securities = map[string]upstream.Security{"SSL": upstream.ImplicitTLS, "TLS": upstream.ImplicitTLS, "STARTTLS": upstream.StartTLS}

func (e entry) endpoint(a Address) (endpoint upstream.Endpoint, usable bool) {
	expand := strings.NewReplacer("%EMAILADDRESS%", a.String(), "%EMAILLOCALPART%", a.Local, "%EMAILDOMAIN%", a.Domain).Replace
	security, secure := securities[strings.ToUpper(strings.TrimSpace(e.SocketType))]
	host, validHost := hostName(expand(e.Hostname))
	port, portErr := strconv.ParseUint(strings.TrimSpace(e.Port), 10, 16)
	user := cmp.Or(strings.TrimSpace(expand(e.Username)), a.String())
	validUser := len(user) <= 320 && !strings.ContainsFunc(user, func(r rune) bool { return !unicode.IsPrint(r) })
	endpoint = upstream.Endpoint{Security: security, User: user, Host: host, Port: int(port)}
	return endpoint, secure && validHost && portErr == nil && port > 0 && validUser
}
