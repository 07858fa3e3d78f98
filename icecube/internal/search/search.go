// Package search finds the most valuable sound set of a model.
package search

import (
	"cmp"
	"slices"

	"rmf/icecube/internal/model"
)

// Solve returns a sound set without the banned nodes, and whether it is proven best.
func Solve(m *model.Model, banned []bool) (set []bool, optimal bool) {
	nodes := make([]int32, m.Len())
	for v := range nodes {
		nodes[v] = int32(v)
	}
	slices.SortStableFunc(nodes, func(a, b int32) int { return cmp.Compare(m.Value[b], m.Value[a]) })
	cur, out := make([]bool, m.Len()), slices.Clone(banned)
	copy(cur, m.Pinned)
	best, budget := int64(-1), 200000
	var walk func(i int)
	walk = func(i int) {
		if budget--; budget < 0 && best >= 0 {
			return
		}
		bound := m.Sum(cur)
		if i == len(nodes) {
			if bound > best {
				best, set = bound, slices.Clone(cur)
			}
			return
		}
		for _, v := range nodes[i:] {
			if !cur[v] && !out[v] {
				bound += m.Value[v]
			}
		}
		if bound <= best {
			return
		}
		v := nodes[i]
		added := model.Spread(&m.Needs, cur, v)
		if model.Count(added, out) == 0 && m.Sound(cur) {
			walk(i + 1)
		}
		for _, w := range added {
			cur[w] = false
		}
		if was := out[v]; len(added) > 0 {
			out[v] = true
			walk(i + 1)
			out[v] = was
		}
	}
	walk(0)
	return set, budget >= 0
}
