package workload

import (
	"fmt"
	"math/rand/v2"

	"rmf/icecube"
)

// Random describes a problem in the style of Fages' benchmark: constraints
// between actions drawn uniformly.
type Random struct {
	Actions         int
	Order, MustHave float64 // constraints per action
	MaxValue        int64   // values are uniform from 1 to this
	Seed            uint64
}

func (r Random) String() string {
	return fmt.Sprintf("%d %g %g %d %d", r.Actions, r.Order, r.MustHave, r.MaxValue, r.Seed)
}

// Spec generates the problem.
func (r Random) Spec() *Spec {
	rng := rand.New(rand.NewPCG(r.Seed, uint64(r.Actions)))
	s := &Spec{}
	pairs := func(density float64) [][2]icecube.ID {
		list := make([][2]icecube.ID, int(density*float64(r.Actions)))
		for i := range list {
			a := rng.IntN(r.Actions)
			list[i] = [2]icecube.ID{icecube.ID(a), icecube.ID((a + 1 + rng.IntN(r.Actions-1)) % r.Actions)}
		}
		return list
	}
	s.Order, s.MustHave = pairs(r.Order), pairs(r.MustHave)
	for range r.Actions {
		s.Add(1 + rng.Int64N(r.MaxValue))
	}
	return s
}

// Mixed returns n actions under every kind of constraint, at random densities,
// with loops, repeats and zero values.
func Mixed(rng *rand.Rand, n int) *Spec {
	s := &Spec{}
	low := rng.Int64N(2)
	span := []int64{1, 3, 20}[rng.IntN(3)]
	for range n {
		s.Add(low + rng.Int64N(span+1-low))
	}
	some := func(most int) int { return rng.IntN(most+1) * min(rng.IntN(4), 1) }
	pairs := func(most int) (list [][2]icecube.ID) {
		for range some(most) {
			if a, b := rng.IntN(n), rng.IntN(n); a != b || rng.IntN(8) == 0 {
				list = append(list, [2]icecube.ID{icecube.ID(a), icecube.ID(b)})
			}
		}
		return list
	}
	groups := func(most int) (list [][]icecube.ID) {
		for range some(most) {
			var g []icecube.ID
			for _, v := range rng.Perm(n)[:min(n, 2+rng.IntN(3)*rng.IntN(2))] {
				g = append(g, icecube.ID(v))
			}
			list = append(list, g)
		}
		return list
	}
	s.Order, s.MustHave = pairs(4*n), pairs(n)
	s.Alternatives = groups(n / 3)
	s.Exclusives = groups(n / 2)
	s.Parcels = groups(n / 5)
	return s
}
