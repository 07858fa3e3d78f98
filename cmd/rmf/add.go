package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

type addFlags struct {
	server string
	smtp   string
	login  config.Login
	oauth  config.OAuth
	signIn signInFlags
}

func (a *app) add() *cobra.Command {
	var f addFlags
	cmd := &cobra.Command{
		Use:   "add NAME --server URL",
		Short: "Check the login and save an account",
		Long: "Check the login and save an account. URL is imaps://USER@HOST[:PORT], imap://… (STARTTLS required)\n" +
			"or imap+insecure://…; USER may hold @. Without --password-command or --oauth, rmf asks for the password.",
		Example: "  rmf add work --server imaps://me@example.org@mail.example.org --password-command 'pass show work'",
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return a.runAdd(cmd.Context(), args[0], f) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.server, "server", "", "the server's `URL`")
	flags.StringVar(&f.smtp, "smtp", "", "send mail through the server at `URL`: smtps://, smtp:// or smtp+insecure://")
	flags.StringVar(&f.login.PasswordCommand, "password-command", "", "a shell command `CMD` that prints the password")
	flags.StringVar(&f.login.CAFile, "ca-file", "", "trust the certificates in `FILE` instead of the system's")
	flags.StringVar(&f.oauth.Provider, "oauth", "", "sign in with OAuth2; `PROVIDER` is google, microsoft or custom")
	flags.StringVar(&f.oauth.ClientID, "client-id", "", "the `ID` of the OAuth client that you registered")
	flags.StringVar(&f.oauth.Tenant, "tenant", "", "Microsoft's tenant `ID` (default common)")
	flags.StringVar(&f.oauth.AuthURL, "auth-url", "", "the provider's authorization `URL`")
	flags.StringVar(&f.oauth.DeviceURL, "device-url", "", "the provider's device code `URL`")
	flags.StringVar(&f.oauth.TokenURL, "token-url", "", "the provider's token `URL`")
	flags.StringVar(&f.oauth.Scope, "scope", "", "the `SCOPES` to ask for, separated by spaces")
	f.signIn.register(cmd)
	_ = cmd.MarkFlagRequired("server") // it fails only for a flag that is not defined
	return cmd
}

func (f addFlags) parse() (login config.Login, err error) {
	login = f.login
	if login.Server, err = upstream.ParseURL(f.server); err != nil {
		return login, err
	}
	if f.smtp != "" {
		if login.SMTP, err = smtpclient.ParseURL(f.smtp); err != nil {
			return login, err
		}
	}
	if login.CAFile, err = config.Absolute(login.CAFile, ""); err != nil {
		return login, err
	}
	if f.oauth.Provider != "" {
		login.OAuth = &f.oauth
	} else if f.oauth != (config.OAuth{}) || f.signIn != (signInFlags{}) {
		return login, errors.New("the OAuth flags need --oauth google, microsoft or custom")
	}
	return login, login.Check()
}

func (a *app) runAdd(ctx context.Context, name string, f addFlags) error {
	login, err := f.parse()
	if err != nil {
		return err
	}
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return err
	}
	if err := daemon.CheckNew(c, name); err != nil {
		return err
	}
	done, err := a.enrol(ctx, daemon.Add, name, login, f.signIn)
	if err != nil {
		return err
	}
	say("Added %s. Tell your mail client:", name)
	printClientSettings(name, done.Listen, done.LocalPassword)
	if !done.Serving {
		say("Next, run `rmf serve`.")
	}
	return nil
}
