package icecube

import (
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/run"
)

// explainer gives each dropped action a reason. It finds the actions that have
// a cause of their own, and then those that need them, so that following
// ReasonMustHave always ends at a cause.
type explainer struct {
	*session
	set    []bool
	drops  []Drop
	index  []int32 // per dropped action: its place in drops
	holder []int32 // per group: one more than its scheduled member
	causes []int32 // explained, but their dependants are not yet
	open   int     // drops with no reason yet
	ids    []ID    // backs each Because
	cycles model.Cycles
	budget int // for finding cycles and gathering needs, which is not linear
}

func (s *session) explain(o run.Outcome) []Drop {
	m := s.m
	dropped := len(o.Set) - len(o.Schedule)
	if dropped == 0 {
		return nil
	}
	buf := make([]int32, m.Len()+m.Groups.Rows())
	e := explainer{
		session: s, set: o.Set, index: buf[:m.Len()], holder: buf[m.Len():], open: dropped,
		drops: make([]Drop, 0, dropped), ids: make([]ID, 0, dropped), budget: 16*m.Size() + 2_000_000,
	}
	for v := range m.Len() {
		if !o.Set[v] {
			e.index[v] = int32(len(e.drops))
			e.drops = append(e.drops, Drop{ID: ID(v)})
			continue
		}
		for _, g := range m.GroupsOf.Of(v) {
			e.holder[g] = v + 1
		}
	}
	for _, v := range s.excluded {
		e.give(v, ReasonExcluded)
	}
	for _, f := range o.Failed {
		if f.Executed {
			e.give(f.Node, ReasonPostcondition)
		} else {
			e.give(f.Node, ReasonPrecondition)
		}
	}
	e.each(e.outranked)
	e.spread()
	if e.open > 0 {
		e.cycles = model.NewCycles(m)
		e.each(e.closesCycle)
		e.spread()
	}
	// An alternative worth less is more likely the fallback than the cause.
	e.each(func(v int32) { e.rivals(v, ReasonAlternative, 0) })
	e.spread()
	if e.open > 0 {
		e.jointCauses()
	}
	return e.drops
}

func (e *explainer) explained(v int32) bool { return e.set[v] || e.drops[e.index[v]].Reason != "" }

func (e *explainer) each(try func(v int32)) {
	for i := 0; i < len(e.drops) && e.open > 0; i++ {
		if e.drops[i].Reason == "" {
			try(int32(e.drops[i].ID))
		}
	}
}

func (e *explainer) give(v int32, reason Reason, because ...int32) {
	if e.explained(v) {
		return
	}
	d := &e.drops[e.index[v]]
	start := len(e.ids)
	for _, w := range because {
		if w != v {
			e.ids = append(e.ids, ID(w))
		}
	}
	d.Reason = reason
	if len(e.ids) > start {
		d.Because = slices.Clip(e.ids[start:])
	}
	e.open--
	if len(e.m.NeededBy.Of(v)) > 0 {
		e.causes = append(e.causes, v)
	}
}

func (e *explainer) spread() {
	for i := 0; i < len(e.causes); i++ {
		for _, w := range e.m.NeededBy.Of(e.causes[i]) {
			e.give(w, ReasonMustHave, e.causes[i])
		}
	}
	e.causes = e.causes[:0]
}

func (e *explainer) outranked(v int32) {
	if !e.rivals(v, ReasonAlternative, e.m.Value[v]) {
		e.rivals(v, ReasonExclusive, 0)
	}
}

func (s *session) groupReason(g int32) Reason {
	if g < s.alternatives {
		return ReasonAlternative
	}
	return ReasonExclusive
}

// rivals blames the scheduled actions worth at least floor in one kind of group.
func (e *explainer) rivals(v int32, kind Reason, floor int64) bool {
	found := make([]int32, 0, 8)
	for _, g := range e.m.GroupsOf.Of(v) {
		if w := e.holder[g] - 1; w >= 0 && e.m.Value[w] >= floor && e.groupReason(g) == kind {
			found = append(found, w)
		}
	}
	if len(found) > 1 {
		slices.Sort(found)
		found = slices.Compact(found)
	}
	if len(found) > 0 {
		e.give(v, kind, found...)
	}
	return len(found) > 0
}

func (e *explainer) closesCycle(v int32) {
	if cycle := e.cycles.Find(v, e.set, &e.budget); cycle != nil {
		e.give(v, ReasonCycle, cycle...)
	}
}

// jointCauses explains actions that could each be added alone, but not with all
// they need. It starts with those that need the least.
func (e *explainer) jointCauses() {
	var rest []int32
	e.each(func(v int32) { rest = append(rest, v) })
	depth := model.Strong(e.m.Len(), &e.m.Needs)
	slices.SortStableFunc(rest, func(a, b int32) int { return int(depth[a] - depth[b]) })
	with := slices.Clone(e.set)
	for _, v := range rest {
		if !e.explained(v) && e.budget > 0 {
			needs := model.Spread(&e.m.Needs, with, v)
			e.clash(v, needs, with)
			for _, w := range needs {
				with[w] = false
				e.budget -= 1 + len(e.m.Needs.Of(w))
			}
		}
		if e.budget <= 0 && e.cycles.Possible(v) {
			e.give(v, ReasonCycle, slices.DeleteFunc(slices.Concat(e.m.Before.Of(v), e.m.After.Of(v)),
				func(w int32) bool { return !e.set[w] })...)
		}
		e.give(v, ReasonStopped)
		e.spread()
	}
}

// clash blames two rivals or a cycle among needs, which with adds to the schedule.
func (e *explainer) clash(v int32, needs []int32, with []bool) {
	first := map[int32]int32{}
	for _, w := range needs {
		for _, g := range e.m.GroupsOf.Of(w) {
			if u, taken := first[g]; taken {
				e.give(v, e.groupReason(g), u, w)
				return
			}
			first[g] = w
		}
	}
	for _, w := range needs {
		if cycle := e.cycles.Find(w, with, &e.budget); cycle != nil {
			e.give(v, ReasonCycle, cycle...)
			return
		}
	}
}
