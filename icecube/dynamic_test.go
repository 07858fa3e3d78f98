package icecube_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

// till is a balance that may not go below zero, and the actions run on it.
type till struct {
	balance int
	ran     []icecube.ID
}

func (s *till) Checkpoint() func() {
	balance, ran := s.balance, slices.Clone(s.ran)
	return func() { s.balance, s.ran = balance, slices.Clone(ran) }
}

type payment struct {
	*till
	id        icecube.ID
	amount    int
	late      bool // it finds an overdraft only in Execute
	permanent bool // Undo fails
}

func (p *payment) Precondition() bool { return p.late || p.balance+p.amount >= 0 }

func (p *payment) Execute() bool {
	if p.balance+p.amount < 0 {
		return false
	}
	p.balance, p.ran = p.balance+p.amount, append(p.ran, p.id)
	return true
}

func (p *payment) Undo() bool {
	if !p.permanent {
		p.balance, p.ran = p.balance-p.amount, slices.DeleteFunc(p.ran, func(id icecube.ID) bool { return id == p.id })
	}
	return !p.permanent
}

// payments returns a random problem whose actions move the amounts that draw gives.
func payments(rng *rand.Rand, draw func() int) (*workload.Spec, *icecube.Problem, *till, []int) {
	s, state := workload.Mixed(rng, 1+rng.IntN(12)), &till{}
	checkpoints := rng.IntN(2) == 0
	var actions []icecube.Action
	var amounts []int
	for i := range s.Values {
		amounts = append(amounts, draw())
		actions = append(actions, &payment{state, icecube.ID(i), amounts[i], rng.IntN(2) == 0, checkpoints && rng.IntN(3) == 0})
	}
	p := s.Problem(actions)
	if checkpoints {
		p.AddState(state)
	}
	return s, p, state, amounts
}

func (s *till) mustHaveRun(t *testing.T, seed uint64, schedule []icecube.ID, amounts []int) {
	t.Helper()
	balance := 0
	for _, id := range schedule {
		balance += amounts[id]
	}
	if !slices.Equal(s.ran, schedule) || s.balance != balance {
		t.Fatalf("seed %d: the state is %+v after the schedule %v", seed, *s, schedule)
	}
}

func TestActionsThatAlwaysFailEqualBruteForce(t *testing.T) {
	for seed := range uint64(*rounds / 3) {
		rng := rand.New(rand.NewPCG(seed, 5))
		s, p, state, amounts := payments(rng, func() int { return -(rng.IntN(4) / 3) })
		var failing uint
		for i, amount := range amounts {
			failing |= uint(-amount) << i
		}
		res, err := p.Solve(t.Context(), icecube.Options{})
		if want := s.Best(0, failing); err != nil || res.Value != want {
			t.Fatalf("seed %d: got %+v, %v; want value %d", seed, res, err, want)
		}
		verify(t, s, res)
		state.mustHaveRun(t, seed, res.Schedule, amounts)
	}
}

func TestStateFollowsTheSchedule(t *testing.T) {
	for seed := range uint64(*rounds / 3) {
		rng := rand.New(rand.NewPCG(seed, 6))
		s, p, state, amounts := payments(rng, func() int { return rng.IntN(9) - 4 })
		var opts icecube.Options
		if rng.IntN(3) == 0 {
			opts.Include = []icecube.ID{icecube.ID(rng.IntN(len(amounts)))}
		}
		res, err := p.Solve(t.Context(), opts)
		if err == nil {
			verify(t, s, res)
			if want := mask(opts.Include...); mask(res.Schedule...)&want != want || res.Optimal && res.Value != s.Best(want, 0) {
				t.Fatalf("seed %d: %+v with %+v", seed, res, opts)
			}
			state.mustHaveRun(t, seed, res.Schedule, amounts)
			err = res.Undo()
		}
		if err != nil && (opts.Include == nil || !errors.Is(err, icecube.ErrInclude)) {
			t.Fatalf("seed %d: %v", seed, err)
		}
		state.mustHaveRun(t, seed, nil, amounts)
	}
}

func TestProposalsAreNewSoundAndExecuted(t *testing.T) {
	for seed := range uint64(*rounds / 30) {
		rng := rand.New(rand.NewPCG(seed, 7))
		s, p, state, amounts := payments(rng, func() int { return rng.IntN(6) - 1 })
		seen, accept := map[uint]bool{}, 1+rng.IntN(6)
		var accepted []icecube.ID
		for res, err := range p.Proposals(t.Context(), icecube.Options{Exclude: []icecube.ID{0}}) {
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			verify(t, s, res)
			state.mustHaveRun(t, seed, res.Schedule, amounts)
			set := mask(res.Schedule...)
			if seen[set] || set&1 != 0 {
				t.Fatalf("seed %d: %v is a repeat, or holds the excluded action", seed, res.Schedule)
			}
			if seen[set] = true; len(seen) == accept {
				accepted = res.Schedule
				break
			}
		}
		state.mustHaveRun(t, seed, accepted, amounts)
	}
}

func TestFailures(t *testing.T) {
	for name, c := range map[string]struct {
		payments []payment // each worth one more than the last
		want     []icecube.ID
		reason   icecube.Reason
	}{
		"precondition":              {[]payment{{amount: -9}, {amount: 1}}, []icecube.ID{1}, icecube.ReasonPrecondition},
		"postcondition":             {[]payment{{amount: -9, late: true}, {amount: 1}}, []icecube.ID{1}, icecube.ReasonPostcondition},
		"succeeds later":            {[]payment{{amount: -6}, {amount: 1}}, []icecube.ID{1, 0}, ""},
		"the dearer one goes first": {[]payment{{amount: -4}, {amount: -4}}, []icecube.ID{1}, icecube.ReasonPrecondition},
	} {
		var p icecube.Problem
		state := &till{balance: 5}
		for i, a := range c.payments {
			a.till, a.id = state, icecube.ID(i)
			p.Add(int64(i+1), &a)
		}
		res, err := p.Solve(t.Context(), icecube.Options{})
		if err != nil || !slices.Equal(res.Schedule, c.want) || res.Optimal != (c.reason == "") ||
			c.reason != "" && res.Dropped[0].Reason != c.reason {
			t.Errorf("%s: got %+v, %v", name, res, err)
		}
	}
}

func TestUndoThatFailsNeedsACheckpoint(t *testing.T) {
	var p icecube.Problem
	state := &till{}
	p.Parcel(p.Add(1, &payment{till: state, permanent: true}), p.Add(1, &payment{till: state, id: 1, amount: -1}))
	if res, err := p.Solve(t.Context(), icecube.Options{}); res != nil || !errors.Is(err, icecube.ErrRollback) {
		t.Errorf("got %+v, %v; want ErrRollback", res, err)
	}
}
