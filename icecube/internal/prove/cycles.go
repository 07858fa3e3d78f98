package main

import (
	"fmt"
	"math"
	"slices"

	"rmf/icecube/internal/workload"
)

// cycles collects the Order cycles that solutions have broken.
type cycles struct {
	after [][]int
	list  [][]int
	known map[string]bool
}

func newCycles(spec *workload.Spec) *cycles {
	c := &cycles{after: make([][]int, len(spec.Values)), known: map[string]bool{}}
	for _, e := range spec.Order {
		c.after[e[0]] = append(c.after[e[0]], int(e[1]))
	}
	return c
}

// addBroken adds the lightest cycle through each action if x drops clearly less
// than one of its actions, and reports whether any was new.
func (c *cycles) addBroken(x []float64) bool {
	before := len(c.list)
	for v := range x {
		cycle := c.lightest(v, x)
		slices.Sort(cycle)
		if key := fmt.Sprint(cycle); cycle != nil && !c.known[key] {
			c.known[key] = true
			c.list = append(c.list, cycle)
		}
	}
	return len(c.list) > before
}

func (c *cycles) lightest(start int, x []float64) []int {
	const hop, limit = 1e-5, 0.98 // hop favours short cycles
	weight := slices.Repeat([]float64{math.Inf(1)}, len(x))
	parent := make([]int, len(x))
	weight[start] = x[start]
	best, last := limit, -1
	for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		for _, w := range c.after[v] {
			if w == start && weight[v] < best {
				best, last = weight[v], v
			} else if d := weight[v] + x[w] + hop; d < min(best, weight[w]) {
				weight[w], parent[w] = d, v
				queue = append(queue, w)
			}
		}
	}
	if last < 0 {
		return nil
	}
	cycle := []int{start}
	for v := last; v != start; v = parent[v] {
		cycle = append(cycle, v)
	}
	return cycle
}
