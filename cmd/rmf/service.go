package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/service"
)

func (a *app) service() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "service install|remove|status",
		Short:   "Run the daemon at login",
		Example: "  rmf service install",
		Args:    func(*cobra.Command, []string) error { return usageError("say what to do: install, remove or status") },
		Run:     func(*cobra.Command, []string) {}, // Without one, cobra would not check the arguments.
	}
	verb := func(use, short string, run func(context.Context, service.Daemon) error) *cobra.Command {
		return &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
			d, err := a.daemonCommand()
			if err != nil {
				return err
			}
			return run(cmd.Context(), d)
		}}
	}
	cmd.AddCommand(
		verb("install", "Start the daemon now, and at each login", a.installService),
		verb("remove", "Stop the daemon, and no longer start it at login", a.removeService),
		verb("status", "Say whether the daemon runs, and whether it starts at login", a.showService),
	)
	return cmd
}

// daemonCommand says how to run the daemon on the folders that this command uses.
func (a *app) daemonCommand() (service.Daemon, error) {
	d := service.Daemon{Args: []string{"serve"}, LogFile: filepath.Join(a.opts.Paths.Data, "serve.log")}
	if dir := a.opts.Paths.Dir; dir != "" {
		d.Args = append(d.Args, "--dir", dir)
	}
	var err error
	d.Program, err = service.Program()
	return d, err
}

func (a *app) installService(ctx context.Context, d service.Daemon) error {
	if err := cmp.Or(d.CheckLasting(), a.opts.Paths.MakeData()); err != nil {
		return err
	}
	manager := service.New(d)
	if err := manager.Install(ctx); err != nil {
		return fmt.Errorf("%w; to run rmf at login, add `rmf serve --background` to your desktop's startup programs", err)
	}
	say("rmf now starts at login, by %s.", manager.Place())
	if running := daemon.Running(ctx, a.opts); running.PID != 0 {
		say("It is running already, as process %d.", running.PID)
		return nil
	}
	if err := manager.Start(ctx); err != nil {
		return err
	}
	return a.awaitDaemon(ctx, nil, manager.Log())
}

func (a *app) removeService(ctx context.Context, d service.Daemon) error {
	if err := service.New(d).Remove(ctx); err != nil {
		return err
	}
	say("rmf does not start at login.")
	if daemon.Running(ctx, a.opts).PID == 0 {
		return nil
	}
	if err := daemon.Stop(ctx, a.opts); err != nil {
		return err
	}
	say("Stopped the daemon.")
	return nil
}

func (a *app) showService(ctx context.Context, d service.Daemon) error {
	if manager := service.New(d); manager.Installed(ctx) {
		say("The service is installed: rmf starts at login. For its log, see %s.", manager.Log())
	} else {
		say("The service is not installed; `rmf service install` has rmf start at login.")
	}
	if running := daemon.Running(ctx, a.opts); running.PID != 0 {
		say("The daemon is running as process %d, and serves IMAP on %s.", running.PID, running.Listen)
	} else {
		say("The daemon is not running.")
	}
	return nil
}

// startInBackground starts the daemon apart from this terminal, and returns once it serves.
func (a *app) startInBackground(ctx context.Context, d service.Daemon) error {
	if running := daemon.Running(ctx, a.opts); running.PID != 0 {
		say("rmf is running already, as process %d.", running.PID)
		return nil
	}
	if err := a.opts.Paths.MakeData(); err != nil {
		return err
	}
	exited, err := d.Spawn()
	if err != nil {
		return err
	}
	err = a.awaitDaemon(ctx, exited, d.LogFile)
	if errors.Is(err, errDaemonExited) {
		log, _ := os.ReadFile(d.LogFile) // Its last line says why.
		lines := strings.Split(strings.TrimSpace(string(log)), "\n")
		return fmt.Errorf("%w: %s", err, strings.TrimPrefix(lines[len(lines)-1], "rmf: "))
	}
	return err
}

var errDaemonExited = errors.New("the daemon did not start")

func (a *app) awaitDaemon(ctx context.Context, exited <-chan struct{}, log string) error {
	giveUp := time.After(30 * time.Second)
	for {
		if running := daemon.Running(ctx, a.opts); running.PID != 0 {
			say("The daemon is running as process %d, and serves IMAP on %s.", running.PID, running.Listen)
			return nil
		}
		select {
		case <-time.After(50 * time.Millisecond):
		case <-exited:
			return errDaemonExited
		case <-giveUp:
			return fmt.Errorf("the daemon has not started; see %s, or run `rmf doctor`", log)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
