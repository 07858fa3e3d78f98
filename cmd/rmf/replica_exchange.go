package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/replica"
	"rmf/rmfstore"
)

// askPaired runs an operation on the account of --account, or else on each that is paired.
func askPaired[Out any](ctx context.Context, c *replicaCommands, op daemon.Op[daemon.DeviceRequest, Out]) ([]named[Out], error) {
	all, err := askEach(ctx, c.app, c.chosen(), func(ctx context.Context, client *daemon.Client, account string) (*Out, error) {
		request := c.request
		request.Account = account
		if status, err := daemon.DeviceStatus.Call(ctx, client, request); err != nil || len(status.Devices) == 0 {
			return nil, err
		}
		out, err := op.Call(ctx, client, request)
		return &out, err
	})
	var results []named[Out]
	for _, r := range all {
		if r.value != nil {
			results = append(results, named[Out]{r.account, *r.value})
		}
	}
	err = needAccounts(all, err)
	if err == nil && len(results) == 0 {
		err = rmfstore.ErrUnpaired
	}
	return results, err
}

func (c *replicaCommands) handOverFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&c.request.HandOver, "hand-over", false, "let the other device, and only that, send this one's pending changes to the server")
}

func (c *replicaCommands) sync() *cobra.Command {
	cmd := &cobra.Command{Use: "sync ADDRESS", Short: "Exchange changes with the device that listens at HOST:PORT", Args: cobra.ExactArgs(1)}
	c.handOverFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c.request.Address = args[0]
		results, err := askPaired(cmd.Context(), c, daemon.SyncDevice)
		for _, r := range results {
			printExchange(r.account, "exchanged with "+r.value.Peer, r.value)
		}
		return err
	}
	return cmd
}

func (c *replicaCommands) export() *cobra.Command {
	cmd := &cobra.Command{Use: "export --to DEVICE FILE", Short: "Write what another device lacks to an encrypted file", Args: cobra.ExactArgs(1)}
	cmd.Flags().StringVar(&c.request.Device, "to", "", "the `DEVICE` that is to import the file")
	_ = cmd.MarkFlagRequired("to") // it fails only for a flag that is not defined
	c.handOverFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		c.request.Path, err = config.Absolute(args[0], "")
		if err != nil {
			return err
		}
		report, err := askOne(cmd.Context(), c, daemon.ExportPacket)
		if err == nil {
			printExchange(c.request.Account, "wrote a packet for "+report.Peer, report)
		}
		return err
	}
	return cmd
}

func (c *replicaCommands) importPacket() *cobra.Command {
	return &cobra.Command{
		Use: "import FILE", Short: "Take in a file that another device exported", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			c.request.Path, err = config.Absolute(args[0], "")
			if err != nil {
				return err
			}
			done, err := ask(cmd.Context(), c.app, daemon.ImportPacket, c.request)
			if err != nil {
				return err
			}
			if done.Waiting {
				printExchange(done.Account, "the packet builds on entries that this device lacks, and waits for them", done.Report)
				say("To get them, export to %s, import that there, and bring back a new packet.", done.Peer)
			} else {
				printExchange(done.Account, "imported a packet from "+done.Peer, done.Report)
			}
			return nil
		},
	}
}

func printExchange(account, what string, r replica.Report) {
	if r.Recovered {
		say("%s: %s", account, replica.RecoveredNotice)
	}
	parts := []string{what}
	if r.Actions > 0 {
		parts = append(parts, count(r.Actions, "new change"))
	}
	if r.Outcomes > 0 {
		parts = append(parts, count(r.Outcomes, "outcome"))
	}
	if r.HandedOver > 0 {
		parts = append(parts, fmt.Sprintf("%s handed over to %s", count(r.HandedOver, "change"), r.Master))
	}
	if r.Sent+r.Entries == 0 && !r.Waiting {
		parts = append(parts, "nothing new")
	}
	say("%s: %s", account, strings.Join(parts, "; "))
}
