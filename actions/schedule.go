package actions

import (
	"context"
	"errors"
	"maps"
	"slices"

	"rmf/icecube"
)

// The values of an intent's alternatives.
const (
	valueStep     = 3
	valueFallback = 2
	valueDrop     = 1
)

type planner struct {
	Situation
	// now is the server's state, which the engine runs the steps on. wanted is the tree that the log asks for.
	now, wanted State
	children    map[FolderKey][]FolderKey // on the server
	parents     map[FolderKey]bool        // in the wanted tree

	messages     map[MessageKey]*messageLog
	folders      map[FolderKey]*folderLog
	messageOrder []*messageLog
	folderOrder  []*folderLog
	// arriving lists the folders that are to be created or renamed.
	arriving     []*folderLog
	claims       map[place][]*intent
	claimedTwins map[MessageKey]bool
	intents      []*intent
}

// Reconcile decides what becomes of the pending log, given the server's state. It cleans the log into
// intents, gives each its alternatives and constraints, and lets the IceCube engine choose. Decisions with
// a step come in an order in which they can be carried out. Entries that no decision covers have to be
// planned again once these are settled. The same situation gives the same decisions.
func Reconcile(ctx context.Context, s Situation) ([]*Decision, error) {
	p := newPlanner(s)
	p.clean()
	p.judgeFolders()
	p.judgeMessages()
	p.constrainMessages()
	p.constrainDeletes()
	p.constrainNames()
	p.judgeSubscriptions()
	schedule, err := p.solve(ctx)
	if err != nil {
		return nil, err
	}
	return p.decide(schedule), nil
}

func newPlanner(s Situation) *planner {
	p := &planner{
		Situation: s,
		now:       State{make(map[FolderKey]Folder, len(s.Folders)), make(map[MessageKey]Message, len(s.Messages))},
		children:  map[FolderKey][]FolderKey{},
		messages:  make(map[MessageKey]*messageLog, len(s.Messages)),
		folders:   map[FolderKey]*folderLog{},
		claims:    map[place][]*intent{}, claimedTwins: map[MessageKey]bool{},
	}
	for _, key := range slices.Sorted(maps.Keys(s.Folders)) {
		f := s.Folders[key].Folder
		if p.now.Folders[key] = f; f.Exists {
			p.children[f.Parent] = append(p.children[f.Parent], key)
		}
	}
	for key, m := range s.Messages {
		p.now.Messages[key] = m.Message
	}
	p.wanted.Folders = maps.Clone(p.now.Folders)
	return p
}

// runner runs an intent's step for the engine.
type runner struct {
	state State
	in    *intent
	undo  func()
}

func (r *runner) Precondition() bool {
	r.in.failure = r.state.Check(r.in.Step)
	return r.in.failure == nil
}

func (r *runner) Execute() bool {
	step := r.in.Step
	r.undo = r.state.Apply(step)
	if step.Message == 0 {
		// A deleted folder remains a level of hierarchy for its children, and a renamed one may be due to hold mail.
		f := r.state.Folders[step.Folder]
		f.Exists, f.Selectable = true, f.Selectable || r.in.takesMail
		r.state.Folders[step.Folder] = f
	}
	return true
}

func (r *runner) Undo() bool {
	r.undo()
	return true
}

// solve puts the open intents to the engine, and returns those whose step it scheduled, in order.
func (p *planner) solve(ctx context.Context) ([]*intent, error) {
	var problem icecube.Problem
	var options icecube.Options
	var open, owners []*intent
	add := func(in *intent, value int64, a icecube.Action) icecube.ID {
		owners = append(owners, in)
		return problem.Add(value, a)
	}
	for _, in := range p.intents {
		if !in.open() {
			continue
		}
		open = append(open, in)
		in.applyRulings()
		if in.barred != "" || in.Join != nil {
			in.step = add(in, valueStep, nil)
			options.Exclude = append(options.Exclude, in.step)
		} else {
			in.step = add(in, valueStep, &runner{state: p.now, in: in})
		}
		alternatives := []icecube.ID{in.step, add(in, valueDrop, nil)}
		if in.second = -1; in.fallback != nil {
			in.second = add(in, valueFallback, nil)
			alternatives = append(alternatives, in.second)
		}
		problem.Alternative(alternatives...)
	}
	p.constrain(&problem, open)
	result, err := problem.Solve(ctx, options)
	if err != nil {
		return nil, err
	}
	var schedule []*intent
	for _, id := range result.Schedule {
		switch in := owners[id]; id {
		case in.step:
			in.scheduled = true
			schedule = append(schedule, in)
		case in.second:
			in.Join = in.fallback
		}
	}
	return schedule, nil
}

// applyRulings bars a step that a person has declined, or that the server keeps refusing.
func (in *intent) applyRulings() {
	switch progress := in.Intent.Progress; {
	case in.Join != nil:
	case progress.Force == ForceOut:
		in.bar(Declined, in.Theirs)
		in.fallback = nil
	case progress.Strikes >= MaxStrikes:
		in.bar(Refused, Expectation{})
	}
}

