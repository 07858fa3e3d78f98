package main

import (
	"context"
	"errors"
	"net"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/demo"
)

const anyPort = "127.0.0.1:0"

func (a *app) demo() *cobra.Command {
	var opts daemon.ServeOptions
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "See rmf work, on sample mail in a temporary folder",
		Args:  cobra.NoArgs,
	}
	once := cmd.Flags().Bool("once", false, "exit after the story instead of serving")
	cmd.Flags().StringVar(&opts.Listen, "listen", "", "serve IMAP on `HOST:PORT` (default "+config.DefaultListen+", or a free port)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		opts.Options = a.opts
		if opts.Listen == "" {
			opts.Listen = demoAddress(config.DefaultListen, *once)
		}
		opts.SMTPListen = demoAddress(config.DefaultSMTPListen, *once)
		opts.Web = anyPort
		ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP) // so that closing the terminal tidies up too
		defer stop()
		d, err := demo.Start(ctx, opts, say)
		if err != nil {
			return err
		}
		return errors.Join(a.runDemo(ctx, d, *once), d.Close())
	}
	return cmd
}

// demoAddress returns the usual address, unless it is taken or nobody will connect.
func demoAddress(usual string, once bool) string {
	if once {
		return anyPort
	}
	probe, err := net.Listen("tcp", usual)
	if err != nil || probe.Close() != nil {
		return anyPort
	}
	return usual
}

func (a *app) runDemo(ctx context.Context, d *demo.Demo, once bool) error {
	if err := d.Play(ctx); err != nil {
		return err
	}
	items, err := daemon.ReviewItems.Call(ctx, d.Client, demo.Account)
	if err != nil {
		return err
	}
	say("Nothing was overridden or dropped silently. `rmf review` lists:")
	printItems(items)
	if once {
		return nil
	}
	say("")
	say("To look around, add this account to Thunderbird or another mail client:")
	printClientSettings(d.Accounts()[0].ClientSettings(), demo.Password)
	say("To review in a browser, open %s", d.Info().WebOpen)
	say("In another terminal, try `rmf --dir %s offline`, and then log, online and review.", d.Dir)
	say("Ctrl-C ends the demo and removes that folder.")
	select {
	case <-ctx.Done():
		return nil
	case err := <-d.Failed():
		return err
	}
}
