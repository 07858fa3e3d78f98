package model

import "slices"

// Strong labels the strongly connected components of a graph on n nodes. Two
// nodes get the same label when each reaches the other, and a node's label is
// never below that of a node it reaches.
func Strong(n int32, next *Lists) []int32 {
	// Tarjan's algorithm, with its own stack so that a long chain is no risk.
	type frame struct{ node, edge, index int32 }
	buf := make([]int32, 2*n)
	label, low := buf[:n], buf[n:] // both 0 until assigned
	path, open := make([]frame, 0, 8), make([]int32, 0, 8)
	var visits, labels int32
	enter := func(v int32) {
		visits++
		low[v] = visits
		path = append(path, frame{v, 0, visits})
		open = append(open, v)
	}
	for root := range n {
		if low[root] == 0 {
			enter(root)
		}
		for len(path) > 0 {
			f := &path[len(path)-1]
			v := f.node
			if out := next.Of(v); int(f.edge) < len(out) {
				w := out[f.edge]
				if low[w] == 0 {
					enter(w)
					continue
				}
				f.edge++
				if label[w] == 0 {
					low[v] = min(low[v], low[w])
				}
				continue
			}
			if low[v] == f.index {
				for labels++; label[v] == 0; open = open[:len(open)-1] {
					label[open[len(open)-1]] = labels
				}
			}
			path = path[:len(path)-1]
		}
	}
	return label
}

// Clusters lists the sets of nodes that no constraint joins, each in order.
func (m *Model) Clusters() Lists {
	parent := make([]int32, m.Len())
	for v := range parent {
		parent[v] = int32(v)
	}
	find := func(v int32) int32 {
		for parent[v] != v {
			parent[v] = parent[parent[v]]
			v = parent[v]
		}
		return v
	}
	join := func(v int32, others []int32) {
		for _, w := range others {
			a, b := find(v), find(w)
			parent[max(a, b)] = min(a, b)
		}
	}
	for v := range m.Len() {
		join(v, m.After.Of(v))
		join(v, m.Needs.Of(v))
	}
	for g := range m.Groups.Rows() {
		members := m.Groups.Of(g)
		join(members[0], members[1:])
	}
	member := make([]Edge, m.Len())
	clusters := int32(0)
	for v := range m.Len() {
		if root := find(v); root != v {
			member[v] = Edge{member[root].From, v}
		} else {
			member[v] = Edge{clusters, v}
			clusters++
		}
	}
	return bucket(int(clusters), member)
}

// Part is one cluster as a model of its own.
type Part struct {
	*Model
	Nodes []int32 // the whole model's number for each node
}

// Split returns the clusters of m.
func (m *Model) Split() []Part {
	clusters := m.Clusters()
	if clusters.Rows() == 1 {
		return []Part{{m, clusters.Of(0)}}
	}
	local := make([]int32, m.Len())
	seen := make([]bool, m.Groups.Rows())
	parts := make([]Part, clusters.Rows())
	for c := range parts {
		nodes := clusters.Of(int32(c))
		for i, v := range nodes {
			local[v] = int32(i)
		}
		parts[c] = Part{m.extract(nodes, local, seen), nodes}
	}
	return parts
}

func (m *Model) extract(nodes, local []int32, seenGroup []bool) *Model {
	value := make([]int64, len(nodes))
	var order, needs []Edge
	var own []int32
	for i, v := range nodes {
		value[i] = m.Value[v]
		for _, w := range m.After.Of(v) {
			order = Append(order, Edge{int32(i), local[w]})
		}
		for _, w := range m.Needs.Of(v) {
			needs = Append(needs, Edge{int32(i), local[w]})
		}
		for _, g := range m.GroupsOf.Of(v) {
			if !seenGroup[g] {
				seenGroup[g] = true
				own = Append(own, g)
			}
		}
	}
	slices.Sort(own)
	var groups Lists
	for _, g := range own {
		for _, v := range m.Groups.Of(g) {
			groups.Push(local[v])
		}
		groups.Close(2)
	}
	part := New(value, order, needs, groups)
	if m.Pinned != nil {
		part.Pinned = make([]bool, len(nodes))
		for i, v := range nodes {
			part.Pinned[i] = m.Pinned[v]
		}
	}
	return part
}

// Scatter copies a set of the part into a set of the whole model.
func (p Part) Scatter(set, whole []bool) {
	for i, v := range p.Nodes {
		whole[v] = set[i]
	}
}
