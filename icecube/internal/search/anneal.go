package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
)

// absent is the place of a node outside the set. Every comparison with it is false.
var absent = math.NaN()

// annealer is simulated annealing over schedules. Each node of the set has a
// place between 0 and 1 that agrees with Order. A move inserts a node and its
// needs, and evicts whatever they then contradict.
type annealer struct {
	m      *model.Model
	rng    *rand.PCG
	place  []float64
	holder []int32
	value  int64
	work   int

	outside []int32 // the nodes not in the set
	slot    []int32 // per node: its index in outside

	looped   []bool // ordered before itself
	entering []bool
	inserted []int32
	evicted  []eviction
	balance  int64 // what the move being tried may still lose

	best      []bool
	bestValue int64
	changed   []int32 // nodes that may differ from best
	isChanged []bool
}

type eviction struct {
	node  int32
	place float64
}

var Hot, Cold, Shifts, RunLen = 0.35, 0.08, 1, 40000

// anneal improves on a sound set within a budget, and stops once it has enough.
func anneal(ctx context.Context, m *model.Model, start []bool, enough int64, budget int, rng *rand.PCG) []bool {
	const stages = 64
	a := newAnnealer(m, start, rng)
	hot, cold := temperatures(m)
	runs := max(1, budget/(RunLen*int(m.Len())))
	for stage := range runs * stages {
		t := hot * math.Pow(cold/hot, float64(stage%stages)/(stages-1))
		a.spread()
		for end := budget / (runs * stages) * (stage + 1); a.work < end; {
			if ctx.Err() != nil {
				return a.best
			}
			for range 256 {
				if a.bestValue >= enough || len(a.outside) == 0 {
					return a.best
				}
				if a.step(t); a.work >= end {
					break
				}
			}
		}
	}
	return a.best
}

// temperatures start where an average node is easily given up, and end where
// even a cheap one is not.
func temperatures(m *model.Model) (hot, cold float64) {
	values := slices.DeleteFunc(slices.Clone(m.Value), func(v int64) bool { return v == 0 })
	slices.Sort(values)
	var sum int64
	for _, v := range values {
		sum += v
	}
	return Hot * float64(sum) / float64(len(values)), Cold * float64(values[len(values)/4])
}

func newAnnealer(m *model.Model, start []bool, rng *rand.PCG) *annealer {
	n := m.Len()
	a := &annealer{
		m: m, rng: rng, place: make([]float64, n), holder: make([]int32, m.Groups.Rows()),
		slot: make([]int32, n), entering: make([]bool, n), looped: make([]bool, n), isChanged: make([]bool, n),
		best: slices.Clone(start), bestValue: m.Sum(start), value: m.Sum(start),
	}
	for g := range a.holder {
		a.holder[g] = none
	}
	for v := range n {
		a.looped[v] = slices.Contains(m.After.Of(v), v)
		if start[v] {
			a.hold(v, v)
		} else {
			a.place[v] = absent
			a.slot[v] = int32(len(a.outside))
			a.outside = append(a.outside, v)
		}
	}
	for i, v := range m.Sort(start) {
		a.place[v] = float64(i+1) / float64(n+1)
	}
	return a
}

func (a *annealer) has(v int32) bool { return a.place[v] >= 0 }

func (a *annealer) hold(v, holder int32) {
	for _, g := range a.m.GroupsOf.Of(v) {
		a.holder[g] = holder
		a.work++
	}
}

// spread spaces the places evenly again, before gaps get too small to split.
func (a *annealer) spread() {
	if a.m.After.Size() == 0 {
		return
	}
	places := slices.DeleteFunc(slices.Clone(a.place), math.IsNaN)
	slices.Sort(places)
	for v := range a.m.Len() {
		if a.has(v) {
			rank, _ := slices.BinarySearch(places, a.place[v])
			a.place[v] = float64(rank+1) / float64(len(places)+1)
		}
	}
	a.work += 4 * len(places)
}

// below returns a number under n from the low half of random bits.
func below(n int, bits uint64) int { return int(uint64(uint32(bits)) * uint64(n) >> 32) }

// fraction returns a number strictly between 0 and 1 from the high half.
func fraction(bits uint64) float64 { return (float64(bits>>32) + 0.5) / (1 << 32) }

func (a *annealer) step(temperature float64) {
	if a.m.After.Size() > 0 {
		for range Shifts {
			bits := a.rng.Uint64()
			a.shift(int32(below(len(a.place), bits)), fraction(bits))
		}
	}
	bits := a.rng.Uint64()
	allowance := int64(min(-temperature*math.Log(fraction(bits)), math.MaxInt64/4))
	a.balance = allowance
	if a.insert(a.outside[below(len(a.outside), bits)]) {
		a.commit(a.balance - allowance)
	} else {
		a.rollBack()
	}
}

