package discover

import (
	"slices"
	"strings"

	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// provider is a large provider. All of them take IMAP on port 993, and the address as the user name.
type provider struct {
	domains []string
	// exchangers are the domains of the MX hosts through which it receives mail for its customers' domains.
	exchangers []string
	imap, smtp string
	smtpPort   int
	SignIn
}

const (
	appPassword    = "This provider wants an app password, not your usual one. Make one in your account's security settings."
	microsoftOAuth = "Microsoft takes only OAuth, with a client ID that you register. docs/outlook.md has the steps."
	turnIMAPOn     = "Turn on IMAP access in this provider's web mail settings first."
)

var providers = []provider{
	{
		domains: []string{"gmail.com", "googlemail.com"}, exchangers: []string{"google.com", "googlemail.com"},
		imap: "imap.gmail.com", smtp: "smtp.gmail.com", smtpPort: 465,
		SignIn: SignIn{OAuth: "google", Advice: appPassword + " docs/gmail.md has the steps, and those for OAuth."},
	},
	{
		exchangers: []string{"mail.protection.outlook.com"},
		imap:       "outlook.office365.com", smtp: "smtp.office365.com", smtpPort: 587,
		SignIn: SignIn{OAuth: "microsoft", NoPassword: true, Advice: microsoftOAuth},
	},
	{
		domains: []string{"outlook.com", "hotmail.com", "hotmail.co.uk", "hotmail.fr", "live.com", "msn.com"}, exchangers: []string{"olc.protection.outlook.com"},
		imap: "outlook.office365.com", smtp: "smtp-mail.outlook.com", smtpPort: 587,
		SignIn: SignIn{OAuth: "microsoft", NoPassword: true, Advice: microsoftOAuth},
	},
	{
		domains: []string{"yahoo.com", "yahoo.co.uk", "ymail.com"},
		imap:    "imap.mail.yahoo.com", smtp: "smtp.mail.yahoo.com", smtpPort: 465, SignIn: SignIn{Advice: appPassword},
	},
	{
		domains: []string{"aol.com"},
		imap:    "imap.aol.com", smtp: "smtp.aol.com", smtpPort: 465, SignIn: SignIn{Advice: appPassword},
	},
	{
		domains: []string{"icloud.com", "me.com", "mac.com"},
		imap:    "imap.mail.me.com", smtp: "smtp.mail.me.com", smtpPort: 587, SignIn: SignIn{Advice: appPassword},
	},
	{
		domains: []string{"fastmail.com", "fastmail.fm"}, exchangers: []string{"messagingengine.com"},
		imap: "imap.fastmail.com", smtp: "smtp.fastmail.com", smtpPort: 465, SignIn: SignIn{Advice: appPassword},
	},
	{
		domains: []string{"gmx.net", "gmx.de"},
		imap:    "imap.gmx.net", smtp: "mail.gmx.net", smtpPort: 465, SignIn: SignIn{Advice: turnIMAPOn},
	},
}

func (p provider) servers(address Address, source string) Servers {
	s := Servers{
		IMAP:   upstream.Endpoint{Security: upstream.ImplicitTLS, User: address.String(), Host: p.imap, Port: 993},
		SMTP:   smtpclient.Endpoint{Security: upstream.StartTLS, User: address.String(), Host: p.smtp, Port: p.smtpPort},
		SignIn: p.SignIn,
		Source: source,
	}
	if p.smtpPort == 465 {
		s.SMTP.Security = upstream.ImplicitTLS
	}
	return s
}

func findProvider(matches func(provider) bool) (provider, bool) {
	i := slices.IndexFunc(providers, matches)
	if i < 0 {
		return provider{}, false
	}
	return providers[i], true
}

func providerOfDomain(domain string) (provider, bool) {
	return findProvider(func(p provider) bool { return slices.Contains(p.domains, domain) })
}

func providerOfExchanger(host string) (provider, bool) {
	under := func(domain string) bool { return strings.HasSuffix(host, "."+domain) }
	return findProvider(func(p provider) bool { return slices.ContainsFunc(p.exchangers, under) })
}

// providerOfServers finds the provider of an IMAP server. Where two share it, the SMTP server tells them apart.
func providerOfServers(s Servers) (provider, bool) {
	if p, known := findProvider(func(p provider) bool { return p.imap == s.IMAP.Host && p.smtp == s.SMTP.Host }); known {
		return p, true
	}
	return findProvider(func(p provider) bool { return p.imap == s.IMAP.Host })
}
