package icecube

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/run"
	"rmf/icecube/internal/search"
)

// DefaultIterations is about a second of search.
const DefaultIterations = 100_000_000

var (
	// ErrInclude means that no schedule was found that holds all of
	// Options.Include. The application's state is unchanged.
	ErrInclude = errors.New("icecube: the included actions cannot all be scheduled")
	// ErrRollback means that an action could not be undone, or failed when run
	// again in the same state. The application's state is then undefined.
	ErrRollback = run.ErrState
)

// Options tunes a search. The zero value is the default.
type Options struct {
	// Seed selects the random choices of the local search.
	Seed uint64
	// Include and Exclude force actions into and out of the schedule.
	Include, Exclude []ID
	// Target, if positive, stops the search at a schedule worth that much.
	Target int64
	// Iterations limits the steps of search that follow the linear-time work,
	// whatever the speed of the machine. Zero means DefaultIterations.
	Iterations int
}

// session is one call of Solve or Proposals.
type session struct {
	m            *model.Model
	alternatives int32 // groups before this one are choices, the rest conflicts
	included     []int32
	excluded     []int32
	limits       search.Limits
	machine      run.Machine
}

// Solve chooses a schedule and executes it: on return, the application's state
// is that of having run Result.Schedule in order.
//
// If ctx ends before a schedule is proven optimal, Solve returns the best one
// so far, executed, together with ctx's error. With any other error the Result
// is nil.
func (p *Problem) Solve(ctx context.Context, opts Options) (*Result, error) {
	s, err := p.start(opts)
	if err != nil {
		return nil, err
	}
	o, err := s.solve(ctx, s.included, s.limits)
	if err != nil {
		return nil, err
	}
	res := s.result(o, o.Bound)
	if !res.Optimal {
		err = ctx.Err()
	}
	return res, err
}

func (p *Problem) start(opts Options) (*session, error) {
	if p.err != nil {
		return nil, p.err
	}
	if opts.Iterations < 0 {
		return nil, fmt.Errorf("icecube: Options.Iterations is %d; it must not be negative", opts.Iterations)
	}
	s := &session{
		alternatives: p.alternatives.Rows(), included: nodes(opts.Include), excluded: nodes(opts.Exclude),
		limits:  search.Limits{Seed: opts.Seed, Target: opts.Target, Work: opts.Iterations},
		machine: run.Machine{Actions: p.actions},
	}
	for _, id := range slices.Concat(opts.Include, opts.Exclude) {
		if id < 0 || int(id) >= len(p.values) {
			return nil, fmt.Errorf("icecube: Options forces action %d, which Add has not returned", id)
		}
	}
	if s.limits.Work == 0 {
		s.limits.Work = DefaultIterations
	}
	// Alternatives come first: the greedy start and the bound both favour early groups.
	s.m = model.New(p.values, p.order, p.needs, model.Join(p.alternatives, p.exclusives))
	if len(p.objects) > 1 {
		s.m = p.withObjectConstraints(s.m)
	}
	for _, state := range p.states {
		s.machine.Restore = append(s.machine.Restore, state.Checkpoint())
	}
	return s, nil
}

func nodes(ids []ID) []int32 {
	list := make([]int32, len(ids))
	for i, id := range ids {
		list[i] = int32(id)
	}
	return list
}

// solve executes the best schedule that holds include.
func (s *session) solve(ctx context.Context, include []int32, limits search.Limits) (run.Outcome, error) {
	m := s.m
	if len(include) > 0 {
		pinned := *m
		pinned.Pinned = make([]bool, m.Len())
		m = &pinned
		model.Spread(&m.Needs, m.Pinned, include...)
		if i := slices.IndexFunc(s.excluded, m.IsPinned); i >= 0 {
			return run.Outcome{}, fmt.Errorf("%w: they need action %d, which is excluded", ErrInclude, s.excluded[i])
		}
		if !m.Sound(m.Pinned) {
			return run.Outcome{}, fmt.Errorf("%w: with all they need, they hold two of a group or an Order cycle", ErrInclude)
		}
	}
	o, err := s.machine.Solve(ctx, m, s.excluded, limits)
	if err == nil && o.Value < 0 {
		i := slices.IndexFunc(o.Failed, func(f run.Failure) bool { return m.IsPinned(f.Node) })
		err = fmt.Errorf("%w: action %d fails when run", ErrInclude, o.Failed[i].Node)
	}
	return o, err
}

func (s *session) result(o run.Outcome, bound int64) *Result {
	res := &Result{Schedule: make([]ID, len(o.Schedule)), Value: o.Value, Optimal: o.Value >= bound, session: s}
	for i, v := range o.Schedule {
		res.Schedule[i] = ID(v)
	}
	res.Dropped = s.explain(o)
	return res
}
