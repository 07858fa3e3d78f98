package rmfstore

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/rmfstore/internal/remedy"
)

// Intent is the net effect of a review item's entries on one message or folder. It expects what the first
// of them found, and its Add and Remove hold the net change of flags, whatever its Kind.
type Intent struct {
	Record
	// Present says that clients see the message or folder now. For a copy that was not made, that is its original.
	Present bool
}

// Case is a review item with all that is needed to decide about it.
type Case struct {
	Item
	// Intents starts with the one that met the conflict. The others follow in log order.
	Intents []Intent
	// Entries counts the item's entries of the log. It grows when more actions meet the same conflict.
	Entries int
	// Offers lists the remedies that can be applied now, the most direct first. A closed item has none.
	Offers []Offer
	// Send is the outgoing message that the item is about, if it is.
	Send *Outgoing
}

// Case returns one review item, open or closed.
func (s *Store) Case(id ItemID) (Case, error) {
	r, err := s.readCase(id)
	if err != nil {
		return Case{}, err
	}
	r.Send, err = s.Outbox().Listed(id)
	if err != nil || r.Send != nil {
		r.Offers = sendOffers(r.Send)
		return r.Case, err
	}
	item := r.item()
	for _, name := range remedy.Names {
		if steps := item.Plan(name); len(steps) > 0 && r.Closed.IsZero() {
			r.Offers = append(r.Offers, Offer{Remedy(name), item.Misses(steps)})
		}
	}
	return r.Case, nil
}

func (s *Store) readCase(id ItemID) (*remedier, error) {
	item, records, err := s.Item(id)
	if err != nil {
		return nil, err
	}
	r := &remedier{Case: Case{Item: item, Intents: netIntents(records), Entries: len(records)},
		view: s.current.Load(), lies: map[actions.MessageKey]actions.FolderKey{}, holdings: map[actions.FolderKey]map[ContentKey]actions.MessageKey{}}
	var keys []actions.MessageKey
	for i := range r.Intents {
		keys = append(keys, r.Intents[i].subject())
	}
	rows, err := readMessages(&s.reader, `+folder > 0 AND key`+inList, jsonList(keys))
	for _, m := range rows {
		r.lies[m.Key] = m.folder
	}
	for i := range r.Intents {
		in := &r.Intents[i]
		in.Present = r.lies[in.subject()] != 0 || in.Message == 0 && r.view.tree.shown.get(in.Folder)
	}
	if i := slices.IndexFunc(r.Intents, func(in Intent) bool { return in.Kind == item.Kind && !in.Implied }); i > 0 {
		lead := r.Intents[i]
		r.Intents = slices.Insert(slices.Delete(r.Intents, i, i+1), 0, lead)
	}
	return r, err
}

// item returns what the remedies are planned from.
func (r *remedier) item() *remedy.Item {
	item := &remedy.Item{Outcome: r.Outcome, Cause: r.Cause, Intents: make([]remedy.Intent, len(r.Intents)), Tree: r.view.tree.State}
	for i := range r.Intents {
		in := &r.Intents[i]
		item.Intents[i] = remedy.Intent{Action: in.Action, Present: in.Present, Lies: r.lies[in.subject()], Cached: in.Content.Level == Whole}
	}
	item.Holder = func(parent actions.FolderKey, name string) (actions.FolderKey, bool) {
		key := r.view.find(r.pathAt(parent, name))
		return key, r.view.tree.shown.get(key)
	}
	return item
}

// subject returns the message that the intent acts on, or 0.
func (in *Intent) subject() actions.MessageKey {
	if in.Kind == actions.Copy && in.Outcome == actions.Dropped {
		return in.Source
	}
	return in.Message
}

// netIntents returns an intent for each message or folder that some entries, given in log order, act on.
func netIntents(records []Record) []Intent {
	entries := make([]actions.Action, len(records))
	for i := range records {
		entries[i] = records[i].Action
	}
	var intents []Intent
	for _, net := range actions.Clean(entries) {
		first, _ := slices.BinarySearchFunc(records, net.Seq, func(r Record, seq actions.Seq) int { return cmp.Compare(r.Seq, seq) })
		in := Intent{Record: records[first]}
		in.Action = net.Action
		if net.Moves || in.endsAMove() {
			in.Message = in.subject()
			in.Kind = actions.Move
			in.Source = 0
		}
		intents = append(intents, in)
	}
	return intents
}

// endsAMove reports whether a copy was part of a move whose expunge is settled apart. A mere copy is only ever
// adjusted for its folder's sake.
func (in *Intent) endsAMove() bool {
	forAnotherCause := slices.ContainsFunc(in.Progress.Causes, func(c actions.Cause) bool { return c != actions.FolderGone })
	return in.Kind == actions.Copy && in.Outcome == actions.Adjusted && forAnotherCause
}
