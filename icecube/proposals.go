package icecube

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/run"
)

// Proposals yields the schedule of Solve, and then others, each with a new set
// of actions that brings back one that an earlier proposal dropped. It offers
// the most valuable it has found first, and need not find every schedule.
//
// Each proposal is executed when it is yielded: break out of the loop to accept
// it. If the loop runs to its end, the state is as it was before. An error is
// yielded with a nil Result and ends the loop.
func (p *Problem) Proposals(ctx context.Context, opts Options) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		s, err := p.start(opts)
		if err == nil {
			err = (&proposer{session: s, seen: map[string]bool{}}).run(ctx, yield)
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

type proposal struct {
	run.Outcome
	include []int32
	next    int32  // the first action not yet forced in to make another proposal
	covered []bool // the actions that could give nothing new
}

type proposer struct {
	*session
	seen           map[string]bool
	ready, offered []*proposal
}

func (p *proposer) run(ctx context.Context, yield func(*Result, error) bool) error {
	first, err := p.solve(ctx, p.included, p.limits)
	if err != nil {
		return err
	}
	p.add(first, p.included)
	for len(p.ready) > 0 && ctx.Err() == nil {
		best := slices.MaxFunc(p.ready, func(a, b *proposal) int { return cmp.Compare(a.Value, b.Value) })
		p.ready = slices.DeleteFunc(p.ready, func(c *proposal) bool { return c == best })
		p.offered = append(p.offered, best)
		if err := p.machine.Goto(best.Schedule); err != nil {
			return err
		}
		if !yield(p.result(best.Outcome, first.Bound), nil) {
			return nil
		}
		if err := p.explore(ctx); err != nil {
			return err
		}
	}
	return errors.Join(p.machine.Goto(nil), ctx.Err())
}

// explore forces dropped actions into the proposals made so far, one at a time.
// A large problem gets fewer tries, unless they find nothing.
func (p *proposer) explore(ctx context.Context) error {
	tries := min(1+200_000/(1+p.m.Size()), 64)
	limits := p.limits
	limits.Work /= tries
	for len(p.offered) > 0 && (tries > 0 || len(p.ready) == 0) && ctx.Err() == nil {
		from := p.offered[0]
		v := from.next
		if v == p.m.Len() {
			p.offered = p.offered[1:]
			continue
		}
		from.next++
		if from.covered == nil {
			from.covered = make([]bool, p.m.Len())
			model.Spread(&p.m.NeededBy, from.covered, p.excluded...)
		}
		if from.Set[v] || from.covered[v] {
			continue
		}
		tries--
		include := append(slices.Clip(from.include), v)
		o, err := p.solve(ctx, include, limits)
		if err == nil {
			p.add(o, include)
		} else if !errors.Is(err, ErrInclude) {
			return err
		}
		// What needs v fails with it, or is best served by this schedule if that holds it.
		for _, w := range model.Spread(&p.m.NeededBy, make([]bool, p.m.Len()), v) {
			from.covered[w] = from.covered[w] || err != nil || o.Set[w]
		}
	}
	return nil
}

func (p *proposer) add(o run.Outcome, include []int32) {
	key := make([]byte, len(o.Set)/8+1)
	for _, v := range o.Schedule {
		key[v/8] |= 1 << (v % 8)
	}
	if !p.seen[string(key)] {
		p.seen[string(key)] = true
		p.ready = append(p.ready, &proposal{Outcome: o, include: include})
	}
}
