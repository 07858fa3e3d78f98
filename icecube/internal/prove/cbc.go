package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"rmf/icecube/internal/workload"
)

// program is an integer program that minimises the value dropped: x[v] is 1 if
// v is dropped, and each known cycle must drop an action. Cycles are added as
// solutions break them, so every bound on the way holds for the real problem.
type program struct {
	spec    *workload.Spec
	total   int64
	cycles  *cycles
	dir     string
	seconds float64 // of CPU time left
}

func newProgram(spec *workload.Spec, dir string, seconds float64) *program {
	p := &program{spec: spec, cycles: newCycles(spec), dir: dir, seconds: seconds}
	for _, v := range spec.Values {
		p.total += v
	}
	return p
}

// answer is one run of cbc.
type answer struct {
	x       []float64 // nil if it found no solution
	loss    float64   // of x
	atLeast float64   // no solution loses less
}

// bracket raises o.Best and lowers o.Bound until they meet or time is up.
func (p *program) bracket(o *workload.Optimum) error {
	o.Bound = p.total
	p.cycles.addBroken(make([]float64, len(p.spec.Values)))
	for integer := false; o.Best < o.Bound && p.seconds > 0; {
		a, err := p.cbc(integer, float64(p.total-o.Best))
		if err != nil {
			return err
		}
		o.Bound = min(o.Bound, p.total-int64(math.Ceil(a.atLeast-1e-4)))
		if a.x == nil || p.cycles.addBroken(a.x) {
			continue
		}
		if integer {
			o.Best = max(o.Best, p.total-int64(math.Round(a.loss)))
		}
		integer = true
	}
	return nil
}

var lowerBound = regexp.MustCompile(`Lower bound: +([0-9.]+)`)

// cbc solves the relaxation, or looks for an integer solution that loses less
// than known.
func (p *program) cbc(integer bool, known float64) (answer, error) {
	in, out := filepath.Join(p.dir, "in.lp"), filepath.Join(p.dir, "out.txt")
	if err := os.WriteFile(in, []byte(p.text()), 0o600); err != nil {
		return answer{}, err
	}
	args := []string{in, "dualSimplex"}
	if integer {
		args = []string{in, "sec", fmt.Sprint(p.seconds), "cutoff", fmt.Sprint(known - 0.99), "heuristics", "off", "cuts", "off", "solve"}
	}
	cmd := exec.Command("cbc", append(args, "solution", out)...)
	report, err := cmd.Output()
	if err != nil {
		return answer{}, fmt.Errorf("running cbc (Debian: coinor-cbc): %w", err)
	}
	p.seconds -= cmd.ProcessState.UserTime().Seconds()
	solution, err := os.ReadFile(out)
	if err != nil {
		return answer{}, err
	}
	status, rows, _ := strings.Cut(string(solution), "\n")
	switch {
	case strings.HasPrefix(status, "Optimal"):
		return p.parse(rows)
	case integer && strings.Contains(strings.ToLower(status), "infeasible") && p.seconds > 0:
		return answer{atLeast: known}, nil
	case p.seconds > 0 && !strings.HasPrefix(status, "Stopped on time"):
		return answer{}, fmt.Errorf("cbc answered %q", status)
	}
	p.seconds = 0
	var a answer
	if m := lowerBound.FindSubmatch(report); m != nil {
		a.atLeast, err = strconv.ParseFloat(string(m[1]), 64)
	}
	return answer{atLeast: min(a.atLeast-1e-3, known)}, err // cbc rounds to three places
}

func (p *program) parse(rows string) (answer, error) {
	a := answer{x: make([]float64, len(p.spec.Values))}
	for row := range strings.Lines(rows) {
		var index, v int
		var x float64
		if _, err := fmt.Sscanf(strings.TrimLeft(row, "* "), "%d x%d %g", &index, &v, &x); err != nil {
			return a, fmt.Errorf("cbc wrote %q: %w", row, err)
		}
		a.x[v] = max(x, 0)
		a.loss += x * float64(p.spec.Values[v])
	}
	a.atLeast = a.loss
	return a, nil
}

func (p *program) text() string {
	var b strings.Builder
	b.WriteString("Minimize\n")
	for v, value := range p.spec.Values {
		fmt.Fprintf(&b, " + %d x%d\n", value, v)
	}
	b.WriteString("Subject To\n")
	for _, e := range p.spec.MustHave {
		fmt.Fprintf(&b, " x%d - x%d >= 0\n", e[0], e[1])
	}
	for _, cycle := range p.cycles.list {
		for _, v := range cycle {
			fmt.Fprintf(&b, " + x%d", v)
		}
		b.WriteString(" >= 1\n")
	}
	b.WriteString("Binaries\n")
	for v := range p.spec.Values {
		fmt.Fprintf(&b, " x%d\n", v)
	}
	b.WriteString("End\n")
	return b.String()
}
