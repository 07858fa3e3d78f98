package model

import "slices"

// Cycles finds Order cycles.
type Cycles struct {
	m         *Model
	component []int32 // 0 for a node on no cycle; nil if there is no cycle
	parent    []int32 // one more than the node a search came from; 0 if unseen
	queue     []int32
}

// NewCycles prepares to search m.
func NewCycles(m *Model) Cycles {
	c := Cycles{m: m}
	forward := true
	for v := int32(0); forward && m.After.Size() > 0 && v < m.Len(); v++ {
		before := m.Before.Of(v)
		forward = len(before) == 0 || before[len(before)-1] < v
	}
	if forward {
		return c
	}
	c.component = Strong(m.Len(), &m.After)
	c.parent = make([]int32, m.Len())
	for v := range m.Len() {
		if !slices.ContainsFunc(m.After.Of(v), func(w int32) bool { return c.component[w] == c.component[v] }) {
			c.component[v] = 0
		}
	}
	return c
}

// Possible reports whether v lies on a cycle of the whole model.
func (c *Cycles) Possible(v int32) bool { return c.component != nil && c.component[v] != 0 }

// Find returns a shortest cycle through v whose other nodes are in set, from v
// on, or nil. It counts its steps off budget, and gives up below zero. The next
// call overwrites the result.
func (c *Cycles) Find(v int32, set []bool, budget *int) []int32 {
	if !c.Possible(v) || !slices.ContainsFunc(c.m.Before.Of(v), func(u int32) bool { return set[u] || u == v }) {
		return nil
	}
	last := c.search(v, set, budget)
	seen := len(c.queue)
	for u := last; u >= 0; u = c.parent[u] - 1 {
		c.queue = append(c.queue, u)
	}
	for _, u := range c.queue[:seen] {
		c.parent[u] = 0
	}
	if last < 0 {
		return nil
	}
	slices.Reverse(c.queue[seen:])
	return c.queue[seen:]
}

// search returns the node from which the cycle closes, or -1.
func (c *Cycles) search(v int32, set []bool, budget *int) int32 {
	c.queue = append(c.queue[:0], v)
	for i := 0; i < len(c.queue); i++ {
		u := c.queue[i]
		for _, w := range c.m.After.Of(u) {
			if w == v {
				return u
			}
			*budget--
			if *budget < 0 {
				return -1
			}
			if set[w] && c.parent[w] == 0 && c.component[w] == c.component[v] {
				c.parent[w] = u + 1
				c.queue = append(c.queue, w)
			}
		}
	}
	return -1
}
