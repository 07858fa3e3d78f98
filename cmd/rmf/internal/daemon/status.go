package daemon

import (
	"context"
	"time"

	"rmf/reconciler"
	"rmf/rmfstore"
)

// Status describes an account. Its JSON is the output of `rmf status --json`.
type Status struct {
	Account string `json:"account"`
	Server  string `json:"server"`
	// Daemon says whether `rmf serve` runs.
	Daemon     bool             `json:"daemon"`
	Connection reconciler.State `json:"connection"`
	// Error is why the last attempt failed, and Retry when the next is due.
	Error    string    `json:"error,omitempty"`
	Retry    time.Time `json:"retry,omitzero"`
	LastSync time.Time `json:"last_sync,omitzero"`
	Progress Progress  `json:"progress,omitzero"`

	Folders  int `json:"folders"`
	Messages int `json:"messages"`
	// Cached counts the messages that can be read offline.
	Cached int `json:"cached"`
	// Pending counts the log's actions, one for each message or folder, and Changes groups them as `rmf log` does.
	Pending int `json:"pending"`
	Changes int `json:"pending_changes"`
	Review  int `json:"review"`
	// Outbox counts the messages that wait to be sent, and SendError is why the SMTP server could not be used.
	Outbox    int    `json:"outbox"`
	SendError string `json:"send_error,omitempty"`
	// Held says that a schedule waits for approval.
	Held     bool     `json:"held"`
	Problems []string `json:"problems"`
}

// Progress counts the bodies of the download that is under way.
type Progress struct {
	Done  int `json:"done"`
	Total int `json:"total"`
}

// The operations that describe the named account.
var (
	GetStatus = newOp("status", quick, onAccount((*Account).Status))
	// GetProgress reads nothing from the store, so it can be called often.
	GetProgress = newOp("progress", quick, onAccount(func(a *Account, ctx context.Context) (Progress, error) {
		s, err := a.connection(ctx)
		return Progress{s.Done, s.Total}, err
	}))
)

// Status describes the account, without waiting for the server.
func (a *Account) Status(ctx context.Context) (Status, error) {
	s, err := a.connection(ctx)
	if err != nil {
		return Status{}, err
	}
	if a.waitsForClient(s) {
		s.State = Waiting
		s.Retry = time.Time{}
	}
	counts, err := a.counts()
	if err != nil {
		return Status{}, err
	}
	status := Status{
		Account: a.Name, Server: a.Settings().Server.String(), Daemon: a.host.serving,
		Connection: s.State, Error: s.Error, Retry: s.Retry, LastSync: s.LastSync, Progress: Progress{s.Done, s.Total},
		Folders: counts.Folders, Messages: counts.Messages, Cached: counts.Messages - counts.Uncached,
		Pending: counts.Pending, Review: counts.Review, Held: s.Held, Problems: append([]string{}, s.Problems...),
	}
	status.Changes, err = a.countChanges(counts)
	if err == nil {
		err = a.outboxStatus(ctx, &status)
	}
	return status, err
}

// countChanges counts as one change the actions that only complete others, if they alone are left.
func (a *Account) countChanges(counts rmfstore.Counts) (int, error) {
	store, err := a.Store()
	if err != nil || counts.Pending == 0 {
		return 0, err
	}
	changes, err := store.CountChanges()
	return max(changes, 1), err
}

func (a *Account) connection(ctx context.Context) (s reconciler.Status, err error) {
	err = a.WithReconciler(ctx, func(_ context.Context, r *reconciler.Reconciler) error {
		s = r.Status()
		return nil
	})
	return s, err
}

func (a *Account) counts() (rmfstore.Counts, error) {
	store, err := a.Store()
	if err != nil {
		return rmfstore.Counts{}, err
	}
	return store.Counts()
}
