package search

import (
	"context"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
)

// hitter is a local search that always drops less value than the best set does,
// and tries to hit every conflict it has met so far; one that stays unhit gains
// weight. Annealing favours sets that allow many orders, so this finds tight
// optima that annealing misses.
type hitter struct {
	m         *model.Model
	victims   model.Lists // per node: itself and all that needs it
	dropped   []int32     // on purpose; their victims follow
	isDropped []bool
	causes    []int32 // per node: how many of dropped it is a victim of
	set       []bool  // the nodes with no cause to be out
	value     int64

	conflicts []conflict
	within    [][]int32 // per node: its conflicts
	unhit     []int32
	score     []int // per node: the weight that flipping it would hit, or leave unhit
	flipped   []int // per node: work at its latest flip
	work      int
}

// conflict is an Order cycle or a pair of rivals, without its pinned nodes.
type conflict struct {
	nodes      []int32
	weight     int
	hits, last int32 // last is the XOR of the dropped nodes
	slot       int32 // in unhit
}

// hit improves on a sound set within a budget, and stops once it has enough.
func hit(ctx context.Context, m *model.Model, start []bool, enough int64, budget int, rng *rand.PCG) []bool {
	n := m.Len()
	h := hitter{
		m: m, set: slices.Repeat([]bool{true}, int(n)), isDropped: make([]bool, n), causes: make([]int32, n),
		within: make([][]int32, n), score: make([]int, n), flipped: make([]int, n),
	}
	h.value = m.Sum(h.set)
	if !h.findVictims(min(budget/4, 1<<22)) {
		return start
	}
	for v := range n {
		if !start[v] {
			h.flip(v)
		}
	}
	best, most := start, h.value
	cycles := model.NewCycles(m)
	latest := int32(none)
	for steps := 0; h.work < budget && most < enough && (steps%256 > 0 || ctx.Err() == nil); steps++ {
		for h.value <= most && len(h.dropped) > 0 && h.work < budget {
			h.flip(h.choose(h.dropped, latest))
		}
		if len(h.unhit) == 0 && !h.learn(&cycles, rng) {
			if h.value <= most {
				break // nothing is left to bring back, or no budget
			}
			best, most = slices.Clone(h.set), h.value
			continue
		}
		for _, c := range h.unhit {
			h.conflicts[c].weight++
			h.credit(&h.conflicts[c], 1)
		}
		pick := h.unhit[below(uint64(len(h.unhit)), rng.Uint64())]
		latest = h.choose(h.conflicts[pick].nodes, h.newest(h.conflicts[pick].nodes))
		h.flip(latest)
	}
	return best
}

// findVictims reports false if that takes more work than limit.
func (h *hitter) findVictims(limit int) bool {
	seen := make([]bool, h.m.Len())
	for v := int32(0); v < h.m.Len() && h.work <= limit; v++ {
		for _, w := range model.Spread(&h.m.NeededBy, seen, v) {
			h.victims.Push(w)
			seen[w] = false
			h.work += 1 + len(h.m.NeededBy.Of(w))
		}
		h.victims.Close(0)
	}
	return h.work <= limit
}

// stake returns the value that flipping v would lose or bring back.
func (h *hitter) stake(v int32) (value int64) {
	own := int32(0)
	if h.isDropped[v] {
		own = 1
	}
	victims := h.victims.Of(v)
	h.work += 1 + len(victims)/2
	for _, w := range victims {
		if h.causes[w] == own {
			value += h.m.Value[w]
		}
	}
	return value
}

func (h *hitter) newest(nodes []int32) int32 {
	return slices.MaxFunc(nodes, func(a, b int32) int { return h.flipped[a] - h.flipped[b] })
}

// choose returns the node that is best flipped, and avoid only if it is alone.
func (h *hitter) choose(nodes []int32, avoid int32) int32 {
	best, top := avoid, 0.0
	for _, v := range nodes {
		merit := float64(h.score[v]) / (float64(h.stake(v)) + 0.01)
		if h.isDropped[v] {
			merit = -merit
		}
		if v != avoid && (best == avoid || merit > top || merit == top && h.flipped[v] < h.flipped[best]) {
			best, top = v, merit
		}
	}
	return best
}

func (h *hitter) credit(c *conflict, weight int) {
	h.work += len(c.nodes) / 2
	for _, v := range c.nodes {
		h.score[v] += weight
	}
}

func (h *hitter) flip(v int32) {
	h.work += 4 + len(h.within[v])/2
	step := int32(1)
	if h.isDropped[v] {
		step = -1
		h.dropped = slices.DeleteFunc(h.dropped, func(w int32) bool { return w == v })
	} else {
		h.dropped = append(h.dropped, v)
	}
	h.value -= int64(step) * h.stake(v)
	h.isDropped[v] = !h.isDropped[v]
	h.flipped[v] = h.work
	for _, w := range h.victims.Of(v) {
		h.causes[w] += step
		h.set[w] = h.causes[w] == 0
	}
	own := h.score[v] // the same conflicts count for v before and after
	for _, i := range h.within[v] {
		c := &h.conflicts[i]
		c.hits += step
		c.last ^= v
		switch {
		case c.hits == 0:
			c.slot = int32(len(h.unhit))
			h.unhit = append(h.unhit, i)
			h.credit(c, c.weight)
		case c.hits == 1 && step > 0:
			moved := h.unhit[len(h.unhit)-1]
			h.unhit[c.slot], h.conflicts[moved].slot = moved, c.slot
			h.unhit = h.unhit[:len(h.unhit)-1]
			h.credit(c, -c.weight)
		case c.hits == 1:
			h.score[c.last] += c.weight
		case c.hits == 2 && step > 0:
			h.score[c.last^v] -= c.weight
		}
	}
	h.score[v] = own
}

// learn adds conflicts that the set holds, and reports whether there were any.
func (h *hitter) learn(cycles *model.Cycles, rng *rand.PCG) bool {
	h.work += h.m.Size()
	for g := range h.m.Groups.Rows() {
		if members := h.m.Groups.Of(g); model.Count(members, h.set) > 1 {
			h.add(slices.DeleteFunc(slices.Clone(members), func(v int32) bool { return !h.set[v] })[:2])
		}
	}
	// What cannot be sorted lies on or after a cycle.
	tangled := slices.Clone(h.set)
	for _, v := range h.m.Sort(h.set) {
		tangled[v] = false
	}
	var shortest []int32
	n := h.m.Len()
	found := 0
	steps := 0
	first := int32(below(uint64(n), rng.Uint64()))
	for i := int32(0); i < n && found < 8; i++ {
		if v := (first + i) % n; tangled[v] {
			budget := h.m.Size()
			cycle := cycles.Find(v, tangled, &budget)
			steps += h.m.Size() - budget
			if cycle == nil {
				tangled[v] = false
				continue
			}
			found++
			if shortest == nil || len(cycle) < len(shortest) {
				shortest = append(shortest[:0], cycle...)
			}
		}
	}
	h.work += steps
	if shortest != nil {
		h.add(shortest)
	}
	return len(h.unhit) > 0
}

func (h *hitter) add(nodes []int32) {
	i := int32(len(h.conflicts))
	c := conflict{nodes: slices.DeleteFunc(nodes, h.m.IsPinned), weight: 1, slot: int32(len(h.unhit))}
	for _, v := range c.nodes {
		h.within[v] = append(h.within[v], i)
	}
	h.credit(&c, 1)
	h.conflicts = append(h.conflicts, c)
	h.unhit = append(h.unhit, i)
}
