package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"rmf/actions"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) proposal() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{
		Use:   "proposal [NAME]",
		Short: "Show the schedule that waits for approval, and rule on it",
		Long: "Show what rmf proposes to do with the pending changes, from what it last saw of the server.\n" +
			"With mode = \"ask\", a proposal that has conflicts waits until you accept it.",
	})
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		results, err := askEach(cmd.Context(), a, args, daemon.GetProposal.Call)
		return printProposals(results, err, *asJSON)
	}
	cmd.AddCommand(
		a.ruling(review.Accept, "ID", "Approve a proposal"),
		a.ruling(review.Include, "ID STEP", "Force a step in, with all that it needs"),
		a.ruling(review.Exclude, "ID STEP", "Force a step out, with all that needs it"),
		a.ruling(review.Release, "ID STEP", "Leave a step to the preferences again"),
		a.ruling(review.Another, "ID", "Ask for another proposal"),
	)
	return cmd
}

func (a *app) ruling(verb review.Verb, usage, short string) *cobra.Command {
	ruling := review.Ruling{Verb: verb}
	cmd := &cobra.Command{Use: string(verb) + " " + usage, Short: short, Args: cobra.ExactArgs(1)}
	if usage != "ID" {
		cmd.Args = cobra.MatchAll(cobra.ExactArgs(2), func(_ *cobra.Command, args []string) error {
			step, err := strconv.ParseInt(args[1], 10, 64)
			ruling.Step = actions.Seq(step)
			if err != nil {
				return errors.New("STEP is the number in front of a line of the proposal")
			}
			return nil
		})
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ruling.ID = args[0]
		p, err := a.rule(cmd.Context(), ruling)
		switch {
		case err != nil:
			return err
		case verb == review.Accept && len(p.Steps) == 0:
			say("%s: accepted, and carried out", p.Account)
		case verb == review.Accept && !p.Held:
			say("%s: accepted; the server follows at the next sync", p.Account)
		default:
			printProposal(p)
		}
		return nil
	}
	return cmd
}

// rule asks for the account's password if accepting needs it.
func (a *app) rule(ctx context.Context, ruling review.Ruling) (review.Proposal, error) {
	p, err := daemon.Rule.Call(ctx, a.client, ruling)
	if daemon.NeedsPassword(err) {
		name, _ := review.SplitID(ruling.ID)
		if all, _ := a.accounts(nil); len(all) == 1 {
			name = all[0].Name
		}
		_, err = askingPassword(newProgress(), daemon.DryRun)(ctx, a.client, name)
		if err == nil {
			p, err = daemon.Rule.Call(ctx, a.client, ruling)
		}
	}
	return p, errors.Join(err, a.client.Close())
}

// dryRun is `rmf sync --dry-run`.
func (a *app) dryRun(ctx context.Context, args []string, asJSON bool) error {
	results, err := askEach(ctx, a, args, askingPassword(newProgress(), daemon.DryRun))
	return printProposals(results, err, asJSON)
}

func printProposals(results []named[review.Proposal], err error, asJSON bool) error {
	err = needAccounts(results, err)
	if asJSON {
		return printArray(results, err, one)
	}
	for _, r := range results {
		printProposal(r.value)
	}
	return err
}

func printProposal(p review.Proposal) {
	switch {
	case len(p.Steps) == 0:
		say("%s: nothing to do on the server", p.Account)
	case p.Held:
		say("%s: this proposal waits for your approval", p.Account)
	default:
		say("%s: a sync would do this", p.Account)
	}
	for _, s := range p.Steps {
		if s.Forced != "" {
			s.Text += fmt.Sprintf(" (forced %s)", s.Forced)
		}
		say("%6d  %-6s  %s", s.Seq, s.Verdict(), s.Text)
		sayWrapped("                ", s.Reason)
	}
	if p.Needless > 0 {
		say("  Left out as not needed: %s.", count(p.Needless, "change"))
	}
	if p.Held {
		say("")
		say("  rmf proposal accept %s         Approve it", p.ID)
		say("  rmf proposal include %s STEP   Force a step in; `exclude` forces it out", p.ID)
		say("  rmf proposal another %s        Ask for another proposal", p.ID)
	}
}
