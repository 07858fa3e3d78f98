package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"sync/atomic"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/internal/atomicfile"
	"rmf/rmfstore"
)

// Account is one configured account. Its store is opened on first use, and a failure is tried again on the
// next, so a broken account stops nothing else.
type Account struct {
	Name string
	host *Host
	log  *slog.Logger

	// turn is held to open the store, and to start, stop or borrow the engine. Its holder may wait for the
	// engine's borrowers, so they must not need it.
	turn   sync.Mutex
	engine *engine // set whenever store is
	tasks  *group  // set whenever store is
	closed bool

	// loggedIn tells the task that keeps the warnings that the user has just logged in to the server.
	loggedIn atomic.Bool
	// firstLogin is the one login of a mail client that may wait for the first sync. Logins take turns.
	firstLogin sync.Once

	mu       sync.Mutex // is held only briefly; writers hold turn as well
	settings config.Account
	secrets  *credentials.Account
	store    *rmfstore.Store
}

var errClosed = errors.New("the account is being removed, or rmf is stopping")

func newAccount(h *Host, settings config.Account) *Account {
	a := &Account{Name: settings.Name, host: h, log: h.opts.Logger.With("account", settings.Name), settings: settings}
	a.secrets = a.newSecrets()
	return a
}

func (a *Account) dir() string { return a.host.opts.Paths.Account(a.Name) }

func (a *Account) newSecrets() *credentials.Account {
	opts := credentials.Options{Logger: a.log, Trace: a.host.opts.Trace, Serving: a.host.serving}
	opts.Learned = func() { a.restart(func() {}) } // a new reconciler has no back-off to wait out
	return credentials.New(a.Name, a.dir(), a.settings.Login, opts)
}

// Settings returns the settings in force.
func (a *Account) Settings() config.Account {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.settings
}

func (a *Account) currentSecrets() *credentials.Account {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.secrets
}

// Store returns the account's store, which stays open until the account is removed or the Host ends.
func (a *Account) Store() (*rmfstore.Store, error) {
	a.mu.Lock()
	store := a.store
	a.mu.Unlock()
	if store != nil {
		return store, nil
	}
	a.turn.Lock()
	defer a.turn.Unlock()
	err := a.open()
	return a.store, err
}

func (a *Account) open() error {
	if a.closed {
		return errClosed
	}
	if a.store != nil {
		return nil
	}
	store, err := rmfstore.Open(a.host.opts.Paths.Store(a.Name))
	if err != nil {
		return err
	}
	a.set(func() { a.store = store })
	a.engine = a.startEngine()
	a.tasks = a.startTasks()
	return nil
}

func (a *Account) set(change func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change()
}

// activate has the daemon begin to reconcile the account.
func (a *Account) activate() {
	if !a.host.serving {
		return
	}
	if _, err := a.Store(); err != nil {
		a.log.Error("cannot open the account's store", "folder", a.host.opts.Paths.Store(a.Name), "error", err)
	}
}

func (a *Account) configure(settings config.Account) {
	before := a.Settings()
	if reflect.DeepEqual(before, settings) {
		return
	}
	a.restart(func() {
		a.set(func() {
			a.settings = settings
			if !reflect.DeepEqual(before.Login, settings.Login) {
				a.secrets = a.newSecrets()
			}
		})
		if a.engine != nil {
			a.log.Info("the settings changed")
		}
	})
}

func (a *Account) close() error {
	a.turn.Lock()
	store := a.store
	engine := a.engine
	tasks := a.tasks
	a.closed = true
	a.engine = nil
	a.tasks = nil
	a.set(func() { a.store = nil })
	a.turn.Unlock()
	if store == nil {
		return nil
	}
	engine.stop()
	tasks.stop()
	return store.Close()
}

// offlineFile lies outside the store, so that losing or restoring that does not put the account online.
func (a *Account) offlineFile() string { return filepath.Join(a.dir(), "offline") }

func (a *Account) offline() bool {
	_, err := os.Stat(a.offlineFile())
	return err == nil
}

// SetOffline stops or resumes contact with the server, until it is called again.
func (a *Account) SetOffline(offline bool) error {
	a.turn.Lock()
	defer a.turn.Unlock()
	var err error
	if offline {
		err = atomicfile.Write(a.offlineFile(), nil)
	} else {
		err = os.RemoveAll(a.offlineFile()) // It may not be there.
	}
	if err == nil && a.engine != nil {
		a.engine.reconciler.SetOffline(offline)
		a.engine.sender.Wake()
	}
	return err
}

// GoOffline and GoOnline call SetOffline on the named account.
var (
	GoOffline = newOp("offline", quick, onAccount(func(a *Account, _ context.Context) (None, error) { return None{}, a.SetOffline(true) }))
	GoOnline  = newOp("online", quick, onAccount(func(a *Account, _ context.Context) (None, error) { return None{}, a.SetOffline(false) }))
)
