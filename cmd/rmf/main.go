// Command rmf is a local IMAP proxy that lets mail clients work offline.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/termtext"
)

// Exit codes other than 0.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitLater       = 75 // EX_TEMPFAIL
	exitInterrupted = 130
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	var a app
	cmd, err := a.root().ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case a.client == nil:
		fmt.Fprintln(os.Stderr, "rmf:", termtext.Line(describeMistake(cmd, err)))
		return exitUsage
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "rmf: interrupted")
		return exitInterrupted
	}
	return report(err)
}

// report prints each failure. The exit code says to try later only if that may cure them all.
func report(err error) int {
	var all failures
	if !errors.As(err, &all) {
		all = failures{err}
	}
	code := exitLater
	for _, err := range all {
		fmt.Fprintln(os.Stderr, "rmf:", termtext.Block(err.Error()))
		if !daemon.Passing(err) {
			code = exitFailure
		}
	}
	return code
}
