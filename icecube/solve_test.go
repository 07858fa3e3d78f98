package icecube_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

// hard cannot be proven optimal, so only a stopping rule ends its search.
func hard() *workload.Spec {
	return workload.Random{Actions: 1000, Order: 3, MaxValue: 1, Seed: 1}.Spec()
}

func TestStopByIterationsOrValue(t *testing.T) {
	s := hard()
	short := solve(t, s, nil, icecube.Options{Iterations: 1})
	long := solve(t, s, nil, icecube.Options{Iterations: 2_000_000})
	if short.Value >= long.Value || long.Optimal {
		t.Errorf("one step gives %d, and many give %d, optimal %t", short.Value, long.Value, long.Optimal)
	}
	target := (short.Value + long.Value) / 2
	if res := solve(t, s, nil, icecube.Options{Target: target, Iterations: math.MaxInt}); res.Value < target || res.Value >= long.Value {
		t.Errorf("the search for %d stopped at %d", target, res.Value)
	}
}

// countdown is a context that ends once it has been consulted so many times.
type countdown struct {
	context.Context
	left int
}

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestStopByContext(t *testing.T) {
	s := hard()
	for _, checks := range []int{0, 1, 10, 100} {
		res, err := s.Problem(nil).Solve(&countdown{t.Context(), checks}, icecube.Options{Iterations: math.MaxInt})
		if !errors.Is(err, context.Canceled) || res == nil || res.Value == 0 || res.Optimal {
			t.Fatalf("after %d checks: got %+v, %v; want a schedule and the context's error", checks, res, err)
		}
		if value, err := s.Check(res.Schedule); err != nil || value != res.Value {
			t.Errorf("after %d checks: a schedule worth %d claims %d: %v", checks, value, res.Value, err)
		}
	}
}

func TestMistakesAreReported(t *testing.T) {
	for want, mistake := range map[string]func(*icecube.Problem, *icecube.Options){
		"action 1 has the negative value":     func(p *icecube.Problem, _ *icecube.Options) { p.Add(-1, nil) },
		"action 1 takes the total value past": func(p *icecube.Problem, _ *icecube.Options) { p.Add(icecube.MaxTotalValue, nil) },
		"Order names action 1":                func(p *icecube.Problem, _ *icecube.Options) { p.Order(0, 1) },
		"MustHave names action -1":            func(p *icecube.Problem, _ *icecube.Options) { p.MustHave(-1, 0) },
		"PredecessorSuccessor names action 2": func(p *icecube.Problem, _ *icecube.Options) { p.PredecessorSuccessor(0, 2) },
		"Parcel names action 3":               func(p *icecube.Problem, _ *icecube.Options) { p.Parcel(0, 3) },
		"Alternative names action 4":          func(p *icecube.Problem, _ *icecube.Options) { p.Alternative(4) },
		"Exclusive names action 5":            func(p *icecube.Problem, _ *icecube.Options) { p.Exclusive(0, 5) },
		"Options forces action 6":             func(_ *icecube.Problem, o *icecube.Options) { o.Exclude = []icecube.ID{6} },
		"Options.Iterations is -1":            func(_ *icecube.Problem, o *icecube.Options) { o.Iterations = -1 },
	} {
		var p icecube.Problem
		var opts icecube.Options
		p.Add(1, nil)
		mistake(&p, &opts)
		if res, err := p.Solve(t.Context(), opts); res != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %+v, %v; want %q", res, err, want)
		}
	}
}
