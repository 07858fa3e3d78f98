package search

import (
	"math/rand/v2"
	"testing"

	"rmf/icecube/internal/model/modeltest"
)

func TestBoundIsNeverTooLow(t *testing.T) {
	for seed := range uint64(5000) {
		m := modeltest.Random(seed)
		if upper, _ := bound(m); upper < m.Sum(modeltest.Best(m)) {
			t.Fatalf("seed %d: bound %d is below the optimum of %+v", seed, upper, m)
		}
	}
}

// Problems that brute force can judge never reach the local search of Solve.
func TestLocalSearchesStaySoundAndFindTheOptimum(t *testing.T) {
	for seed := range uint64(1000) {
		m, rng := modeltest.Random(seed), rand.NewPCG(seed, 0)
		start, want := make([]bool, m.Len()), m.Sum(modeltest.Best(m))
		copy(start, m.Pinned)
		w, h, set := newWalker(m, start, rng), newHeat(3), make([]bool, m.Len())
		for step := 0; step < 100 && len(w.outside) > 0; step++ {
			w.step(&h)
			for v := range m.Len() {
				set[v] = w.has(v)
			}
			if !m.Sound(set) || m.Sum(set) != w.value {
				t.Fatalf("seed %d, step %d: %v claims the value %d in %+v", seed, step, set, w.value, m)
			}
		}
		if want == 0 {
			continue
		}
		for name, best := range map[string][]bool{
			"anneal": anneal(t.Context(), m, start, want, 300_000, rng),
			"hit":    hit(t.Context(), m, start, want+1, 20_000, rng),
		} {
			if !m.Sound(best) || m.Sum(best) != want {
				t.Fatalf("seed %d: %s found %v; want value %d of %+v", seed, name, best, want, m)
			}
		}
	}
}
