package pull

import (
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// chunk is how many new messages share a transaction. Clients' changes wait for one at most.
const chunk = 500

// commit writes first, in one transaction, all that must not be seen in part: the tree, and what became of
// known messages. New messages follow in chunks, and a folder's cursor only with the last of its own.
func (a *attempt) commit() error {
	a.Unread, a.Refused = map[actions.FolderKey]bool{}, map[actions.FolderKey]*upstream.Refusal{}
	taken := map[*upstream.Message]bool{}
	for _, r := range a.arrivals {
		taken[r.Message] = r.owner != nil
	}
	var work []func(*rmfstore.Tx) (rows int)
	work = append(work, func(tx *rmfstore.Tx) int {
		a.putTree(tx)
		return a.putKnown(tx)
	})
	boxes := slices.Clone(a.boxes)
	if i := slices.Index(boxes, a.byName["INBOX"]); i > 0 {
		boxes[0], boxes[i] = boxes[i], boxes[0]
	}
	for _, b := range boxes {
		if b.scan == nil {
			continue
		}
		for rows := range slices.Chunk(b.scan.fresh, chunk) {
			work = append(work, func(tx *rmfstore.Tx) int { return a.putFresh(tx, b, rows, taken) })
		}
		work = append(work, func(tx *rmfstore.Tx) int {
			putCursor(tx, b)
			return 0
		})
	}
	for len(work) > 0 {
		err := a.Commit(func(tx *rmfstore.Tx) {
			for rows := 0; len(work) > 0 && rows < chunk; work = work[1:] {
				rows += work[0](tx)
			}
		})
		if err != nil {
			clear(a.uids)
			return err
		}
	}
	for _, b := range a.boxes {
		if b.scan != nil {
			a.track(b.scan)
		}
		if b.Err != nil {
			a.problem("cannot read the folder %q: %v", b.Name, b.Err)
		}
		if refusal := mirror.Refusal(b.Err); refusal != nil && !refusal.Passing {
			a.Refused[b.key] = refusal
		}
		if !b.NoSelect && (!b.readable() || b.scan != nil && !b.scan.complete) {
			a.Unread[b.key] = true
		}
	}
	return nil
}

func (a *attempt) putTree(tx *rmfstore.Tx) {
	traits := a.conn.Traits()
	tx.SetServer(rmfstore.Server{Delimiter: a.delimiter, Prefix: traits.Prefix, Labels: traits.Labels, AppendLimit: traits.AppendLimit})
	for key := range a.tree.Folders {
		if a.boxOf[key] != nil {
			continue
		}
		f := tx.ServerFolder(key)
		f.Exists, f.RenamingTo, f.UIDValidity, f.UIDNext, f.ModSeq = false, "", 0, 0, 0
		tx.PutFolder(f)
	}
	for _, b := range a.boxes {
		if b.key == 0 {
			b.key = tx.NewFolder()
		}
		old := tx.ServerFolder(b.key)
		f := old
		f.Folder = actions.Folder{Name: b.leaf, Exists: true, Selectable: !b.NoSelect, Subscribed: b.Subscribed}
		if b.parent != nil {
			f.Parent = b.parent.key
		}
		// A folder that has never been readable is hidden, rather than shown as empty.
		f.SpecialUse, f.RenamingTo, f.Excluded = b.SpecialUse, "", b.leftOut || b.Err != nil && (!old.Exists || old.Excluded)
		if old.Exists && b.Name != a.paths[b.key] && (f.Parent != old.Parent || f.Name != old.Name) {
			f.Disturbed = tx.LastSeq()
		}
		switch s := b.scan; {
		case b.NoSelect || b.skipped:
			f.UIDValidity, f.UIDNext, f.ModSeq = 0, 0, 0
		case s != nil && f.UIDValidity != b.Status.UIDValidity && (s.complete || !s.renumbered):
			if f.UIDValidity != 0 {
				f.Disturbed = tx.LastSeq()
			}
			f.UIDValidity, f.UIDNext, f.ModSeq = b.Status.UIDValidity, 0, 0
		}
		if b.scan != nil && b.scan.query.Writable {
			mirror.SetRights(&f, b.scan.answer)
		}
		tx.PutFolder(f)
	}
}

func putCursor(tx *rmfstore.Tx, b *box) {
	s, f := b.scan, tx.ServerFolder(b.key)
	if !s.complete {
		return
	}
	next := max(s.answer.Status.UIDNext, 1)
	if s.answer.Status.UIDNext == 0 { // Some servers leave it out.
		next = max(next, upstream.UID(f.UIDNext), b.Status.UIDNext)
	}
	if len(s.fresh) > 0 {
		next = max(next, s.fresh[len(s.fresh)-1].UID+1)
	}
	f.UIDNext, f.ModSeq = rmfstore.ServerUID(next), s.answer.Status.ModSeq
	if s.undescribed {
		f.ModSeq = 0 // The count would hide an expunge, so the next scan is a whole one.
	}
	tx.PutFolder(f)
}

func (a *attempt) message(b *box, row *upstream.Message) rmfstore.ServerMessage {
	return rmfstore.ServerMessage{Folder: b.key, UID: rmfstore.ServerUID(row.UID), Flags: a.flags.of(row.Flags),
		Date: row.Date, Size: row.Size, Digest: actions.Digest(row.Digest)}
}

func (a *attempt) putFresh(tx *rmfstore.Tx, b *box, rows []upstream.Message, taken map[*upstream.Message]bool) int {
	messages := make([]rmfstore.ServerMessage, 0, len(rows))
	for i := range rows {
		if !taken[&rows[i]] {
			messages = append(messages, a.message(b, &rows[i]))
		}
	}
	tx.AddMessages(messages)
	a.Arrived += len(messages)
	return len(messages)
}

// now returns where a seeker is after the pull.
func (a *attempt) now(s *seeker) rmfstore.ServerMessage {
	m := s.ServerMessage
	if s.found == nil {
		m.Folder = 0
		return m
	}
	found := a.message(s.found.box, s.found.Message)
	if found.Date.Equal(m.Date) {
		found.Date = m.Date // with its zone
	}
	found.Key, found.Content, found.Cached = m.Key, m.Content, m.Cached
	return found
}

// putKnown commits what became of known messages, and closes the journal entries that have been looked for.
func (a *attempt) putKnown(tx *rmfstore.Tx) (rows int) {
	// latest holds the state of the messages that the pull has changed.
	latest := map[actions.MessageKey]rmfstore.ServerMessage{}
	var order []actions.MessageKey
	put := func(m rmfstore.ServerMessage) {
		if _, ok := latest[m.Key]; !ok {
			order = append(order, m.Key)
		}
		latest[m.Key] = m
	}
	for _, b := range a.boxes {
		for i := 0; b.scan != nil && i < len(b.scan.changed); i++ {
			put(b.scan.changed[i])
		}
	}
	for _, s := range a.seekers {
		if s.promise == nil {
			put(a.now(s))
		}
	}
	var leftovers []func()
	for _, s := range a.seekers {
		if s.promise == nil || s.found == nil {
			continue
		}
		original, changed := latest[s.promise.Replaces]
		if !changed {
			original = a.originals[s.promise.Replaces]
		}
		made := a.now(s)
		put(made)
		leftovers = append(leftovers, func() { keepPromise(tx, *s.promise, made, original, a.originals[s.promise.Replaces].Flags) })
	}
	for _, key := range order {
		if tx.PutMessage(latest[key]); latest[key].Folder == 0 {
			a.Removed++
		}
	}
	for _, finish := range leftovers {
		finish()
	}
	tx.Discharge(a.lookedFor())
	return len(order)
}

// keepPromise logs what remains to be done now that a promised message has arrived. Original is the
// message that it replaces, and before the flags which that had at the last pull.
func keepPromise(tx *rmfstore.Tx, p rmfstore.Promise, made, original rmfstore.ServerMessage, before actions.Flags) {
	if p.Replaces != made.Key && !p.Upload && made.Flags.Has(actions.Deleted) && !tx.ShownFlags(made.Key).Has(actions.Deleted) {
		tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: made.Key, Remove: actions.Deleted})
	}
	if p.Replaces != 0 && p.Replaces != made.Key {
		tx.Succeed(p.Replaces, made.Key)
	}
	if original.Folder == 0 {
		return
	}
	if original.Key == made.Key { // The key has gone with the copy.
		original.Ours = true
		original.Key = tx.AddMessage(original)
	}
	if !p.Keep {
		add := original.Flags.Without(before).Without(made.Flags).Without(actions.Deleted)
		remove := before.Without(original.Flags).Without(before.Without(made.Flags))
		if add != "" || remove != "" { // Someone has changed the original since it was copied.
			tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: made.Key, Add: add, Remove: remove})
		}
		tx.Imply(actions.Action{Kind: actions.Expunge, Message: original.Key, Source: made.Key,
			Expect: actions.Expectation{Folder: original.Folder, Flags: original.Flags, Horizon: original.Key + 1}})
	}
}

// lookedFor returns the promises that were kept, or surely were not.
func (a *attempt) lookedFor() []actions.MessageKey {
	open := map[actions.MessageKey]bool{}
	for _, s := range a.seekers {
		if s.promise != nil && s.found == nil {
			if b := a.boxOf[s.promise.Folder]; b != nil {
				refusal := mirror.Refusal(b.Err)
				open[s.Key] = refusal != nil && refusal.Passing || b.scan != nil && !b.scan.complete
			}
		}
	}
	var keys []actions.MessageKey
	for _, p := range a.journal {
		if !open[p.Message] {
			keys = append(keys, p.Message)
		}
	}
	return keys
}
