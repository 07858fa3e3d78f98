package actions

import (
	"errors"
	"slices"

	"rmf/icecube"
)

// decide turns the engine's solution into decisions: first those to settle now, then the steps.
func (p *planner) decide(s solution) []*Decision {
	for _, in := range p.intents {
		s.explain(in)
	}
	p.holdDoubtful()
	for _, a := range slices.Backward(s.schedule) {
		if in := a.of; in.helper && in.fate == scheduled && !slices.ContainsFunc(in.dependants, (*intent).isScheduled) {
			in.leaveUnmade()
		}
		// A deletion on both sides shows that the level which comes back is no conflict, so it is settled afterwards.
		if in := a.of; in.helper && in.fate == scheduled && in.folder.deletedMeanwhile() {
			in.folder.removal.fate = deferred
		}
	}
	decisions := make([]*Decision, 0, len(p.intents))
	for _, in := range p.intents {
		if in.settlesNow() {
			in.Step = nil
			decisions = append(decisions, in.decision())
		}
	}
	for _, a := range s.schedule {
		in := a.of
		if in.isScheduled() && (in.branch.turn == turnNow || in.branch.turn == turnLater && !in.Step.WithFolder) {
			in.Waits = in.branch.turn == turnLater || slices.ContainsFunc(in.after, (*intent).holdsUp)
			in.Blame = in.blame()
			decisions = append(decisions, in.decision())
		}
	}
	return decisions
}

func (in *intent) isScheduled() bool { return in.fate == scheduled }

// holdsUp reports whether the steps that are ordered after an intent have to wait for a later plan.
func (in *intent) holdsUp() bool {
	if in.fate == deferred {
		return in.Step != nil
	}
	return in.isScheduled() && (!in.Step.WithFolder || in.Waits)
}

// settlesNow reports whether the intent is a decision without a step. A later branch has been read against a state
// that is about to change, so only its lost contests count.
func (in *intent) settlesNow() bool {
	switch {
	case in.fate == scheduled, in.fate == deferred, len(in.Seqs) == 0 && in.Join == nil:
		return false
	case in.branch.turn == turnLater:
		return in.fate == dropped && in.Root().Reason == Outranked
	}
	return in.branch.turn == turnNow
}

func (in *intent) decision() *Decision {
	if in.Outcome == Adjusted {
		in.Reason = Preferred
		if in.Intent.Progress.Force.in() {
			in.Reason = Forced
		}
	}
	return in.Decision
}

func (in *intent) blame() []Seq {
	if !in.helper {
		return []Seq{in.Intent.Seq}
	}
	var seqs []Seq
	for _, d := range in.dependants {
		if d.isScheduled() && slices.Contains(d.after, in) {
			seqs = append(seqs, d.blame()...)
		}
	}
	return seqs
}

// leaveUnmade settles the entries of a missing folder that nothing needs after all.
func (in *intent) leaveUnmade() {
	in.fate = dropped
	switch {
	case slices.ContainsFunc(in.dependants, func(d *intent) bool { return d.fate == deferred }):
		in.fate = deferred
	case in.branch.Folders[in.Step.Folder].Exists:
	case in.quiet:
		in.void()
	default:
		in.Outcome = Dropped
		in.Conflict = Conflict{Causes: []Cause{FolderGone}}
		in.Reason = Impossible
	}
}

// explain gives an intent its fate.
func (s solution) explain(in *intent) {
	switch {
	case in.fate != undecided || !in.open():
	case in.Join != nil:
		in.fate = joined
		if in.Outcome != Adjusted || len(in.Seqs) == 0 { // What an earlier plan adjusted is still listed.
			in.void()
		}
	case in.chosen == nil:
		s.explainDrop(in, s.drops[in.asked.id])
	case in.chosen.step != nil:
		in.fate = scheduled
		if in.chosen.vary != nil {
			in.chosen.vary(in.Step)
		}
		in.meetConflicts()
	case s.drops[in.asked.id].Reason == icecube.ReasonMustHave, in.folder != nil && in.folder.deletedMeanwhile():
		// The folder that was to give the name up has a conflict of its own, or this one's deletion must not go
		// over to that folder. Either is settled first.
		in.fate = deferred
	default:
		in.fate = joined
		in.Join = in.chosen.join
		in.meetConflicts()
		if in.Join.Merge {
			in.meet(NameTaken, Expectation{Folder: in.Join.Other})
		} else {
			in.Seqs = nil
			in.void()
		}
	}
}

