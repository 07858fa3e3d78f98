package actions

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"

	"rmf/icecube"
)

// Proposal is one way to settle the conflicts of a situation.
type Proposal struct {
	// Rulings is what the log has to record for Reconcile to give these decisions.
	Rulings   map[Seq]Force
	Decisions []*Decision
}

// maxRepeats is how many of the engine's proposals in a row may come to rulings that have been offered already.
const maxRepeats = 64

// Proposals yields the engine's proposals, the most valuable first. They differ in the conflicts that the first one
// lists, and replace any rulings on those.
func Proposals(ctx context.Context, s Situation) iter.Seq2[Proposal, error] {
	return func(yield func(Proposal, error) bool) {
		released := newPlanner(s).releases()
		s = s.ruled(released)
		decisions, err := Reconcile(ctx, s)
		if !yield(Proposal{released, decisions}, err) || err != nil {
			return
		}
		for rulings, err := range otherRulings(ctx, s, decisions) {
			next := Proposal{Rulings: maps.Clone(released)}
			maps.Copy(next.Rulings, rulings)
			if err == nil {
				next.Decisions, err = Reconcile(ctx, s.ruled(rulings))
			}
			if !yield(next, err) || err != nil {
				return
			}
		}
	}
}

// releases takes back the rulings on conflicts. A step that meets none stays out if a person has said so.
func (p *planner) releases() map[Seq]Force {
	rulings := map[Seq]Force{}
	for _, in := range p.intents {
		inConflict := in.contested() || in.obstacle != nil || len(in.contests) > 0
		if inConflict && in.Intent.Progress.Force != Unforced {
			rulings[in.Intent.Seq] = Unforced
		}
	}
	return rulings
}

func (s Situation) ruled(rulings map[Seq]Force) Situation {
	s.Log = slices.Clone(s.Log)
	for i := range s.Log {
		if force, ok := rulings[s.Log[i].Seq]; ok {
			s.Log[i].Progress.Force = force
		}
	}
	return s
}

// otherRulings yields the rulings that lead from the engine's first proposal to each of the others.
func otherRulings(ctx context.Context, s Situation, first []*Decision) iter.Seq2[map[Seq]Force, error] {
	return func(yield func(map[Seq]Force, error) bool) {
		pr := newPlanner(s).pose()
		pr.excludeUnlisted(first)
		var chosenFirst []*alternative
		offered := map[string]bool{}
		repeats := 0
		for result, err := range pr.engine.Proposals(ctx, pr.options) {
			if err != nil {
				yield(nil, err)
				return
			}
			solution := pr.read(result)
			for _, in := range pr.open[len(chosenFirst):] {
				chosenFirst = append(chosenFirst, in.chosen)
			}
			rulings := solution.rulings(chosenFirst)
			key := fmt.Sprint(rulings)
			if len(rulings) == 0 || offered[key] {
				repeats++
				if repeats > maxRepeats {
					return
				}
				continue
			}
			offered[key] = true
			repeats = 0
			if !yield(rulings, nil) {
				return
			}
		}
	}
}

// excludeUnlisted spares the engine the variations that nobody is asked about, and those that cannot be carried out.
func (pr *problem) excludeUnlisted(first []*Decision) {
	listed := map[Seq]bool{}
	for _, d := range first {
		if d.Listed() {
			listed[d.Root().Intent.Seq] = true
		}
	}
	for _, in := range pr.open {
		if in.obstacle != nil {
			pr.options.Exclude = append(pr.options.Exclude, in.asked.id)
		}
		varies := in.helper || listed[in.Intent.Seq] || len(in.contests) > 0 || in.deletion != nil && listed[in.deletion.Intent.Seq]
		if in.contested() && !varies && in.asked.respectful() {
			dropping := in.asked.id + icecube.ID(len(in.others)) + 1
			pr.options.Exclude = append(pr.options.Exclude, dropping)
		}
	}
}

// rulings returns those under which the chosen alternatives, and not the ones chosen first, are the best.
func (s solution) rulings(chosenFirst []*alternative) map[Seq]Force {
	rulings := map[Seq]Force{}
	for i, in := range s.open {
		first := chosenFirst[i]
		switch {
		case in.chosen == first, in.helper, in.branch.turn == turnElsewhere:
		case in.chosen != nil:
			in.chosen.forceIn(rulings)
		case !first.isAsked() && first.conflict.rule != nil:
			rulings[first.conflict.ruler.Intent.Seq] = ForceOut
		case s.drops[in.asked.id].Reason == icecube.ReasonAlternative:
			rulings[in.Intent.Seq] = ForceOut
		}
	}
	return rulings
}

func (a *alternative) forceIn(rulings map[Seq]Force) {
	force := func(c conflict) {
		if !c.allowedBy(ForceIn) {
			rulings[c.ruler.Intent.Seq] = ForceOther
		} else if rulings[c.ruler.Intent.Seq] == Unforced {
			rulings[c.ruler.Intent.Seq] = ForceIn
		}
	}
	for c := range a.conflicts {
		if !c.allowedBy(Unforced) {
			force(c)
		}
	}
	for _, c := range a.of.contests {
		if a.isAsked() && c.favourite() != a.of {
			if c.challenger == a.of {
				force(c.conflict)
			} else {
				rulings[a.of.Intent.Seq] = ForceIn
			}
		}
	}
}
