package workload

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"rmf/icecube"
)

// peer builds a schedule from front to back, as the engine's rivals do. It does
// not handle parcels, which no benchmark has.
type peer struct {
	*Spec
	before, after, needs, neededBy, alternatives, exclusives [][]icecube.ID
	open, scheduled                                          []bool
	schedule                                                 []icecube.ID
}

func newPeer(s *Spec) *peer {
	lists := func() [][]icecube.ID { return make([][]icecube.ID, len(s.Values)) }
	link := func(pairs [][2]icecube.ID) (forward, back [][]icecube.ID) {
		forward, back = lists(), lists()
		for _, e := range pairs {
			forward[e[0]], back[e[1]] = append(forward[e[0]], e[1]), append(back[e[1]], e[0])
		}
		return forward, back
	}
	mates := func(groups [][]icecube.ID) [][]icecube.ID {
		l := lists()
		for _, g := range groups {
			for i, v := range g {
				l[v] = append(append(l[v], g[:i]...), g[i+1:]...)
			}
		}
		return l
	}
	p := &peer{Spec: s, alternatives: mates(s.Alternatives), exclusives: mates(s.Exclusives)}
	p.after, p.before = link(s.Order)
	p.needs, p.neededBy = link(s.MustHave)
	p.open = slices.Repeat([]bool{true}, len(s.Values))
	p.scheduled = make([]bool, len(s.Values))
	return p
}

// run schedules v, and drops what can no longer follow.
func (p *peer) run(v icecube.ID) {
	p.open[v], p.scheduled[v] = false, true
	p.schedule = append(p.schedule, v)
	for _, w := range slices.Concat(p.before[v], p.alternatives[v], p.exclusives[v]) {
		if p.open[w] {
			p.drop(w)
		}
	}
}

// drop removes v and all that needs it, rolling back those already scheduled.
func (p *peer) drop(v icecube.ID) {
	p.open[v], p.scheduled[v] = false, false
	for _, w := range p.neededBy[v] {
		if p.open[w] || p.scheduled[w] {
			p.drop(w)
		}
	}
}

func (p *peer) result() []icecube.ID {
	return slices.DeleteFunc(p.schedule, func(v icecube.ID) bool { return !p.scheduled[v] })
}

// Concatenate runs the actions in ID order, dropping those that no longer fit.
func Concatenate(s *Spec) []icecube.ID {
	p := newPeer(s)
	for v := range p.open {
		if p.open[v] {
			p.run(icecube.ID(v))
		}
	}
	return p.result()
}

// Merit is the paper's heuristic (section 4.2) alone, within one cluster: the
// best of so many schedules, each built by running an action of highest merit.
func Merit(s *Spec, rng *rand.Rand, tries int) (best []icecube.ID) {
	most := int64(-1)
	for range tries {
		p := newPeer(s)
		for v := p.choose(rng); v >= 0; v = p.choose(rng) {
			p.run(v)
		}
		schedule := p.result()
		if value, err := s.Check(schedule); err == nil && value > most {
			best, most = schedule, value
		}
	}
	return best
}

// choose ranks by the paper's four factors, in its order of importance.
func (p *peer) choose(rng *rand.Rand) icecube.ID {
	worth := func(ids []icecube.ID) (sum int64) {
		for _, w := range ids {
			if p.open[w] {
				sum += p.Values[w]
			}
		}
		return sum
	}
	best, ties := icecube.ID(-1), 0
	var top [4]int64
	for v, open := range p.open {
		if !open {
			continue
		}
		merit := [4]int64{-worth(p.before[v]), -worth(p.alternatives[v]), -worth(p.exclusives[v]), worth(p.after[v])}
		switch c := slices.CompareFunc(merit[:], top[:], cmp.Compare); {
		case best < 0 || c > 0:
			best, top, ties = icecube.ID(v), merit, 1
		case c == 0:
			ties++
			if rng.IntN(ties) == 0 {
				best = icecube.ID(v)
			}
		}
	}
	return best
}
