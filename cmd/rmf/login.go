package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/oauth"
)

type signInFlags struct{ clientSecretFile, flow string }

func (f *signInFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.clientSecretFile, "client-secret-file", "", "read the OAuth client's secret from `FILE`")
	cmd.Flags().StringVar(&f.flow, "flow", "", "sign in by `FLOW`: browser, or device (default device, where the provider has it)")
}

func (a *app) login() *cobra.Command {
	var f signInFlags
	cmd := a.onAccounts(&cobra.Command{
		Use:   "login NAME",
		Short: "Give an account's new password, or sign in to its provider again",
		Args:  cobra.ExactArgs(1),
	})
	f.register(cmd)
	newLocal := cmd.Flags().Bool("new-local-password", false, "only replace the password that mail clients use for an OAuth account")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		accounts, err := a.accounts(args)
		if err != nil {
			return err
		}
		var done daemon.Enrolled
		name := accounts[0].Name
		if *newLocal {
			done, err = ask(cmd.Context(), a, daemon.NewLocalPassword, name)
		} else if done, err = a.enrol(cmd.Context(), daemon.Login, name, accounts[0].Login, f); err == nil {
			say("Logged in to %s.", name)
		}
		if err == nil && done.LocalPassword != "" {
			say("Tell your mail client:")
			printClientSettings(name, done.Listen, done.LocalPassword)
		}
		return err
	}
	return cmd
}

// enrol gets an account's secret, tries it on the server, has op save it, and says where it went.
func (a *app) enrol(ctx context.Context, op daemon.Op[daemon.Enrolment, daemon.Enrolled], name string, login config.Login, f signInFlags) (done daemon.Enrolled, err error) {
	secrets := credentials.New(name, a.opts.Paths.Account(name), login, credentials.Options{Logger: a.opts.Logger, Trace: a.opts.Trace})
	var secret credentials.Secret
	switch {
	case login.OAuth != nil:
		secret.Grant, err = f.signIn(ctx, secrets, login)
	case login.PasswordCommand != "":
		secret.Password, err = credentials.RunCommand(ctx, login.PasswordCommand)
	default:
		if secret.Password, err = askSecret(ctx, "Password for "+login.Server.User); errors.Is(err, errNoAnswer) {
			err = errors.New("no password was given; type it at the prompt, or use --password-command")
		}
	}
	if err != nil {
		return done, err
	}
	if err := secrets.Try(ctx, secret); err != nil {
		return done, err
	}
	if done, err = ask(ctx, a, op, daemon.Enrolment{Name: name, Login: login, Secret: secret}); err != nil {
		return done, err
	}
	switch {
	case done.InKeyring:
		note("The secret is in the keyring.")
	case done.TokenFile != "":
		note("There is no keyring, so the OAuth tokens are in %s, which only you can read.", done.TokenFile)
	case login.PasswordCommand == "":
		note("There is no keyring, so the password is not saved. `rmf sync` will ask for it, and the daemon takes it from your mail client's login.")
	}
	return done, nil
}

func (f signInFlags) signIn(ctx context.Context, secrets *credentials.Account, login config.Login) (oauth.Grant, error) {
	grant, _ := secrets.Grant(ctx) // an earlier one, if any, has the client's secret
	if f.clientSecretFile != "" {
		content, err := os.ReadFile(f.clientSecretFile)
		if err != nil {
			return grant, err
		}
		grant.ClientSecret = string(content)
	}
	if grant.ClientSecret == "" && login.OAuth.NeedsClientSecret() {
		var err error
		if grant.ClientSecret, err = askSecret(ctx, "Client secret"); err != nil {
			return grant, fmt.Errorf("this provider needs the client's secret (%w); type it, or use --client-secret-file", err)
		}
	}
	return oauth.Authorize(ctx, oauth.Request{
		Settings: *login.OAuth, User: login.Server.User, Flow: f.flow,
		ClientSecret: strings.Trim(grant.ClientSecret, "\ufeff \t\r\n"),
		Show: func(address, code string) {
			if code == "" {
				note("To sign in, open this address in a browser on this machine:")
			} else {
				note("To sign in, enter the code %s at this address:", code)
			}
			note("%s", address)
		},
	})
}

func printClientSettings(name, address, password string) {
	host, port, _ := net.SplitHostPort(address)
	security := "none; the connection stays on this machine"
	if host != "localhost" && !net.ParseIP(host).IsLoopback() {
		security = "STARTTLS"
	}
	if net.ParseIP(host).IsUnspecified() {
		host = ""
	}
	say("  IMAP server: %s", cmp.Or(host, "this machine's name"))
	say("  Port:        %s", port)
	say("  Security:    %s", security)
	say("  Username:    %s", name)
	say("  Password:    %s", cmp.Or(password, "the account's own"))
}
