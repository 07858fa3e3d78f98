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
			roots, seen[root] = append(roots, root), true
		}
	}
	return roots
}

func (p Proposal) needsApproval() bool { return len(p.open()) > 0 }

// Propose pulls and plans. It writes nothing to the server.
func (r *Reconciler) Propose(ctx context.Context) (proposal Proposal, err error) {
	rd := &round{Reconciler: r}
	err = r.connected(ctx, func(ctx context.Context) error {
		if err := rd.pull(ctx, true); err != nil {
			return err
		}
		p, err := rd.plan(ctx, true)
		proposal = p.Proposal
		return err
	})
	return proposal, err
}

// Proposal plans against the server as last seen, and reports whether the result waits for approval.
func (r *Reconciler) Proposal(ctx context.Context) (Proposal, bool, error) {
	p, err := (&round{Reconciler: r}).plan(ctx, false)
	return p.Proposal, err == nil && r.opts.Ask && p.needsApproval(), err
}

// revise calls change with the current proposal, if that has the given ID.
func (r *Reconciler) revise(ctx context.Context, id string, change func(Proposal) error) error {
	defer r.signal()
	return r.inTurn(ctx, func() error {
		p, _, err := r.Proposal(ctx)
		if err != nil {
			return err
		} else if p.ID != id {
			return ErrOutdated
		}
		return change(p)
	})
}

// Force rules on the decisions that cover some entries of the log; Unforced takes a ruling back. Forcing a
// dependant in rules on the conflict that took it along, and forcing one out takes its own dependants along,
// so parcels stay whole.
func (r *Reconciler) Force(ctx context.Context, id string, force actions.Force, seqs ...actions.Seq) error {
	return r.revise(ctx, id, func(p Proposal) error {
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
			if ruled = append(ruled, entries(d)...); force != actions.ForceOut && !roots[d.Root()] {
				ruled, roots[d.Root()] = append(ruled, entries(d.Root())...), true
			}
		}
		if len(ruled) == 0 {
			return ErrOutdated
		}
		return r.mirror.Commit(func(tx *rmfstore.Tx) { tx.Force(ruled, force) })
	})
}

func entries(d *actions.Decision) []actions.Seq { return append(slices.Clone(d.Seqs), d.Intent.Seq) }

// Another moves on to the next proposal. Each conflict can be settled as the preferences say or the other
// way; the combinations come in turn, and then again from the first.
func (r *Reconciler) Another(ctx context.Context, id string) error {
	return r.revise(ctx, id, func(p Proposal) error {
		for tries := 0; p.ID == id && tries < 16; tries++ {
			roots := p.open()
			slices.SortFunc(roots, func(a, b *actions.Decision) int { return int(a.Intent.Seq - b.Intent.Seq) })
			err := r.mirror.Commit(func(tx *rmfstore.Tx) {
				for _, d := range roots {
					switch {
					case d.Intent.Progress.Force != actions.Unforced:
						tx.Force(entries(d), actions.Unforced)
						continue
					case d.Outcome == actions.Adjusted:
						tx.Force(entries(d), actions.ForceOut)
					default:
						tx.Force(entries(d), actions.ForceIn)
					}
					return
				}
			})
			if err != nil {
				return err
			}
			if p, _, err = r.Proposal(ctx); err != nil {
				return err
			}
		}
		if p.ID == id {
			return errors.New("there is no other way to settle these conflicts; accept the proposal, or leave it for later")
		}
		return nil
	})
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
	rd := &round{Reconciler: r, approve: accept, yield: func() bool { return true }}
	err := rd.run(ctx)
	r.signal()
	if !errors.Is(err, ErrOffline) && !errors.Is(err, upstream.ErrUnreachable) {
		return err
	} else if rd.approve == nil {
		return nil
	}
	r.note(func(s *Status) { s.Held = false })
	return r.revise(ctx, id, accept)
}
