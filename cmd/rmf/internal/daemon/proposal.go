package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/reconciler"
)

// The operations that return the named account's proposal.
var (
	// DryRun pulls from the server first, and writes nothing to it.
	DryRun = newOp("dry-run", slow, onAccount(func(a *Account, ctx context.Context) (review.Proposal, error) {
		return a.propose(ctx, func(ctx context.Context, r *reconciler.Reconciler) error {
			_, err := r.Propose(ctx)
			return err
		})
	}))
	// GetProposal plans from the store alone.
	GetProposal = newOp("proposal", quick, onAccount((*Account).proposal))
)

func (a *Account) proposal(ctx context.Context) (review.Proposal, error) {
	return a.propose(ctx, func(context.Context, *reconciler.Reconciler) error { return nil })
}

// propose returns the proposal as it stands after first.
func (a *Account) propose(ctx context.Context, first func(context.Context, *reconciler.Reconciler) error) (review.Proposal, error) {
	account, err := a.review()
	if err != nil {
		return review.Proposal{}, err
	}
	var p reconciler.Proposal
	var held bool
	err = a.WithReconciler(ctx, func(ctx context.Context, r *reconciler.Reconciler) (err error) {
		err = first(ctx, r)
		if err == nil {
			p, held, err = r.Proposal(ctx)
		}
		return err
	})
	if err != nil {
		return review.Proposal{}, err
	}
	return account.Proposal(p.ID, p.Decisions, held)
}

// Rule carries out a person's ruling, and returns the proposal as it then stands.
var Rule = newOp("proposal-rule", slow, func(h *Host, ctx context.Context, ruling review.Ruling) (review.Proposal, error) {
	a, _, err := h.owner(ruling.ID)
	if err != nil {
		return review.Proposal{}, err
	}
	return a.rule(ctx, ruling)
})

func (a *Account) rule(ctx context.Context, ruling review.Ruling) (review.Proposal, error) {
	current, err := a.proposal(ctx)
	if err != nil {
		return current, err
	}
	_, id := review.SplitID(ruling.ID)
	if _, latest := review.SplitID(current.ID); latest != id {
		return current, review.ErrOutdated
	}
	step := slices.IndexFunc(current.Steps, func(s review.Step) bool { return s.Seq == ruling.Step })
	force, forcing := map[review.Verb]actions.Force{review.Include: actions.ForceIn, review.Exclude: actions.ForceOut, review.Release: actions.Unforced}[ruling.Verb]
	after, err := a.propose(ctx, func(ctx context.Context, r *reconciler.Reconciler) error {
		switch {
		case ruling.Verb == review.Accept:
			return r.Accept(ctx, id)
		case ruling.Verb == review.Another:
			return r.Another(ctx, id)
		case !forcing || step < 0:
			return fmt.Errorf("the proposal has no step %d; `rmf proposal` lists them", ruling.Step)
		case ruling.Verb == review.Include && current.Steps[step].Final:
			return fmt.Errorf("step %d cannot be forced in: %s", ruling.Step, current.Steps[step].Reason)
		}
		return r.Force(ctx, id, force, current.Steps[step].Seqs...)
	})
	if errors.Is(err, reconciler.ErrOutdated) {
		return after, review.ErrOutdated
	} else if err == nil && ruling.Verb == review.Another && after.ID == current.ID {
		return after, errors.New("there is no other way to settle these conflicts")
	}
	return after, err
}
