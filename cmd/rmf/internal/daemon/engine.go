package daemon

import (
	"context"
	"maps"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler"
)

// engine is an account's reconciler, for as long as the settings that it was made with are in force.
type engine struct {
	*group     // the daemon's loop, and the reconciler's borrowers
	reconciler *reconciler.Reconciler
	sender     *reconciler.Sender
}

// startEngine needs a.turn.
func (a *Account) startEngine() *engine {
	s := a.settings
	store := a.store
	secrets := a.secrets
	store.KeepDeleted(s.KeepDeleted)
	opts := reconciler.Options{
		Dial: func(ctx context.Context) (upstream.Conn, error) {
			if err := checkMailbox(store, s); err != nil {
				return nil, err
			}
			return secrets.Dial(ctx)
		},
		Preferences:        s.Conflicts,
		Exclude:            s.Exclude,
		Cache:              reconciler.Cache(s.Cache),
		MaxDownload:        s.MaxDownload,
		DisabledExtensions: s.DisabledExtensions,
		Roles: map[actions.Role]string{
			actions.Trash: s.Roles.Trash, actions.Junk: s.Roles.Junk, actions.Drafts: s.Roles.Drafts, actions.Sent: s.Roles.Sent,
		},
		Ask:     s.Ask,
		Manual:  s.When == "manual",
		Offline: a.offline(),
		Logger:  a.log,
	}
	maps.DeleteFunc(opts.Roles, func(_ actions.Role, path string) bool { return path == "" })
	if s.When == "interval" {
		opts.Interval = s.Interval
	}
	e := &engine{group: newGroup(a.host.ctx), reconciler: reconciler.New(store, opts)}
	e.sender = e.reconciler.NewSender(smtpDialer(s, secrets), s.SendDelay)
	if a.host.serving {
		e.start(e.reconciler.Run)
		e.start(e.sender.Run)
	}
	return e
}

func (e *engine) stop() {
	e.group.stop()
	e.reconciler.Close()
}

// restart calls change, with a.turn held, while no reconciler runs.
func (a *Account) restart(change func()) {
	a.turn.Lock()
	defer a.turn.Unlock()
	if a.engine != nil {
		a.engine.stop()
		defer func() { a.engine = a.startEngine() }()
	}
	change()
}

// WithReconciler calls use with the account's reconciler. If a change of settings replaces that meanwhile,
// use is cancelled and called again with the new one. Of the Account's methods it may call Settings alone.
func (a *Account) WithReconciler(ctx context.Context, use func(context.Context, *reconciler.Reconciler) error) error {
	return a.withEngine(ctx, func(ctx context.Context, e *engine) error { return use(ctx, e.reconciler) })
}

func (a *Account) withEngine(ctx context.Context, use func(context.Context, *engine) error) error {
	for {
		e, err := a.borrow()
		if err != nil {
			return err
		}
		lent, cancel := context.WithCancel(ctx)
		unhook := context.AfterFunc(e.ctx, cancel)
		err = use(lent, e)
		unhook()
		cancel()
		e.running.Done()
		if replaced := e.ctx.Err() != nil && a.host.ctx.Err() == nil; err == nil || ctx.Err() != nil || !replaced {
			return err
		}
	}
}

// borrow keeps the engine from being replaced until running.Done is called.
func (a *Account) borrow() (*engine, error) {
	a.turn.Lock()
	defer a.turn.Unlock()
	if err := a.open(); err != nil {
		return nil, err
	}
	a.engine.running.Add(1)
	return a.engine, nil
}

func (a *Account) fetch(ctx context.Context, keys []actions.MessageKey, headerOnly bool) error {
	return a.WithReconciler(ctx, func(ctx context.Context, r *reconciler.Reconciler) error {
		return r.Fetch(ctx, keys, headerOnly)
	})
}
