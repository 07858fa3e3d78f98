package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/discover"
)

// draft is an account on its way in: what the flags say, filled up by discovery and the user's answers.
type draft struct {
	name string
	config.LoginText
	oauth  config.OAuth
	signIn signInFlags
	flags  *pflag.FlagSet
}

func (d *draft) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&d.Server, "server", "", "the IMAP server's `URL`, in place of a search for it")
	flags.StringVar(&d.SMTP, "smtp", "", "send mail through the server at `URL`: smtps://, smtp:// or smtp+insecure://")
	flags.StringVar(&d.PasswordCommand, "password-command", "", "a shell command `CMD` that prints the password")
	flags.StringVar(&d.CAFile, "ca-file", "", "trust the certificates in `FILE` instead of the system's")
	flags.StringVar(&d.Proxy, "proxy", "", "connect through the proxy at `URL`: socks5://HOST[:PORT]")
	registerFingerprints(cmd, &d.Fingerprint, &d.SMTPFingerprint)
	flags.StringVar(&d.oauth.Provider, "oauth", "", "sign in with OAuth2; `PROVIDER` is google, microsoft or custom")
	flags.StringVar(&d.oauth.ClientID, "client-id", "", "the `ID` of the OAuth client that you registered")
	flags.StringVar(&d.oauth.Tenant, "tenant", "", "Microsoft's tenant `ID` (default common)")
	flags.StringVar(&d.oauth.AuthURL, "auth-url", "", "the provider's authorization `URL`")
	flags.StringVar(&d.oauth.DeviceURL, "device-url", "", "the provider's device code `URL`")
	flags.StringVar(&d.oauth.TokenURL, "token-url", "", "the provider's token `URL`")
	flags.StringVar(&d.oauth.Scope, "scope", "", "the `SCOPES` to ask for, separated by spaces")
	d.signIn.register(cmd)
	d.flags = flags
}

func (a *app) add() *cobra.Command {
	var d draft
	cmd := &cobra.Command{
		Use:   "add ADDRESS | NAME --server URL",
		Short: "Find an account's servers, check the login and save it",
		Long: "Find the servers of an address, check the login and save the account. Or name the account and its server:\n" +
			"URL is imaps://USER@HOST[:PORT], imap://… (STARTTLS required) or imap+insecure://…; USER may hold @.\n" +
			"Without --password-command or --oauth, rmf asks for the password.",
		Example: "  rmf add you@example.org\n  rmf add work --server imaps://me@example.org@mail.example.org --password-command 'pass show work'",
		Args:    d.takeArgs,
	}
	d.register(cmd)
	cmd.Flags().StringVar(&d.Address, "address", "", "the mail `ADDRESS` of the account that is named NAME")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		done, err := a.addAccount(cmd.Context(), &d)
		if err != nil {
			return err
		}
		say("Added %s. Tell your mail client:", d.name)
		if err := a.showClientSettings(cmd.Context(), d.name, done.LocalPassword); err != nil {
			return err
		}
		say("`rmf connect thunderbird %s` does that for you.", d.name)
		if daemon.Running(cmd.Context(), a.opts).PID == 0 {
			say("Next, run `rmf serve`, or `rmf service install` to have it run at login.")
		}
		return nil
	}
	return cmd
}

// takeArgs reads the one argument of add as the address to search for, or else as the account's name.
func (d *draft) takeArgs(cmd *cobra.Command, args []string) error {
	if err := cobra.MaximumNArgs(1)(cmd, args); err != nil {
		return err
	}
	word := strings.Join(args, "")
	if d.Server == "" && d.Address == "" && strings.Contains(word, "@") {
		d.Address = word
	} else {
		d.name = word
	}
	switch {
	case d.Server != "" && d.name == "" && d.Address == "":
		return usageError("the account's NAME is missing")
	case d.Server != "" || interactive():
		return nil
	case d.Address == "":
		return usageError("give the account's mail address, or a name and --server URL")
	}
	_, err := discover.ParseAddress(d.Address)
	return err
}

// addAccount completes a draft, logs in and saves the account.
func (a *app) addAccount(ctx context.Context, d *draft) (daemon.Enrolled, error) {
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return daemon.Enrolled{}, err
	}
	if _, err := d.Parse(""); err != nil { // A mistaken flag is reported before any question.
		return daemon.Enrolled{}, err
	}
	if d.name != "" {
		err = daemon.CheckNew(c, d.name)
	}
	if err == nil && d.Server == "" {
		err = d.findServers(ctx, c)
	}
	if err == nil {
		err = d.chooseName(c)
	}
	if err != nil {
		return daemon.Enrolled{}, err
	}
	login, err := d.login()
	if err != nil {
		return daemon.Enrolled{}, err
	}
	if running := daemon.Running(ctx, a.opts); running.Listen == login.Server.Addr() {
		return daemon.Enrolled{}, fmt.Errorf("%s is the running rmf itself; stop it, start the server, and add the account again: rmf then takes another port", running.Listen)
	}
	done, err := a.enrol(ctx, daemon.Add, d.name, login, d.signIn)
	if err == nil {
		a.noteMovedListeners()
	}
	return done, err
}

func (d *draft) login() (config.Login, error) {
	text := d.LoginText
	if d.oauth.Provider != "" {
		text.OAuth = &d.oauth
	} else if d.oauth != (config.OAuth{}) || d.signIn != (signInFlags{}) {
		return config.Login{}, errors.New("the OAuth flags need --oauth google, microsoft or custom")
	}
	login, err := text.Parse("")
	if login.Address == login.Server.User { // The file need not say it twice.
		login.Address = ""
	}
	return login, err
}

// chooseName names an account after its address's provider, as "example", or "example2" if that is taken.
func (d *draft) chooseName(c *config.Config) error {
	if d.name != "" {
		return nil
	}
	address, err := discover.ParseAddress(d.Address)
	if err != nil {
		return err
	}
	base := address.Label()
	if config.CheckName(base+"99") != nil {
		base = "mail"
	}
	d.name = base
	for n := 2; daemon.CheckNew(c, d.name) != nil; n++ {
		d.name = fmt.Sprint(base, n)
	}
	return nil
}

// noteMovedListeners says which listeners have left their ports to a server on this machine.
func (a *app) noteMovedListeners() {
	c, err := config.Load(a.opts.Paths.File)
	if err != nil { // It has just loaded, and the next command reports a change.
		return
	}
	for _, moved := range c.Moved {
		say("%s", moved)
	}
}
