package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) log() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "log [NAME]", Short: "Show recent history, and the changes that are pending"})
	asJSON := jsonFlag(cmd)
	limit := cmd.Flags().UintP("limit", "n", 50, "show up to `N` settled and N pending changes; 0 shows all (JSON has all unless this is given)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		n := int(min(*limit, 1<<30))
		if n == 0 || *asJSON && !cmd.Flags().Changed("limit") {
			n = -1
		}
		results, err := askEach(cmd.Context(), a, args, func(ctx context.Context, c *daemon.Client, name string) ([]review.Entry, error) {
			return daemon.ReadLog.Call(ctx, c, daemon.LogRequest{Account: name, Limit: n})
		})
		if *asJSON {
			return printArray(results, err, each)
		}
		for _, r := range results {
			printLog(r.account, r.value, n)
		}
		return needAccounts(results, err)
	}
	return cmd
}

func printLog(account string, entries []review.Entry, limit int) {
	if len(entries) == 0 {
		say("%s: no changes yet", account)
		return
	}
	say("%s:", account)
	settled := 0
	for _, e := range entries {
		line := e.Text
		if e.Note != "" {
			line += ". " + e.Note
		}
		if e.Item != "" {
			line += " (" + e.Item + ")"
		}
		if say("  %s  %-10s  %s", e.Time.Local().Format("2006-01-02 15:04"), strings.ToLower(e.Verdict()), line); !e.Settled.IsZero() {
			settled++
		}
	}
	if settled == limit || len(entries)-settled == limit {
		note("%s: there may be more; see `rmf log --limit 0`", account)
	}
}
