package reduce

import "slices"

// prober tries nodes one at a time. Its marks hold the number of the trial.
type prober struct {
	*round
	trial      int32
	node       []int32
	group      []int32
	waiting    []int32
	closure    []int32
	finishable []int32
}

// probe drops each node whose needs clash among themselves. It stops after
// linear work, since closures can add up to the square of the model.
func (r *round) probe() {
	needy := func(n node) bool { return n.state == open && n.needs.n > 0 }
	if r.infeasible || !slices.ContainsFunc(r.nodes, needy) {
		return
	}
	p := prober{
		round: r, node: make([]int32, len(r.nodes)), waiting: make([]int32, len(r.nodes)),
		group: make([]int32, len(r.groups)),
	}
	budget := r.m.Size() + min(32*r.m.Size(), 200_000)
	for v := int32(0); v < r.m.Len() && r.probed < budget; v++ {
		if needy(r.nodes[v]) && (p.hasRivals(v) || p.hasCycle()) {
			r.drop(v)
		}
	}
}

// hasRivals gathers what v needs, and reports whether two of them share a group.
func (p *prober) hasRivals(v int32) bool {
	p.trial++
	p.node[v] = p.trial
	p.closure = append(p.closure[:0], v)
	for i := 0; i < len(p.closure); i++ {
		v := p.closure[i]
		p.waiting[v] = 0
		p.probed += 1 + len(p.m.GroupsOf.Of(v)) + len(p.m.Needs.Of(v))
		for _, g := range p.m.GroupsOf.Of(v) {
			if p.group[g] == p.trial {
				return true
			}
			p.group[g] = p.trial
		}
		for _, w := range p.m.Needs.Of(v) {
			if p.node[w] != p.trial && p.nodes[w].state == open {
				p.node[w] = p.trial
				p.closure = append(p.closure, w)
			}
		}
	}
	return false
}

// hasCycle reports whether the gathered nodes cannot be put in Order.
func (p *prober) hasCycle() bool {
	p.closure = slices.DeleteFunc(p.closure, func(v int32) bool {
		if !p.nodes[v].ordered {
			p.node[v] = 0
		}
		return p.node[v] == 0
	})
	for _, v := range p.closure {
		p.probed += len(p.m.After.Of(v))
		for _, w := range p.m.After.Of(v) {
			p.waiting[w]++
		}
	}
	p.finishable = p.finishable[:0]
	for _, v := range p.closure {
		if p.waiting[v] == 0 {
			p.finishable = append(p.finishable, v)
		}
	}
	for i := 0; i < len(p.finishable); i++ {
		for _, w := range p.m.After.Of(p.finishable[i]) {
			p.waiting[w]--
			if p.waiting[w] == 0 && p.node[w] == p.trial {
				p.finishable = append(p.finishable, w)
			}
		}
	}
	return len(p.finishable) < len(p.closure)
}
