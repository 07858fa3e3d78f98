package icecube_test

import (
	"context"
	"fmt"

	"rmf/icecube"
)

func Example() {
	var p icecube.Problem
	a, b, c := p.Add(2, nil), p.Add(1, nil), p.Add(1, nil)
	p.PredecessorSuccessor(a, b)
	p.Alternative(a, c)
	res, err := p.Solve(context.Background(), icecube.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(res.Schedule, res.Value, res.Optimal, res.Dropped)
	// Output: [0 1] 3 true [{2 alternative [0]}]
}

func ExampleProblem_Proposals() {
	var p icecube.Problem
	p.Alternative(p.Add(1, nil), p.Add(3, nil), p.Add(2, nil))
	for res, err := range p.Proposals(context.Background(), icecube.Options{}) {
		if err != nil {
			fmt.Println(err)
			return
		}
		fmt.Println(res.Schedule, res.Value, res.Optimal) // break here to accept one
	}
	// Output:
	// [1] 3 true
	// [2] 2 false
	// [0] 1 false
}
