package daemon

import (
	"context"
	"errors"
	"fmt"

	"rmf/actions"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/internal/disk"
	"rmf/rmfstore"
)

// Enrolment is an account's secret, which the caller has tried on the server.
type Enrolment struct {
	Name   string
	Login  config.Login // of which Login reads only the fingerprints
	Secret credentials.Secret
}

// Enrolled says where a secret went.
type Enrolled struct {
	credentials.Kept
	// LocalPassword is set if one was generated. It cannot be had again.
	LocalPassword string
}

// The operations that change which accounts there are, and their secrets.
var (
	Add    = newOp("add", slow, (*Host).add)
	Login  = newOp("login", slow, (*Host).login)
	Remove = newOp("remove", slow, (*Host).remove)
	// NewLocalPassword replaces the generated password of the named OAuth account.
	NewLocalPassword = newOp("new-local-password", slow, onAccount((*Account).newLocalPassword))
)

// CheckNew refuses the name of an account that exists.
func CheckNew(c *config.Config, name string) error {
	if a, err := c.Account(name); err == nil {
		return fmt.Errorf("there is already an account %[1]s; choose another name, or use `rmf login %[1]s` for a new password", a.Name)
	}
	return config.CheckName(name)
}

func (h *Host) add(ctx context.Context, e Enrolment) (done Enrolled, err error) {
	err = h.edit(func() error {
		if err := CheckNew(h.Config(), e.Name); err != nil {
			return err
		}
		// The secrets come first, so that the account works from the moment it is in the file.
		a := newAccount(h, config.Account{Name: e.Name, Login: e.Login})
		done, err = a.keep(ctx, e.Secret, true)
		if err != nil {
			return err
		}
		if err := config.AddAccount(h.opts.Paths.File, e.Name, e.Login); err != nil {
			return err
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.accounts[e.Name] = a // with the password that it may hold only in memory
		return nil
	})
	return done, err
}

func (h *Host) login(ctx context.Context, e Enrolment) (done Enrolled, err error) {
	a, err := h.Account(e.Name)
	if err != nil {
		return done, err
	}
	if err := a.trust(e.Login); err != nil {
		return done, err
	}
	_, _ = a.Store() // a broken store must not keep the secret from being saved
	a.restart(func() {
		a.set(func() { a.secrets = a.newSecrets() })
		done, err = a.keep(ctx, e.Secret, !a.secrets.HasLocalPassword())
		if err == nil && a.store != nil {
			err = adoptMailbox(a.store, a.settings)
		}
	})
	a.loggedIn.Store(err == nil)
	return done, err
}

// trust saves those fingerprints of login that are new.
func (a *Account) trust(login config.Login) error {
	known := a.Settings()
	save := func(key, was, now string) error {
		if now == was {
			return nil
		}
		return a.host.Set([]string{"accounts", a.Name, key}, now)
	}
	return errors.Join(
		save("fingerprint", known.Fingerprint, login.Fingerprint),
		save("smtp_fingerprint", known.SMTPFingerprint, login.SMTPFingerprint))
}

// keep saves a secret and the verifier that goes with it. With generate, an OAuth account gets a new local password.
func (a *Account) keep(ctx context.Context, s credentials.Secret, generate bool) (done Enrolled, err error) {
	done.Kept, err = a.secrets.Save(ctx, s)
	if err != nil {
		return done, fmt.Errorf("cannot save the OAuth tokens: %w", err)
	}
	if a.settings.OAuth == nil {
		a.secrets.GivePassword(s.Password)
		return done, a.secrets.SetLocalPassword(s.Password)
	}
	if generate {
		done.LocalPassword = credentials.NewLocalPassword()
		err = a.secrets.SetLocalPassword(done.LocalPassword)
	}
	return done, err
}

func (a *Account) newLocalPassword(context.Context) (Enrolled, error) {
	if a.Settings().OAuth == nil {
		return Enrolled{}, errors.New("only an OAuth account has a generated password; mail clients use this account's own")
	}
	password := credentials.NewLocalPassword()
	return Enrolled{LocalPassword: password}, a.currentSecrets().SetLocalPassword(password)
}

// Removal names an account to forget.
type Removal struct {
	Name  string
	Force bool
}

func (h *Host) remove(ctx context.Context, r Removal) (None, error) {
	a, err := h.Account(r.Name)
	if err != nil {
		return None{}, err
	}
	return None{}, h.edit(func() error {
		if err := a.closeForRemoval(r.Force); err != nil {
			return err
		}
		if err := config.Unset(h.opts.Paths.File, []string{"accounts", a.Name}); err != nil {
			a.reopen()
			return err
		}
		if a.Settings().PasswordCommand == "" {
			if err := a.currentSecrets().Forget(ctx); err != nil {
				a.log.Warn("cannot remove the account's secret from the keyring", "error", err)
			}
		}
		return disk.RemoveAll(a.dir())
	})
}

// closeForRemoval closes the account, unless it holds something that the server lacks.
func (a *Account) closeForRemoval(force bool) error {
	if force {
		_ = a.close() // whatever failed to be written is about to be deleted
		return nil
	}
	if err := dispensable(a.Store()); err != nil {
		return err
	}
	// A client may have logged an action since, so look again once none can.
	err := a.close()
	store, openErr := rmfstore.Open(a.host.opts.Paths.Store(a.Name))
	err = errors.Join(err, dispensable(store, openErr))
	if openErr == nil {
		err = errors.Join(err, store.Close())
	}
	if err != nil {
		a.reopen()
	}
	return err
}

func (a *Account) reopen() {
	a.turn.Lock()
	a.closed = false
	a.turn.Unlock()
	a.activate()
}

func dispensable(store *rmfstore.Store, openErr error) error {
	if openErr != nil {
		return fmt.Errorf("cannot tell whether actions are pending (%w); --force removes the account anyway", openErr)
	}
	counts, countErr := store.Counts()
	items, itemsErr := store.Items()
	if err := errors.Join(countErr, itemsErr); err != nil {
		return dispensable(nil, err)
	}
	if counts.Pending > 0 {
		return fmt.Errorf("the server has not had every change (%d pending); run `rmf sync` first, or give them up with --force", counts.Pending)
	}
	for _, item := range items {
		if item.Cause == rmfstore.MassLoss || item.Outcome == actions.Dropped && (item.Kind == actions.Append || item.Kind == actions.Send) {
			return fmt.Errorf("review item %d keeps a message that the server lacks; see `rmf review`, or give it up with --force", item.ID)
		}
	}
	return nil
}
