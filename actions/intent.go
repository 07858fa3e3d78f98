package actions

import "slices"

// intent is a Decision in the making: the net effect of some entries, and the ways in which it can end.
type intent struct {
	// Decision lies apart, so that whoever keeps it does not keep the whole planner.
	*Decision
	branch *branch
	// message is the history of the server's message that it acts on, and folder that of its folder. One is nil.
	message *messageLog
	folder  *folderLog

	// needs must be carried out too (MustHave); after must come first if they are (Order).
	needs, after []*intent
	// deletion is the folder's deletion that an expunge is part of. That one's parcel lists the expunges which it
	// carries out itself.
	deletion *intent
	parcel   []*intent

	// asked is the alternative that carries Step out. Its conflicts are those of the intent.
	asked     alternative
	conflicts []conflict
	// obstacle is a conflict that makes the precondition of Step false, or nil.
	obstacle *conflict
	// others holds the alternatives besides asked and dropping it, the better ones first.
	others []*alternative
	// contests holds the rules that set it against an intent of another branch, from either side.
	contests []*contest
	// precedence counts the intents that it is to be chosen over.
	precedence int64

	// helper marks a folder that is only wanted for the sake of its dependants.
	helper     bool
	dependants []*intent
	// quiet says that dropping it loses nothing a person would miss.
	quiet bool
	// takesMail marks a folder that other intents put messages into.
	takesMail bool
	// tied marks an entry that has stayed out of cleaning.
	tied bool
	// onDrop adjusts the decision when the intent is dropped.
	onDrop func()

	fate   fate
	chosen *alternative
}

// fate is what a plan does with an intent.
type fate int

const (
	// undecided is also the fate of an intent that leaves nothing to do.
	undecided fate = iota
	scheduled
	joined
	dropped
	// deferred leaves it to a later plan.
	deferred
)

// newIntent starts the intent that some entries add up to; lead is the one that speaks for them.
func (b *branch) newIntent(lead *Action, entries []*Action) *intent {
	in := &intent{Decision: &Decision{Intent: *lead, Seqs: seqsOf(entries), Outcome: Done}, branch: b}
	for _, a := range entries {
		if a.Kind != ChangeFlags && a.Kind != Move || a.Kind == lead.Kind {
			in.recall(a)
		}
	}
	b.intents = append(b.intents, in)
	return in
}

// recall takes on the conflicts that an entry met in an earlier plan.
func (in *intent) recall(a *Action) {
	for _, cause := range a.Progress.Causes {
		in.meet(cause, a.Progress.Theirs)
	}
}

// meet records a conflict that the step overrides or repairs.
func (in *intent) meet(cause Cause, theirs Expectation) {
	if !slices.Contains(in.Causes, cause) {
		in.Causes = append(in.Causes, cause)
	}
	if theirs != (Expectation{}) {
		in.Theirs = theirs
	}
	if cause != KeptLocal {
		in.Outcome = Adjusted
	}
}

// void says that there is nothing to do, and nothing to tell.
func (in *intent) void() {
	in.Step = nil
	in.Outcome = Cleaned
	in.Conflict = Conflict{}
}

// open reports whether anything is left to do.
func (in *intent) open() bool { return in != nil && (in.Step != nil || in.Join != nil) }

// hasStep reports whether the engine has anything to decide.
func (in *intent) hasStep() bool { return in != nil && in.Step != nil && in.Join == nil }

// follows makes other a predecessor: it must be carried out, and first.
func (in *intent) follows(other *intent) {
	in.requires(other)
	in.waitsFor(other)
}

// requires makes in depend on other, in any order.
func (in *intent) requires(other *intent) {
	if !other.open() || other == in {
		return
	}
	in.needs = append(in.needs, other)
	if other.helper {
		other.dependants = append(other.dependants, in)
	}
}

// waitsFor orders in after other, without depending on it.
func (in *intent) waitsFor(other *intent) {
	if other.open() && other != in {
		in.after = append(in.after, other)
	}
}

// needed returns all that the step as asked cannot do without.
func (in *intent) needed() []*intent {
	needed := slices.Concat(in.needs, in.parcel)
	if in.deletion != nil {
		needed = append(needed, in.deletion)
	}
	return needed
}
