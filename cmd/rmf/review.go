package main

import (
	"context"
	"errors"
	"math"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

func (a *app) review() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "review [NAME]", Short: "List the changes that were dropped or adjusted"})
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		results, err := askEach(cmd.Context(), a, args, daemon.ReviewItems.Call)
		if *asJSON {
			return printArray(results, err, each)
		}
		var items []review.Item
		for _, r := range results {
			items = append(items, r.value...)
		}
		printItems(items)
		if len(items) > 0 {
			say("")
			say("`rmf review show ID` tells what can be done about one.")
		} else if err == nil && len(results) > 0 {
			say("Nothing to review.")
		}
		return needAccounts(results, err)
	}
	cmd.AddCommand(a.reviewShow(), a.reviewRetry(), a.reviewDismiss(), a.reviewExport())
	return cmd
}

func printItems(items []review.Item) {
	for i, item := range items {
		if i > 0 {
			say("")
		}
		say("%s  %s: %s", item.ID, strings.ToLower(item.Verdict()), item.Title)
		sayWrapped("    ", item.Story())
	}
}

// sayWrapped prints a paragraph. It is broken into lines only for a terminal, so that it can be searched.
func sayWrapped(indent, text string) {
	line := ""
	for word := range strings.FieldsSeq(text) {
		if line != "" && len([]rune(indent+line+word)) >= outputWidth() {
			say("%s%s", indent, line)
			line = ""
		}
		line = strings.TrimPrefix(line+" "+word, " ")
	}
	if line != "" {
		say("%s%s", indent, line)
	}
}

func outputWidth() int {
	const readable = 100
	if width, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && width > 0 {
		return min(width, readable)
	}
	return math.MaxInt
}

func (a *app) reviewShow() *cobra.Command {
	cmd := &cobra.Command{Use: "show ID", Short: "Explain one item, and what can be done about it", Args: cobra.ExactArgs(1)}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		item, err := ask(cmd.Context(), a, daemon.ShowItem, args[0])
		if err != nil {
			return err
		} else if *asJSON {
			return printJSON(item)
		}
		printItems([]review.Item{item})
		if item.Why != "" {
			sayWrapped("    ", "Why: "+item.Why)
		}
		say("")
		for _, c := range item.Changes {
			say("  - %s", c.Text)
			if c.Origin() != "" {
				say("    %s", c.Origin())
			}
		}
		say("")
		if !item.Closed.IsZero() {
			say("This item was closed on %s.", item.Closed.Local().Format("2006-01-02 15:04"))
			return nil
		}
		say("What can be done:")
		width := 0
		for _, r := range item.Remedies {
			width = max(width, len([]rune(r.Command(item.ID))))
		}
		for _, r := range item.Remedies {
			say("  %-*s  %s", width, r.Command(item.ID), r.Text)
		}
		return nil
	}
	return cmd
}

func (a *app) reviewRetry() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "retry ID",
		Short: "Apply an item another way, and close it",
		Long: "Apply an item another way, and close it. With no flag this takes the first remedy that `rmf review show`\n" +
			"lists. The remedy is logged like any other change, so it works offline.",
	}
	folder := cmd.Flags().String(string(rmfstore.OtherFolder), "", "put the mail in the folder `PATH`, or give the folder that name")
	switches := map[rmfstore.Remedy]*bool{
		rmfstore.Restore: cmd.Flags().Bool(string(rmfstore.Restore), false, "restore the mail from the cache"),
		rmfstore.Theirs:  cmd.Flags().Bool(string(rmfstore.Theirs), false, "take the other side's choice"),
		rmfstore.Merge:   cmd.Flags().Bool(string(rmfstore.Merge), false, "merge the folder into the one that took its name"),
	}
	var how rmfstore.Resolution
	cmd.Args = cobra.MatchAll(cobra.ExactArgs(1), func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed(string(rmfstore.OtherFolder)) {
			how = rmfstore.Resolution{Remedy: rmfstore.OtherFolder, Path: *folder}
		}
		for remedy, on := range switches {
			if *on && how.Remedy != "" {
				return errors.New("give only one of --folder, --restore, --theirs and --merge")
			} else if *on {
				how.Remedy = remedy
			}
		}
		return nil
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := a.confirmRemedy(cmd.Context(), args[0], &how); err != nil {
			return err
		}
		remedy, err := ask(cmd.Context(), a, daemon.ResolveItem, daemon.Resolution{ID: args[0], Resolution: how})
		if err == nil {
			say("%s: %s. The server follows at the next sync.", args[0], remedy.Text)
		}
		return err
	}
	return cmd
}

// confirmRemedy asks, on a terminal, before a remedy that deletes mail. The answer holds for the item as it was shown.
func (a *app) confirmRemedy(ctx context.Context, id string, how *rmfstore.Resolution) error {
	if !interactive() {
		return nil
	}
	item, err := ask(ctx, a, daemon.ShowItem, id)
	remedy, _ := item.Choose(how.Remedy)
	if err != nil || !remedy.Deletes {
		return err
	}
	printItems([]review.Item{item})
	how.Remedy = remedy.Name
	how.Entries = item.Entries
	return makeSure(ctx, remedy.Text+"?")
}

func (a *app) reviewDismiss() *cobra.Command {
	return &cobra.Command{
		Use:   "dismiss ID...",
		Short: "Close items, and leave things as they are",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			for _, id := range args {
				how := daemon.Resolution{ID: id, Resolution: rmfstore.Resolution{Remedy: review.Dismiss}}
				if _, err := ask(cmd.Context(), a, daemon.ResolveItem, how); err != nil {
					return err
				}
				say("%s: dismissed", id)
			}
			return nil
		},
	}
}
