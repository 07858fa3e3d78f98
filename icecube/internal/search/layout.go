package search

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
)

// Places lie strictly between absent and horizon.
const (
	absent  = 0
	horizon = math.MaxUint64
)

// layout is a sound set in which each node has a place that agrees with Order.
// Places are sparse, so a move touches only the nodes around it.
type layout struct {
	m      *model.Model
	rng    *rand.PCG
	place  []uint64
	holder []int32
	looped []bool // ordered before itself
	work   int

	// The move being tried.
	inserted, followers []int32
	entering, following []bool
	log                 []change
	balance             int64 // what it may still lose
	ceiling             int64 // what it may lose to evict one neighbour
	pushes              int   // how many more nodes it may push along with their neighbours
}

// change records where a node was before a move evicted or pushed it.
type change struct {
	node    int32
	evicted bool
	place   uint64
}

func newLayout(m *model.Model, set []bool, rng *rand.PCG) *layout {
	n := m.Len()
	l := &layout{
		m: m, rng: rng, place: make([]uint64, n), holder: slices.Repeat([]int32{none}, int(m.Groups.Rows())),
		entering: make([]bool, n), following: make([]bool, n), looped: make([]bool, n),
	}
	for v := range n {
		l.looped[v] = slices.Contains(m.After.Of(v), v)
	}
	for i, v := range m.Sort(set) {
		l.place[v] = horizon / uint64(n+1) * uint64(i+1)
		l.hold(v, v)
	}
	return l
}

func (l *layout) has(v int32) bool { return l.place[v] != absent }

func (l *layout) hold(v, holder int32) {
	for _, g := range l.m.GroupsOf.Of(v) {
		l.holder[g] = holder
		l.work++
	}
}

// spread spaces the places evenly again, before gaps get too small to split.
func (l *layout) spread() {
	if l.m.After.Size() == 0 {
		return
	}
	places := append(slices.Clone(l.place), absent)
	slices.Sort(places)
	places = slices.Compact(places)
	for v, p := range l.place {
		rank, _ := slices.BinarySearch(places, p)
		l.place[v] = horizon / uint64(len(places)) * uint64(rank)
	}
	l.work += 8 * len(places)
}

// below scales random bits to a number under n.
func below(n, random uint64) uint64 {
	scaled, _ := bits.Mul64(n, random)
	return scaled
}

// window returns the places of v's last predecessor and first successor.
func (l *layout) window(v int32) (low, high uint64) {
	before, after := l.m.Before.Of(v), l.m.After.Of(v)
	l.work += 4 + len(before) + len(after)
	for _, u := range before {
		low = max(low, l.place[u])
	}
	high = horizon - 1
	for _, w := range after {
		high = min(high, l.place[w]-1) // absent wraps round, which saves a branch
	}
	return low, high + 1
}

// settle gives v a random place between two others, if there is one.
func (l *layout) settle(v int32, low, high uint64) bool {
	if low >= high || high-low < 2 {
		return false
	}
	l.place[v] = low + 1 + below(high-low-1, l.rng.Uint64())
	return true
}

// evict removes v and all that needs it, unless the move cannot afford that.
func (l *layout) evict(v int32) bool {
	next := len(l.log)
	if !l.remove(v) {
		return false
	}
	for ; next < len(l.log); next++ {
		for _, w := range l.m.NeededBy.Of(l.log[next].node) {
			l.work++
			if (l.has(w) || l.entering[w]) && !l.remove(w) {
				return false
			}
		}
	}
	return true
}

func (l *layout) remove(v int32) bool {
	l.balance -= l.m.Value[v]
	if l.balance < 0 || l.entering[v] || l.m.IsPinned(v) {
		return false
	}
	l.work += 2
	l.log = append(l.log, change{v, true, l.place[v]})
	l.place[v] = absent
	l.hold(v, none)
	return true
}

// revert undoes the log from mark on.
func (l *layout) revert(mark int) {
	for i := len(l.log) - 1; i >= mark; i-- {
		c := l.log[i]
		l.place[c.node] = c.place
		if c.evicted {
			l.hold(c.node, c.node)
		}
	}
	l.log = l.log[:mark]
}
