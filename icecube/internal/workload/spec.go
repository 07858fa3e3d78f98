// Package workload generates the problems of the engine's tests and benchmarks,
// and judges schedules with code that shares nothing with the engine.
package workload

import (
	"errors"
	"fmt"
	"slices"

	"rmf/icecube"
)

// Spec is a static problem as plain data.
type Spec struct {
	Values                            []int64
	Order, MustHave                   [][2]icecube.ID
	Alternatives, Exclusives, Parcels [][]icecube.ID
}

// Add adds an action.
func (s *Spec) Add(value int64) icecube.ID {
	s.Values = append(s.Values, value)
	return icecube.ID(len(s.Values) - 1)
}

// Problem builds the problem, with one action for each value unless actions is nil.
func (s *Spec) Problem(actions []icecube.Action) *icecube.Problem {
	var p icecube.Problem
	p.Grow(len(s.Values))
	for i, v := range s.Values {
		if actions == nil {
			p.Add(v, nil)
		} else {
			p.Add(v, actions[i])
		}
	}
	for _, e := range s.Order {
		p.Order(e[0], e[1])
	}
	for _, e := range s.MustHave {
		p.MustHave(e[0], e[1])
	}
	for _, g := range s.Alternatives {
		p.Alternative(g...)
	}
	for _, g := range s.Exclusives {
		p.Exclusive(g...)
	}
	for _, g := range s.Parcels {
		p.Parcel(g...)
	}
	return &p
}

// Check returns the value of a schedule, or the first constraint it breaks.
func (s *Spec) Check(schedule []icecube.ID) (value int64, err error) {
	place := make([]int, len(s.Values)) // from 1
	for i, id := range schedule {
		if place[id] != 0 {
			return 0, errors.New("an action is scheduled twice")
		}
		place[id] = i + 1
		value += s.Values[id]
	}
	for _, e := range s.Order {
		if place[e[1]] != 0 && place[e[0]] >= place[e[1]] {
			return 0, fmt.Errorf("broken Order%v", e)
		}
	}
	for _, e := range s.MustHave {
		if place[e[0]] != 0 && place[e[1]] == 0 {
			return 0, fmt.Errorf("broken MustHave%v", e)
		}
	}
	count := func(ids []icecube.ID) (n int) {
		for _, id := range ids {
			n += min(place[id], 1)
		}
		return n
	}
	for _, g := range slices.Concat(s.Alternatives, s.Exclusives) {
		if count(g) > 1 {
			return 0, fmt.Errorf("two of group %v", g)
		}
	}
	for _, g := range s.Parcels {
		if n := count(g); n != 0 && n != len(g) {
			return 0, fmt.Errorf("part of parcel %v", g)
		}
	}
	return value, nil
}

// Best returns the optimum of a small problem by trying every subset that has
// all of the bits of include and none of exclude, or -1 if none is sound.
func (s *Spec) Best(include, exclude uint) int64 {
	before, needs, rivals := s.masks()
	best := int64(-1)
	for set := range uint(1) << len(s.Values) {
		var value int64
		ok := set&include == include && set&exclude == 0
		for v := 0; ok && v < len(s.Values); v++ {
			if set>>v&1 == 1 {
				value += s.Values[v]
				ok = needs[v]&^set == 0 && rivals[v]&set == 0
			}
		}
		if ok && value > best && acyclic(set, before) {
			best = value
		}
	}
	return best
}

func (s *Spec) masks() (before, needs, rivals []uint) {
	n := len(s.Values)
	before, needs, rivals = make([]uint, n), make([]uint, n), make([]uint, n)
	for _, e := range s.Order {
		before[e[1]] |= 1 << e[0]
	}
	for _, e := range s.MustHave {
		needs[e[0]] |= 1 << e[1]
	}
	join := func(masks []uint, groups [][]icecube.ID) {
		for _, g := range groups {
			for _, a := range g {
				for _, b := range g {
					masks[a] |= 1 << b &^ (1 << a)
				}
			}
		}
	}
	join(needs, s.Parcels)
	join(rivals, s.Alternatives)
	join(rivals, s.Exclusives)
	return before, needs, rivals
}

func acyclic(set uint, before []uint) bool {
	for last := uint(0); set != last; {
		last = set
		for v, mask := range before {
			if mask&set == 0 {
				set &^= 1 << v
			}
		}
	}
	return set == 0
}
