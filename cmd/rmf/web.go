package main

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/web"
)

func (a *app) web() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "web",
		Short: "Open the page of the running daemon",
		Long: "Print the address of the running daemon's page and, when run from a terminal, open it in a browser.\n" +
			"The address holds a secret token, which lasts until the daemon stops.",
		Args: cobra.NoArgs,
	}
	printOnly := cmd.Flags().Bool("print", false, "only print the address")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		info, err := ask(cmd.Context(), a, daemon.Identify, daemon.None{})
		switch {
		case err != nil:
			return err
		case info.PID == 0:
			return errors.New("the page is served by the daemon, which is not running; start it with `rmf serve`")
		case info.WebOpen == "":
			return errors.New("the page is turned off; give the web setting an address, and restart `rmf serve`")
		}
		say("%s", info.WebOpen)
		if !*printOnly && isTerminal(os.Stdout) {
			if err := browse(info.WebOpen); err != nil {
				note("Open that address in a browser; none could be started (%v).", err)
			}
		}
		return nil
	}
	return cmd
}

// browse starts the user's browser, and does not wait for it.
func browse(address string) error {
	ticket, err := web.Ticket(address, time.Now())
	switch {
	case err != nil:
		return err
	case runtime.GOOS == "darwin":
		return exec.Command("open", ticket).Start()
	case runtime.GOOS == "windows":
		return exec.Command("rundll32", "url.dll,FileProtocolHandler", ticket).Start()
	case os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "":
		return errors.New("there is no display")
	}
	return exec.Command("xdg-open", ticket).Start()
}
