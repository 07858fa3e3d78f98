package icecube

import (
	"context"
	"errors"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/search"
)

// Options tunes one call of Solve. The zero value is the default.
type Options struct {
	Seed             uint64
	Include, Exclude []ID // actions forced into and out of the schedule
}

// Result is a proposed schedule.
type Result struct {
	Schedule []ID
	Value    int64
	Optimal  bool
	Dropped  []Drop
}

// Solve chooses a schedule and executes it.
func (p *Problem) Solve(ctx context.Context, opts Options) (*Result, error) {
	if !p.known("Include", opts.Include...) || !p.known("Exclude", opts.Exclude...) || p.err != nil {
		return nil, p.err
	}
	m := model.New(p.values, p.order, p.needs, p.groups)
	m.Pinned = make([]bool, m.Len())
	banned, why := make([]bool, m.Len()), make([]Reason, m.Len())
	for _, id := range opts.Include {
		model.Spread(&m.Needs, m.Pinned, int32(id))
	}
	for _, id := range opts.Exclude {
		banned[id], why[id] = true, ReasonExcluded
	}
	for first := true; ; first = false {
		for v := range m.Len() {
			if banned[v] && m.Pinned[v] || v == 0 && !m.Sound(m.Pinned) {
				return nil, errors.New("icecube: the included actions cannot all be scheduled")
			}
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		set, optimal := search.Solve(m, banned)
		res := &Result{Value: m.Sum(set), Optimal: optimal && first}
		failed := false
		for _, v := range m.Sort(set) {
			if a := p.action(ID(v)); a != nil && !a.Precondition() {
				why[v] = ReasonPrecondition
			} else if a != nil && !a.Execute() {
				why[v] = ReasonPostcondition
			}
			if failed = why[v] != ""; failed {
				banned[v] = true
				break
			}
			res.Schedule = append(res.Schedule, ID(v))
		}
		if !failed {
			for v := range m.Len() {
				if !set[v] {
					res.Dropped = append(res.Dropped, p.explain(m, set, v, why[v]))
				}
			}
			return res, nil
		}
		for i := len(res.Schedule) - 1; i >= 0; i-- {
			if a := p.action(res.Schedule[i]); a != nil && !a.Undo() {
				return nil, errors.New("icecube: an action could not be undone")
			}
		}
	}
}

func (p *Problem) action(id ID) Action {
	if int(id) < len(p.actions) {
		return p.actions[id]
	}
	return nil
}

func (p *Problem) explain(m *model.Model, set []bool, v int32, why Reason) Drop {
	if why != "" {
		return Drop{ID: ID(v), Reason: why}
	}
	for _, g := range m.GroupsOf.Of(v) {
		for _, w := range m.Groups.Of(g) {
			if set[w] && p.exclusive[g] {
				return Drop{ID(v), ReasonExclusive, []ID{ID(w)}}
			} else if set[w] {
				return Drop{ID(v), ReasonAlternative, []ID{ID(w)}}
			}
		}
	}
	for _, w := range m.Needs.Of(v) {
		if !set[w] {
			return Drop{ID(v), ReasonMustHave, []ID{ID(w)}}
		}
	}
	return Drop{ID: ID(v), Reason: ReasonCycle}
}
