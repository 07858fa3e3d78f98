package main

import (
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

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
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		hadTerminal := isTerminal(os.Stderr)

		opts.Options = a.opts
		d, err := daemon.Start(cmd.Context(), opts)
		if err != nil {
			return err
		}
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
			case <-cmd.Context().Done():
				return d.Close()
			}
		}
	}
	return cmd
}
