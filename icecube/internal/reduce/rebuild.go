package reduce

import (
	"slices"

	"rmf/icecube/internal/model"
)

// rebuild returns what the round left, after the rules that add constraints or
// merge nodes.
func (r *round) rebuild() *model.Model {
	if !slices.ContainsFunc(r.nodes, func(n node) bool { return n.state == open || n.ordered }) {
		return &model.Model{}
	}
	order, rivals := r.cyclicEdges(r.bypass())
	needs := r.openNeeds()
	b := builder{round: r, leader: r.parcelLeaders(needs)}
	b.number(order)
	for _, e := range order {
		b.order = model.Append(b.order, model.Edge{From: r.nodes[e.From].image, To: r.nodes[e.To].image})
	}
	for _, e := range needs {
		b.need(b.standIn(e.From), b.standIn(e.To))
	}
	for g := range r.m.Groups.Rows() {
		if r.groups[g].open.n > 1 {
			b.group(r.m.Groups.Of(g))
		}
	}
	for _, e := range rivals {
		b.group([]int32{e.From, e.To})
	}
	m := model.New(b.value, b.order, b.needs, b.groups)
	if slices.Contains(b.pinned, true) {
		m.Pinned = b.pinned
	}
	return m
}

// bypass returns the Order edges that remain, with each taken node replaced by
// edges from its predecessors to its successors where that adds none.
func (r *round) bypass() []model.Edge {
	var edges []model.Edge
	var stays []bool // neighbours of a bypassed node wait for the next round
	for v := range r.m.Len() {
		n := &r.nodes[v]
		in, out := int64(n.before.n), int64(n.after.n)
		if n.state != taken || !n.ordered || in*out > in+out || stays != nil && stays[v] {
			continue
		}
		if stays == nil {
			stays = make([]bool, len(r.nodes))
		}
		n.ordered = false
		successors := slices.DeleteFunc(slices.Clone(r.m.After.Of(v)), func(w int32) bool { return !r.nodes[w].ordered })
		for _, u := range r.m.Before.Of(v) {
			if !r.nodes[u].ordered {
				continue
			}
			for _, w := range successors {
				stays[u], stays[w] = true, true
				edges = model.Append(edges, model.Edge{From: u, To: w})
			}
		}
	}
	for v := range r.m.Len() {
		for _, w := range r.m.After.Of(v) {
			if r.nodes[v].ordered && r.nodes[w].ordered {
				edges = model.Append(edges, model.Edge{From: v, To: w})
			}
		}
	}
	return edges
}

// cyclicEdges keeps the edges that can lie on a cycle of scheduled nodes, and
// turns each cycle of two open nodes into a pair of rivals.
func (r *round) cyclicEdges(edges []model.Edge) (order, rivals []model.Edge) {
	if len(edges) == 0 {
		return nil, nil
	}
	after := model.Adjacency(len(r.nodes), edges)
	before := after.Transpose(len(r.nodes))
	component := model.Strong(r.m.Len(), &after)
	order = edges[:0]
	for v := range r.m.Len() {
		for _, w := range after.Of(v) {
			bothOpen := v != w && r.nodes[v].state == open && r.nodes[w].state == open
			if component[v] != component[w] || bothOpen && r.m.ShareGroup(v, w) {
				continue
			}
			e := model.Edge{From: v, To: w}
			if _, mutual := slices.BinarySearch(before.Of(v), w); !mutual || !bothOpen {
				order = append(order, e)
			} else if v < w {
				rivals = append(rivals, e)
			}
		}
	}
	return order, rivals
}

// openNeeds returns the MustHave edges that remain. A node that only its one
// need can keep out is put in a parcel with it.
func (r *round) openNeeds() []model.Edge {
	var needs []model.Edge
	for v := range r.m.Len() {
		n := &r.nodes[v]
		for _, w := range r.m.Needs.Of(v) {
			if n.state != open || r.nodes[w].state != open {
				continue
			}
			needs = model.Append(needs, model.Edge{From: v, To: w})
			if n.needs.n == 1 && n.groups.n == 0 && !n.ordered {
				needs = model.Append(needs, model.Edge{From: w, To: v})
			}
		}
	}
	return needs
}

// parcelLeaders maps each node to the lowest node that it needs and is needed by.
func (r *round) parcelLeaders(needs []model.Edge) []int32 {
	next := model.Adjacency(len(r.nodes), needs)
	leader := model.Strong(r.m.Len(), &next)
	first := make([]int32, len(leader)+1)
	for v := r.m.Len() - 1; v >= 0; v-- {
		first[leader[v]] = v
	}
	for v, label := range leader {
		leader[v] = first[label]
	}
	return leader
}

// builder assembles the next model. A parcel's leader takes over its value,
// groups and needs; other members stay only to carry their Order edges.
type builder struct {
	*round
	leader       []int32
	value        []int64
	pinned       []bool
	order, needs []model.Edge
	groups       model.Lists
	members      []int32
	groupByHash  map[uint64]int32
}

func (b *builder) number(order []model.Edge) {
	cyclic := make([]bool, len(b.nodes))
	for _, e := range order {
		cyclic[e.From], cyclic[e.To] = true, true
	}
	for v := range b.m.Len() {
		n := &b.nodes[v]
		if cyclic[v] || n.state == open && b.leader[v] == v {
			n.image = int32(len(b.value))
			b.value = model.Append(b.value, 0)
			b.pinned = model.Append(b.pinned, n.state == taken)
		} else {
			n.image = b.standIn(v)
		}
		if n.state == open {
			b.value[b.standIn(v)] += n.value
			b.need(n.image, b.standIn(v))
			b.need(b.standIn(v), n.image)
		}
	}
}

func (b *builder) standIn(v int32) int32 { return b.nodes[b.leader[v]].image }

func (b *builder) need(from, to int32) {
	if from != to {
		b.needs = model.Append(b.needs, model.Edge{From: from, To: to})
	}
}

// group adds the open nodes as a group, unless it is already there.
func (b *builder) group(nodes []int32) {
	b.members = b.members[:0]
	for _, v := range nodes {
		if b.nodes[v].state == open {
			b.members = append(b.members, b.standIn(v))
		}
	}
	slices.Sort(b.members)
	var hash uint64
	for i, v := range b.members {
		hash = (hash + uint64(v) + 1) * 0x9e3779b97f4a7c15
		if i > 0 && v == b.members[i-1] {
			// A parcel that is its own rival can never run, which a loop says.
			b.order = model.Append(b.order, model.Edge{From: v, To: v})
		}
	}
	b.members = slices.Compact(b.members)
	if g, ok := b.groupByHash[hash]; ok && slices.Equal(b.groups.Of(g), b.members) {
		return
	}
	for _, v := range b.members {
		b.groups.Push(v)
	}
	if b.groups.Close(2) {
		if b.groupByHash == nil {
			b.groupByHash = map[uint64]int32{}
		}
		b.groupByHash[hash] = b.groups.Rows() - 1
	}
}
