package main

import (
	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) offline() *cobra.Command {
	return a.switchTo("offline", "Stop contact with the server, until `rmf online`", daemon.GoOffline)
}

func (a *app) online() *cobra.Command {
	return a.switchTo("online", "Resume contact with the server", daemon.GoOnline)
}

func (a *app) switchTo(state, short string, op daemon.Op[string, daemon.None]) *cobra.Command {
	return a.onAccounts(&cobra.Command{
		Use:   state + " [NAME]",
		Short: short,
		RunE: func(cmd *cobra.Command, args []string) error {
			results, err := askEach(cmd.Context(), a, args, op.Call)
			for _, r := range results {
				say("%s: %s", r.account, state)
			}
			return needAccounts(results, err)
		},
	})
}
