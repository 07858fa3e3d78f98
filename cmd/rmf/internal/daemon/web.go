package daemon

import (
	"context"
	"net"
	"net/http"
	"net/url"

	"rmf/cmd/rmf/internal/review"
	"rmf/cmd/rmf/internal/web"
)

func (d *Daemon) newPage(base *url.URL) (http.Handler, string, error) {
	opts := web.Options{Base: base, Accounts: func() (all []web.Account) {
		for _, a := range d.Accounts() {
			all = append(all, pageAccount{a, d})
		}
		return all
	}}
	if base.Scheme == "https" {
		certificate, err := loadCertificate(d.Config())
		if err != nil {
			return nil, "", err
		}
		leaf := certificate.Certificates[0].Leaf
		opts.Certified = func(host string) bool { return leaf.VerifyHostname(host) == nil }
		if !opts.Certified(base.Hostname()) && len(leaf.DNSNames) > 0 {
			opts.Base = &url.URL{Scheme: base.Scheme, Host: net.JoinHostPort(leaf.DNSNames[0], base.Port())}
		}
	}
	handler, address := web.New(opts)
	return handler, address, nil
}

// pageAccount is an Account as the web page needs it.
type pageAccount struct {
	*Account
	daemon *Daemon
}

func (a pageAccount) Review() (review.Account, error) { return a.review() }

func (a pageAccount) Status(ctx context.Context) (web.Status, error) {
	s, err := a.Account.Status(ctx)
	return web.Status{
		Connection: string(s.Connection), Error: s.Error, Problems: s.Problems, LastSync: s.LastSync,
		Done: s.Progress.Done, Total: s.Progress.Total, Messages: s.Messages, Pending: s.Pending, Review: s.Review, Held: s.Held,
		Changes: s.Changes, Sends: !a.Settings().SMTP.IsZero(), Outbox: s.Outbox, SendError: s.SendError,
	}, err
}

func (a pageAccount) Set(table, key, value string) error {
	return a.host.Set([]string{"accounts", a.Name, table, key}, value)
}

func (a pageAccount) StartSync() {
	a.daemon.background(func(ctx context.Context) error {
		if _, err := a.Sync(ctx); err != nil { // The page shows it in the account's status.
			a.log.Debug("the sync that the page asked for failed", "error", err)
		}
		return nil
	})
}

func (a pageAccount) Proposal(ctx context.Context) (review.Proposal, error) { return a.proposal(ctx) }

func (a pageAccount) Rule(ctx context.Context, ruling review.Ruling) (review.Proposal, error) {
	return a.rule(ctx, ruling)
}
