package search

import (
	"context"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
)

// walker makes random moves on a layout, and remembers the best set it passed.
type walker struct {
	*layout
	value int64
	mean  float64 // of value, over the latest walk

	outside []int32   // the nodes not in the set
	slot    []int32   // per node: its index in outside
	refused []refusal // per node, since it left

	best      []bool
	bestValue int64
	changed   []int32 // nodes that may differ from best
	isChanged []bool
}

// refusal counts a node's failed moves, and keeps the largest allowance of any.
type refusal struct {
	times     uint64
	allowance int64
}

func newWalker(m *model.Model, start []bool, rng *rand.PCG) *walker {
	w := &walker{
		layout: newLayout(m, start, rng), value: m.Sum(start), slot: make([]int32, m.Len()), refused: make([]refusal, m.Len()),
		best: slices.Clone(start), bestValue: m.Sum(start), isChanged: make([]bool, m.Len()),
	}
	for v := range m.Len() {
		if !start[v] {
			w.leave(v)
		}
	}
	return w
}

// walk moves until its work reaches end. It reports false if the search is over.
func (w *walker) walk(ctx context.Context, h *heat, enough int64, end int) bool {
	w.spread()
	sum := float64(w.value)
	steps := 1
	for ; w.work < end; steps++ {
		if w.bestValue >= enough || len(w.outside) == 0 || steps%256 == 1 && ctx.Err() != nil {
			return false
		}
		w.step(h)
		sum += float64(w.value)
	}
	w.mean = sum / float64(steps)
	return true
}

func (w *walker) step(h *heat) {
	r := w.rng.Uint64()
	v := w.outside[below(uint64(len(w.outside)), r)]
	allowance := h[uint8(r)]
	// A node that keeps failing is tried less often, unless the move can afford more.
	refused := &w.refused[v]
	w.work++
	if allowance <= refused.allowance && below(refused.times/2+1, r<<32) != 0 {
		return
	}
	gain, ok := w.insert(v, allowance)
	if !ok {
		*refused = refusal{min(refused.times+1, 64), max(refused.allowance, allowance)}
		return
	}
	for _, v := range w.inserted {
		last := w.outside[len(w.outside)-1]
		w.outside[w.slot[v]], w.slot[last] = last, w.slot[v]
		w.outside = w.outside[:len(w.outside)-1]
		w.note(v)
	}
	for _, c := range w.log {
		if c.evicted {
			w.leave(c.node)
			w.note(c.node)
		}
	}
	w.value += gain
	if w.value <= w.bestValue {
		return
	}
	w.bestValue = w.value
	for _, v := range w.changed {
		w.best[v] = w.has(v)
		w.isChanged[v] = false
	}
	w.changed = w.changed[:0]
}

// join takes over the position of another walker.
func (w *walker) join(other *walker) {
	copy(w.place, other.place)
	copy(w.holder, other.holder)
	copy(w.slot, other.slot)
	copy(w.refused, other.refused)
	w.outside = append(w.outside[:0], other.outside...)
	w.value = other.value
	for v := range w.m.Len() {
		w.note(v)
	}
}

func (w *walker) leave(v int32) {
	w.slot[v] = int32(len(w.outside))
	w.refused[v] = refusal{}
	w.outside = append(w.outside, v)
}

func (w *walker) note(v int32) {
	if !w.isChanged[v] {
		w.isChanged[v] = true
		w.changed = append(w.changed, v)
	}
}
