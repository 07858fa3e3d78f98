// Package daemon joins each account's store, secrets and reconciler, in the one process that holds the data
// folder. That is `rmf serve` while it runs, and otherwise the command itself.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"

	"rmf/cmd/rmf/internal/config"
	"rmf/internal/control"
)

// Options are what every command is told.
type Options struct {
	Paths  config.Paths
	Logger *slog.Logger
	// Trace, if set, receives the dialogue with servers.
	Trace io.Writer
	// Stop, if set, ends the daemon when another process asks for that.
	Stop func()
}

// Host holds a data folder and its accounts. It is safe for concurrent use.
type Host struct {
	opts    Options
	serving bool // this is the daemon, so reconcilers run by themselves
	ctx     context.Context
	cancel  context.CancelFunc
	control *control.Server
	info    Info

	// editing is held from reading the configuration file to acting on it.
	editing sync.Mutex
	// reloaded, if set, is called with editing held once a new configuration is in force.
	reloaded func()

	mu       sync.Mutex
	config   *config.Config
	accounts map[string]*Account
}

// hold takes the data folder, or returns control.ErrHeld. It opens no store.
func hold(ctx context.Context, opts Options, serving bool) (*Host, error) {
	if err := opts.Paths.MakeData(); err != nil {
		return nil, err
	}
	server, err := control.Hold(opts.Paths.Data)
	if err != nil {
		return nil, err
	}
	h := &Host{opts: opts, serving: serving, control: server, accounts: map[string]*Account{}}
	h.ctx, h.cancel = context.WithCancel(ctx)
	h.config, err = config.Load(opts.Paths.File)
	if err != nil {
		return nil, errors.Join(err, h.close())
	}
	for _, settings := range h.config.Accounts {
		h.accounts[settings.Name] = newAccount(h, settings)
	}
	return h, nil
}

// close lets requests finish, unless h.ctx has ended, and gives up the data folder.
func (h *Host) close() error {
	h.control.Drain()
	h.cancel()
	var errs []error
	for _, a := range h.Accounts() {
		errs = append(errs, a.close())
	}
	return errors.Join(append(errs, h.control.Release())...)
}

// Config returns the configuration in force, which the caller must not change.
func (h *Host) Config() *config.Config {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.config
}

// Account finds an account by name, in any case.
func (h *Host) Account(name string) (*Account, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	settings, err := h.config.Account(name)
	return h.accounts[settings.Name], err
}

// Accounts returns the accounts, sorted by name.
func (h *Host) Accounts() []*Account {
	h.mu.Lock()
	defer h.mu.Unlock()
	var all []*Account
	if h.config != nil {
		for _, settings := range h.config.Accounts {
			all = append(all, h.accounts[settings.Name])
		}
	}
	return all
}

// Reload puts the configuration file's accounts and their settings into effect. Clients of an account that
// stays remain connected. Listeners that are open do not change.
func (h *Host) Reload() error { return h.edit(func() error { return nil }) }

// Set gives a key of the configuration file a value, as config.Set does, and reloads.
func (h *Host) Set(key []string, value string) error {
	return h.edit(func() error { return config.Set(h.opts.Paths.File, key, value) })
}

func (h *Host) edit(change func() error) error {
	h.editing.Lock()
	defer h.editing.Unlock()
	if err := change(); err != nil {
		return err
	}
	loaded, err := config.Load(h.opts.Paths.File)
	if err != nil {
		return err
	}
	h.mu.Lock()
	earlier := h.config
	before := h.accounts
	h.config = loaded
	h.accounts = map[string]*Account{}
	for _, settings := range loaded.Accounts {
		h.accounts[settings.Name] = before[settings.Name]
		if before[settings.Name] == nil {
			h.accounts[settings.Name] = newAccount(h, settings)
		}
	}
	after := h.accounts
	h.mu.Unlock()

	for name, a := range before {
		if after[name] == nil {
			err = errors.Join(err, a.close())
		}
	}
	for _, settings := range loaded.Accounts {
		after[settings.Name].configure(settings)
		if was, _ := earlier.Account(settings.Name); was.Name != settings.Name {
			after[settings.Name].activate()
		}
	}
	if h.reloaded != nil {
		h.reloaded()
	}
	return err
}

// onAccount turns a method of Account into an operation that takes the account's name.
func onAccount[Out any](run func(*Account, context.Context) (Out, error)) func(*Host, context.Context, string) (Out, error) {
	return func(h *Host, ctx context.Context, name string) (out Out, err error) {
		a, err := h.Account(name)
		if err != nil {
			return out, err
		}
		return run(a, ctx)
	}
}

// None is the input or output of an operation that has none.
type None struct{}
