package actions

import (
	"context"
	"slices"

	"rmf/icecube"
)

// constraints is the part of icecube.Problem that intents are posed through.
type constraints interface {
	Add(value int64, a icecube.Action) icecube.ID
	Alternative(ids ...icecube.ID)
	Parcel(ids ...icecube.ID)
	MustHave(a, b icecube.ID)
	Order(a, b icecube.ID)
}

// problem is the open intents, as the engine has them.
type problem struct {
	engine  icecube.Problem
	options icecube.Options
	open    []*intent
	// alternatives has an element for each action of the engine. It is nil for dropping an intent.
	alternatives []*alternative
	group        []icecube.ID // scratch space
}

func (p *planner) pose() *problem {
	pr := new(problem)
	pr.engine.Grow(len(p.intents))
	p.poseTo(&pr.engine, pr)
	return pr
}

func (p *planner) poseTo(engine constraints, pr *problem) {
	p.deferBehindJoins()
	pr.open = slices.DeleteFunc(slices.Clone(p.intents), func(in *intent) bool { return !in.posed() })
	for _, in := range pr.open {
		in.asked = alternative{of: in, step: in.Step}
	}
	worth := p.appraise(pr.open)
	for _, in := range pr.open {
		pr.add(engine, in, worth)
	}
	for _, in := range pr.open {
		in.poseConstraints(engine)
	}
	for _, b := range p.branches {
		chain := slices.DeleteFunc(b.reparentings(), func(in *intent) bool { return !in.posed() })
		for i := 1; i < len(chain); i++ {
			engine.Order(chain[i-1].asked.id, chain[i].asked.id)
		}
	}
}

func (in *intent) posed() bool { return in.hasStep() && in.fate != deferred }

// deferBehindJoins leaves to the next plan whatever needs an intent that has turned out to be a join.
func (p *planner) deferBehindJoins() {
	joins := slices.DeleteFunc(slices.Clone(p.intents), func(in *intent) bool { return in.Join == nil })
	if len(joins) == 0 {
		return
	}
	dependants := map[*intent][]*intent{}
	for _, in := range p.intents {
		for _, needed := range in.needed() {
			dependants[needed] = append(dependants[needed], in)
		}
	}
	for queue := joins; len(queue) > 0; queue = queue[1:] {
		for _, d := range dependants[queue[0]] {
			if d.posed() {
				d.fate = deferred
				queue = append(queue, d)
			}
		}
	}
}

// add gives the engine an intent's alternatives. It excludes only those that a person has declined, and steps that
// the server keeps refusing.
func (pr *problem) add(engine constraints, in *intent, worth tiers) {
	progress := &in.Intent.Progress
	group := pr.group[:0]
	gain := int64(gainAsked)
	for a := range in.alternatives {
		a.id = engine.Add(worth.of(a, gain), a.action())
		pr.alternatives = append(pr.alternatives, a)
		group = append(group, a.id)
		gain = max(min(gain-1, gainOther), gainDrop+1)
		if progress.Force == ForceOut || progress.Strikes >= MaxStrikes && a.step != nil {
			pr.options.Exclude = append(pr.options.Exclude, a.id)
		}
	}
	if in.contested() {
		group = append(group, engine.Add(worth.ofDrop(), nil))
		pr.alternatives = append(pr.alternatives, nil)
		engine.Alternative(group...)
	}
	pr.group = group
}

// poseConstraints gives the engine an intent's log constraints. What it needs has to be carried out as asked.
func (in *intent) poseConstraints(engine constraints) {
	for a := range in.alternatives {
		if a.needs.posed() {
			engine.MustHave(a.id, a.needs.asked.id)
		}
		if a.step == nil {
			continue
		}
		for _, needed := range in.needs {
			if needed.posed() {
				engine.MustHave(a.id, needed.asked.id)
			}
		}
		for _, earlier := range in.after {
			for first := range earlier.alternatives {
				if earlier.posed() && first.step != nil {
					engine.Order(first.id, a.id)
				}
			}
		}
	}
	if in.deletion != nil && !in.Step.WithFolder {
		engine.MustHave(in.asked.id, in.deletion.asked.id)
	}
	if len(in.parcel) > 0 {
		ids := []icecube.ID{in.asked.id}
		for _, member := range in.parcel {
			ids = append(ids, member.asked.id)
		}
		engine.Parcel(ids...)
	}
}

// solve returns the engine's schedule. If the search has stopped at one that goes against the preferences, which
// the best one never does, it is run again without such alternatives.
func (pr *problem) solve(ctx context.Context) (*icecube.Result, error) {
	for {
		result, err := pr.engine.Solve(ctx, pr.options)
		if err != nil || result.Optimal || !pr.excludeHarmful(result) {
			return result, err
		}
		if err := result.Undo(); err != nil {
			return nil, err
		}
	}
}

// excludeHarmful reports whether a schedule has an alternative that must not stay.
func (pr *problem) excludeHarmful(result *icecube.Result) bool {
	before := len(pr.options.Exclude)
	for _, id := range result.Schedule {
		if a := pr.alternatives[id]; a != nil && !a.respectful() {
			pr.options.Exclude = append(pr.options.Exclude, id)
		}
	}
	for _, drop := range result.Dropped {
		if drop.Reason != icecube.ReasonExclusive {
			continue
		}
		for _, id := range drop.Because {
			if a := pr.alternatives[id]; a != nil && a.step != nil && a.step.Kind == Expunge {
				pr.options.Exclude = append(pr.options.Exclude, id)
			}
		}
	}
	return len(pr.options.Exclude) > before
}

// solution is the engine's result, in terms of intents.
type solution struct {
	*problem
	// schedule holds the chosen alternatives in order, and drops the reason for each other action by its ID.
	schedule []*alternative
	drops    []*icecube.Drop
}

// read also sets each open intent's chosen alternative.
func (pr *problem) read(result *icecube.Result) solution {
	s := solution{pr, make([]*alternative, 0, len(result.Schedule)), make([]*icecube.Drop, len(pr.alternatives))}
	for _, in := range pr.open {
		in.chosen = nil
	}
	for _, id := range result.Schedule {
		if a := pr.alternatives[id]; a != nil {
			a.of.chosen = a
			s.schedule = append(s.schedule, a)
		}
	}
	for i := range result.Dropped {
		s.drops[result.Dropped[i].ID] = &result.Dropped[i]
	}
	return s
}
