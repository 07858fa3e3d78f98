package main

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
)

// failures holds one error for each account that had one.
type failures []error

func (f failures) Error() string { return errors.Join(f...).Error() }

// accounts returns the account that args names, or else all.
func (a *app) accounts(args []string) ([]config.Account, error) {
	c, err := config.Load(a.opts.Paths.File)
	if err != nil {
		return nil, err
	}
	if len(args) == 0 {
		return c.Accounts, nil
	}
	account, err := c.AccountOfLogin(args[0])
	return []config.Account{account}, err
}

// ask runs one operation and gives up the data folder, so that slow output holds up no other command.
func ask[In, Out any](ctx context.Context, a *app, op daemon.Op[In, Out], in In) (Out, error) {
	out, err := op.Call(ctx, a.client, in)
	return out, errors.Join(err, a.client.Close())
}

// named is one account's result.
type named[T any] struct {
	account string
	value   T
}

// askEach is ask for the account that args names, or else for all of them at once. It returns the results of
// the accounts that gave one, even with an error.
func askEach[Out any](ctx context.Context, a *app, args []string, call func(context.Context, *daemon.Client, string) (Out, error)) ([]named[Out], error) {
	accounts, err := a.accounts(args)
	if err != nil {
		return nil, err
	}
	values, errs := make([]Out, len(accounts)), make([]error, len(accounts))
	var running sync.WaitGroup
	for i, account := range accounts {
		running.Go(func() { values[i], errs[i] = call(ctx, a.client, account.Name) })
	}
	running.Wait()

	var results []named[Out]
	var failed failures
	for i, account := range accounts {
		if errs[i] != nil {
			failed = append(failed, fmt.Errorf("%s: %w", account.Name, errs[i]))
		} else {
			results = append(results, named[Out]{account.Name, values[i]})
		}
	}
	if err := a.client.Close(); err != nil {
		failed = append(failed, err)
	}
	if failed != nil {
		return results, failed
	}
	return results, nil
}

// needAccounts turns having nothing to act on into advice.
func needAccounts[T any](results []named[T], err error) error {
	if err == nil && len(results) == 0 {
		return config.ErrNoAccounts
	}
	return err
}

// onAccounts completes a command that takes an optional account name.
func (a *app) onAccounts(cmd *cobra.Command) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = cobra.MaximumNArgs(1)
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		a.opts.Paths, _ = config.Locate(a.dir) // completion parses the flags after prepare
		accounts, _ := a.accounts(nil)
		for _, account := range accounts {
			if len(args) == 0 {
				names = append(names, account.Name)
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}
