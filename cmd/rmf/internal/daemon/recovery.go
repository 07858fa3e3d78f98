package daemon

import (
	"context"
	"errors"
	"fmt"

	"rmf/actions"
	"rmf/cmd/rmf/internal/deleted"
	"rmf/cmd/rmf/internal/export"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

// For is an operation's input, for the named account.
type For[In any] struct {
	Account string
	In      In
}

// onStore adapts an operation that needs only an account's store.
func onStore[In, Out any](run func(review.Account, In) (Out, error)) func(*Host, context.Context, For[In]) (Out, error) {
	return func(h *Host, _ context.Context, request For[In]) (out Out, err error) {
		a, err := h.Account(request.Account)
		if err != nil {
			return out, err
		}
		account, err := a.review()
		if err != nil {
			return out, err
		}
		return run(account, request.In)
	}
}

// ReadHistory returns an account's changes, as review.Account.History does.
var ReadHistory = newOp("history", quick, onStore(review.Account.History))

// UndoRequest holds the arguments of review.Account.Undo.
type UndoRequest struct {
	Change string
	DryRun bool
	// PassOver asks for review.Account.PassOver too.
	PassOver bool
}

// Undo takes a change back.
var Undo = newOp("undo", quick, onStore(func(a review.Account, r UndoRequest) (review.Undone, error) {
	undone, err := a.Undo(r.Change, r.DryRun)
	if r.PassOver {
		err = a.PassOver(err)
	}
	return undone, err
}))

// Restoration holds the arguments of rmfstore.Store.RestoreDeleted.
type Restoration struct {
	Keys []actions.MessageKey
	Into string
}

// The operations on deleted mail. Restoring and erasing return how many messages that took in.
var (
	ListDeleted = newOp("deleted", quick, onStore(func(a review.Account, _ None) ([]deleted.Message, error) {
		all, _, err := deleted.Search(a, "", -1)
		return all, err
	}))
	SelectDeleted = newOp("deleted-select", quick, onStore(func(a review.Account, s deleted.Selection) ([]actions.MessageKey, error) {
		return s.Keys(a)
	}))
	RestoreDeleted = newOp("deleted-restore", quick, onStore(func(a review.Account, r Restoration) (int, error) {
		return adviseOnKeys(a.Store.RestoreDeleted(r.Keys, r.Into))
	}))
	EraseDeleted = newOp("deleted-erase", slow, onStore(func(a review.Account, keys []actions.MessageKey) (int, error) {
		return adviseOnKeys(a.Store.EraseDeleted(keys))
	}))
)

func adviseOnKeys(n int, err error) (int, error) {
	if errors.Is(err, rmfstore.ErrNotKept) {
		return 0, fmt.Errorf("%w; `rmf deleted` lists the IDs", err)
	}
	return n, err
}

// The operations of an export.
var (
	ListForExport = newOp("export-list", quick, onStore(func(a review.Account, path string) ([]export.Folder, error) {
		return export.List(a.Store, path)
	}))
	ReadForExport = newOp("export-read", quick, onStore(func(a review.Account, r export.Request) ([]export.Piece, error) {
		return export.Read(a.Store, r)
	}))
)
