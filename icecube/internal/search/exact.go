package search

import (
	"context"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/reduce"
)

// exact is a branch-and-reduce search. Deciding one hub often lets the
// reductions settle a cluster of any size.
type exact struct {
	ctx    context.Context
	budget int
	gaveUp bool
}

// beat returns the best set of a cluster if it is worth more than floor, or
// else nil. Once gaveUp is set, a better set may have been missed.
func (e *exact) beat(m *model.Model, floor, upper int64) (best []bool) {
	const branchOverhead = 100
	v := []int32{pivot(m)}
	for _, side := range [2]struct{ in, out []int32 }{{in: v}, {out: v}} {
		if floor >= upper {
			break
		}
		if e.budget <= 0 || e.ctx.Err() != nil {
			e.gaveUp = true
			break
		}
		k := reduce.Reduce(m, side.in, side.out)
		if k == nil {
			e.budget -= m.Size()
			continue
		}
		e.budget -= k.Work + branchOverhead
		if set := e.beatAll(k.Model, floor-k.Gain); set != nil {
			best = k.Lift(set)
			floor = m.Sum(best)
		}
	}
	return best
}

// beatAll is beat for a kernel, which may fall into several clusters.
func (e *exact) beatAll(m *model.Model, floor int64) []bool {
	parts := m.Split()
	uppers := make([]int64, len(parts))
	slack := -floor // by how much the bounds exceed floor
	for i, p := range parts {
		var work int
		uppers[i], work = bound(p.Model)
		e.budget -= work / 4
		slack += uppers[i]
	}
	if slack <= 0 {
		return nil
	}
	whole := make([]bool, m.Len())
	for i, p := range parts {
		set := p.Pinned
		if pivot(p.Model) != none {
			set = e.beat(p.Model, uppers[i]-slack, uppers[i])
			if set == nil {
				return nil
			}
		}
		slack -= uppers[i] - p.Sum(set)
		p.Scatter(set, whole)
	}
	return whole
}

// pivot returns the most constrained node that is not pinned, or none.
func pivot(m *model.Model) int32 {
	best, most := int32(none), -1
	for v := range m.Len() {
		score := len(m.Before.Of(v))*len(m.After.Of(v)) + 2*len(m.Needs.Of(v)) + 2*len(m.NeededBy.Of(v))
		for _, g := range m.GroupsOf.Of(v) {
			score += 3 * min(len(m.Groups.Of(g))-1, 4)
		}
		if score > most && !m.IsPinned(v) {
			best, most = v, score
		}
	}
	return best
}
