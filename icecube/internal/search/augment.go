package search

import "rmf/icecube/internal/model"

// augmenter improves a set by chains of swaps: a node displaces its one rival,
// which frees a place for another node, and so on. Where requests compete for
// slots these are the augmenting paths of bipartite matching.
type augmenter struct {
	*grower
	fixed   []bool  // out of bounds, or on the chain being tried
	visited []int32 // per group: the latest phase to search it
	phase   int32
	gain    int64
	work    int
}

// augment tries to gain want, and returns what it gained. The nodes of out and
// those under Order cycles or MustHave constraints stay as they are.
func (g *grower) augment(want int64, out []int32) int64 {
	m := g.m
	if want <= 0 || m.Groups.Rows() < 2 {
		return 0
	}
	a := augmenter{grower: g, fixed: make([]bool, m.Len()), visited: make([]int32, m.Groups.Rows())}
	a.work = 100*m.Groups.Size() + 10_000
	for v := range m.Len() {
		a.fixed[v] = m.IsPinned(v) || g.cycles.Possible(v) || len(m.Needs.Of(v))+len(m.NeededBy.Of(v)) > 0
	}
	for _, v := range out {
		a.fixed[v] = true
	}
	for before := int64(-1); a.gain > before; {
		before = a.gain
		a.phase++
		for v := int32(0); v < m.Len() && a.gain < want && a.work > 0; v++ {
			if !g.set[v] && !a.fixed[v] {
				a.insert(v, 0)
			}
		}
	}
	return a.gain
}

// insert puts v in the set if a chain from it gains, given the balance so far.
func (a *augmenter) insert(v int32, balance int64) bool {
	rival, ok := a.rival(v)
	if !ok {
		return false
	}
	balance += a.m.Value[v]
	if rival != none {
		balance -= a.m.Value[rival]
	} else if balance <= 0 {
		return false
	}
	a.swap(rival, v)
	if balance > 0 {
		a.gain += balance
		return true
	}
	a.fixed[v], a.fixed[rival] = true, true
	ok = a.refill(rival, balance)
	a.fixed[v], a.fixed[rival] = false, false
	if !ok {
		a.swap(v, rival)
	}
	return ok
}

// refill continues a chain in the groups that v has left empty.
func (a *augmenter) refill(v int32, balance int64) bool {
	for _, group := range a.m.GroupsOf.Of(v) {
		if a.holder[group] != none || a.visited[group] == a.phase {
			continue
		}
		a.visited[group] = a.phase
		members := a.m.Groups.Of(group)
		for _, w := range members { // ending the chain at once keeps it short
			if rival, ok := a.rival(w); ok && rival == none && a.insert(w, balance) {
				return true
			}
		}
		for _, w := range members {
			if a.insert(w, balance) {
				return true
			}
		}
	}
	return false
}

// rival returns the node that v would displace, if there is at most one and
// both may move.
func (a *augmenter) rival(v int32) (int32, bool) {
	if a.fixed[v] || a.work <= 0 {
		return none, false
	}
	rival := int32(none)
	for _, group := range a.m.GroupsOf.Of(v) {
		a.work--
		if h := a.holder[group]; h != none && h != rival {
			if rival != none || a.fixed[h] {
				return none, false
			}
			rival = h
		}
	}
	return rival, true
}

func (a *augmenter) swap(out, in int32) {
	if out != none {
		a.set[out] = false
		a.hold(out, none)
		a.work -= len(a.m.GroupsOf.Of(out))
	}
	a.set[in] = true
	a.hold(in, in)
}

// construct returns a good sound set quickly, stopping once it is worth enough.
func construct(m *model.Model, out []int32, enough int64) ([]bool, int64) {
	set := make([]bool, m.Len())
	copy(set, m.Pinned)
	g := newGrower(m, set, out)
	g.fill()
	value := m.Sum(set)
	if g.augment(enough-value, out) > 0 {
		value = m.Sum(complete(m, set, out))
	}
	return set, value
}

// complete adds to a sound set every node that still fits.
func complete(m *model.Model, set []bool, out []int32) []bool {
	newGrower(m, set, out).fill()
	return set
}
