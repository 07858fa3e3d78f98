package icecube_test

import (
	_ "embed"
	"math/rand/v2"
	"reflect"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

//go:embed testdata/optima.txt
var optimaTable string

func optima(t testing.TB) []workload.Optimum {
	list, err := workload.ParseOptima(optimaTable)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// The search stops at the target, and passes over the slowest problems, to keep
// the test short. BenchmarkRandom has them all.
func TestRandomProblemsReachTheOptimum(t *testing.T) {
	for _, o := range optima(t) {
		if o.Best < o.Bound || o.Actions > 200 && o.Order > 2 {
			continue
		}
		target := (o.Best*995 + 999) / 1000
		res := solve(t, o.Spec(), nil, icecube.Options{Target: target})
		if res.Value < target || res.Value > o.Bound || res.Optimal && res.Value < o.Best {
			t.Errorf("%v: value %d, optimal %t", o, res.Value, res.Optimal)
		}
	}
}

func TestCalendarsAreSatisfied(t *testing.T) {
	for seed := range uint64(*rounds / 200) {
		rng := rand.New(rand.NewPCG(seed, 2))
		c := workload.NewCalendar(rng, []int{30, 500, 5000}[seed%3])
		if seed%5 == 4 {
			c = workload.ClusteredCalendar(rng, 5000)
		}
		for form, s := range map[string]*workload.Spec{"groups": &c.Spec, "pairs": pairwise(c.Spec, false), "cycles": pairwise(c.Spec, true)} {
			book := workload.Book{}
			res := solve(t, s, c.Actions(book), icecube.Options{Seed: seed})
			if len(res.Schedule) != len(c.Requests) || len(book) != len(c.Requests) || !res.Optimal {
				t.Errorf("seed %d, %s: %d of %d requests, optimal %t", seed, form, len(res.Schedule), len(c.Requests), res.Optimal)
			}
		}
	}
}

// pairwise states conflicts as the paper does: as pairs, or as cycles of two.
func pairwise(s workload.Spec, cycles bool) *workload.Spec {
	groups := s.Exclusives
	s.Exclusives = nil
	for _, g := range groups {
		for i, a := range g {
			for _, b := range g[:i] {
				if cycles {
					s.Order = append(s.Order, [2]icecube.ID{a, b}, [2]icecube.ID{b, a})
				} else {
					s.Exclusives = append(s.Exclusives, []icecube.ID{a, b})
				}
			}
		}
	}
	return &s
}

// With the search cut to one step, only the linear-time work can find these.
func TestStarsNeedNoSearch(t *testing.T) {
	for _, n := range []int{10, 5000} {
		for _, s := range workload.Stars(n) {
			res := solve(t, &s.Spec, s.Actions(), icecube.Options{Iterations: 1})
			if res.Value != s.Optimum || res.Optimal != (len(s.Failing) == 0) {
				t.Errorf("%s of %d: value %d, optimal %t; want %d", s.Name, n, res.Value, res.Optimal, s.Optimum)
			}
		}
	}
}

func TestSameSeedSameSchedule(t *testing.T) {
	s := workload.Random{Actions: 400, Order: 3, MustHave: 0.3, MaxValue: 5, Seed: 1}.Spec()
	run := func(seed uint64) []any {
		res := solve(t, s, nil, icecube.Options{Seed: seed, Iterations: 500_000})
		return []any{res.Schedule, res.Dropped}
	}
	if first := run(7); !reflect.DeepEqual(first, run(7)) || reflect.DeepEqual(first, run(8)) {
		t.Error("the schedule must depend on the seed, and on nothing else")
	}
}
