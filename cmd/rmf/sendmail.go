package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/sendmail"
)

func (a *app) sendmail() *cobra.Command {
	var request sendmail.Request
	var mode string
	cmd := &cobra.Command{
		Use:   "sendmail [--account NAME] [-t] [-i] [-f FROM] [--] TO...",
		Short: "Put the message on standard input in the outbox, as sendmail would",
		Long: "Put the message on standard input in the outbox. The daemon sends it, or else the next `rmf sync`.\n" +
			"Bcc fields are not sent. sendmail's -o, -B, -F, -N, -R, -V and -v are accepted, and ignored.",
		Example:               "  rmf sendmail you@example.org",
		DisableFlagsInUseLine: true,
		Args: func(_ *cobra.Command, args []string) error {
			if mode != "m" {
				return errors.New("rmf only takes a message on standard input, which is -bm; `rmf outbox` lists the queue")
			}
			if len(args) == 0 && !request.ReadRecipients {
				return errors.New("name the recipients, or give -t to read them from the message")
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&request.Account, "account", "", "send from the account `NAME` (default the only one that can, or the sender's)")
	flags.StringVarP(&request.From, "from", "f", "", "the envelope's sender `ADDRESS` (default the one in the message)")
	flags.BoolVarP(&request.ReadRecipients, "read-recipients", "t", false, "also send to those in the To, Cc and Bcc fields")
	flags.BoolP("ignore-dots", "i", false, "a line with one dot does not end the message; with rmf it never does")
	flags.StringVarP(&request.From, "sender", "r", "", "")
	flags.StringVarP(&mode, "mode", "b", "m", "")
	flags.BoolP("verbose", "v", false, "")
	hidden := []string{"sender", "mode", "verbose"}
	for letter, name := range map[string]string{"o": "option", "B": "body-type", "F": "full-name", "N": "dsn-notify", "R": "dsn-return", "V": "dsn-id"} {
		flags.StringP(name, letter, "", "")
		hidden = append(hidden, name)
	}
	for _, name := range hidden {
		flags.Lookup(name).Hidden = true
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request.To = args
		return a.runSendmail(cmd, request)
	}
	return cmd
}

func (a *app) runSendmail(cmd *cobra.Command, request sendmail.Request) error {
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return err
	}
	envelope, message, err := request.Read(c, os.Stdin)
	if err != nil {
		return err
	}
	queued, err := daemon.Queue(cmd.Context(), a.client, envelope, message)
	closeErr := a.client.Close()
	if err != nil {
		return err
	}
	// The message is safe now. Any exit code but 0 would have the caller submit it again.
	if closeErr != nil {
		note("rmf: %v", closeErr)
	}
	if !queued.Serving {
		note("rmf: queued as %s. The daemon is not running; `rmf sync` sends it.", queued.ID)
	}
	return nil
}
