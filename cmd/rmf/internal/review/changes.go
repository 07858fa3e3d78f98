package review

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Logged is a change of the log in words: what a person would call one step, however many messages it took in.
type Logged struct {
	ID   string
	Time time.Time
	Text string
	// Outcome is pending while any part is, and adjusted if only some were dropped.
	Outcome actions.Outcome
	Undone  bool
	// Note says what stood in its way, or which change it takes back.
	Note string
	// Items holds the IDs of the review items that list it.
	Items []string
}

// Verdict returns what has become of the change, in a word or two.
func (l Logged) Verdict() string { return either(l.Undone, "Undone", Verdict(l.Outcome)) }

// Undoable reports whether there may be anything to take back.
func (l Logged) Undoable() bool { return !l.Undone && l.Outcome != actions.Dropped }

// History holds changes, newest first.
type History struct{ Pending, Settled []Logged }

// History returns up to limit of the newest pending changes, and of the newest settled ones. A negative limit is none.
func (a Account) History(limit int) (h History, err error) {
	pending, settled, err := a.Store.Changes(limit)
	for _, c := range pending {
		h.Pending = append(h.Pending, a.logged(c))
	}
	for _, c := range settled {
		h.Settled = append(h.Settled, a.logged(c))
	}
	return h, err
}

func (a Account) logged(c rmfstore.LogChange) Logged {
	l := Logged{ID: a.changeID(c.ID), Time: c.Parts[0].Time.Wall(), Text: a.headline(c.Parts), Undone: c.Undone}
	counts := map[actions.Outcome]int{}
	for _, part := range c.Parts {
		counts[part.Outcome] += part.Count
		l.Note = cmp.Or(l.Note, a.hindrance(&part.Record, part.Count))
		if id := a.itemID(part.Item); part.Item != 0 && !slices.Contains(l.Items, id) {
			l.Items = append(l.Items, id)
		}
	}
	switch {
	case counts[actions.Pending] > 0:
		l.Outcome = actions.Pending
	case len(counts) == 1:
		l.Outcome = c.Parts[0].Outcome
	case counts[actions.Dropped] > 0 && counts[actions.Done]+counts[actions.Adjusted] == 0:
		l.Outcome = actions.Dropped
	case counts[actions.Dropped] > 0:
		l.Outcome = actions.Adjusted
		l.Note = sentences("A part of it was dropped.", l.Note)
	case counts[actions.Adjusted] > 0:
		l.Outcome = actions.Adjusted
	default:
		l.Outcome = actions.Done
	}
	if c.Undoes != 0 {
		l.Note = sentences("This undoes "+a.changeID(c.Undoes)+".", l.Note)
	}
	return l
}

// leadingKinds orders the kinds by how well each speaks for a change that has several. Any other comes last.
var leadingKinds = []actions.Kind{actions.DeleteFolder, actions.Copy, actions.Append, actions.Move, actions.Expunge, actions.RenameFolder}

// headline says in one phrase what the parts of a change do.
func (a Account) headline(parts []rmfstore.Alike) string {
	byKind := map[actions.Kind][]rmfstore.Alike{}
	for _, part := range parts {
		byKind[part.Kind] = append(byKind[part.Kind], part)
	}
	kind := parts[0].Kind
	if i := slices.IndexFunc(leadingKinds, func(k actions.Kind) bool { return len(byKind[k]) > 0 }); i >= 0 {
		kind = leadingKinds[i]
	}
	leading := byKind[kind]
	expunged := total(byKind[actions.Expunge])
	if kind == actions.Copy || kind == actions.Append {
		leading = slices.Concat(byKind[actions.Copy], byKind[actions.Append])
	}
	alike := make([]*actions.Action, len(leading))
	for i := range leading {
		alike[i] = &leading[i].Action
	}
	first := a.change(&leading[0].Record)
	action := common(alike)
	if action.Message == 0 {
		action = alike[0]
	}
	if (kind == actions.Copy || kind == actions.Append) && expunged == total(leading) {
		action.Kind = actions.Move // by a client without MOVE
	}
	text := capital(deed(action, either(total(leading) == 1, first.name(), Count(total(leading), "message")), false))
	if action.Message == 0 && len(leading) > 1 {
		text += fmt.Sprintf(" and %d more", total(leading)-1)
	}
	if kind == actions.DeleteFolder && expunged > 0 {
		text += ", with " + Count(expunged, "message")
	}
	return text + first.device()
}

func total(parts []rmfstore.Alike) (n int) {
	for _, part := range parts {
		n += part.Count
	}
	return n
}
