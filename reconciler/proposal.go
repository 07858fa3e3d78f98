package reconciler

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/pull"
	"rmf/rmfstore"
)

// Proposal is a schedule for the pending log, before it is carried out.
type Proposal struct {
	// ID changes whenever the conflicts, or the way they are settled, do.
	ID        string
	Decisions []*actions.Decision
}

func propose(decisions []*actions.Decision) Proposal {
	var lines []string
	for _, d := range decisions {
		if d.Listed() {
			lines = append(lines, fmt.Sprintln(d.Seqs, d.Outcome, d.Causes, d.Theirs))
		}
	}
	slices.Sort(lines)
	hash := sha256.New()
	for _, line := range lines {
		hash.Write([]byte(line))
	}
	return Proposal{hex.EncodeToString(hash.Sum(nil)[:6]), decisions}
}

// open returns the conflicts that a person has yet to accept. A refusal leaves nothing to choose.
func (p Proposal) open() (roots []*actions.Decision) {
	seen := map[*actions.Decision]bool{}
	for _, d := range p.Decisions {
		root := d.Root()
		if d.Listed() && !seen[root] && !d.Accepted() && root.Intent.Seq != 0 && !slices.Contains(root.Causes, actions.Refused) {
			roots = append(roots, root)
			seen[root] = true
		}
	}
	return roots
}

func (p Proposal) needsApproval() bool { return len(p.open()) > 0 }

// Propose pulls and plans. It writes nothing to the server.
func (r *Reconciler) Propose(ctx context.Context) (proposal Proposal, err error) {
	rd := &round{Reconciler: r}
	err = r.connected(ctx, func(ctx context.Context) error {
		if err := rd.pull(ctx, pull.Compared); err != nil {
			return err
		}
		p, _, err := rd.plan(ctx, true)
		proposal = p.Proposal
		return err
	})
	return proposal, err
}

// Proposal plans against the server as last seen, and reports whether the result waits for approval.
func (r *Reconciler) Proposal(ctx context.Context) (Proposal, bool, error) {
	p, _, err := (&round{Reconciler: r}).plan(ctx, false)
	return p.Proposal, err == nil && r.opts.Ask && p.needsApproval(), err
}

// revise calls change with the current proposal and its situation, if that has the given ID.
func (r *Reconciler) revise(ctx context.Context, id string, change func(Proposal, actions.Situation) error) error {
	defer r.signal()
	return r.inTurn(ctx, func() error {
		p, s, err := (&round{Reconciler: r}).plan(ctx, false)
		if err != nil {
			return err
		}
		if p.ID != id {
			return ErrOutdated
		}
		return change(p.Proposal, s)
	})
}

// Force rules on the decisions that cover some entries of the log; Unforced takes a ruling back. Forcing a
// dependant in rules on the conflict that took it along, and forcing one out takes its own dependants along,
// so parcels stay whole.
func (r *Reconciler) Force(ctx context.Context, id string, force actions.Force, seqs ...actions.Seq) error {
	return r.revise(ctx, id, func(p Proposal, _ actions.Situation) error {
		named := map[actions.Seq]bool{}
		for _, seq := range seqs {
			named[seq] = true
		}
		var ruled []actions.Seq
		roots := map[*actions.Decision]bool{}
		for _, d := range p.Decisions {
			if !slices.ContainsFunc(d.Seqs, func(seq actions.Seq) bool { return named[seq] }) {
				continue
			}
			ruled = append(ruled, entries(d)...)
			if force != actions.ForceOut && !roots[d.Root()] {
				roots[d.Root()] = true
				ruled = append(ruled, entries(d.Root())...)
			}
		}
		if len(ruled) == 0 {
			return ErrOutdated
		}
		return r.mirror.Commit(func(tx *rmfstore.Tx) { tx.Force(ruled, force) })
	})
}

func entries(d *actions.Decision) []actions.Seq { return append(slices.Clone(d.Seqs), d.Intent.Seq) }

// maxProposals is how many of the engine's proposals Another goes through before it starts again.
const maxProposals = 100

// Another moves on to the engine's next proposal. They come by falling value, and then again from the first.
func (r *Reconciler) Another(ctx context.Context, id string) error {
	return r.revise(ctx, id, func(p Proposal, s actions.Situation) error {
		rulings, err := p.nextRulings(ctx, s)
		if err != nil {
			return err
		}
		return r.mirror.Commit(func(tx *rmfstore.Tx) {
			for seq, force := range rulings {
				tx.Force([]actions.Seq{seq}, force)
			}
		})
	})
}

// nextRulings returns those of the proposal after this one. If this one is the last, or a person's own, it returns
// those of the first.
func (p Proposal) nextRulings(ctx context.Context, s actions.Situation) (map[actions.Seq]actions.Force, error) {
	var first map[actions.Seq]actions.Force
	seen := map[string]bool{}
	for next, err := range actions.Proposals(ctx, s) {
		if err != nil {
			return nil, err
		}
		id := propose(next.Decisions).ID
		if seen[p.ID] && !seen[id] {
			return next.Rulings, nil
		}
		if first == nil && id != p.ID {
			first = next.Rulings
		}
		seen[id] = true
		if len(seen) == maxProposals {
			break
		}
	}
	switch {
	case first != nil:
		return first, nil
	case !slices.ContainsFunc(p.Decisions, (*actions.Decision).Listed):
		return nil, errors.New("there is no other way, since no pending change meets a conflict")
	}
	return nil, errors.New("there is no other way to settle these conflicts; accept the proposal, or leave it for later")
}

// Accept approves a proposal, and carries it out unless the server has outdated it. If the server is out of
// reach, the approval is kept for the next round.
func (r *Reconciler) Accept(ctx context.Context, id string) error {
	accept := func(p Proposal) error {
		if p.ID != id {
			return ErrOutdated
		}
		return r.mirror.Commit(func(tx *rmfstore.Tx) {
			for _, root := range p.open() {
				tx.Note([]actions.Seq{root.Intent.Seq}, root.Conflict)
			}
		})
	}
	rd := &round{Reconciler: r, approve: accept, brief: true}
	err := rd.run(ctx)
	r.signal()
	if !errors.Is(err, ErrOffline) && !errors.Is(err, upstream.ErrUnreachable) {
		return err
	} else if rd.approve == nil {
		return nil
	}
	r.note(func(s *Status) { s.Held = false })
	return r.revise(ctx, id, func(p Proposal, _ actions.Situation) error { return accept(p) })
}
