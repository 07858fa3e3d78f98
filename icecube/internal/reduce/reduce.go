// Package reduce shrinks a model by rules that keep at least one of its best
// solutions, and maps solutions of what is left back to the original.
package reduce

import "rmf/icecube/internal/model"

// Kernel is what the rules could not settle. Its pinned nodes have no value, no
// group and no MustHave constraint: they only carry Order cycles.
type Kernel struct {
	*model.Model
	Gain   int64 // value already secured
	Work   int   // steps spent
	rounds []*round
}

// Reduce shrinks m with the nodes of in forced in and those of out forced out.
// It returns nil if no sound set obeys that.
func Reduce(m *model.Model, in, out []int32) *Kernel {
	k := &Kernel{Model: m}
	for {
		r := newRound(k.Model)
		if !r.run(in, out) {
			return nil
		}
		in, out = nil, nil
		before := k.Size()
		k.Model = r.rebuild()
		k.Gain += r.gain
		k.Work += before + r.probed
		k.rounds = append(k.rounds, r)
		// Insisting on a share of progress keeps the sum of all rounds linear.
		stalled := k.Size() >= before-before/64
		if k.Len() == 0 || stalled && len(k.rounds) > 1 {
			break
		}
	}
	if k.Pinned != nil && !k.Sound(k.Pinned) {
		return nil
	}
	return k
}

// Lift turns a sound set of the kernel into a sound set of the original model
// that is worth Gain more.
func (k *Kernel) Lift(set []bool) []bool {
	for i := len(k.rounds) - 1; i >= 0; i-- {
		set = k.rounds[i].lift(set)
	}
	return set
}

func (r *round) lift(small []bool) []bool {
	set := make([]bool, len(r.nodes))
	for v := range r.nodes {
		n := &r.nodes[v]
		set[v] = n.state == taken || n.state == open && small[n.image]
	}
	for i := len(r.deferred) - 1; i >= 0; i-- {
		d := r.deferred[i]
		if d.group == none {
			set[d.node] = set[d.leader]
		} else {
			set[d.node] = model.Count(r.m.Groups.Of(d.group), set) == 0
		}
	}
	return set
}
