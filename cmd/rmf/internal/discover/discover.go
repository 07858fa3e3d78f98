// Package discover finds the IMAP and SMTP servers of a mail address, and the way to sign in to them.
//
// A forged answer would steal the password. So documents come only over HTTPS, a server without TLS is never
// returned, OAuth endpoints are never taken from an answer, and what rests on DNS is marked for the user to confirm.
package discover

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// Servers is what was found for an address.
type Servers struct {
	IMAP upstream.Endpoint
	SMTP smtpclient.Endpoint // zero if the source names none that rmf can use
	SignIn
	// Source says, for a person, where this was found.
	Source string
	// FromDNS says that an answer which anyone on the network could forge led here.
	FromDNS bool
}

// SignIn is how a provider lets its users in.
type SignIn struct {
	// OAuth names the provider, as oauth.Settings does, if OAuth is known to work.
	OAuth string
	// NoPassword says that only OAuth works.
	NoPassword bool
	// Advice is what the user should know before signing in.
	Advice string
}

// timeLimit bounds a whole search.
const timeLimit = 10 * time.Second

var errOnlyPlain = errors.New("no IMAP server with TLS")

// A source answers for an address, or fails.
type source func(context.Context, query) (Servers, error)

// query is the address to ask about, and the client to ask with.
type query struct {
	Address
	client *http.Client
}

// Find asks nobody about a large provider's address, and otherwise all sources at once. A proxy, which
// may be empty, is a socks5:// URL to fetch through; DNS is then left out, since its queries would go around that.
func Find(ctx context.Context, address Address, proxy string) (Servers, error) {
	if p, known := providerOfDomain(address.Domain); known {
		return p.servers(address, "rmf's own list"), nil
	}
	sources := []source{fromAutoconfigHost, fromWellKnown, fromISPDB} // in order of trust, as in draft-ietf-mailmaint-autoconfig
	if proxy == "" {
		sources = append(sources, fromMX, fromSRV)
	}
	bounded, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	found, err := first(bounded, query{address, newClient(proxy)}, sources)
	switch {
	case ctx.Err() != nil:
		return Servers{}, ctx.Err()
	case errors.Is(err, errOnlyPlain):
		return Servers{}, fmt.Errorf("found %w for %s, and sends no password in the clear", errOnlyPlain, address.Domain)
	case err != nil:
		return Servers{}, fmt.Errorf("found no mail server for %s; check the address and the network", address.Domain)
	}
	// A domain that a large provider hosts signs in as that provider does, and its tokens go to no other server.
	if p, known := providerOfServers(found); known {
		hosted := p.servers(address, found.Source)
		hosted.FromDNS = found.FromDNS
		return hosted, nil
	}
	return found, nil
}

// first runs all the sources at once, and returns the answer of the earliest in the list that has one.
func first(ctx context.Context, q query, ranked []source) (Servers, error) {
	type answer struct {
		found Servers
		err   error
	}
	answers := make([]chan answer, len(ranked))
	for i, ask := range ranked {
		answers[i] = make(chan answer, 1)
		go func() {
			found, err := ask(ctx, q)
			answers[i] <- answer{found, err}
		}()
	}
	var failures error
	for _, pending := range answers {
		a := <-pending
		if a.err == nil {
			return a.found, nil
		}
		failures = errors.Join(failures, a.err)
	}
	return Servers{}, failures
}
