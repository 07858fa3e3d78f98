package search

import "rmf/icecube/internal/model"

const none = -1

// shortWalk is how far one attempt may look once the linear budget is spent.
const shortWalk = 64

// grower extends a sound set, one node and its needs at a time.
type grower struct {
	m       *model.Model
	set     []bool
	blocked []bool  // can never join the set
	holder  []int32 // per group: the member in the set, or none
	cycles  model.Cycles
	budget  int
	batch   []int32
}

// newGrower starts from a sound set, which it takes over.
func newGrower(m *model.Model, set []bool, out []int32) *grower {
	g := &grower{
		m: m, set: set, blocked: make([]bool, m.Len()), holder: make([]int32, m.Groups.Rows()),
		cycles: model.NewCycles(m), budget: 8*m.Size() + 1_000_000,
	}
	for i := range g.holder {
		g.holder[i] = none
	}
	model.Spread(&m.NeededBy, g.blocked, out...)
	for v := range m.Len() {
		if set[v] {
			g.hold(v, v)
		}
	}
	return g
}

func (g *grower) hold(v, holder int32) {
	for _, group := range g.m.GroupsOf.Of(v) {
		g.holder[group] = holder
	}
}

// fill adds the best member that fits of each group, then whatever else fits.
func (g *grower) fill() {
	const tries = 4 // each rescans the group
	for group := range g.m.Groups.Rows() {
		for try := 0; try < tries && g.holder[group] == none; try++ {
			best := int32(none)
			for _, v := range g.m.Groups.Of(group) {
				if (best == none || g.m.Value[v] > g.m.Value[best]) && g.fits(v) {
					best = v
				}
			}
			if best == none {
				break
			}
			g.add(best)
		}
	}
	for v := range g.m.Len() {
		if !g.set[v] && g.fits(v) {
			g.add(v)
		}
	}
}

func (g *grower) fits(v int32) bool {
	if g.blocked[v] {
		return false
	}
	for _, group := range g.m.GroupsOf.Of(v) {
		if g.holder[group] != none {
			g.block(v)
			return false
		}
	}
	return true
}

// block is final, because the set only grows.
func (g *grower) block(v int32) {
	if len(g.m.NeededBy.Of(v)) == 0 {
		g.blocked[v] = true
	} else {
		model.Spread(&g.m.NeededBy, g.blocked, v)
	}
}

// add puts v in the set with all it needs, or blocks it.
func (g *grower) add(v int32) {
	g.batch = g.batch[:0]
	limit := max(g.budget, shortWalk)
	left := limit
	ok := g.enter(v, &left)
	for i := 0; ok && i < len(g.batch); i++ {
		for _, w := range g.m.Needs.Of(g.batch[i]) {
			left--
			if left < 0 || !g.set[w] && !g.enter(w, &left) {
				ok = false
				break
			}
		}
	}
	g.budget -= limit - left
	if ok {
		return
	}
	for _, w := range g.batch {
		g.set[w] = false
		g.hold(w, none)
	}
	g.block(v)
}

func (g *grower) enter(v int32, left *int) bool {
	if g.blocked[v] {
		return false
	}
	groups := g.m.GroupsOf.Of(v)
	if len(g.batch) > 0 {
		*left -= len(groups)
		if *left < 0 {
			return false
		}
	}
	for _, group := range groups {
		if g.holder[group] != none {
			return false
		}
	}
	if g.cycles.Possible(v) && (g.cycles.Find(v, g.set, left) != nil || *left < 0) {
		return false
	}
	g.set[v] = true
	g.hold(v, v)
	g.batch = append(g.batch, v)
	return true
}
