package search

import (
	"slices"

	"rmf/icecube/internal/model"
)

// An upper bound starts from the sum of all values. Each conflict then claims a
// loss from the values that no other conflict has claimed: the rest.

// groupBound returns an upper bound from the groups alone, and the rest.
func groupBound(m *model.Model, out []int32) (bound int64, rest []int64) {
	rest = slices.Clone(m.Value)
	if len(out) > 0 {
		for _, v := range model.Spread(&m.NeededBy, make([]bool, m.Len()), out...) {
			rest[v] = 0
		}
	}
	for g := range m.Groups.Rows() {
		var first, second int64
		members := m.Groups.Of(g)
		for _, v := range members {
			first, second = max(first, rest[v]), max(second, min(first, rest[v]))
		}
		bound += second
		for _, v := range members {
			rest[v] = max(rest[v]-second, 0)
		}
	}
	for _, r := range rest {
		bound += r
	}
	return bound, rest
}

// packer charges cycles and pairs of rivals, of which one node must go. Each
// node pays from its own rest or that of a node which needs it.
type packer struct {
	m       *model.Model
	rest    []int64
	solvent []bool // may still find someone to pay
	seen    []int32
	stamp   int32
	payers  []int32
	queue   []int32
	budget  int
}

// bound returns an upper bound on the value of a sound set, and the work spent.
func bound(m *model.Model) (upper int64, work int) {
	upper, rest := groupBound(m, nil)
	if m.After.Size()+m.Needs.Size() == 0 {
		return upper, m.Size()
	}
	budget := 8*m.Size() + 200_000
	p := packer{m: m, rest: rest, solvent: make([]bool, m.Len()), seen: make([]int32, m.Len()), budget: budget}
	for v := range p.solvent {
		p.solvent[v] = true
	}
	for g := range m.Groups.Rows() {
		members := m.Groups.Of(g)
		for i := 1; i < len(members) && p.budget > 0; {
			loss := p.charge(members[i-1 : i+1])
			upper -= loss
			if loss == 0 {
				i++
			}
		}
	}
	upper -= p.packCycles()
	return upper, m.Size() + budget - p.budget
}

// packCycles charges short cycles first, as they use up the fewest nodes.
func (p *packer) packCycles() (loss int64) {
	cycles := model.NewCycles(p.m)
	shortest := make([]int, p.m.Len()) // per node: no cycle through it is shorter
	for limit, more := 3, true; more && p.budget > 0; limit += 1 + limit/4 {
		more = false
		for v := range p.m.Len() {
			for p.solvent[v] && shortest[v] <= limit && p.budget > 0 {
				cycle := cycles.Find(v, p.solvent, &p.budget)
				shortest[v] = len(cycle)
				if cycle == nil {
					p.solvent[v] = false
				} else if len(cycle) <= limit {
					loss += p.charge(cycle)
				}
			}
			more = more || p.solvent[v]
		}
	}
	return loss
}

// charge returns the loss it could claim for a set of nodes that cannot all
// stay. If that is nothing, one of them is marked insolvent.
func (p *packer) charge(nodes []int32) int64 {
	p.payers = p.payers[:0]
	p.budget -= len(nodes)
	for _, v := range nodes {
		if p.m.IsPinned(v) {
			continue
		}
		payer := p.payer(v)
		if payer == none {
			p.solvent[v] = false
			return 0
		}
		p.payers = append(p.payers, payer)
	}
	slices.Sort(p.payers)
	p.payers = slices.Compact(p.payers)
	loss := p.rest[p.payers[0]]
	for _, v := range p.payers {
		loss = min(loss, p.rest[v])
	}
	for _, v := range p.payers {
		p.rest[v] -= loss
	}
	return loss
}

// payer returns a node with some rest that is lost whenever v is.
func (p *packer) payer(v int32) int32 {
	if p.rest[v] > 0 {
		return v
	}
	if !p.solvent[v] {
		return none
	}
	p.stamp++
	p.queue = append(p.queue[:0], v)
	for i := 0; i < len(p.queue); i++ {
		for _, w := range p.m.NeededBy.Of(p.queue[i]) {
			p.budget--
			if p.rest[w] > 0 {
				return w
			}
			if p.seen[w] != p.stamp {
				p.seen[w] = p.stamp
				p.queue = append(p.queue, w)
			}
		}
	}
	return none
}
