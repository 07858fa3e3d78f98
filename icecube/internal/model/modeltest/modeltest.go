// Package modeltest makes small random models and solves them by brute force,
// so that each stage of the search can be checked alone.
package modeltest

import (
	"math/rand/v2"

	"rmf/icecube/internal/model"
)

// Random returns a model of 2 to 10 nodes. Its pinned nodes are a sound set.
func Random(seed uint64) *model.Model {
	rng := rand.New(rand.NewPCG(seed, 0))
	n := 2 + rng.IntN(9)
	value := make([]int64, n)
	low := rng.Int64N(2)
	span := 1 + rng.Int64N(3)*rng.Int64N(5)
	for v := range value {
		value[v] = low + rng.Int64N(span+1-low)
	}
	edges := func(most int) (list []model.Edge) {
		for range rng.IntN(most + 1) {
			if a, b := rng.IntN(n), rng.IntN(n); a != b || rng.IntN(10) == 0 {
				list = append(list, model.Edge{From: int32(a), To: int32(b)})
			}
		}
		return list
	}
	var groups model.Lists
	for range rng.IntN(2) * rng.IntN(n) {
		for _, v := range rng.Perm(n)[:min(n, 2+rng.IntN(2))] {
			groups.Push(int32(v))
		}
		groups.Close(2)
	}
	var needs []model.Edge
	for _, e := range edges(n) {
		if e.From != e.To {
			needs = append(needs, e)
		}
	}
	m := model.New(value, edges(4*n), needs, groups)
	pinned := make([]bool, n)
	model.Spread(&m.Needs, pinned, rng.Int32N(m.Len()))
	if rng.IntN(4) == 0 && m.Sound(pinned) {
		m.Pinned = pinned
	}
	return m
}

// Best returns a most valuable sound set.
func Best(m *model.Model) (best []bool) {
	set := make([]bool, m.Len())
	most := int64(-1)
	for bits := 1<<len(set) - 1; bits >= 0; bits-- {
		for v := range set {
			set[v] = bits>>v&1 == 1
		}
		if value := m.Sum(set); value > most && m.Sound(set) {
			best, most = append(best[:0], set...), value
		}
	}
	return best
}
