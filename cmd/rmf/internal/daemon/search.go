package daemon

import (
	"context"

	"rmf/cmd/rmf/internal/search"
)

// SearchRequest is the input of Search. A Limit of 0 is none.
type SearchRequest struct {
	Account string
	Query   search.Query
	Limit   int
}

// Search looks through an account's cached mail.
var Search = newOp("search", slow, func(h *Host, ctx context.Context, r SearchRequest) (search.Result, error) {
	a, err := h.Account(r.Account)
	if err != nil {
		return search.Result{}, err
	}
	store, err := a.Store()
	if err != nil {
		return search.Result{}, err
	}
	if !h.serving { // The daemon does that in the background.
		if err := store.UpdateIndex(ctx); err != nil && ctx.Err() == nil {
			a.warnOfIndex(err)
		}
	}
	result, err := search.Run(ctx, store, r.Query, r.Limit)
	if err != nil {
		return result, err
	}
	status, err := a.connection(ctx)
	result.Unsynced = err == nil && status.LastSync.IsZero() // what was found stands, whatever ails the connection
	return result, nil
})

func (a *Account) warnOfIndex(err error) {
	a.log.Warn("searches will be slower until the index can be written", "error", err)
}
