package discover

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strings"

	"golang.org/x/net/publicsuffix"

	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

var errNoRecord = errors.New("DNS has no such record")

// fromMX looks for the settings of whoever receives the domain's mail.
func fromMX(ctx context.Context, q query) (Servers, error) {
	records, _ := net.DefaultResolver.LookupMX(ctx, q.Domain+".") // Beside an error it returns the valid ones, best first.
	if len(records) == 0 {
		return Servers{}, errNoRecord
	}
	exchanger, valid := hostName(records[0].Host)
	if !valid {
		return Servers{}, errNoRecord
	}
	found, err := fromExchanger(ctx, q, exchanger)
	found.Source = "DNS, by way of the mail exchanger " + exchanger
	found.FromDNS = true
	return found, err
}

func fromExchanger(ctx context.Context, q query, exchanger string) (Servers, error) {
	if p, known := providerOfExchanger(exchanger); known {
		return p.servers(q.Address, ""), nil
	}
	registrable, err := publicsuffix.EffectiveTLDPlusOne(exchanger)
	if err != nil {
		return Servers{}, err
	}
	domains := []string{registrable}
	// The longer name comes first, since it tells one company's services apart.
	if _, parent, _ := strings.Cut(exchanger, "."); len(parent) > len(registrable) {
		domains = []string{parent, registrable}
	}
	var urls []string
	for _, domain := range domains {
		urls = append(urls, autoconfigURL(domain))
		urls = append(urls, ispdbURLs(domain)...)
	}
	return first(ctx, q, at(urls))
}

// fromSRV follows RFC 6186, and prefers implicit TLS as RFC 8314 §5.1 asks.
func fromSRV(ctx context.Context, q query) (Servers, error) {
	imap := cmp.Or(service(ctx, q, "imaps", upstream.ImplicitTLS), service(ctx, q, "imap", upstream.StartTLS))
	if imap.Host == "" {
		return Servers{}, errNoRecord
	}
	smtp := cmp.Or(service(ctx, q, "submissions", upstream.ImplicitTLS), service(ctx, q, "submission", upstream.StartTLS))
	return Servers{IMAP: imap, SMTP: smtpclient.Endpoint(smtp), Source: "DNS", FromDNS: true}, nil
}

// service returns the best server of an SRV name, or the zero value. A target of "." says that there is none.
func service(ctx context.Context, q query, name string, security upstream.Security) upstream.Endpoint {
	_, records, _ := net.DefaultResolver.LookupSRV(ctx, name, "tcp", q.Domain+".")
	for _, r := range records {
		if host, valid := hostName(r.Target); valid && r.Port > 0 {
			return upstream.Endpoint{Security: security, User: q.String(), Host: host, Port: int(r.Port)}
		}
	}
	return upstream.Endpoint{}
}
