package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/clients/thunderbird"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) setup() *cobra.Command {
	var d draft
	cmd := &cobra.Command{
		Use:   "setup [ADDRESS]",
		Short: "Go from a mail address to mail in your client, step by step",
		Long: "Find the servers of an address, sign in, start the daemon, connect the mail client and show the first sync.\n" +
			"Run again, it takes up the steps that are left. The flags are those of `rmf add`.",
		Example: "  rmf setup you@example.org",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			d.Address = strings.Join(args, "")
			return a.runSetup(cmd.Context(), &d)
		},
	}
	d.register(cmd)
	return cmd
}

func (a *app) runSetup(ctx context.Context, d *draft) error {
	if !interactive() {
		return a.describeSetup(ctx, d)
	}
	password, err := a.setUpAccount(ctx, d)
	if err != nil {
		return err
	}
	if err := a.setUpDaemon(ctx); err != nil {
		return err
	}
	if err := a.setUpClient(ctx, d.name, password); err != nil {
		return err
	}
	return a.showFirstSync(ctx, d.name)
}

// describeSetup stands in for the questions where nobody can answer them. It changes nothing.
func (a *app) describeSetup(ctx context.Context, d *draft) error {
	const steps = "`rmf service install` and `rmf connect thunderbird`"
	if d.Address == "" || d.Server != "" {
		return errors.New("`rmf setup` asks questions, so it needs a terminal; without one, run `rmf add ADDRESS`, " + steps)
	}
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return err
	}
	if err := d.findServers(ctx, c); err != nil {
		return err
	}
	return errors.New("nothing was added, since `rmf setup` needs a terminal for its questions; run that command, " + steps)
}

// setUpAccount adds the account unless it exists, and returns its generated password if there is a new one.
func (a *app) setUpAccount(ctx context.Context, d *draft) (password string, err error) {
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return "", err
	}
	address, err := askAddress(ctx, d.Address)
	if err != nil {
		return "", err
	}
	d.Address = address.String()
	if same := c.AccountsOf(d.Address); len(same) > 0 {
		d.name = same[0].Name
		say("%s is already the account %s.", d.Address, d.name)
		return "", nil
	}
	done, err := a.addAccount(ctx, d)
	if err != nil {
		return "", err
	}
	say("Added %s.", d.name)
	if done.LocalPassword != "" {
		say("Your mail client gets a password of its own, which is shown only now: %s", done.LocalPassword)
	}
	return done.LocalPassword, nil
}

func (a *app) setUpDaemon(ctx context.Context) error {
	changes, err := ask(ctx, a, daemon.ChoosePorts, daemon.None{})
	for _, change := range changes {
		say("%s", change)
	}
	if err != nil {
		return err
	}
	d, err := a.daemonCommand()
	if err != nil {
		return err
	}
	atLogin, err := confirm(ctx, "Mail clients need rmf to be running. Start it at each login?", true)
	if err != nil {
		return err
	}
	if atLogin {
		err := a.installService(ctx, d)
		if err == nil || ctx.Err() != nil {
			return err
		}
		note("That did not work: %v.", err)
	}
	if err := a.startInBackground(ctx, d); err != nil {
		return err
	}
	say("It will not start by itself after a restart. `rmf service remove` stops it.")
	return nil
}

func (a *app) setUpClient(ctx context.Context, name, password string) error {
	settings, err := ask(ctx, a, daemon.ClientSettings, name)
	if err != nil {
		return err
	}
	connected, err := a.offerThunderbird(ctx, thunderbird.Account{Settings: settings})
	switch {
	case connected || ctx.Err() != nil:
		return ctx.Err()
	case err != nil && !errors.Is(err, thunderbird.ErrNotFound):
		note("Thunderbird was not set up: %v.", err)
	}
	say("Tell your mail client:")
	printClientSettings(settings, password)
	say("`rmf connect` does that for thunderbird, and prints the settings for mutt, aerc and alpine.")
	return nil
}

func (a *app) offerThunderbird(ctx context.Context, account thunderbird.Account) (connected bool, err error) {
	profile, err := thunderbird.Find()
	if err != nil {
		return false, err
	}
	for question := "Add the account to Thunderbird?"; ; question = "Thunderbird is running. Quit it first. Try again?" {
		wanted, err := confirm(ctx, question, true)
		if err != nil || !wanted {
			return false, err
		}
		if err := a.writeThunderbird(profile, account); !errors.Is(err, thunderbird.ErrRunning) {
			return err == nil, err
		}
	}
}

func (a *app) showFirstSync(ctx context.Context, name string) error {
	if a.unsaved != "" { // The daemon started after it was typed.
		if _, err := ask(ctx, a, daemon.GivePassword, daemon.TypedPassword{Account: name, Password: a.unsaved}); err != nil {
			return err
		}
	}
	say("Syncing, newest mail first. You can open your mail client now; the daemon goes on if you press Ctrl-C.")
	results, err := a.syncWithProgress(ctx, []string{name})
	if err != nil {
		return fmt.Errorf("the set-up is done, but the first sync failed: %w", err)
	}
	status, err := ask(ctx, a, daemon.GetStatus, results[0].account)
	if err == nil {
		printStatus(status)
		say("All set.")
	}
	return err
}