// meetConflicts lists the conflicts that the chosen alternative overrides or repairs.
func (in *intent) meetConflicts() {
	for c := range in.chosen.conflicts {
		if c.rule.adjusts {
			in.meet(c.rule.cause, c.theirs)
		}
		if c.rule.question == prefMoveMoved && c.choice == keepBoth {
			in.meet(c.rule.cause, c.theirs)
			in.meet(KeptBoth, c.theirs)
		}
	}
}

// explainDrop puts the engine's reason for leaving out the step as asked in terms of mail.
func (s solution) explainDrop(in *intent, why *icecube.Drop) {
	objection, objected := in.asked.objection()
	switch progress := in.Intent.Progress; {
	case why.Reason == icecube.ReasonExcluded && progress.Force == ForceOut:
		in.drop(Excluded, Declined, Expectation{})
		in.Met = in.firstConflict()
	case why.Reason == icecube.ReasonExcluded && progress.Strikes >= MaxStrikes:
		in.drop(Excluded, Refused, Expectation{})
	case objected:
		in.drop(objection.reason(), objection.rule.cause, objection.theirs)
	case !in.asked.respectful():
		in.leaveUnmade()
	case why.Reason == icecube.ReasonExclusive && len(why.Because) > 0 && s.alternatives[why.Because[0]] != nil:
		in.dropFor(s.alternatives[why.Because[0]].of)
	case in.obstacle != nil:
		in.drop(Impossible, in.obstacle.rule.cause, in.obstacle.theirs)
	case why.Reason == icecube.ReasonPrecondition:
		in.drop(Impossible, causeOf(in.asked.failure), Expectation{})
	case why.Reason == icecube.ReasonMustHave:
		needed := s.alternatives[why.Because[0]].of
		s.explain(needed)
		in.dropWith(needed)
	case why.Reason == icecube.ReasonExcluded: // It was left out of a second search, as harmful.
		in.fate = deferred
	default:
		in.drop(Circular, Cycle, Expectation{})
	}
}

// firstConflict returns the first conflict with the server's changes that the step as asked has met, or nil.
func (in *intent) firstConflict() *Conflict {
	first := in.obstacle
	if first == nil && len(in.conflicts) > 0 {
		first = &in.conflicts[0]
	}
	if first == nil || first.rule.cause == "" {
		return nil
	}
	return &Conflict{[]Cause{first.rule.cause}, first.theirs}
}

func (c conflict) reason() Reason {
	switch {
	case c.choice != "":
		return Preferred
	case c.rule.question == "":
		return KeepsMail
	}
	return Outranked
}

func causeOf(failure error) Cause {
	switch {
	case errors.Is(failure, ErrNoFolder):
		return FolderGone
	case errors.Is(failure, errNoMessage):
		return MessageGone
	}
	return Cycle
}

func (in *intent) drop(reason Reason, cause Cause, theirs Expectation) {
	in.fate = dropped
	in.Outcome = Dropped
	in.Reason = reason
	in.Conflict = Conflict{[]Cause{cause}, theirs}
	in.Then = nil
	in.Local = ""
	if in.onDrop != nil {
		in.onDrop()
	}
	if in.quiet {
		in.Outcome = Cleaned
	}
}

// dropFor drops an intent in favour of one that it cannot be carried out together with.
func (in *intent) dropFor(winner *intent) {
	in.after = append(in.after, winner) // While that one is in doubt, so is the drop.
	switch c := in.contestWith(winner); {
	case c == nil:
		in.drop(Impossible, NameTaken, Expectation{})
	case c.rival == in && in.Step.Kind == Move:
		in.drop(Outranked, MovedElsewhere, winner.choice())
	default:
		in.drop(Outranked, c.rule.cause, winner.choice())
	}
}

// dropWith drops an intent along with one that it needs. If that one ends in another way, the next plan shows
// what is left to do.
func (in *intent) dropWith(needed *intent) {
	if needed.fate != dropped || len(needed.Causes) == 0 {
		in.fate = deferred
		return
	}
	root := needed.Root()
	in.Because = root
	in.drop(root.Reason, root.Causes[0], root.Theirs)
}
