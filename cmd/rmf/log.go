package main

import (
	"context"
	"slices"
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
		if *asJSON {
			results, err := askEach(cmd.Context(), a, args, func(ctx context.Context, c *daemon.Client, name string) ([]review.Entry, error) {
				return daemon.ReadLog.Call(ctx, c, daemon.LogRequest{Account: name, Limit: n})
			})
			return printArray(results, err, each)
		}
		results, err := askEach(cmd.Context(), a, args, func(ctx context.Context, c *daemon.Client, name string) (review.History, error) {
			return daemon.ReadHistory.Call(ctx, c, daemon.For[int]{Account: name, In: n})
		})
		for _, r := range results {
			printLog(r.account, r.value, n)
		}
		return needAccounts(results, err)
	}
	return cmd
}

// printLog ends with the newest change, which is nearest to the prompt.
func printLog(account string, history review.History, limit int) {
	changes := slices.Concat(history.Pending, history.Settled)
	if len(changes) == 0 {
		say("%s: no changes yet", account)
		return
	}
	say("%s:", account)
	width := 0
	for _, c := range changes {
		width = max(width, len([]rune(c.ID)))
	}
	for _, c := range slices.Backward(changes) {
		line := c.Text
		if c.Note != "" {
			line += ". " + c.Note
		}
		if len(c.Items) > 0 {
			line += " (review " + strings.Join(c.Items, ", ") + ")"
		}
		say("  %-*s  %s  %-10s  %s", width, c.ID, c.Time.Local().Format("2006-01-02 15:04"), strings.ToLower(c.Verdict()), line)
	}
	if len(history.Pending) == limit || len(history.Settled) == limit {
		note("%s: there may be more; see `rmf log --limit 0`", account)
	}
}
