package search

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"rmf/icecube/internal/model"
)

// These were tuned on random problems of Order density 3 and MustHave density near 1.
const (
	hotFactor  = 3    // of the mean value
	coldFactor = 0.22 // of the lower quartile
	bend       = 0.7  // below 1, the hot stages pass faster
	walkerWork = 3000 // the least that a walker gets, in passes over the model
	maxWalkers = 64
	cullOneIn  = 8 // walkers, at each stage
)

// anneal improves on a sound set within a budget, and stops once it has enough.
//
// It is population annealing: several walkers cool together, and after each
// stage the worst start again from the best. Which of the nodes that many others
// need must go is settled while it is still hot, and one walker often errs.
func anneal(ctx context.Context, m *model.Model, start []bool, enough int64, budget int, rng *rand.PCG) []bool {
	n := int(m.Len())
	walkers := make([]*walker, min(max(budget/(walkerWork*m.Size()), 1), maxWalkers))
	for i := range walkers {
		walkers[i] = newWalker(m, start, rng)
	}
	budget /= len(walkers)
	hot, cold := temperatures(m)
	// A small budget cannot melt the set and freeze it again, only warm it.
	hot = cold + (hot-cold)*min(1, float64(budget)/float64(5000*n))
	stages := min(64, 2+budget/(100*n+2000))
	for stage := range stages {
		progress := math.Pow(float64(stage)/float64(stages-1), bend)
		h := newHeat(hot * math.Pow(cold/hot, progress))
		for _, w := range walkers {
			if !w.walk(ctx, &h, enough, budget/stages*(stage+1)) {
				return bestOf(walkers)
			}
		}
		slices.SortStableFunc(walkers, func(a, b *walker) int { return cmp.Compare(b.mean, a.mean) })
		for i := range (stage+1)*len(walkers)/cullOneIn - stage*len(walkers)/cullOneIn {
			walkers[len(walkers)-1-i].join(walkers[i])
		}
	}
	return bestOf(walkers)
}

func bestOf(walkers []*walker) []bool {
	return slices.MaxFunc(walkers, func(a, b *walker) int { return cmp.Compare(a.bestValue, b.bestValue) }).best
}

// temperatures start where an average node and a few dependants are easily given
// up, and end where even a cheap one is not.
func temperatures(m *model.Model) (hot, cold float64) {
	values := slices.DeleteFunc(slices.Clone(m.Value), func(v int64) bool { return v == 0 })
	slices.Sort(values)
	var sum int64
	for _, v := range values {
		sum += v
	}
	hot = hotFactor * float64(sum) / float64(len(values))
	if m.Needs.Size() == 0 {
		hot /= 6 // no node takes others with it
	}
	cold = coldFactor * float64(values[len(values)/4])
	if m.Needs.Size() == 0 {
		cold *= 0.75
	}
	return hot, cold
}

// heat holds what a move may lose. Drawing evenly from it is the Metropolis rule
// without a logarithm for each move.
type heat [256]int64

func newHeat(temperature float64) (h heat) {
	for i := range h {
		odds := (float64(i) + 0.5) / float64(len(h))
		h[i] = int64(min(-temperature*math.Log(odds), math.MaxInt64/4))
	}
	return h
}
