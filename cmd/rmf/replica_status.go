package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/replica"
)

type familyStatus struct {
	Account string `json:"account"`
	replica.Status
}

func (c *replicaCommands) status() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the paired devices, what each holds and what each is to send", Args: cobra.NoArgs}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		results, err := askEach(cmd.Context(), c.app, c.chosen(), func(ctx context.Context, client *daemon.Client, account string) (familyStatus, error) {
			status, err := daemon.DeviceStatus.Call(ctx, client, daemon.DeviceRequest{Account: account})
			return familyStatus{account, status}, err
		})
		if *asJSON {
			return printArray(results, err, one)
		}
		for _, r := range results {
			printFamily(r.value)
		}
		return needAccounts(results, err)
	}
	return cmd
}

func printFamily(s familyStatus) {
	if len(s.Devices) == 0 {
		say("%s: not paired; `rmf replica invite` begins that", s.Account)
		return
	}
	say("%s", s.Account)
	for _, d := range s.Devices {
		labels := []string{d.ID}
		facts := []string{"masters " + count(d.Masters, "pending change")}
		for _, label := range []struct {
			applies bool
			text    string
		}{{d.This, "this device"}, {d.Primary, "primary"}, {d.Retired, "retired"}} {
			if label.applies {
				labels = append(labels, label.text)
			}
		}
		switch {
		case d.This || d.Retired:
		case d.Lacks == 0:
			facts = append(facts, "holds all that this device does")
		default:
			facts = append(facts, fmt.Sprintf("has yet to confirm %d of the log's entries", d.Lacks))
		}
		if !d.This && !d.Heard.IsZero() {
			facts = append(facts, "last heard "+d.Heard.Local().Format(time.DateTime))
		}
		say("  %s (%s): %s", d.Name, strings.Join(labels, ", "), strings.Join(facts, "; "))
	}
	if s.Packets > 0 {
		say("  Waiting for earlier entries: %s.", count(s.Packets, "packet"))
	}
	for _, text := range s.Notes {
		say("  %s", text)
	}
}
