package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"rmf/internal/oauth"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// Login is how to reach an account and where its secret comes from.
type Login struct {
	Server          upstream.Endpoint
	SMTP            smtpclient.Endpoint // zero if the account does not send
	Address         string              // may be empty; see Account.MailAddress
	PasswordCommand string
	CAFile          string
	// Fingerprint and SMTPFingerprint, if set, name the one certificate to trust from each server.
	Fingerprint, SMTPFingerprint string
	Proxy                        string
	OAuth                        *OAuth // nil for an account with a password
}

// OAuth is an account's oauth table.
type OAuth = oauth.Settings

// LoginText is a Login as the file or the command line gives it.
type LoginText struct {
	Server          string `toml:"server"`
	SMTP            string `toml:"smtp"`
	PasswordCommand string `toml:"password_command"`
	Address         string `toml:"address"`
	CAFile          string `toml:"ca_file"`
	Fingerprint     string `toml:"fingerprint"`
	SMTPFingerprint string `toml:"smtp_fingerprint"`
	Proxy           string `toml:"proxy"`
	OAuth           *OAuth `toml:"oauth"`
}

// Parse checks the parts that are given. A relative path starts at base, as for Absolute.
func (t LoginText) Parse(base string) (Login, error) {
	l := Login{PasswordCommand: trim(t.PasswordCommand), OAuth: t.OAuth}
	for _, err := range []error{
		parseIfSet(&l.Server, t.Server, upstream.ParseURL),
		parseIfSet(&l.SMTP, t.SMTP, smtpclient.ParseURL),
		parseIfSet(&l.Address, t.Address, parseAddress),
		parseIfSet(&l.CAFile, t.CAFile, func(path string) (string, error) { return Absolute(path, base) }),
		parseIfSet(&l.Fingerprint, t.Fingerprint, upstream.ParseFingerprint),
		parseIfSet(&l.SMTPFingerprint, t.SMTPFingerprint, upstream.ParseFingerprint),
		parseIfSet(&l.Proxy, t.Proxy, func(url string) (string, error) { return url, upstream.CheckProxy(url) }),
	} {
		if err != nil {
			return l, err
		}
	}
	return l, l.check()
}

func parseIfSet[T any](into *T, text string, parse func(string) (T, error)) (err error) {
	if trim(text) != "" {
		*into, err = parse(trim(text))
	}
	return err
}

func parseAddress(text string) (string, error) {
	local, domain, _ := strings.Cut(text, "@")
	if local == "" || domain == "" || strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }) {
		return "", fmt.Errorf("the address is %q; write it like you@example.org", text)
	}
	return text, nil
}

// check refuses a login whose parts contradict each other.
func (l Login) check() error {
	if l.Fingerprint != "" && l.Server.Security == upstream.Insecure {
		return errors.New("imap+insecure:// has no certificate for the fingerprint to match; use imaps:// or imap://")
	}
	if l.OAuth == nil {
		return nil
	}
	if l.PasswordCommand != "" {
		return errors.New("an account has either OAuth or a password command; remove one")
	}
	return l.OAuth.Check()
}

// IMAPOptions say how to reach the IMAP server. They hold no secret.
func (l Login) IMAPOptions() upstream.Options {
	return upstream.Options{Endpoint: l.Server, CAFile: l.CAFile, Fingerprint: l.Fingerprint, Proxy: l.Proxy}
}

// SMTPOptions say how to reach the SMTP server. On the IMAP server's host it is expected to have that certificate.
func (l Login) SMTPOptions() upstream.Options {
	opts := l.IMAPOptions()
	opts.Endpoint = upstream.Endpoint(l.SMTP)
	if l.SMTPFingerprint != "" || !strings.EqualFold(l.SMTP.Host, l.Server.Host) {
		opts.Fingerprint = l.SMTPFingerprint
	}
	return opts
}
