package main

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"rmf/actions"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/deleted"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) deleted() *cobra.Command {
	cmd := a.onAccounts(&cobra.Command{Use: "deleted [NAME]", Short: "List the deleted mail that rmf still keeps"})
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		results, err := askEach(cmd.Context(), a, args, func(ctx context.Context, c *daemon.Client, name string) ([]deleted.Message, error) {
			return daemon.ListDeleted.Call(ctx, c, daemon.For[daemon.None]{Account: name})
		})
		if *asJSON {
			return printArray(results, err, each)
		}
		for _, r := range results {
			printDeleted(r.account, r.value)
		}
		return needAccounts(results, err)
	}
	cmd.AddCommand(a.deletedRestore(), a.deletedErase())
	return cmd
}

func printDeleted(account string, messages []deleted.Message) {
	if len(messages) == 0 {
		say("%s: no deleted mail is kept", account)
		return
	}
	say("%s: %s kept; `rmf deleted restore ID` puts one back", account, count(len(messages), "deleted message"))
	width := 0
	for _, m := range messages {
		width = max(width, len([]rune(m.ID)))
	}
	for _, m := range messages {
		say("  %-*s  %s  %-6s  %s: “%s” from %s", width, m.ID, m.Deleted.Local().Format("2006-01-02 15:04"), m.By,
			m.Folder, m.Subject, cmp.Or(m.From, "an unknown sender"))
	}
}

// selector holds the arguments that choose deleted mail.
type selector struct {
	deleted.Selection
	account string
}

func newSelector(cmd *cobra.Command) *selector {
	s := &selector{}
	all := cmd.Flags().Bool("all", false, "take all deleted mail")
	since := cmd.Flags().String("since", "", "take what was deleted since `TIME`: a date, perhaps with a time, or a span such as \"2 hours\"")
	cmd.Flags().StringVar(&s.Folder, "folder", "", "take what was in the folder `PATH`")
	cmd.Flags().StringVar(&s.account, "account", "", "act on the account `NAME`")
	cmd.Args = func(cmd *cobra.Command, args []string) (err error) {
		s.IDs = args
		if cmd.Flags().Changed("folder") && s.Folder == "" {
			return errors.New("--folder needs the path of a folder")
		}
		if byFlags := *all || s.Folder != "" || cmd.Flags().Changed("since"); byFlags == (len(args) > 0) {
			return errors.New("give either IDs from `rmf deleted`, or --all, --folder or --since")
		}
		if cmd.Flags().Changed("since") {
			s.Since, err = deleted.ParseTime(*since, time.Now())
		}
		return err
	}
	return s
}

// choose returns the account and the messages that are selected.
func (s *selector) choose(ctx context.Context, a *app) (account string, keys []actions.MessageKey, err error) {
	names := []string{s.account}
	for _, id := range s.IDs {
		if owner, _ := review.SplitID(id); !slices.Contains(names, owner) {
			names = append(names, owner)
		}
	}
	account, err = a.theAccount("`--account NAME`", names...)
	if err != nil {
		return "", nil, err
	}
	keys, err = ask(ctx, a, daemon.SelectDeleted, daemon.For[deleted.Selection]{Account: account, In: s.Selection})
	return account, keys, err
}

func (a *app) deletedRestore() *cobra.Command {
	cmd := &cobra.Command{Use: "restore [ID...]", Short: "Put deleted mail back, with its folder, flags and date", Example: "  rmf deleted restore --folder Work"}
	chosen := newSelector(cmd)
	into := cmd.Flags().String("into", "", "put it in the folder `PATH` instead, which is created if need be")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		account, keys, err := chosen.choose(cmd.Context(), a)
		if err != nil {
			return err
		}
		request := daemon.For[daemon.Restoration]{Account: account, In: daemon.Restoration{Keys: keys, Into: *into}}
		restored, err := ask(cmd.Context(), a, daemon.RestoreDeleted, request)
		switch {
		case err != nil:
			return err
		case len(keys) == 0:
			say("%s: nothing to restore; `rmf deleted` lists what is kept", account)
		case restored == 0:
			say("%s: nothing to restore; that mail is back already", account)
		default:
			say("%s: restored %s. The server follows at the next sync.", account, count(restored, "message"))
		}
		return nil
	}
	return cmd
}

func (a *app) deletedErase() *cobra.Command {
	cmd := &cobra.Command{Use: "erase [ID...]", Short: "Remove deleted mail from the disk now", Example: "  rmf deleted erase --all"}
	chosen := newSelector(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		account, keys, err := chosen.choose(cmd.Context(), a)
		if err != nil {
			return err
		}
		if len(keys) > 0 {
			if err := makeSure(cmd.Context(), "Erase "+count(len(keys), "message")+" for good?"); err != nil {
				return err
			}
		}
		erased, err := ask(cmd.Context(), a, daemon.EraseDeleted, daemon.For[[]actions.MessageKey]{Account: account, In: keys})
		if err == nil {
			say("%s: erased %s", account, count(erased, "message"))
		}
		return err
	}
	return cmd
}
