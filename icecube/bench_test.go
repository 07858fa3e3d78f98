//go:build unix

package icecube_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"rmf/icecube"
	"rmf/icecube/internal/workload"
)

// cpu returns the milliseconds of CPU time that a call of f takes, garbage
// collection included. Unlike the clock, it does not count other programs.
func cpu(b *testing.B, calls int, f func()) float64 {
	now := func() float64 {
		var u syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
			b.Fatal(err)
		}
		return float64(u.Utime.Nano()+u.Stime.Nano()) / 1e6
	}
	runtime.GC()
	start := now()
	for range calls {
		f()
	}
	return (now() - start) / float64(calls)
}

func median(samples []float64) float64 {
	slices.Sort(samples)
	return samples[len(samples)/2]
}

// buildAndSolve is what the benchmarks time: from plain data to a result.
func buildAndSolve(b *testing.B, s *workload.Spec, actions []icecube.Action) *icecube.Result {
	res, err := s.Problem(actions).Solve(b.Context(), icecube.Options{})
	if err != nil {
		b.Fatal(err)
	}
	return res
}

func percent(b *testing.B, s *workload.Spec, schedule []icecube.ID, of int64) float64 {
	value, err := s.Check(schedule)
	if err != nil {
		b.Fatal(err)
	}
	return 100 * float64(value) / float64(of)
}

// BenchmarkRandom reports schedules as a share of the best known: the optimum,
// where cbc has proven it. Each iteration solves every problem with a new seed.
func BenchmarkRandom(b *testing.B) {
	for _, kind := range []string{"proven", "open"} {
		list := slices.DeleteFunc(optima(b), func(o workload.Optimum) bool { return (o.Best == o.Bound) != (kind == "proven") })
		b.Run(kind, func(b *testing.B) {
			samples, optimal := map[string][]float64{}, 0
			record := func(unit string, x float64) { samples[unit] = append(samples[unit], x) }
			for seed := uint64(0); b.Loop(); seed++ {
				for _, o := range list {
					s := o.Spec()
					var res *icecube.Result
					record("cpu-ms", cpu(b, 1, func() { res = solve(b, s, nil, icecube.Options{Seed: seed}) }))
					record("engine-%", percent(b, s, res.Schedule, o.Best))
					record("engine-%bound", percent(b, s, res.Schedule, o.Bound))
					record("merit-%", percent(b, s, workload.Merit(s, rand.New(rand.NewPCG(seed, 1)), 5), o.Best))
					record("concat-%", percent(b, s, workload.Concatenate(s), o.Best))
					if res.Optimal {
						optimal++
					} else if res.Value*1000 < o.Best*995 {
						b.Logf("missed the target on %v with seed %d: value %d", o, seed, res.Value)
					}
				}
			}
			for unit, xs := range samples {
				b.ReportMetric(slices.Min(xs), "min-"+unit)
				b.ReportMetric(median(xs), "median-"+unit)
			}
			b.ReportMetric(slices.Max(samples["cpu-ms"]), "max-cpu-ms")
			b.ReportMetric(float64(len(list)), "problems")
			b.ReportMetric(float64(optimal)/float64(b.N), "optimal")
		})
	}
}

// BenchmarkCalendar reports the requests satisfied in a single cluster.
func BenchmarkCalendar(b *testing.B) {
	for _, requests := range []int{100, 1000, 5000} {
		b.Run(fmt.Sprint(requests), func(b *testing.B) {
			sums := map[string]float64{}
			for seed := range uint64(b.N) {
				rng := rand.New(rand.NewPCG(seed, 3))
				c := workload.NewCalendar(rng, requests)
				record := func(name string, schedule func([]icecube.Action) []icecube.ID) {
					var got []icecube.ID
					actions := c.Actions(workload.Book{})
					sums[name+"-cpu-ms"] += cpu(b, 1, func() { got = schedule(actions) })
					sums[name+"-%"] += percent(b, &c.Spec, got, int64(requests))
				}
				record("engine", func(a []icecube.Action) []icecube.ID { return buildAndSolve(b, &c.Spec, a).Schedule })
				record("merit", func([]icecube.Action) []icecube.ID { return workload.Merit(&c.Spec, rng, 1) })
				record("concat", c.Concatenate)
			}
			for unit, sum := range sums {
				b.ReportMetric(sum/float64(b.N), unit)
			}
		})
	}
}

// clustered returns the ways to reconcile one calendar from an empty book.
// "static" leaves the book out, which shows the engine's own cost.
func clustered(b *testing.B, size int) map[string]func() {
	c, book := workload.ClusteredCalendar(rand.New(rand.NewPCG(1, 4)), size), workload.Book{}
	actions := c.Actions(book)
	b.Logf("%d actions; concatenation satisfies %d of %d requests", len(actions), len(c.Concatenate(actions)), len(c.Requests))
	satisfy := func(actions []icecube.Action) {
		if res := buildAndSolve(b, &c.Spec, actions); len(res.Schedule) != len(c.Requests) {
			b.Fatalf("satisfied %d of %d requests", len(res.Schedule), len(c.Requests))
		}
	}
	return map[string]func(){
		"engine": func() { clear(book); satisfy(actions) },
		"static": func() { satisfy(nil) },
		"concat": func() { clear(book); c.Concatenate(actions) },
	}
}

// compare reports medians over turns that alternate between two functions.
func compare(b *testing.B, top, bottom string, turn func() (float64, float64)) {
	var tops, bottoms, ratios []float64
	for b.Loop() {
		x, y := turn()
		tops, bottoms, ratios = append(tops, x), append(bottoms, y), append(ratios, x/y)
	}
	b.ReportMetric(median(tops), top+"-cpu-ms")
	b.ReportMetric(median(bottoms), bottom+"-cpu-ms")
	b.ReportMetric(median(ratios), "ratio")
}

func BenchmarkClustered(b *testing.B) {
	ways := clustered(b, 10_000)
	compare(b, "engine", "concat", func() (float64, float64) { return cpu(b, 50, ways["engine"]), cpu(b, 50, ways["concat"]) })
}

func BenchmarkScaling(b *testing.B) {
	small, large := clustered(b, 100_000), clustered(b, 1_000_000)
	for _, way := range []string{"engine", "static", "concat"} {
		b.Run(way, func(b *testing.B) {
			compare(b, "1M", "100k", func() (float64, float64) { return cpu(b, 2, large[way]), cpu(b, 20, small[way]) })
		})
	}
}

func BenchmarkStars(b *testing.B) {
	for _, n := range []int{10, 100_000} {
		for _, s := range workload.Stars(n) {
			b.Run(fmt.Sprint(n, "/", s.Name), func(b *testing.B) {
				actions := s.Actions()
				b.ReportMetric(cpu(b, b.N, func() {
					if res := buildAndSolve(b, &s.Spec, actions); res.Value != s.Optimum {
						b.Fatalf("value %d, want %d", res.Value, s.Optimum)
					}
				}), "cpu-ms")
			})
		}
	}
}

func BenchmarkTiny(b *testing.B) {
	s := &workload.Spec{
		Values: []int64{0, 9, 4, 1, 9, 1}, Alternatives: [][]icecube.ID{{1, 2, 3}, {4, 5}},
		Order: [][2]icecube.ID{{0, 1}}, MustHave: [][2]icecube.ID{{1, 0}},
	}
	b.ReportMetric(1000*cpu(b, b.N, func() { buildAndSolve(b, s, nil) }), "cpu-µs")
}
