package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/upstream"
)

// maxTypos is how often a password may be mistyped. Servers lock an account after a few refusals.
const maxTypos = 3

// enrolment gets an account's secret from the user, and tries it on the servers.
type enrolment struct {
	daemon.Enrolment
	app    *app
	signIn signInFlags
}

// enrol gets an account's secret, tries it on the servers, has op save it, and says where it went.
func (a *app) enrol(ctx context.Context, op daemon.Op[daemon.Enrolment, daemon.Enrolled], name string, login config.Login, f signInFlags) (daemon.Enrolled, error) {
	e := &enrolment{Enrolment: daemon.Enrolment{Name: name, Login: login}, app: a, signIn: f}
	if err := e.logIn(ctx); err != nil {
		return daemon.Enrolled{}, err
	}
	if !login.SMTP.IsZero() {
		e.checkSMTP(ctx)
	}
	if ctx.Err() != nil {
		return daemon.Enrolled{}, ctx.Err()
	}
	done, err := ask(ctx, a, op, e.Enrolment)
	switch {
	case err != nil:
		return done, err
	case done.InKeyring:
		note("The secret is in the keyring.")
	case done.TokenFile != "":
		note("The OAuth tokens are in %s, which only you can read, because %s.", done.TokenFile, done.Why)
	case login.PasswordCommand == "":
		note("The password is not saved, because %s. `rmf sync` will ask for it, and the daemon takes it from your mail client's login.", done.Why)
		a.unsaved = e.Secret.Password
	}
	return done, nil
}

func (e *enrolment) secrets() *credentials.Account {
	opts := e.app.opts
	return credentials.New(e.Name, opts.Paths.Account(e.Name), e.Login, credentials.Options{Logger: opts.Logger, Trace: opts.Trace})
}

// logIn gets a secret that the IMAP server takes. On a terminal it asks again for a password that was refused.
func (e *enrolment) logIn(ctx context.Context) error {
	typed := e.Login.OAuth == nil && e.Login.PasswordCommand == ""
	for attempt := 1; ; attempt++ {
		if err := e.getSecret(ctx); err != nil {
			return err
		}
		err := offeringTrust(ctx, &e.Login.Fingerprint, func() error { return e.secrets().Try(ctx, e.Secret) })
		if !errors.Is(err, upstream.ErrLogin) || !typed || !interactive() || attempt == maxTypos {
			return err
		}
		note("That did not work: %v.", err)
	}
}

func (e *enrolment) getSecret(ctx context.Context) (err error) {
	switch {
	case e.Login.OAuth != nil:
		e.Secret.Grant, err = e.signIn.signIn(ctx, e.secrets(), e.Login)
	case e.Login.PasswordCommand != "":
		e.Secret.Password, err = credentials.RunCommand(ctx, e.Login.PasswordCommand)
	default:
		e.Secret.Password, err = askSecret(ctx, "Password for "+e.Login.Server.User)
		if errors.Is(err, errNoAnswer) {
			err = errors.New("no password was given; type it at the prompt, or use --password-command")
		}
	}
	return err
}

// checkSMTP only warns, since mail can be read without it, and outgoing mail waits.
func (e *enrolment) checkSMTP(ctx context.Context) {
	err := offeringTrust(ctx, &e.Login.SMTPFingerprint, func() error {
		bounded, cancel := context.WithTimeout(ctx, 15*time.Second)
		defer cancel()
		return e.secrets().TrySMTP(bounded, e.Secret)
	})
	var untrusted *upstream.UntrustedError
	switch {
	case errors.As(err, &untrusted):
		note("Sending will not work yet: the certificate of %s is not trusted. If it is the right one, run `rmf login %s --smtp-fingerprint %s`.",
			untrusted.Addr, e.Name, upstream.Fingerprint(untrusted.Certificate))
	case errors.Is(err, context.DeadlineExceeded):
		note("Sending may not work: %s did not answer. `rmf doctor` tries again.", e.Login.SMTP.Addr())
	case err != nil && ctx.Err() == nil:
		note("Sending will not work yet: %v. `rmf doctor` tries again.", err)
	}
}

func registerFingerprints(cmd *cobra.Command, imap, smtp *string) {
	cmd.Flags().StringVar(imap, "fingerprint", "", "trust exactly the certificate whose hash is `SHA256`")
	cmd.Flags().StringVar(smtp, "smtp-fingerprint", "", "the same `SHA256` for an SMTP server that has another certificate")
}

// offeringTrust runs connect. If that meets an unknown certificate, a user at a terminal is shown it, and may
// have it become the fingerprint for a second try.
func offeringTrust(ctx context.Context, fingerprint *string, connect func() error) error {
	err := connect()
	var untrusted *upstream.UntrustedError
	if !errors.As(err, &untrusted) || !interactive() {
		return err
	}
	showCertificate(untrusted)
	trusted, askErr := confirm(ctx, "Trust exactly this certificate?", false)
	if askErr != nil || !trusted {
		return err
	}
	*fingerprint = upstream.Fingerprint(untrusted.Certificate)
	return connect()
}

func showCertificate(untrusted *upstream.UntrustedError) {
	c := untrusted.Certificate
	if untrusted.Changed {
		note("The certificate of %s is not the one that you trusted. It now has this one:", untrusted.Addr)
	} else {
		note("No authority that rmf knows vouches for this certificate as that of %s:", untrusted.Addr)
	}
	note("  Subject:     %s", strings.Join(append([]string{c.Subject.String()}, c.DNSNames...), ", "))
	note("  Issuer:      %s", c.Issuer)
	note("  Valid:       %s to %s", c.NotBefore.Format(time.DateOnly), c.NotAfter.Format(time.DateOnly))
	note("  SHA-256:     %s", upstream.Fingerprint(c))
	note("Compare the fingerprint with the server's own. Nothing secret has been sent.")
}
