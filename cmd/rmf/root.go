package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/termtext"
)

// version is set by the linker in a packaged build.
var version string

func buildVersion() string {
	info, ok := debug.ReadBuildInfo()
	if version != "" || !ok {
		return cmp.Or(version, "0.0.0")
	}
	if tagged, ok := strings.CutPrefix(info.Main.Version, "v"); ok {
		return tagged
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			return fmt.Sprintf("0.0.0+git.%.12s", setting.Value)
		}
	}
	return "0.0.0"
}

// app is what the subcommands share.
type app struct {
	dir      string
	logLevel string
	trace    bool

	opts daemon.Options
	// client is nil until the command line has been accepted.
	client *daemon.Client
	// unsaved is a password that was typed, and that no keyring took.
	unsaved string
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "rmf",
		Short: "A local IMAP proxy that lets mail clients work offline",
		Long: "rmf is a local IMAP and SMTP proxy. Point your mail client at it and keep working with no network;\n" +
			"rmf reconciles your changes with the server's when it is back.\n\n" +
			"Try `rmf demo`, or begin with `rmf setup`.",
		Version:           buildVersion(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: a.prepare,
		RunE:              a.greet,
	}
	root.SetVersionTemplate("rmf {{.Version}}\n")
	flags := root.PersistentFlags()
	flags.StringVar(&a.dir, "dir", "", "keep configuration and data in `DIR` (default $RMF_DIR, or the usual folders)")
	flags.StringVar(&a.logLevel, "log-level", "", "log at `LEVEL`: debug, info, warn or error (default info for serve, else warn)")
	flags.BoolVar(&a.trace, "trace", false, "log the dialogue with the server, without secrets or mail")
	cobra.EnableCommandSorting = false
	root.AddCommand(
		a.setup(), a.demo(), a.add(), a.connect(), a.service(), a.login(), a.remove(), a.serve(), a.sync(), a.offline(), a.online(),
		a.status(), a.sendmail(), a.outbox(), a.search(), a.log(), a.undo(), a.deleted(), a.exportMail(), a.review(), a.proposal(), a.web(), a.replica(), a.check(), a.doctor(),
	)
	return root
}

// greet answers a bare `rmf`.
func (a *app) greet(cmd *cobra.Command, _ []string) error {
	if err := cmd.Help(); err != nil {
		return err
	}
	if accounts, err := a.accounts(nil); err == nil && len(accounts) == 0 {
		say("")
		say("There are no accounts yet. To begin, run:")
		say("  rmf setup    to go from your address to mail in your client")
		say("  rmf demo     to see rmf work on sample mail")
	}
	return nil
}

// prepare runs before every subcommand. Its errors are mistakes of usage.
func (a *app) prepare(cmd *cobra.Command, _ []string) (err error) {
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	level := slog.LevelWarn
	if cmd.Name() == "serve" {
		level = slog.LevelInfo
	}
	if a.logLevel != "" && level.UnmarshalText([]byte(a.logLevel)) != nil {
		return errors.New("--log-level can be debug, info, warn or error")
	}
	stderr := termtext.NewWriter(os.Stderr)
	a.opts.Logger = slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: level}))
	if a.trace {
		a.opts.Trace = stderr
	}
	a.opts.Paths, err = config.Locate(a.dir)
	if err != nil {
		return err
	}
	a.client = daemon.NewClient(a.opts)
	return nil
}
