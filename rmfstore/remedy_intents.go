package rmfstore

import (
	"cmp"
	"slices"

	"rmf/actions"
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
	for _, remedy := range []Remedy{Retry, Restore, Merge, Theirs, OtherFolder} {
		if steps := r.plan(remedy); len(steps) > 0 && r.Closed.IsZero() {
			r.Offers = append(r.Offers, Offer{remedy, r.misses(steps)})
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
		view: s.current.Load(), lies: map[actions.MessageKey]actions.FolderKey{}, deletes: map[actions.FolderKey]bool{}}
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
		in.Present = r.lies[in.subject()] != 0 || in.Message == 0 && r.view.tree.shown[in.Folder]
		if in.Kind == actions.DeleteFolder {
			r.deletes[in.Folder] = true
		}
		r.adds = r.adds || in.Kind == actions.Copy || in.Kind == actions.Append
	}
	if i := slices.IndexFunc(r.Intents, func(in Intent) bool { return in.Kind == item.Kind && !in.Implied }); i > 0 {
		lead := r.Intents[i]
		r.Intents = slices.Insert(slices.Delete(r.Intents, i, i+1), 0, lead)
	}
	return r, err
}

// subject returns the message that the intent acts on, or 0.
func (in *Intent) subject() actions.MessageKey {
	if in.Kind == actions.Copy && in.Outcome == actions.Dropped {
		return in.Source
	}
	return in.Message
}

// netIntents folds entries, given in log order, into one intent for each message or folder.
func netIntents(records []Record) []Intent {
	type object struct {
		message actions.MessageKey
		folder  actions.FolderKey
	}
	var intents []Intent
	index := map[object]int{}
	for _, r := range records {
		key := object{message: r.Message}
		if r.Message == 0 {
			key.folder = r.Folder
		}
		if i, ok := index[key]; ok {
			intents[i].absorb(r)
		} else {
			index[key] = len(intents)
			intents = append(intents, Intent{Record: r})
		}
	}
	// COPY, \Deleted and EXPUNGE of the source is how a client without MOVE moves.
	fused := map[actions.Seq]bool{}
	for i := range intents {
		in := &intents[i]
		j, ok := index[object{message: in.Source}]
		switch {
		case in.Kind != actions.Copy:
			continue
		case ok && intents[j].Kind == actions.Expunge && !intents[j].WithFolder && !fused[intents[j].Seq]:
			fused[intents[j].Seq] = true
		case in.Outcome != actions.Adjusted || !slices.ContainsFunc(in.Progress.Causes, func(c actions.Cause) bool { return c != actions.FolderGone }):
			continue // A mere copy is adjusted for no other cause. The expunge of a move may be settled apart.
		}
		in.Message, in.Kind, in.Source = in.subject(), actions.Move, 0
	}
	return slices.DeleteFunc(intents, func(in Intent) bool { return fused[in.Seq] })
}

// absorb adds a later entry on the same message or folder.
func (in *Intent) absorb(r Record) {
	if len(in.Progress.Causes) == 0 {
		in.Progress.Conflict = r.Progress.Conflict
	}
	in.Progress.Refusal = cmp.Or(r.Progress.Refusal, in.Progress.Refusal)
	in.Implied = in.Implied && r.Implied
	switch r.Kind {
	case actions.ChangeFlags:
		in.Add, in.Remove = in.Add.Without(r.Remove).With(r.Add), in.Remove.Without(r.Add).With(r.Remove)
		return
	case actions.Subscribe, actions.Unsubscribe:
		if in.Kind != actions.Subscribe && in.Kind != actions.Unsubscribe {
			return
		}
		in.Kind = r.Kind
	case actions.Move:
		if in.Kind == actions.ChangeFlags {
			in.Kind = r.Kind
		}
	case actions.RenameFolder:
		if in.Kind != actions.CreateFolder {
			in.Kind = r.Kind
		}
	default:
		if r.Placeholder { // Tidying does not speak for what a person did.
			return
		}
		in.Kind, in.WithFolder, in.Placeholder = r.Kind, r.WithFolder, false
	}
	in.Time, in.Folder, in.Parent, in.Name, in.Ref.To = r.Time, r.Folder, r.Parent, r.Name, r.Ref.To
}
