package workload

import (
	"fmt"
	"strings"
)

// Optimum brackets the best value of a random problem. It is proven when Best
// equals Bound.
type Optimum struct {
	Random
	Best  int64 // a checked schedule has this value
	Bound int64 // no schedule has more, by an outside solver
}

func (o Optimum) String() string { return fmt.Sprintf("%v %d %d", o.Random, o.Best, o.Bound) }

// ParseOptima reads lines as String writes them, and passes over # comments.
func ParseOptima(text string) ([]Optimum, error) {
	var list []Optimum
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		var o Optimum
		if _, err := fmt.Sscan(line, &o.Actions, &o.Order, &o.MustHave, &o.MaxValue, &o.Seed, &o.Best, &o.Bound); err != nil {
			return nil, fmt.Errorf("optimum %q: %w", line, err)
		}
		list = append(list, o)
	}
	return list, nil
}
