package main

import (
	"context"
	"errors"
	"fmt"
	"os/user"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/clients"
	"rmf/cmd/rmf/internal/clients/thunderbird"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) connect() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "connect CLIENT",
		Short:   "Set up a mail client: thunderbird, mutt, aerc or alpine",
		Example: "  rmf connect thunderbird",
		Args: func(*cobra.Command, []string) error {
			return usageError("name the mail client: thunderbird, mutt, aerc or alpine")
		},
		Run: func(*cobra.Command, []string) {}, // Without one, cobra would not check the arguments.
	}
	cmd.AddCommand(a.connectThunderbird())
	for _, guide := range clients.Guides {
		cmd.AddCommand(a.connectByGuide(guide))
	}
	return cmd
}

// clientSettings returns those of the account that args names, or else of all.
func (a *app) clientSettings(ctx context.Context, args []string) ([]named[clients.Settings], error) {
	all, err := askEach(ctx, a, args, daemon.ClientSettings.Call)
	return all, needAccounts(all, err)
}

var errNoPort = errors.New("the listen setting leaves the port to chance; give it one, or start `rmf serve` first")

func (a *app) connectByGuide(guide clients.Guide) *cobra.Command {
	return a.onAccounts(&cobra.Command{
		Use:   guide.Client + " [NAME]",
		Short: "Print the settings for " + guide.File,
		RunE: func(cmd *cobra.Command, args []string) error {
			all, err := a.clientSettings(cmd.Context(), args)
			for _, s := range all {
				say("# The account %s through rmf, for %s", s.account, guide.File)
				for _, line := range guide.Lines(s.value) {
					say("%s", line)
				}
			}
			return err
		},
	})
}

func (a *app) connectThunderbird() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{
		Use:   "thunderbird [NAME]",
		Short: "Write the account into the profile of a closed Thunderbird",
	})
	dir := cmd.Flags().String("profile", "", "the profile's folder `DIR` (default the one that Thunderbird opens)")
	fullName := cmd.Flags().String("full-name", "", "send mail under this `NAME`")
	remove := cmd.Flags().Bool("remove", false, "take the account out of the profile")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		profile, err := thunderbirdProfile(*dir)
		if err != nil {
			return err
		}
		if *remove {
			return a.disconnectThunderbird(cmd.Context(), profile, args)
		}
		all, err := a.clientSettings(cmd.Context(), args)
		for _, s := range all {
			if err := a.writeThunderbird(profile, thunderbird.Account{Settings: s.value, FullName: *fullName}); err != nil {
				return err
			}
		}
		return err
	}
	return cmd
}

func thunderbirdProfile(dir string) (thunderbird.Profile, error) {
	if dir == "" {
		return thunderbird.Find()
	}
	dir, err := config.Absolute(dir, "")
	if err != nil {
		return thunderbird.Profile{}, err
	}
	return thunderbird.At(dir)
}

func (a *app) writeThunderbird(profile thunderbird.Profile, account thunderbird.Account) error {
	if account.IMAP.Port == 0 {
		return errNoPort
	}
	if account.Address == "" {
		settings, err := a.accounts([]string{account.Account})
		if err != nil {
			return err
		}
		account.Address = settings[0].Server.User + "@" + settings[0].Server.Host
		note("rmf does not know the address of %s, and guesses %s. If that is wrong, correct it in Thunderbird's account settings.", account.Account, account.Address)
	}
	if u, err := user.Current(); err == nil && u.Name != u.Username {
		account.SystemName = u.Name
	}
	if err := profile.Create(); err != nil {
		return err
	}
	done, err := thunderbird.Connect(profile.Dir, account)
	if err != nil {
		return fmt.Errorf("%s: %w", profile.Dir, err)
	}
	if !done.Changed {
		say("Thunderbird already has %s, in %s.", account.Account, profile.Dir)
		return nil
	}
	say("Thunderbird now has %s, in %s.", account.Account, profile.Dir)
	noteBackup(done)
	if account.SMTP.IsZero() {
		say("rmf does not send for this account, so Thunderbird uses its own outgoing server.")
	}
	if account.Generated {
		say("When it asks for a password, give the one that rmf generated.")
	} else {
		say("When it asks for a password, give the account's own.")
	}
	return nil
}

func (a *app) disconnectThunderbird(ctx context.Context, profile thunderbird.Profile, args []string) error {
	all, err := a.clientSettings(ctx, args)
	if err != nil && len(args) == 1 { // rmf may have forgotten the account already.
		all = []named[clients.Settings]{{args[0], clients.Settings{Account: args[0]}}}
		err = nil
	}
	for _, s := range all {
		done, err := thunderbird.Disconnect(profile.Dir, s.value)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", profile.Dir, err)
		case done.Changed:
			say("Removed %s from Thunderbird, in %s.", s.account, profile.Dir)
			noteBackup(done)
		default:
			say("Thunderbird does not have %s, in %s.", s.account, profile.Dir)
		}
	}
	return err
}

func noteBackup(done thunderbird.Edit) {
	if done.Backup != "" {
		say("Its earlier settings are in %s.", done.Backup)
	}
}

// showClientSettings prints what any mail client must be told. The password is given only if it was just generated.
func (a *app) showClientSettings(ctx context.Context, name, password string) error {
	settings, err := ask(ctx, a, daemon.ClientSettings, name)
	if err == nil {
		printClientSettings(settings, password)
	}
	return err
}

func printClientSettings(settings clients.Settings, password string) {
	for _, field := range settings.Fields(password) {
		say("  %s", field)
	}
}