func (p *planner) constrain(problem *icecube.Problem, open []*intent) {
	for _, in := range open {
		for _, other := range in.needs {
			problem.MustHave(in.step, other.step)
			other.dependants = append(other.dependants, in)
		}
		for _, other := range in.after {
			problem.Order(other.step, in.step)
		}
	}
	for _, f := range p.arriving {
		if rivals := p.claims[place{f.place.Step.Parent, f.place.Step.Name}]; len(rivals) > 1 && rivals[0] == f.place {
			ids := make([]icecube.ID, len(rivals))
			for i, rival := range rivals {
				ids[i] = rival.step
			}
			problem.Exclusive(ids...)
		}
	}
	chain := p.reparentings()
	for i := 1; i < len(chain); i++ {
		problem.Order(chain[i-1].step, chain[i].step)
	}
}

// decide turns the engine's choice into decisions: first those to settle now, then the steps.
func (p *planner) decide(schedule []*intent) []*Decision {
	p.explainDrops()
	p.holdDoubtful()
	for _, in := range slices.Backward(schedule) {
		if in.helper && !slices.ContainsFunc(in.dependants, func(d *intent) bool { return d.scheduled }) {
			in.scheduled = false
			in.deferred = in.deferred || slices.ContainsFunc(in.dependants, func(d *intent) bool { return d.deferred })
			in.standDown(p.Folders[in.Step.Folder].Exists)
		}
	}
	var decisions []*Decision
	for _, in := range p.intents {
		if !in.scheduled && !in.deferred && (len(in.Seqs) > 0 || in.Join != nil) {
			in.Step = nil
			decisions = append(decisions, &in.Decision)
		}
	}
	for _, in := range schedule {
		if in.scheduled {
			in.Waits = slices.ContainsFunc(in.after, func(other *intent) bool {
				return other.scheduled && (!other.Step.WithFolder || other.Waits)
			})
			in.Blame = in.blame()
			decisions = append(decisions, &in.Decision)
		}
	}
	return decisions
}

// standDown settles the entries of a missing folder that nothing needs after all.
func (in *intent) standDown(exists bool) {
	switch {
	case exists:
	case in.quiet:
		in.void()
	default:
		in.Outcome, in.Conflict = Dropped, Conflict{Causes: []Cause{FolderGone}}
	}
}

func (in *intent) blame() []Seq {
	if !in.helper {
		return []Seq{in.Intent.Seq}
	}
	var seqs []Seq
	for _, d := range in.dependants {
		if d.scheduled && slices.Contains(d.after, in) {
			seqs = append(seqs, d.blame()...)
		}
	}
	return seqs
}

// explainDrops finds the cause of each intent that is left out, and folds its dependants under it.
func (p *planner) explainDrops() {
	left := slices.DeleteFunc(slices.Clone(p.intents), func(in *intent) bool { return !in.open() || in.scheduled })
	for _, in := range left {
		if in.Join != nil {
			in.join()
		}
	}
	for _, cause := range []func(*intent) Cause{
		func(in *intent) Cause { return in.barred },
		func(in *intent) Cause { return causeOf(in.failure) },
		func(in *intent) Cause {
			if len(p.claims[place{in.Step.Parent, in.Step.Name}]) > 1 {
				return NameTaken
			}
			return ""
		},
		func(*intent) Cause { return Cycle },
	} {
		for _, in := range left {
			if !in.explained && cause(in) != "" {
				in.drop(&in.Decision, Conflict{[]Cause{cause(in)}, in.Theirs})
			}
		}
	}
}

func causeOf(failure error) Cause {
	switch {
	case errors.Is(failure, ErrCycle):
		return Cycle
	case errors.Is(failure, ErrNoFolder):
		return FolderGone
	case errors.Is(failure, errNoMessage):
		return MessageGone
	}
	return ""
}

func (in *intent) join() {
	in.explained, in.deferred = true, false
	switch {
	case in.joinsLater, in.hindered(map[*intent]bool{}):
		// The folder that was to give the name up has a conflict of its own, which is settled first.
		in.Join, in.deferred = nil, true
	case in.Join.Merge:
		in.meet(NameTaken, Expectation{Folder: in.Join.Other})
	case in.Join.Folder != 0:
		in.Seqs = nil
		fallthrough
	default:
		in.void()
	}
	in.deferDependants()
}

// deferDependants leaves to the next plan whatever relies on an intent that a join has overtaken.
func (in *intent) deferDependants() {
	for _, d := range in.dependants {
		if !d.explained && d.Join == nil && d.barred == "" {
			d.explained, d.deferred = true, true
			d.deferDependants()
		}
	}
}

func (in *intent) drop(root *Decision, conflict Conflict) {
	in.explained, in.Outcome, in.Conflict, in.Then, in.Local = true, Dropped, conflict, nil, ""
	if root != &in.Decision {
		in.Because = root
	}
	if in.onDrop != nil {
		in.onDrop()
	}
	if in.quiet {
		in.Outcome = Cleaned
	}
	for _, d := range in.dependants {
		if !d.explained && d.barred == "" {
			d.drop(root, conflict)
		}
	}
}
