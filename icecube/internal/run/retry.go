package run

import "slices"

// retry gives failed nodes another chance, since a failure may be due to the
// order, or to a node that has been dropped since. It keeps only strict gains.
func (p *planner) retry(best *Outcome) error {
	limit := p.passes + 6 + 100_000/p.m.Size()
	mayGoOn := func() bool { return p.passes < limit && p.ctx.Err() == nil }
	enough := p.static.Value
	if p.limits.Target > 0 {
		enough = min(enough, p.limits.Target)
	}
	for improved := true; improved && best.Value < enough; {
		improved = false
		for _, c := range p.chances(best) {
			if !mayGoOn() {
				return nil
			}
			o, err := p.attempt(c.stillFailed(p, best.Failed), c.after(best.moves))
			if err != nil {
				return err
			}
			improved = o.Value > best.Value
			if improved {
				*best = o
				break
			}
		}
	}
	return nil
}

// chance forgives some nodes their failure, and may move them.
type chance struct {
	move
	inPlace bool
}

// chances lists what to try from best, which is the current state: first for
// many nodes at once, then for each.
func (p *planner) chances(best *Outcome) []chance {
	var all, ready []int32
	for _, f := range best.Failed {
		all = append(all, f.Node)
		if p.ready(f.Node) {
			ready = append(ready, f.Node)
		}
	}
	var list []chance
	if len(ready) > 0 {
		list = append(list, chance{move{nodes: ready}, true}, chance{move: move{ready, true}})
	}
	if len(all) > 1 {
		list = append(list, chance{move: move{nodes: all}})
	}
	for i := range all {
		list = append(list, chance{move: move{nodes: all[i : i+1]}}, chance{move: move{all[i : i+1], true}})
	}
	return list
}

func (c chance) stillFailed(p *planner, failed []Failure) []Failure {
	forgiven := make([]bool, p.m.Len())
	for _, v := range c.nodes {
		forgiven[v] = true
	}
	return slices.DeleteFunc(slices.Clone(failed), func(f Failure) bool { return forgiven[f.Node] || p.m.IsPinned(f.Node) })
}

func (c chance) after(moves []move) []move {
	if c.inPlace {
		return moves
	}
	return append(slices.Clip(moves), c.move)
}
