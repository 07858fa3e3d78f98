package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) sync() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{
		Use:   "sync [NAME]",
		Short: "Reconcile with the server now",
		Long: "Send what waits, reconcile, and return once the log is settled and bodies are cached. The exit code is 0 also when\n" +
			"actions were dropped, and 75 when the account is offline or its server cannot be reached.",
	})
	dryRun := cmd.Flags().Bool("dry-run", false, "print what would be done, and write nothing to the server")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *dryRun {
			return a.dryRun(cmd.Context(), args, *asJSON)
		}
		results, err := a.syncWithProgress(cmd.Context(), args)
		if *asJSON {
			return printArray(results, err, one)
		}
		for _, r := range results {
			printSynced(r.value)
		}
		return err
	}
	return cmd
}

func (a *app) syncWithProgress(ctx context.Context, args []string) ([]named[daemon.Synced], error) {
	bar := newProgress()
	defer bar.clear()
	results, err := askEach(ctx, a, args, func(ctx context.Context, c *daemon.Client, name string) (daemon.Synced, error) {
		defer bar.follow(ctx, c, name)()
		return askingPassword(bar, daemon.Sync)(ctx, c, name)
	})
	return results, needAccounts(results, err)
}

// askingPassword returns op's Call, made to ask for the account's password if that has no other source.
func askingPassword[Out any](bar *progress, op daemon.Op[string, Out]) func(context.Context, *daemon.Client, string) (Out, error) {
	return func(ctx context.Context, c *daemon.Client, name string) (Out, error) {
		out, err := op.Call(ctx, c, name)
		if !daemon.NeedsPassword(err) {
			return out, err
		}
		resume := bar.pause()
		password, askErr := askSecret(ctx, "Password for "+name)
		resume()
		if errors.Is(askErr, errNoAnswer) {
			return out, err
		}
		if askErr != nil {
			return out, askErr
		}
		if _, err := daemon.GivePassword.Call(ctx, c, daemon.TypedPassword{Account: name, Password: password}); err != nil {
			return out, err
		}
		return op.Call(ctx, c, name)
	}
}

func printSynced(s daemon.Synced) {
	var parts []string
	for _, part := range []struct {
		n          int
		noun, verb string
	}{
		{s.Sent, "message", "sent"}, {s.Arrived, "message", "arrived"}, {s.Removed, "message", "removed"}, {s.Downloaded, "message", "downloaded"},
		{s.Done, "action", "done"}, {s.Adjusted, "action", "adjusted"}, {s.Dropped, "action", "dropped"}, {s.Pending, "action", "pending"},
	} {
		if part.n > 0 {
			parts = append(parts, fmt.Sprintf("%s %s", count(part.n, part.noun), part.verb))
		}
	}
	if parts == nil {
		parts = []string{"up to date"}
	}
	say("%s: %s", s.Account, strings.Join(parts, ", "))
	printAttention(s.Review, s.Held, s.Problems)
}

// printAttention lists what waits for the user.
func printAttention(review int, held bool, problems []string) {
	if review > 0 {
		say("  %s to review; see `rmf review`", count(review, "item"))
	}
	if held {
		say("  changes wait for your approval; see `rmf proposal`")
	}
	for _, problem := range problems {
		say("  problem: %s", problem)
	}
}
