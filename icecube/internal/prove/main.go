// Prove writes the table of optima that the engine's tests and benchmarks are
// held to. It needs the cbc solver (Debian: coinor-cbc).
//
//	go run ./icecube/internal/prove > icecube/testdata/optima.txt
//
// The engine only supplies a first schedule, which is checked independently.
// Cbc then finds a better one, proves there is none, or runs out of time and
// gives an upper bound. In that case a long run of the engine gives the best
// value known.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

func main() {
	seconds := flag.Float64("seconds", 10, "CPU time that cbc gets for each problem")
	seed := flag.Uint64("seed", 2001, "seed of the first problem; the others count on from it")
	skip := flag.Uint("skip", 0, "rows already written, to resume a table")
	flag.Parse()
	if *skip == 0 {
		fmt.Println("# Written by icecube/internal/prove. The optimum is proven where best = bound.")
		fmt.Println("# actions, Order density, MustHave density, highest value, seed, best, bound")
	}
	problems := grid(*seed)
	if err := run(problems[min(*skip, uint(len(problems))):], *seconds); err != nil {
		log.Fatal(err)
	}
}

func run(problems []workload.Random, seconds float64) error {
	dir, err := os.MkdirTemp("", "prove")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	for _, r := range problems {
		o := workload.Optimum{Random: r}
		err := search(&o, icecube.DefaultIterations)
		if err == nil {
			err = newProgram(r.Spec(), dir, seconds).bracket(&o)
		}
		if err == nil && o.Best < o.Bound {
			err = search(&o, 10*icecube.DefaultIterations)
		}
		if err == nil && o.Best > o.Bound {
			err = fmt.Errorf("a schedule worth %d beats the bound %d", o.Best, o.Bound)
		}
		if err != nil {
			return fmt.Errorf("problem %v: %w", r, err)
		}
		fmt.Println(o)
	}
	return nil
}

// search raises o.Best to what the engine finds, with a seed that no test uses.
func search(o *workload.Optimum, iterations int) error {
	spec := o.Spec()
	res, err := spec.Problem(nil).Solve(context.Background(), icecube.Options{Seed: o.Seed, Iterations: iterations})
	if err != nil {
		return err
	}
	value, err := spec.Check(res.Schedule)
	o.Best = max(o.Best, value)
	return err
}

func grid(seed uint64) (list []workload.Random) {
	for _, actions := range []int{80, 200, 500, 1000} {
		for _, order := range []float64{1.5, 2, 3} {
			for _, mustHave := range []float64{0, 0.5, 1, 1.2, 1.5} {
				for _, maxValue := range []int64{1, 20} {
					list = append(list, workload.Random{Actions: actions, Order: order, MustHave: mustHave, MaxValue: maxValue, Seed: seed})
					seed++
				}
			}
		}
	}
	return list
}
