package actions

import (
	"slices"
	"strconv"

	"rmf/icecube"
)

// conflict is a rule that applies to an intent.
type conflict struct {
	rule   *rule
	theirs Expectation
	// choice is the answer to the rule's question that an alternative amounts to. With none, only a ruling allows it.
	choice string
	// ruler is the intent whose ruling counts in place of the preference.
	ruler *intent
}

// contest is a rule that applies to two concurrent intents. Its words are from the challenger's side.
type contest struct {
	conflict
	challenger, rival *intent
}

// alternative is one way to carry an intent out, and an action of the engine. It has a step or a join.
type alternative struct {
	of   *intent
	step *Action
	// vary, if set, changes the step once it is chosen. That leaves its precondition as it is.
	vary func(step *Action)
	join *Join
	// conflict is the one that it answers otherwise than the step as asked does.
	conflict conflict
	// apart says that the intent's other conflicts do not concern it.
	apart bool
	// needs is an intent that a join relies on.
	needs *intent

	id icecube.ID
	// failure is why its precondition was last false.
	failure error
	undo    func()
}

// contest records that the step as asked takes a side in a conflict.
func (in *intent) contest(c conflict) { in.conflicts = append(in.conflicts, c) }

// block makes the precondition of the step as asked false. The first reason stands.
func (in *intent) block(c conflict) {
	if in.obstacle == nil {
		in.obstacle = &c
	}
}

func (in *intent) offer(a *alternative) {
	a.of = in
	in.others = append(in.others, a)
}

// challenge sets an intent against a concurrent one.
func (in *intent) challenge(r *rule, rival *intent) {
	c := &contest{conflict{r, rival.choice(), r.choice, in}, in, rival}
	in.contests = append(in.contests, c)
	rival.contests = append(rival.contests, c)
	if r.offer != nil {
		r.offer(in, c.conflict)
	}
}

// choice returns what an intent's step chooses, as its rival is told.
func (in *intent) choice() Expectation {
	if in.Step.Kind == RenameFolder {
		return Expectation{Folder: in.Step.Parent, Name: in.Step.Name}
	}
	return Expectation{Folder: in.Step.Folder, Flags: in.Step.Add.Without(Seen).Without(Deleted)}
}

func (in *intent) contestWith(other *intent) *contest {
	i := slices.IndexFunc(in.contests, func(c *contest) bool { return c.challenger == other || c.rival == other })
	if i < 0 || other == in {
		return nil
	}
	return in.contests[i]
}

// alternatives yields the step as asked, and then the others.
func (in *intent) alternatives(yield func(*alternative) bool) {
	more := yield(&in.asked)
	for i := 0; more && i < len(in.others); i++ {
		more = yield(in.others[i])
	}
}

func (a *alternative) isAsked() bool { return a == &a.of.asked }

// conflicts yields those that the alternative takes a side in.
func (a *alternative) conflicts(yield func(conflict) bool) {
	for _, c := range a.of.conflicts {
		if a.apart {
			break
		}
		if c.rule == a.conflict.rule {
			continue
		}
		if !yield(c) {
			return
		}
	}
	if a.conflict.rule != nil {
		yield(a.conflict)
	}
}

// action returns the alternative as the engine is to see it, or nil if static constraints say all.
func (a *alternative) action() icecube.Action {
	in := a.of
	if a.step == nil || in.tied || in.cannotFail() {
		return nil
	}
	for _, key := range [...]MessageKey{a.step.Message, a.step.Source} {
		in.branch.now.Messages[key] = in.branch.Messages[key].Message
	}
	if a.step.Name != "" || len(in.contests) > 0 {
		return contender{a}
	}
	return a
}

// cannotFail reports whether the intent's precondition holds on the server, and no other step has a bearing on it
// or relies on its effect. Most are like that, and are not run.
func (in *intent) cannotFail() bool {
	m := in.message
	return m != nil && m.key == in.Step.Message && m.now.Folder != 0 && len(m.copies) == 0 &&
		len(in.contests) == 0 && in.branch.folders[in.Step.Folder] == nil
}

// Precondition is the step's, on the branch's copy of the server's state.
func (a *alternative) Precondition() bool {
	if a.isAsked() && a.of.obstacle != nil {
		return false
	}
	a.failure = a.of.branch.now.Check(a.step)
	return a.failure == nil
}

// Execute gives that state the step's effect.
func (a *alternative) Execute() bool {
	state := a.of.branch.now
	a.undo = state.Apply(a.step)
	if a.step.Message == 0 {
		// A deleted folder remains a level of hierarchy for its children, and a renamed one may be due to hold mail.
		f := state.Folders[a.step.Folder]
		f.Exists = true
		f.Selectable = f.Selectable || a.of.takesMail
		state.Folders[a.step.Folder] = f
	}
	return true
}

// Undo takes the effect back.
func (a *alternative) Undo() bool {
	a.undo()
	return true
}

// contender is a step that others may want the same name as, or that has rivals. It gives the engine the object
// constraints of its kind.
type contender struct{ *alternative }

func (c contender) Domains() (domains []icecube.Domain) {
	changed, _ := kindOf(c.step).touches(c.step)
	for _, o := range changed {
		if o.aspect != aspectTree { // A cycle is found by its precondition.
			domains = append(domains, icecube.Domain(strconv.Itoa(int(o.aspect))+" "+strconv.FormatInt(o.key, 10)+" "+o.name))
		}
	}
	return domains
}

func (c contender) Overlaps(action icecube.Action) bool {
	other := action.(contender)
	if c.of.branch == other.of.branch {
		return c.step.Message == 0
	}
	return c.of.contestWith(other.of) != nil
}

func (c contender) Commutes(action icecube.Action) bool {
	return commute(c.step, action.(contender).step) && !c.MutuallyExclusive(action)
}

// MutuallyExclusive holds between steps as asked. The other alternatives are the ways to have both.
func (c contender) MutuallyExclusive(action icecube.Action) bool {
	other := action.(contender)
	return c.isAsked() && other.isAsked() && (excludes(c.step, other.step) || excludes(other.step, c.step))
}

// BestOrder follows the branches, which the Order of their entries has given.
func (c contender) BestOrder(action icecube.Action) icecube.Ordering {
	switch other := action.(contender); {
	case c.of.branch.rank < other.of.branch.rank:
		return icecube.Before
	case c.of.branch.rank > other.of.branch.rank:
		return icecube.After
	}
	return icecube.AnyOrder
}
