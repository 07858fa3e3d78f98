package main

import (
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/reconciler"
)

func (a *app) status() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "status [NAME]", Short: "Show the connection, progress and counts"})
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		results, err := askEach(cmd.Context(), a, args, daemon.GetStatus.Call)
		if *asJSON {
			return printArray(results, err, one)
		}
		for _, r := range results {
			printStatus(r.value)
		}
		if len(results) > 0 && !results[0].value.Daemon {
			say("The daemon is not running; mail clients need `rmf serve`.")
		}
		return needAccounts(results, err)
	}
	return cmd
}

func printStatus(s daemon.Status) {
	last := "never synced"
	if !s.LastSync.IsZero() {
		last = "last synced " + s.LastSync.Local().Format("2006-01-02 15:04")
	}
	state := string(s.Connection)
	if s.Connection == daemon.Waiting {
		state = "waiting for your mail client"
	}
	say("%s: %s, %s", s.Account, state, last)
	if s.Error != "" {
		say("  %s", s.Error)
	}
	if wait := time.Until(s.Retry); wait > 0 {
		say("  trying again in %s", wait.Truncate(time.Second)+time.Second)
	}
	if s.Progress.Total > 0 {
		say("  downloading: %d of %d", s.Progress.Done, s.Progress.Total)
	}
	say("  %s in %s, %d of them cached", count(s.Messages, "message"), count(s.Folders, "folder"), s.Cached)
	away := s.Connection == reconciler.Offline || s.Connection == reconciler.Unreachable
	if away && s.Changes > 0 {
		say("  %s pending, and safe on this device until the server is back; see `rmf log`", count(s.Changes, "change"))
	} else if s.Changes > 0 {
		say("  %s pending; see `rmf log`", count(s.Changes, "change"))
	}
	if s.Outbox > 0 {
		say("  %s in the outbox; see `rmf outbox`", count(s.Outbox, "message"))
	}
	if s.SendError != "" {
		say("  cannot send: %s", s.SendError)
	}
	printAttention(s.Review, s.Held, s.Problems)
}
