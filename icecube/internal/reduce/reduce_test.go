package reduce

import (
	"testing"

	"rmf/icecube/internal/model/modeltest"
)

// In a whole search, a good greedy start could hide a rule that loses the optimum.
func TestRulesKeepAnOptimum(t *testing.T) {
	for seed := range uint64(10_000) {
		m := modeltest.Random(seed)
		k := Reduce(m, nil, nil)
		small, want := modeltest.Best(k.Model), m.Sum(modeltest.Best(m))
		if set := k.Lift(small); !m.Sound(set) || m.Sum(set) != want || k.Gain+k.Sum(small) != want {
			t.Fatalf("seed %d: lifted %v, with gain %d; want value %d of %+v", seed, set, k.Gain, want, m)
		}
	}
}
