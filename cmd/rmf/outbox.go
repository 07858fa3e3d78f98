package main

import (
	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) outbox() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "outbox [NAME]", Short: "List the mail that waits to be sent"})
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		results, err := askEach(cmd.Context(), a, args, daemon.ListOutbox.Call)
		if *asJSON {
			return printArray(results, err, each)
		}
		var waiting []review.Outgoing
		for _, r := range results {
			waiting = append(waiting, r.value...)
		}
		if len(results) > 0 {
			printOutbox(waiting)
		}
		return needAccounts(results, err)
	}
	cmd.AddCommand(&cobra.Command{
		Use:   "cancel ID",
		Short: "Take a waiting message back, into Drafts",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := ask(cmd.Context(), a, daemon.CancelSend, args[0])
			if err == nil {
				say("%s", result)
			}
			return err
		},
	})
	return cmd
}

func printOutbox(waiting []review.Outgoing) {
	for _, m := range waiting {
		say("%s  %s  %s", m.ID, m.Queued.Local().Format("2006-01-02 15:04"), m.Title())
		if note := m.Note(); note != "" {
			say("  %s", note)
		}
	}
	if len(waiting) == 0 {
		say("Nothing waits to be sent.")
	} else {
		say("`rmf outbox cancel ID` takes a message back.")
	}
}
