package main

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

// replicaCommands is what the subcommands of `rmf replica` share.
type replicaCommands struct {
	*app
	request daemon.DeviceRequest
}

func (a *app) replica() *cobra.Command {
	c := &replicaCommands{app: a}
	cmd := &cobra.Command{
		Use:   "replica",
		Short: "Exchange changes with your other devices, without the server",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().StringVar(&c.request.Account, "account", "", "act on the account `NAME`, if there are several")
	cmd.AddCommand(c.invite(), c.join(), c.sync(), c.export(), c.importPacket(), c.status(), c.retire(), c.recover())
	return cmd
}

// chosen is the account of --account, in the form that askEach takes.
func (c *replicaCommands) chosen() []string { return strings.Fields(c.request.Account) }

// askOne runs an operation on the account of --account, or else on the only one.
func askOne[Out any](ctx context.Context, c *replicaCommands, op daemon.Op[daemon.DeviceRequest, Out]) (out Out, err error) {
	if err := c.chooseOne(); err != nil {
		return out, err
	}
	return ask(ctx, c.app, op, c.request)
}

func (c *replicaCommands) chooseOne() error {
	accounts, err := c.accounts(c.chosen())
	switch {
	case err != nil:
		return err
	case len(accounts) == 0:
		return config.ErrNoAccounts
	case len(accounts) > 1:
		return errors.New("there are several accounts; name one with --account")
	}
	c.request.Account = accounts[0].Name
	return nil
}

func nameFlag(cmd *cobra.Command) func() string {
	name := cmd.Flags().String("name", "", "call this device `NAME` (default its host name)")
	return func() string {
		if host, err := os.Hostname(); *name == "" && err == nil {
			*name, _, _ = strings.Cut(host, ".")
		}
		return *name
	}
}

func (c *replicaCommands) invite() *cobra.Command {
	cmd := &cobra.Command{Use: "invite", Short: "Print the secret with which another device joins this one", Args: cobra.NoArgs}
	name := nameFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c.request.Device = name()
		invitation, err := askOne(cmd.Context(), c, daemon.Invite)
		if err != nil {
			return err
		}
		note("This device is %s. On the other one, add the same account, run `rmf replica join`, and paste the line below.", invitation.Device)
		note("Keep it as you would a password: whoever has it can join, and change your mail.")
		say("%s", invitation.Secret)
		return nil
	}
	return cmd
}

func (c *replicaCommands) join() *cobra.Command {
	cmd := &cobra.Command{Use: "join", Short: "Pair this device with the one that made an invitation", Args: cobra.NoArgs,
		Long: "Pair this device with the one that made an invitation. rmf asks for that, or reads it from standard input."}
	name := nameFlag(cmd)
	cmd.Flags().BoolVar(&c.request.Force, "force", false, "join although the account has another user name or host here")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := c.chooseOne(); err != nil {
			return err
		}
		c.request.Device = name()
		c.request.Secret, err = askSecret(cmd.Context(), "Invitation")
		if errors.Is(err, errNoAnswer) {
			return errors.New("no invitation was given; paste the line that `rmf replica invite` prints on the other device")
		} else if err != nil {
			return err
		}
		inviter, err := askOne(cmd.Context(), c, daemon.Join)
		if err == nil {
			say("This device has joined %s, as %s.", inviter, c.request.Device)
			say("Next, run `rmf replica sync ADDRESS`, or `rmf replica export --to %s FILE` and import that there.", inviter)
		}
		return err
	}
	return cmd
}

func (c *replicaCommands) retire() *cobra.Command {
	return &cobra.Command{
		Use: "retire DEVICE", Short: "Take over the pending changes of a device that is gone for good", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c.request.Device = args[0]
			_, err := askOne(cmd.Context(), c, daemon.RetireDevice)
			if err == nil {
				say("Retired %s. This device takes over its pending changes once it has exchanged with every other device.", args[0])
			}
			return err
		},
	}
}

func (c *replicaCommands) recover() *cobra.Command {
	return &cobra.Command{
		Use: "recover", Short: "Join the other devices afresh, after a restore from backup", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			results, err := askPaired(cmd.Context(), c, daemon.RecoverDevice)
			for _, r := range results {
				say("%s: this device has a new replica ID. Its earlier changes wait until it has exchanged with every other device.", r.account)
			}
			return err
		},
	}
}
