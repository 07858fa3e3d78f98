package run

import (
	"context"
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/search"
)

// Outcome is a schedule that has run from start to end.
type Outcome struct {
	Set      []bool
	Schedule []int32
	Value    int64 // negative if a pinned node failed, and there is no schedule
	Bound    int64 // no schedule is worth more
	Failed   []Failure
	moves    []move
}

// move brings nodes as early or as late in a schedule as Order allows.
type move struct {
	nodes []int32
	late  bool
}

type planner struct {
	*Machine
	ctx      context.Context
	m        *model.Model
	excluded []int32
	limits   search.Limits
	static   search.Solution // the best set if nothing fails
	passes   int
}

// Solve executes the best schedule it can find without the excluded nodes.
func (x *Machine) Solve(ctx context.Context, m *model.Model, excluded []int32, limits search.Limits) (Outcome, error) {
	p := planner{Machine: x, ctx: ctx, m: m, excluded: excluded, limits: limits}
	p.static = search.Solve(ctx, m, excluded, limits)
	best, err := p.attempt(nil, nil)
	if err == nil && len(best.Failed) > 0 {
		err = p.retry(&best)
		if err == nil {
			err = x.Goto(best.Schedule)
		}
	}
	best.Bound = p.static.Bound
	return best, err
}

// attempt plans without the failed nodes and executes the plan, until one runs
// with no further failure.
func (p *planner) attempt(failed []Failure, moves []move) (Outcome, error) {
	const patience = 3 // passes before rivals are tested ahead of their turn
	o := Outcome{Failed: failed, moves: moves}
	for pass := 1; ; pass++ {
		p.passes++
		o.Set, o.Value = p.plan(o.Failed, o.Set)
		o.Schedule = p.m.Sort(o.Set)
		for _, mv := range moves {
			o.Schedule = mv.apply(p.m, o.Schedule, o.Set)
		}
		fresh, err := p.try(p.m, o.Schedule)
		if err != nil || len(fresh) == 0 {
			return o, err
		}
		o.Failed = append(o.Failed, fresh...)
		if slices.ContainsFunc(fresh, func(f Failure) bool { return p.m.IsPinned(f.Node) }) {
			return Outcome{Value: -1, Failed: o.Failed, moves: moves}, nil
		}
		if pass >= patience {
			o.Failed = append(o.Failed, p.hopelessRivals(fresh, o.Failed)...)
		}
	}
}

// plan returns the best set without the failed nodes. Once the context is done
// it only takes away from the last set, which soon ends the passes.
func (p *planner) plan(failed []Failure, last []bool) ([]bool, int64) {
	if len(failed) == 0 {
		return p.static.Set, p.static.Value
	}
	out := slices.Clip(p.excluded)
	for _, f := range failed {
		out = append(out, f.Node)
	}
	if last != nil && p.ctx.Err() != nil {
		set := slices.Clone(last)
		for _, v := range model.Spread(&p.m.NeededBy, make([]bool, len(set)), out...) {
			set[v] = false
		}
		return set, p.m.Sum(set)
	}
	// All later searches together cost no more than the first was allowed.
	limits := p.limits
	limits.Work /= 4
	s := search.Solve(p.ctx, p.m, out, limits)
	p.limits.Work -= s.Work
	if s.Value < s.Bound {
		s.Merge(p.m, p.static.Set, out)
	}
	return s.Set, s.Value
}

// hopelessRivals returns the untried rivals of fresh failures whose needs have
// run and whose precondition is false. Otherwise a large group of them would
// take a pass for each.
func (p *planner) hopelessRivals(fresh, known []Failure) (hopeless []Failure) {
	done, seen := make([]bool, p.m.Len()), make([]bool, p.m.Len())
	for _, v := range p.trail {
		done[v], seen[v] = true, true
	}
	for _, f := range known {
		seen[f.Node] = true
	}
	for _, f := range fresh {
		for _, g := range p.m.GroupsOf.Of(f.Node) {
			for _, v := range p.m.Groups.Of(g) {
				if needs := p.m.Needs.Of(v); !seen[v] && model.Count(needs, done) == len(needs) && !p.ready(v) {
					hopeless = append(hopeless, Failure{Node: v})
				}
				seen[v] = true
			}
		}
	}
	return slices.DeleteFunc(hopeless, func(f Failure) bool { return p.m.IsPinned(f.Node) })
}

func (mv move) apply(m *model.Model, schedule []int32, set []bool) []int32 {
	moved := make([]bool, len(set))
	for queue := slices.Clone(mv.nodes); len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if moved[v] || !set[v] {
			continue
		}
		moved[v] = true
		if mv.late {
			queue = append(queue, m.After.Of(v)...)
		} else {
			queue = append(append(queue, m.Before.Of(v)...), m.Needs.Of(v)...)
		}
	}
	result := make([]int32, 0, len(schedule))
	for _, turn := range [2]bool{!mv.late, mv.late} {
		for _, v := range schedule {
			if moved[v] == turn {
				result = append(result, v)
			}
		}
	}
	return result
}
