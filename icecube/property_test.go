package icecube_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

var rounds = flag.Int("rounds", 4000, "random problems for each property")

// solve returns a result whose schedule is sound and whose drops are explained.
func solve(t testing.TB, s *workload.Spec, actions []icecube.Action, opts icecube.Options) *icecube.Result {
	t.Helper()
	res, err := s.Problem(actions).Solve(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	verify(t, s, res)
	return res
}

func verify(t testing.TB, s *workload.Spec, res *icecube.Result) {
	t.Helper()
	if value, err := s.Check(res.Schedule); err != nil || value != res.Value {
		t.Fatalf("schedule worth %d claims %d: %v", value, res.Value, err)
	}
	seen := make([]bool, len(s.Values))
	for _, id := range res.Schedule {
		seen[id] = true
	}
	for _, d := range res.Dropped {
		if seen[d.ID] || d.Reason == "" || d.Reason == icecube.ReasonStopped {
			t.Fatalf("bad drop %+v", d)
		}
		seen[d.ID] = true
	}
	if i := slices.Index(seen, false); i >= 0 {
		t.Fatalf("action %d is neither scheduled nor dropped", i)
	}
}

func mask(ids ...icecube.ID) (bits uint) {
	for _, id := range ids {
		bits |= 1 << id
	}
	return bits
}

func TestEqualsBruteForce(t *testing.T) {
	for seed := range uint64(*rounds) {
		rng := rand.New(rand.NewPCG(seed, 1))
		n := 12 - rng.IntN(12)*rng.IntN(2)
		s, opts := workload.Mixed(rng, n), icecube.Options{Seed: seed}
		for range rng.IntN(3) * rng.IntN(2) {
			opts.Include = append(opts.Include, icecube.ID(rng.IntN(n)))
		}
		for range rng.IntN(3) * rng.IntN(2) {
			opts.Exclude = append(opts.Exclude, icecube.ID(rng.IntN(n)))
		}
		want := s.Best(mask(opts.Include...), mask(opts.Exclude...))
		res, err := s.Problem(nil).Solve(t.Context(), opts)
		if want < 0 && errors.Is(err, icecube.ErrInclude) {
			continue
		}
		if err != nil || res.Value != want || !res.Optimal {
			t.Fatalf("seed %d: got %+v, %v; want value %d of %+v with %+v", seed, res, err, want, s, opts)
		}
		verify(t, s, res)
		if got := mask(res.Schedule...); mask(opts.Include...)&^got != 0 || mask(opts.Exclude...)&got != 0 {
			t.Fatalf("seed %d: schedule %v ignores %+v", seed, res.Schedule, opts)
		}
		for _, d := range res.Dropped {
			if err := checkReason(s, res, d, opts); err != nil {
				t.Fatalf("seed %d: %+v: %v; %+v of %+v", seed, d, err, res, s)
			}
		}
	}
}

// checkReason requires that the actions a drop blames suffice to keep it out.
func checkReason(s *workload.Spec, res *icecube.Result, d icecube.Drop, opts icecube.Options) error {
	only := workload.Spec{Values: s.Values, MustHave: s.MustHave, Parcels: s.Parcels}
	include, exclude := mask(d.ID)|mask(d.Because...)&mask(res.Schedule...), uint(0)
	switch d.Reason {
	case icecube.ReasonExcluded:
		exclude = mask(opts.Exclude...)
	case icecube.ReasonAlternative:
		only.Alternatives = s.Alternatives
	case icecube.ReasonExclusive:
		only.Exclusives = s.Exclusives
	case icecube.ReasonCycle:
		only.Order = s.Order
	case icecube.ReasonMustHave:
		exclude = mask(d.Because...)
		for steps, at := 0, d; at.Reason == icecube.ReasonMustHave; steps++ {
			i := slices.IndexFunc(res.Dropped, func(e icecube.Drop) bool { return e.ID == at.Because[0] })
			if i < 0 || steps > len(res.Dropped) {
				return errors.New("it leads to no cause")
			}
			at = res.Dropped[i]
		}
	}
	if only.Best(include, exclude) >= 0 {
		return fmt.Errorf("%v does not keep it out", d.Because)
	}
	return nil
}
