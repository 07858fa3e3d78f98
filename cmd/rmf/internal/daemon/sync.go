package daemon

import (
	"context"
	"errors"

	"rmf/cmd/rmf/internal/credentials"
	"rmf/reconciler"
)

// Synced is what one sync did. Its JSON is the output of `rmf sync --json`.
type Synced struct {
	Account string `json:"account"`
	// Sent counts the outgoing messages that went to all their recipients.
	Sent int `json:"sent,omitempty"`
	// Arrived and Removed count the server's messages, and Downloaded those that were cached, if only their header.
	Arrived    int `json:"arrived"`
	Removed    int `json:"removed"`
	Downloaded int `json:"downloaded"`
	// These count actions.
	Done     int `json:"done"`
	Adjusted int `json:"adjusted"`
	Dropped  int `json:"dropped"`
	Pending  int `json:"pending"`
	// Review counts all open review items, however old.
	Review int `json:"review"`
	// Held says that a schedule waits for approval.
	Held     bool     `json:"held"`
	Problems []string `json:"problems"`
}

// Sync reconciles the named account now.
var Sync = newOp("sync", slow, onAccount((*Account).Sync))

// Sync sends what waits and reconciles now, and returns once the log is settled and bodies are cached.
func (a *Account) Sync(ctx context.Context) (Synced, error) {
	var r reconciler.Report
	var sent int
	err := a.withEngine(ctx, func(ctx context.Context, e *engine) (err error) {
		r, sent, err = e.sender.Sync(ctx)
		return err
	})
	if err != nil {
		return Synced{}, err
	}
	if account, err := a.review(); err == nil && a.host.serving {
		_ = account.PostNotices() // so that clients have them on return; keepNotices logs a failure
	}
	store, err := a.Store()
	if err != nil {
		return Synced{}, err
	}
	items, err := store.Items() // Counts would go over every message.
	return Synced{
		Account: a.Name, Sent: sent, Arrived: r.Arrived, Removed: r.Removed, Downloaded: r.Downloaded,
		Done: r.Done, Adjusted: r.Adjusted, Dropped: r.Dropped, Pending: r.Pending, Review: len(items),
		Held: r.Held, Problems: append([]string{}, r.Problems...),
	}, err
}

// TypedPassword is what the user gave for an account whose password has no other source.
type TypedPassword struct{ Account, Password string }

// GivePassword has the holder of the data folder keep a password in memory, until the server refuses it.
var GivePassword = newOp("give-password", slow, func(h *Host, _ context.Context, p TypedPassword) (None, error) {
	a, err := h.Account(p.Account)
	if err == nil {
		a.currentSecrets().GivePassword(p.Password)
	}
	return None{}, err
})

// NeedsPassword reports whether an operation failed for want of GivePassword.
func NeedsPassword(err error) bool { return errors.Is(err, credentials.ErrNoPassword) }
