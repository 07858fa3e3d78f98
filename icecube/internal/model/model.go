// Package model holds the static part of a reconciliation problem as a graph.
//
// A set of nodes is sound when it holds every pinned node, everything its
// members need, at most one member of each group, and no cycle of order edges.
package model

import "slices"

// Model is a problem over nodes numbered from 0. It is read-only once built.
type Model struct {
	Value  []int64 // never negative
	Pinned []bool  // nil when no node is

	After, Before    Lists // Order: successors and predecessors
	Needs, NeededBy  Lists // MustHave, forwards and backwards
	Groups, GroupsOf Lists // members of each group, and groups of each node
}

// New indexes a problem. Edges may repeat; the members of a group may not.
func New(value []int64, order, needs []Edge, groups Lists) *Model {
	n := len(value)
	m := &Model{Value: value, After: Adjacency(n, order), Needs: Adjacency(n, needs), Groups: groups}
	m.Before = m.After.Transpose(n)
	m.NeededBy = m.Needs.Transpose(n)
	m.GroupsOf = groups.Transpose(n)
	return m
}

// Len counts the nodes.
func (m *Model) Len() int32 { return int32(len(m.Value)) }

// Size counts nodes and constraints: the cost of one pass over the model.
func (m *Model) Size() int {
	return len(m.Value) + m.After.Size() + m.Needs.Size() + m.Groups.Size()
}

// IsPinned reports whether every solution must hold v.
func (m *Model) IsPinned(v int32) bool { return m.Pinned != nil && m.Pinned[v] }

// ShareGroup reports whether some group holds both u and v.
func (m *Model) ShareGroup(u, v int32) bool {
	few, many := m.GroupsOf.Of(u), m.GroupsOf.Of(v)
	if len(few) > len(many) {
		few, many = many, few
	}
	for _, g := range few {
		if _, ok := slices.BinarySearch(many, g); ok {
			return true
		}
	}
	return false
}

// Sum returns the value of a set.
func (m *Model) Sum(set []bool) int64 {
	var sum int64
	for v, in := range set {
		if in {
			sum += m.Value[v]
		}
	}
	return sum
}

// Spread marks the seeds and all that they reach through unmarked nodes, and
// returns the nodes it marked.
func Spread(next *Lists, marked []bool, seeds ...int32) []int32 {
	var found []int32
	visit := func(nodes []int32) {
		for _, v := range nodes {
			if !marked[v] {
				marked[v] = true
				found = append(found, v)
			}
		}
	}
	visit(seeds)
	for i := 0; i < len(found); i++ {
		visit(next.Of(found[i]))
	}
	return found
}

// Sound reports whether set meets every constraint.
func (m *Model) Sound(set []bool) bool {
	size := 0
	for v := range m.Len() {
		if !set[v] {
			if m.IsPinned(v) {
				return false
			}
			continue
		}
		size++
		if needs := m.Needs.Of(v); Count(needs, set) < len(needs) {
			return false
		}
	}
	for g := range m.Groups.Rows() {
		if Count(m.Groups.Of(g), set) > 1 {
			return false
		}
	}
	return m.After.Size() == 0 || len(m.Sort(set)) == size
}

// Count returns how many of nodes are in set.
func Count(nodes []int32, set []bool) int {
	n := 0
	for _, v := range nodes {
		if set[v] {
			n++
		}
	}
	return n
}
