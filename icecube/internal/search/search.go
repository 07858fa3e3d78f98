// Package search finds the most valuable sound set of a model. It tries the
// cheapest means first, and stops as soon as a set meets an upper bound.
package search

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
	"rmf/icecube/internal/reduce"
)

// firstRound is the most work that is planned at once, to begin with.
const firstRound = 150_000_000

// Limits says how long to search.
type Limits struct {
	Seed   uint64
	Work   int   // steps of search, shared by the clusters that need it
	Target int64 // stop at this value, if positive
}

// Solution is a sound set to which nothing more could be added.
type Solution struct {
	Set   []bool
	Value int64
	Bound int64 // no sound set is worth more
	Work  int   // steps taken from Limits.Work
}

// cluster is a part of the kernel, with the best set known for it.
type cluster struct {
	model.Part
	set          []bool
	value, bound int64
}

// Solve searches m without the nodes of out. The pinned nodes must be a sound
// set, and none of them in out.
func Solve(ctx context.Context, m *model.Model, out []int32, limits Limits) Solution {
	var s Solution
	s.Bound, _ = groupBound(m, out)
	enough := s.Bound
	if limits.Target > 0 {
		enough = min(enough, limits.Target)
	}
	s.Set, s.Value = construct(m, out, enough)
	if s.Value >= enough || ctx.Err() != nil {
		return s
	}
	k := reduce.Reduce(m, nil, out)
	limits.Target = enough - k.Gain
	small := solveKernel(ctx, k.Model, limits)
	s.Bound = min(s.Bound, k.Gain+small.Bound)
	s.Work = small.Work
	if k.Gain+small.Value > s.Value {
		s.Set = complete(m, k.Lift(small.Set), out)
		s.Value = m.Sum(s.Set)
	}
	return s
}

func solveKernel(ctx context.Context, m *model.Model, limits Limits) Solution {
	s := Solution{Set: make([]bool, m.Len())}
	if m.Len() == 0 {
		return s
	}
	var unsettled []*cluster
	for _, p := range m.Split() {
		c := &cluster{Part: p}
		c.bound, _ = bound(c.Model)
		c.set, c.value = construct(c.Model, nil, c.bound)
		// Enough to branch on a few hubs, or to finish a cluster of a dozen nodes.
		c.prove(ctx, 24*c.Size()+min(limits.Work, 20_000))
		s.Value, s.Bound = s.Value+c.value, s.Bound+c.bound
		c.Scatter(c.set, s.Set)
		if c.value < c.bound {
			unsettled = append(unsettled, c)
		}
	}
	// Rounds that double in length let a search with no real limit on its work
	// reach every cluster and method before a target or the context ends it.
	rng := rand.NewPCG(limits.Seed, 0)
	for round := firstRound; len(unsettled) > 0 && s.Work < limits.Work; round = min(2*round, math.MaxInt/4) {
		left := limits.Work - s.Work
		s.improveAll(ctx, unsettled, limits.Target, min(round, left), rng)
		if left <= round || s.Value >= limits.Target || ctx.Err() != nil {
			break
		}
		unsettled = slices.DeleteFunc(unsettled, func(c *cluster) bool { return c.value >= c.bound })
	}
	return s
}

// improveAll shares a budget among clusters by their size.
func (s *Solution) improveAll(ctx context.Context, clusters []*cluster, target int64, budget int, rng *rand.PCG) {
	size := 0
	for _, c := range clusters {
		size += c.Size()
	}
	for _, c := range clusters {
		s.Value, s.Bound = s.Value-c.value, s.Bound-c.bound
		spent := c.improve(ctx, target-s.Value, int(float64(budget)*float64(c.Size())/float64(size)), rng)
		s.Work += spent
		budget -= spent
		size -= c.Size()
		s.Value, s.Bound = s.Value+c.value, s.Bound+c.bound
		c.Scatter(c.set, s.Set)
	}
}

// improve spends up to budget on a cluster, and returns what it spent. Short
// local searches give the exact search a good set to prune with; if that does
// not finish, they get the rest.
func (c *cluster) improve(ctx context.Context, enough int64, budget int, rng *rand.PCG) (spent int) {
	// A step of exact search takes about as long as this many of local search.
	const exactCost = 12
	open := func() bool { return c.value < min(enough, c.bound) && ctx.Err() == nil }
	polish := func(search func(context.Context, *model.Model, []bool, int64, int, *rand.PCG) []bool, work int) {
		if open() && work > 0 {
			c.adopt(search(ctx, c.Model, c.set, min(enough, c.bound), work, rng))
			spent += work
		}
	}
	hitting := 0
	if budget/8/c.Size() >= int(c.Len()) { // one of its steps may cost the square of the cluster
		hitting = budget / 2
		if 3*c.Needs.Size() < 2*int(c.Len()) { // with few needs, it is much the stronger of the two
			hitting = budget / 4 * 3
		}
	}
	polish(anneal, min(budget/32, 1000*c.Size()))
	polish(hit, min(hitting, budget/16, 10_000*c.Size()))
	if open() {
		spent += exactCost * c.prove(ctx, budget/7/exactCost)
	}
	polish(anneal, budget-spent-hitting)
	polish(hit, hitting)
	return min(spent, budget)
}

// prove runs the exact search, and returns the work it took.
func (c *cluster) prove(ctx context.Context, budget int) int {
	if c.value >= c.bound {
		return 0
	}
	e := exact{ctx: ctx, budget: budget}
	if set := e.beat(c.Model, c.value, c.bound); set != nil {
		c.adopt(set)
	}
	if !e.gaveUp {
		c.bound = c.value
	}
	return budget - e.budget
}

func (c *cluster) adopt(set []bool) { c.set, c.value = set, c.Sum(set) }

// Merge replaces each cluster of s by that of an earlier solution, less the
// nodes of out, where that is worth more.
func (s *Solution) Merge(m *model.Model, earlier []bool, out []int32) {
	lost := make([]bool, m.Len())
	model.Spread(&m.NeededBy, lost, out...)
	for v := range lost {
		lost[v] = lost[v] || !earlier[v]
	}
	clusters := m.Clusters()
	for c := range clusters.Rows() {
		var gain int64
		for _, v := range clusters.Of(c) {
			if !lost[v] {
				gain += m.Value[v]
			}
			if s.Set[v] {
				gain -= m.Value[v]
			}
		}
		if gain > 0 {
			for _, v := range clusters.Of(c) {
				s.Set[v] = !lost[v]
			}
		}
	}
	s.Value = m.Sum(complete(m, s.Set, out))
}