// window returns the places of v's last predecessor and first successor.
func (a *annealer) window(v int32) (low, high float64) {
	before, after := a.m.Before.Of(v), a.m.After.Of(v)
	a.work += 4 + len(before) + len(after)
	high = 1
	for _, u := range before {
		if p := a.place[u]; p > low {
			low = p
		}
	}
	for _, w := range after {
		if p := a.place[w]; p < high {
			high = p
		}
	}
	return low, high
}

// shift moves a node within its window, so that nodes too dear to evict still
// make room for others.
func (a *annealer) shift(v int32, at float64) {
	if !a.has(v) {
		return
	}
	low, high := a.window(v)
	if p := low + at*(high-low); low < p && p < high {
		a.place[v] = p
	}
}

func (a *annealer) insert(v int32) bool {
	a.inserted, a.evicted = append(a.inserted[:0], v), a.evicted[:0]
	a.entering[v] = true
	for i := 0; i < len(a.inserted); i++ {
		u := a.inserted[i]
		a.balance += a.m.Value[u]
		for _, w := range a.m.Needs.Of(u) {
			if a.work++; !a.has(w) && !a.entering[w] {
				a.entering[w] = true
				a.inserted = append(a.inserted, w)
			}
		}
	}
	for _, u := range a.inserted {
		if a.looped[u] || !a.enter(u) {
			return false
		}
	}
	return true
}

// enter places v after all its predecessors or before all its successors, and
// evicts its rivals and the neighbours that are then on the wrong side.
func (a *annealer) enter(v int32) bool {
	for _, g := range a.m.GroupsOf.Of(v) {
		if a.work++; a.holder[g] != none && !a.evict(a.holder[g]) {
			return false
		}
	}
	bits := a.rng.Uint64()
	low, high := a.window(v)
	if low >= high {
		if !a.clear(v, bits&1 == 0, low, high) {
			return false
		}
		low, high = a.window(v)
	}
	p := low + fraction(bits)*(high-low)
	if p <= low || p >= high {
		return false
	}
	a.place[v] = p
	a.hold(v, v)
	return true
}

func (a *annealer) clear(v int32, late bool, low, high float64) bool {
	if late {
		for _, w := range a.m.After.Of(v) {
			if a.place[w] <= low && !a.evict(w) {
				return false
			}
		}
		return true
	}
	for _, u := range a.m.Before.Of(v) {
		if a.place[u] >= high && !a.evict(u) {
			return false
		}
	}
	return true
}

// evict removes v and all that needs it, unless the move cannot afford that.
func (a *annealer) evict(v int32) bool {
	next := len(a.evicted)
	if !a.remove(v) {
		return false
	}
	for ; next < len(a.evicted); next++ {
		for _, w := range a.m.NeededBy.Of(a.evicted[next].node) {
			if a.work++; (a.has(w) || a.entering[w]) && !a.remove(w) {
				return false
			}
		}
	}
	return true
}

func (a *annealer) remove(v int32) bool {
	if a.balance -= a.m.Value[v]; a.balance < 0 || a.entering[v] || a.m.IsPinned(v) {
		return false
	}
	a.work += 2
	a.evicted = append(a.evicted, eviction{v, a.place[v]})
	a.place[v] = absent
	a.hold(v, none)
	return true
}

func (a *annealer) rollBack() {
	a.work += 4
	for _, v := range a.inserted {
		a.entering[v] = false
		if a.has(v) {
			a.place[v] = absent
			a.hold(v, none)
		}
	}
	for _, e := range a.evicted {
		a.place[e.node] = e.place
		a.hold(e.node, e.node)
	}
}

func (a *annealer) commit(gain int64) {
	a.work += 4
	for _, v := range a.inserted {
		a.entering[v] = false
		last := a.outside[len(a.outside)-1]
		a.outside[a.slot[v]], a.slot[last] = last, a.slot[v]
		a.outside = a.outside[:len(a.outside)-1]
		a.note(v)
	}
	for _, e := range a.evicted {
		a.slot[e.node] = int32(len(a.outside))
		a.outside = append(a.outside, e.node)
		a.note(e.node)
	}
	if a.value += gain; a.value <= a.bestValue {
		return
	}
	a.bestValue = a.value
	for _, v := range a.changed {
		a.best[v], a.isChanged[v] = a.has(v), false
	}
	a.changed = a.changed[:0]
}

func (a *annealer) note(v int32) {
	if !a.isChanged[v] {
		a.isChanged[v] = true
		a.changed = append(a.changed, v)
	}
}
