package actions

import (
	"slices"

	"rmf/icecube"
)

// intent is a Decision in the making. It offers the engine up to three alternatives: Step, which is the
// action as asked or the rescue that the preferences choose; a fallback; and dropping it.
type intent struct {
	Decision
	// needs must be carried out too (MustHave); after must come first if they are (Order).
	needs, after []*intent
	// barred is the conflict that rules the step out.
	barred   Cause
	fallback *Join
	// joinsLater leaves the fallback to the next plan, if it comes to that.
	joinsLater bool
	// helper marks a folder that is only wanted for the sake of the intents that need it.
	helper bool
	// quiet says that dropping it loses nothing a person would miss.
	quiet bool
	// takesMail marks a folder that other intents put messages into.
	takesMail bool
	// deferred leaves the intent to the next plan.
	deferred bool
	// held says that it waits, since it rests on facts in doubt.
	held bool
	// onDrop adjusts the decision when the intent is dropped.
	onDrop func()

	step, second icecube.ID
	failure      error // of the step's precondition
	scheduled    bool
	explained    bool
	dependants   []*intent
}

// newIntent starts the intent that some entries add up to; lead is the one that speaks for them.
func (p *planner) newIntent(lead *Action, entries []*Action) *intent {
	in := &intent{Decision: Decision{Intent: *lead, Seqs: seqsOf(entries), Outcome: Done}}
	for _, a := range entries {
		if a.Kind != ChangeFlags && a.Kind != Move || a.Kind == lead.Kind {
			in.recall(a)
		}
	}
	p.intents = append(p.intents, in)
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

// bar rules the step out. The first reason stands.
func (in *intent) bar(cause Cause, theirs Expectation) {
	if in.barred == "" {
		in.barred, in.Theirs = cause, theirs
	}
}

// void says that there is nothing to do, and nothing to tell.
func (in *intent) void() {
	in.Step, in.Outcome, in.Conflict = nil, Cleaned, Conflict{}
}

// open reports whether the engine has anything to decide.
func (in *intent) open() bool {
	return in != nil && (in.Step != nil || in.barred != "" || in.Join != nil)
}

// hindered reports whether the intent needs one that is barred, directly or through others.
func (in *intent) hindered(seen map[*intent]bool) bool {
	seen[in] = true
	return slices.ContainsFunc(in.needs, func(other *intent) bool {
		return other.barred != "" || in.barred == "" && !seen[other] && other.hindered(seen)
	})
}

// follows makes other a predecessor: it must be carried out, and first.
func (in *intent) follows(other *intent) {
	if other.open() && other != in {
		in.needs, in.after = append(in.needs, other), append(in.after, other)
	}
}

// requires makes in depend on other, in any order.
func (in *intent) requires(other *intent) {
	if other.open() && other != in {
		in.needs = append(in.needs, other)
	}
}

// waitsFor orders in after other, without depending on it.
func (in *intent) waitsFor(other *intent) {
	if other.open() && other != in {
		in.after = append(in.after, other)
	}
}

// ask settles a conflict by preference: it bars the step, or records the conflict as overridden.
func (p *planner) ask(in *intent, question string, cause Cause, theirs Expectation) Choice {
	choice := p.Preferences.choice(question, in.Intent.Progress.Force)
	if choice.Drops {
		in.bar(cause, theirs)
	} else {
		in.meet(cause, theirs)
	}
	return choice
}

// follow bars an intent whose folder someone else has renamed or renumbered, if the preferences say so.
func (p *planner) follow(in *intent, folder FolderKey, moved bool) {
	if !p.Preferences.choice(prefRelocated, in.Intent.Progress.Force).Drops || in.Intent.Implied {
		return
	}
	for key := folder; key != 0 && p.Folders[key].Exists; key = p.Folders[key].Parent {
		moved = moved || p.Folders[key].Disturbed >= in.Intent.Seq
	}
	if moved {
		in.bar(Relocated, Expectation{Folder: folder})
	}
}

// discards reports whether a folder is Trash or Junk, or lies below one.
func (p *planner) discards(folder FolderKey) bool {
	for range len(p.Folders) {
		if role := p.Folders[folder].Role; role == Trash || role == Junk {
			return true
		}
		if folder = p.wanted.Folders[folder].Parent; folder == 0 {
			break
		}
	}
	return false
}
