package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

func (a *app) serve() *cobra.Command {
	var opts daemon.ServeOptions
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the proxy, the reconciler and the web page",
		Args:  cobra.NoArgs,
	}
	cmd.Flags().StringVar(&opts.Listen, "listen", "", "serve IMAP on `HOST:PORT` (default the listen setting, or "+config.DefaultListen+")")
	cmd.Flags().StringVar(&opts.SMTPListen, "smtp-listen", "",
		"take outgoing mail on `HOST:PORT`, or off (default the smtp_listen setting, or "+config.DefaultSMTPListen+")")
	cmd.Flags().StringVar(&opts.Web, "web", "", "serve the page on `HOST:PORT`, or off (default the web setting, or "+config.DefaultWeb+")")
	background := cmd.Flags().Bool("background", false, "leave the terminal, and log to serve.log in the data folder")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if !*background {
			return a.runServe(cmd.Context(), opts)
		}
		d, err := a.daemonCommand()
		if err != nil {
			return err
		}
		cmd.Flags().Visit(func(f *pflag.Flag) {
			if f.Name != "background" && f.Name != "dir" {
				d.Args = append(d.Args, "--"+f.Name+"="+f.Value.String())
			}
		})
		return a.startInBackground(cmd.Context(), d)
	}
	return cmd
}

func (a *app) runServe(ctx context.Context, opts daemon.ServeOptions) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	hadTerminal := isTerminal(os.Stderr)

	opts.Options = a.opts
	ctx, opts.Stop = context.WithCancel(ctx)
	defer opts.Stop()
	d, err := daemon.Start(ctx, opts)
	if err != nil {
		return err
	}
	a.noteMovedListeners()
	info := d.Info()
	say("Serving IMAP on %s", info.Listen)
	if info.ListenTLS != "" {
		say("Serving IMAP over TLS on %s", info.ListenTLS)
	}
	if info.SMTPListen != "" {
		say("Serving SMTP on %s", info.SMTPListen)
	}
	if info.Web != "" {
		say("Serving the web page on %s; open it with `rmf web`", info.Web)
	}
	if len(d.Accounts()) == 0 {
		a.opts.Logger.Warn(config.ErrNoAccounts.Error())
	}
	for {
		select {
		case <-hangups:
			if hadTerminal && !isTerminal(os.Stderr) { // Its window was closed.
				return d.Close()
			}
			if err := d.Reload(); err != nil {
				a.opts.Logger.Error("keeping the settings as they were", "error", err)
			}
		case err := <-d.Failed():
			return errors.Join(err, d.Close())
		case <-ctx.Done():
			return d.Close()
		}
	}
}
