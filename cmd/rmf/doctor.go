package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

var errCheckFailed = errors.New("a check failed")

func (a *app) doctor() *cobra.Command {
	return a.onAccounts(&cobra.Command{
		Use:   "doctor [NAME]",
		Short: "Check the whole set-up, and say what to do next",
		RunE: func(cmd *cobra.Command, args []string) error {
			sections, err := a.examine(cmd.Context(), args)
			for _, section := range sections {
				say("%s", section.account)
				for _, f := range section.value {
					say("  %-4s  %s: %s", f.Level, f.Topic, f.Text)
					if f.Level == daemon.Fail {
						err = cmp.Or(err, errCheckFailed)
					}
				}
			}
			return err
		},
	})
}

// examine returns the findings on rmf as a whole, and then those on each account.
func (a *app) examine(ctx context.Context, args []string) ([]named[[]daemon.Finding], error) {
	general := []named[[]daemon.Finding]{{account: "rmf " + buildVersion()}}
	accounts, err := a.accounts(args)
	if err == nil && len(accounts) == 0 {
		err = config.ErrNoAccounts
	}
	if err != nil {
		general[0].value = []daemon.Finding{{Level: daemon.Fail, Topic: "configuration", Text: err.Error()}}
		return general, errCheckFailed
	}
	listeners, err := daemon.DiagnoseListeners.Call(ctx, a.client, daemon.None{})
	if err != nil {
		return nil, err
	}
	general[0].value = append([]daemon.Finding{{Level: daemon.OK, Topic: "configuration", Text: a.opts.Paths.File}}, listeners...)
	results, err := askEach(ctx, a, args, daemon.Diagnose.Call)
	return append(general, results...), err
}
