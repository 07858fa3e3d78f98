package reduce

import "rmf/icecube/internal/model"

const none = -1

type state uint8

const (
	open     state = iota
	taken          // in the solution
	dropped        // out of it
	deferred       // decided by lift, from other nodes
)

// tally is a shrinking set that knows its size and, when one is left, its
// member. It spares rescanning the long lists of a hub.
type tally struct{ n, last int32 }

func newTally(members []int32) tally {
	t := tally{n: int32(len(members))}
	for _, v := range members {
		t.last ^= v
	}
	return t
}

func (t *tally) remove(v int32) int32 {
	t.n--
	t.last ^= v
	return t.n
}

// node holds only the constraints that still bind.
type node struct {
	value         int64
	before, after tally
	needs, groups tally
	neededBy      int32
	image         int32 // number in the rebuilt model
	state         state
	ordered       bool // may still lie on an Order cycle
	queued        bool
}

type group struct {
	open   tally
	scans  uint8
	queued bool
}

// deferral puts node in the solution if its leader is, or if no other member
// of its group is.
type deferral struct{ node, leader, group int32 }

// round applies the rules that only remove things, until none applies.
type round struct {
	m          *model.Model
	nodes      []node
	groups     []group
	nodeQueue  []int32
	groupQueue []int32
	stack      []int32
	deferred   []deferral
	gain       int64
	probed     int
	infeasible bool
}

func newRound(m *model.Model) *round {
	r := &round{
		m: m, nodes: make([]node, m.Len()), groups: make([]group, m.Groups.Rows()),
		nodeQueue: make([]int32, 0, m.Len()), groupQueue: make([]int32, 0, m.Groups.Rows()),
	}
	for v := m.Len() - 1; v >= 0; v-- {
		r.nodes[v] = node{
			value: m.Value[v], before: newTally(m.Before.Of(v)), after: newTally(m.After.Of(v)),
			needs: newTally(m.Needs.Of(v)), neededBy: int32(len(m.NeededBy.Of(v))), groups: newTally(m.GroupsOf.Of(v)),
			ordered: true,
		}
		r.touch(v)
	}
	for g := range m.Groups.Rows() {
		r.groups[g].open = newTally(m.Groups.Of(g))
	}
	return r
}

// run reports false if the forced nodes contradict each other.
func (r *round) run(in, out []int32) bool {
	for _, v := range out {
		r.drop(v)
	}
	for v := range r.m.Len() {
		for _, w := range r.m.After.Of(v) {
			if w == v {
				r.drop(v)
			}
		}
	}
	for _, v := range in {
		r.take(v)
	}
	for v, pinned := range r.m.Pinned {
		if pinned {
			r.take(int32(v))
		}
	}
	r.settle()
	r.probe()
	r.settle()
	return !r.infeasible
}

func (r *round) settle() {
	for !r.infeasible {
		switch {
		case len(r.nodeQueue) > 0:
			r.reduceNode(pop(&r.nodeQueue))
		case len(r.groupQueue) > 0:
			r.reduceGroup(pop(&r.groupQueue))
		default:
			return
		}
	}
}

func pop(stack *[]int32) int32 {
	last := len(*stack) - 1
	v := (*stack)[last]
	*stack = (*stack)[:last]
	return v
}

func (r *round) touch(v int32) {
	if n := &r.nodes[v]; !n.queued {
		n.queued = true
		r.nodeQueue = append(r.nodeQueue, v)
	}
}

func (r *round) touchGroup(g int32) {
	if s := &r.groups[g]; !s.queued && s.open.n > 1 {
		s.queued = true
		r.groupQueue = append(r.groupQueue, g)
	}
}

func (r *round) reduceNode(v int32) {
	n := &r.nodes[v]
	n.queued = false
	if n.ordered && (n.before.n == 0 || n.after.n == 0) {
		r.unorder(v)
	}
	if n.state != open {
		return
	}
	switch {
	case n.groups.n == 0 && n.needs.n == 0 && (!n.ordered || r.outranksNeighbour(v)):
		r.take(v)
	case n.value == 0 && n.neededBy == 0:
		r.drop(v)
	case n.groups.n == 0 && !n.ordered && n.needs.n == 1 && n.neededBy == 0:
		// Nothing but its one need can keep v out, so it goes wherever that goes.
		leader := n.needs.last
		r.nodes[leader].value += n.value
		r.deferred = append(r.deferred, deferral{v, leader, none})
		r.retire(v, deferred)
	case n.groups.n == 1:
		r.touchGroup(n.groups.last)
	}
}

