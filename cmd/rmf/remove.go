package main

import (
	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) remove() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{
		Use:   "remove NAME",
		Short: "Forget an account and delete its local copy",
		Args:  cobra.ExactArgs(1),
	})
	force := cmd.Flags().Bool("force", false, "give up changes that the server has not had")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		accounts, err := a.accounts(args)
		if err != nil {
			return err
		}
		if _, err := ask(cmd.Context(), a, daemon.Remove, daemon.Removal{Name: accounts[0].Name, Force: *force}); err != nil {
			return err
		}
		say("Removed %s. Its mail on the server is untouched.", accounts[0].Name)
		return nil
	}
	return cmd
}
