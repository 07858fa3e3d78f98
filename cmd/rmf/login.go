package main

import (
	"cmp"
	"context"
	"fmt"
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
	var trust config.LoginText
	cmd := a.onAccounts(&cobra.Command{
		Use:   "login NAME",
		Short: "Give an account's new password, or sign in to its provider again",
		Args:  cobra.ExactArgs(1),
	})
	f.register(cmd)
	registerFingerprints(cmd, &trust.Fingerprint, &trust.SMTPFingerprint)
	newLocal := cmd.Flags().Bool("new-local-password", false, "only replace the password that mail clients use for an OAuth account")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		accounts, err := a.accounts(args)
		if err != nil {
			return err
		}
		var done daemon.Enrolled
		if *newLocal {
			done, err = ask(cmd.Context(), a, daemon.NewLocalPassword, accounts[0].Name)
		} else {
			done, err = a.logInAgain(cmd.Context(), accounts[0], trust, f)
		}
		if err != nil || done.LocalPassword == "" {
			return err
		}
		say("Tell your mail client:")
		return a.showClientSettings(cmd.Context(), accounts[0].Name, done.LocalPassword)
	}
	return cmd
}

func (a *app) logInAgain(ctx context.Context, account config.Account, trust config.LoginText, f signInFlags) (daemon.Enrolled, error) {
	given, err := trust.Parse("")
	if err != nil {
		return daemon.Enrolled{}, err
	}
	account.Fingerprint = cmp.Or(given.Fingerprint, account.Fingerprint)
	account.SMTPFingerprint = cmp.Or(given.SMTPFingerprint, account.SMTPFingerprint)
	done, err := a.enrol(ctx, daemon.Login, account.Name, account.Login, f)
	if err == nil {
		say("Logged in to %s.", account.Name)
	}
	return done, err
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
		grant.ClientSecret, err = askSecret(ctx, "Client secret")
		if err != nil {
			return grant, fmt.Errorf("this provider needs the client's secret (%w); type it, or use --client-secret-file", err)
		}
	}
	return oauth.Authorize(ctx, oauth.Request{
		Settings: *login.OAuth, User: login.Server.User, Flow: f.flow, Sends: !login.SMTP.IsZero(), Proxy: login.Proxy,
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
