package main

import (
	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) check() *cobra.Command {
	return a.onAccounts(&cobra.Command{
		Use:   "check [NAME]",
		Short: "Verify the store and the cached mail",
		RunE: func(cmd *cobra.Command, args []string) error {
			results, err := askEach(cmd.Context(), a, args, daemon.Check.Call)
			for _, r := range results {
				say("%s: ok", r.account)
			}
			return needAccounts(results, err)
		},
	})
}
