package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

// Repaired is what a repair did.
type Repaired struct {
	// Fetched counts the damaged messages that were downloaded again.
	Fetched int
	// Lost names the damaged messages that only rmf had.
	Lost []string
}

// Repair fetches the named account's damaged content again, and then checks the store.
var Repair = newOp("repair", slow, onAccount((*Account).repair))

func (a *Account) repair(ctx context.Context) (done Repaired, err error) {
	account, err := a.review()
	if err != nil {
		return done, err
	}
	if err := account.Store.Repair(); err != nil {
		return done, err
	}
	before, err := account.Store.Damages()
	if err != nil {
		return done, err
	}
	fetchErr := a.fetchDamaged(ctx, before)
	after, err := account.Store.Damages()
	if err != nil {
		return done, err
	}
	done.Fetched = max(0, len(before)-len(after))
	for _, d := range after {
		if !d.OnServer {
			done.Lost = append(done.Lost, account.Damaged(d))
		}
	}
	if unsent := len(after) - len(done.Lost); unsent > 0 {
		return done, fmt.Errorf("%s could not be fetched again yet, and only rmf had %d more: %w",
			review.Count(unsent, "damaged message"), len(done.Lost), cmp.Or(fetchErr, rmfstore.ErrNotCached))
	}
	return done, account.Store.Check()
}

func (a *Account) fetchDamaged(ctx context.Context, damages []rmfstore.Damage) error {
	keys := map[rmfstore.Level][]actions.MessageKey{}
	for _, d := range damages {
		if d.OnServer {
			keys[d.Was] = append(keys[d.Was], d.Key)
		}
	}
	var errs []error
	for level, keys := range keys {
		errs = append(errs, a.fetch(ctx, keys, level == rmfstore.HeaderOnly))
	}
	return errors.Join(errs...)
}
