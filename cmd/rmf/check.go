package main

import (
	"context"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) check() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "check [NAME]", Short: "Verify the store and the cached mail"})
	repair := cmd.Flags().Bool("repair", false, "fetch damaged or missing mail again, and list what only rmf had")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *repair {
			return a.repair(cmd.Context(), args)
		}
		results, err := askEach(cmd.Context(), a, args, daemon.Check.Call)
		for _, r := range results {
			say("%s: ok", r.account)
		}
		return needAccounts(results, err)
	}
	return cmd
}

func (a *app) repair(ctx context.Context, args []string) error {
	results, err := askEach(ctx, a, args, askingPassword(newProgress(), daemon.Repair))
	for _, r := range results {
		done := r.value
		switch {
		case done.Fetched > 0:
			say("%s: fetched %s again", r.account, count(done.Fetched, "damaged message"))
		case len(done.Lost) == 0:
			say("%s: ok", r.account)
		}
		if len(done.Lost) > 0 {
			say("%s: only rmf had %s, which it cannot fetch again:", r.account, count(len(done.Lost), "damaged message"))
			for _, name := range done.Lost {
				say("  %s", name)
			}
			say("Damaged mail is never uploaded. The next sync lists such an upload in `rmf review`, which can export what is left.")
		}
	}
	return needAccounts(results, err)
}
