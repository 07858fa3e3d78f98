package icecube_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

// verdict is the first question that settles a pair of objects.
type verdict int

const (
	apart verdict = iota
	commuting
	exclusive
	lowFirst
	highFirst
	anyOrder
)

// object answers from a table, and fails the test if asked once too often.
type object struct {
	t       *testing.T
	id      icecube.ID
	domains []icecube.Domain
	table   map[uint]verdict
}

func (*object) Precondition() bool          { return true }
func (*object) Execute() bool               { return true }
func (*object) Undo() bool                  { return true }
func (o *object) Domains() []icecube.Domain { return o.domains }

func (o *object) ask(other icecube.Action, question verdict) verdict {
	v, shareDomain := o.table[mask(o.id, other.(*object).id)]
	if !shareDomain || v < question {
		o.t.Fatalf("action %d was asked question %d about a settled pair", o.id, question)
	}
	return v
}

func (o *object) Overlaps(b icecube.Action) bool          { return o.ask(b, apart) != apart }
func (o *object) Commutes(b icecube.Action) bool          { return o.ask(b, commuting) == commuting }
func (o *object) MutuallyExclusive(b icecube.Action) bool { return o.ask(b, exclusive) == exclusive }

func (o *object) BestOrder(b icecube.Action) icecube.Ordering {
	switch v := o.ask(b, lowFirst); {
	case v == anyOrder:
		return icecube.AnyOrder
	case (v == lowFirst) == (o.id < b.(*object).id):
		return icecube.Before
	}
	return icecube.After
}

func relatedByLog(s *workload.Spec, a, b icecube.ID) bool {
	needs := workload.Spec{Values: s.Values, MustHave: s.MustHave, Parcels: s.Parcels}
	both := func(g []icecube.ID) bool { return slices.Contains(g, a) && slices.Contains(g, b) }
	return slices.ContainsFunc(s.Order, func(e [2]icecube.ID) bool { return both(e[:]) }) ||
		slices.ContainsFunc(slices.Concat(s.Alternatives, s.Exclusives), both) ||
		needs.Best(mask(a), mask(b)) < 0 || needs.Best(mask(b), mask(a)) < 0
}

// Object constraints must act as if written out, except where the log relates a pair.
func TestObjectConstraintsEqualBruteForce(t *testing.T) {
	for seed := range uint64(*rounds / 6) {
		rng := rand.New(rand.NewPCG(seed, 8))
		log := workload.Mixed(rng, 2+rng.IntN(7))
		spelled, table := *log, map[uint]verdict{}
		actions := make([]icecube.Action, len(log.Values))
		for b := range icecube.ID(len(actions)) {
			if rng.IntN(6) == 0 {
				continue
			}
			o := &object{t: t, id: b, table: table}
			for range rng.IntN(4) {
				o.domains = append(o.domains, []icecube.Domain{"x", "y", "z"}[rng.IntN(3)])
			}
			actions[b] = o
			for a := range b {
				earlier, ok := actions[a].(*object)
				if !ok || !slices.ContainsFunc(earlier.domains, func(d icecube.Domain) bool { return slices.Contains(o.domains, d) }) {
					continue
				}
				v := verdict(rng.IntN(int(anyOrder) + 1))
				switch table[mask(a, b)] = v; {
				case relatedByLog(log, a, b):
				case v == exclusive:
					spelled.Exclusives = append(spelled.Exclusives, []icecube.ID{a, b})
				case v == lowFirst:
					spelled.Order = append(spelled.Order, [2]icecube.ID{a, b})
				case v == highFirst:
					spelled.Order = append(spelled.Order, [2]icecube.ID{b, a})
				}
			}
		}
		res := solve(t, log, actions, icecube.Options{})
		verify(t, &spelled, res)
		if want := spelled.Best(0, 0); res.Value != want || !res.Optimal {
			t.Fatalf("seed %d: got %+v; want value %d of %+v", seed, res, want, spelled)
		}
	}
}
