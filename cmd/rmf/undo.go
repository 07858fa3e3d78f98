package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) undo() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{
		Use:   "undo [NAME]",
		Short: "Take back the latest change, or one that `rmf log` lists",
		Long: "Take back the latest change that is not undone yet, or the one named. A pending change never reaches the\n" +
			"server. For a settled one the inverse is logged, so this works offline. What others did since is kept.",
	})
	change := cmd.Flags().String("change", "", "take back the change with this `ID`")
	dryRun := cmd.Flags().Bool("dry-run", false, "say what would be undone, and change nothing")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		owner, local := review.SplitID(*change)
		if cmd.Flags().Changed("change") && local == "" {
			return errors.New("--change needs the ID of a change; `rmf log` lists them")
		}
		account, err := a.theAccount("`rmf undo NAME`", append(args, owner)...)
		if err != nil {
			return err
		}
		preview := daemon.UndoRequest{Change: local, DryRun: true, PassOver: local == "" && !*dryRun}
		request := daemon.For[daemon.UndoRequest]{Account: account, In: preview}
		undone, err := ask(cmd.Context(), a, daemon.Undo, request)
		if err != nil {
			return err
		}
		tell := say
		if *asJSON {
			tell = note
		}
		for _, left := range undone.Left {
			tell("%s", left)
		}
		if !*dryRun {
			_, local = review.SplitID(undone.Change) // A client may have made a later one by now.
			request.In = daemon.UndoRequest{Change: local}
			undone, err = ask(cmd.Context(), a, daemon.Undo, request)
			if err != nil {
				return err
			}
		}
		if *asJSON {
			return printJSON(undone)
		}
		printUndone(undone)
		return nil
	}
	return cmd
}

func printUndone(u review.Undone) {
	verb := "Undid"
	if u.DryRun {
		verb = "Would undo"
	}
	if len(u.Left) > 0 {
		verb += " the rest of"
	}
	say("%s %s: %s", verb, u.Change, u.Text)
	switch {
	case u.Draft != "":
		say("It is out of the outbox, and in %s.", u.Draft)
	case u.Cancelled:
		say("It was still pending, so the server is sent nothing.")
	case !u.DryRun:
		say("The server follows at the next sync.")
	}
}

// theAccount returns the one account that a command acts on. Those of names that are not empty must all name
// it. With several accounts and no name, the error advises usage.
func (a *app) theAccount(usage string, names ...string) (string, error) {
	var chosen []string
	for _, name := range names {
		if name == "" {
			continue
		}
		named, err := a.accounts([]string{name})
		if err != nil {
			return "", err
		}
		if chosen != nil && chosen[0] != named[0].Name {
			return "", fmt.Errorf("both %s and %s are named; take one account at a time", chosen[0], name)
		}
		chosen = []string{named[0].Name}
	}
	accounts, err := a.accounts(chosen)
	switch {
	case err != nil:
		return "", err
	case len(accounts) == 0:
		return "", config.ErrNoAccounts
	case len(accounts) > 1:
		return "", fmt.Errorf("there are several accounts, so name one, as in %s", strings.Replace(usage, "NAME", accounts[0].Name, 1))
	}
	return accounts[0].Name, nil
}