// outranksNeighbour reports whether every cycle through v also passes a node
// that is no dearer to drop. This is the in/out-degree-one rule of feedback
// vertex set; it holds only if nothing needs that node and it is not pinned.
func (r *round) outranksNeighbour(v int32) bool {
	n := &r.nodes[v]
	cheaper := func(u *node) bool { return u.state == open && u.neededBy == 0 && u.value <= n.value }
	return n.before.n == 1 && cheaper(&r.nodes[n.before.last]) || n.after.n == 1 && cheaper(&r.nodes[n.after.last])
}

// reduceGroup looks for a member that only this group can keep out. That
// fallback displaces the members worth no more, and then its value is certain.
func (r *round) reduceGroup(g int32) {
	const small, maxScans = 16, 4 // so a large group is not rescanned per member
	s := &r.groups[g]
	members := r.m.Groups.Of(g)
	s.queued = false
	if s.open.n < 2 || len(members) > small && s.scans >= maxScans {
		return
	}
	s.scans++
	fallback := int32(none)
	for _, v := range members {
		n := &r.nodes[v]
		if n.state == open && n.groups.n == 1 && n.needs.n == 0 && !n.ordered &&
			(fallback == none || n.value > r.nodes[fallback].value) {
			fallback = v
		}
	}
	if fallback == none {
		return
	}
	floor := r.nodes[fallback].value
	foldable := r.nodes[fallback].neededBy == 0
	for _, v := range members {
		if n := &r.nodes[v]; v != fallback && n.state == open && n.value <= floor && n.neededBy == 0 {
			r.drop(v)
		} else if n.state == open && n.value < floor {
			foldable = false
		}
	}
	if !foldable || s.open.n < 2 {
		return
	}
	r.gain += floor
	r.deferred = append(r.deferred, deferral{fallback, none, g})
	r.retire(fallback, deferred)
	for _, v := range members {
		if r.nodes[v].state == open {
			r.nodes[v].value -= floor
			r.touch(v)
		}
	}
}

// take puts v in the solution with all it needs, and drops their rivals.
func (r *round) take(v int32) {
	base := len(r.stack)
	for r.stack = append(r.stack, v); len(r.stack) > base; {
		v := pop(&r.stack)
		if s := r.nodes[v].state; s != open {
			r.infeasible = r.infeasible || s == dropped
			continue
		}
		for _, g := range r.m.GroupsOf.Of(v) {
			if r.groups[g].open.n < 2 {
				continue
			}
			for _, rival := range r.m.Groups.Of(g) {
				if rival != v {
					r.drop(rival)
				}
			}
		}
		if r.nodes[v].state != open {
			r.infeasible = true
			continue
		}
		r.gain += r.nodes[v].value
		r.retire(v, taken)
		r.stack = append(r.stack, r.m.Needs.Of(v)...)
	}
}

// drop keeps v out of the solution, with all that needs it.
func (r *round) drop(v int32) {
	base := len(r.stack)
	for r.stack = append(r.stack, v); len(r.stack) > base; {
		v := pop(&r.stack)
		if s := r.nodes[v].state; s != open {
			r.infeasible = r.infeasible || s == taken
			continue
		}
		r.retire(v, dropped)
		r.stack = append(r.stack, r.m.NeededBy.Of(v)...)
	}
}

// retire releases the constraints of v. A taken node keeps its Order edges.
func (r *round) retire(v int32, to state) {
	r.nodes[v].state = to
	if to != taken && r.nodes[v].ordered {
		r.unorder(v)
	}
	for _, w := range r.m.Needs.Of(v) {
		r.nodes[w].neededBy--
		r.touch(w)
	}
	for _, w := range r.m.NeededBy.Of(v) {
		r.nodes[w].needs.remove(v)
		r.touch(w)
	}
	for _, g := range r.m.GroupsOf.Of(v) {
		if r.groups[g].open.remove(v) == 1 {
			last := r.groups[g].open.last
			r.nodes[last].groups.remove(g)
			r.touch(last)
		}
		r.touchGroup(g)
	}
}

func (r *round) unorder(v int32) {
	r.nodes[v].ordered = false
	for _, w := range r.m.After.Of(v) {
		if r.nodes[w].before.remove(v) <= 1 {
			r.touch(w)
		}
	}
	for _, w := range r.m.Before.Of(v) {
		if r.nodes[w].after.remove(v) <= 1 {
			r.touch(w)
		}
	}
}
