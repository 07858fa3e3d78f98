package pull

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// chunk is how many new messages share a transaction. Clients' changes wait for one at most.
const chunk = 500

// commit writes first, in one transaction, all that must not be seen in part: the tree, and what became of
// known messages. New messages follow in chunks, and a folder's cursor only with the last of its own.
func (l *look) commit(steady bool) error {
	taken := l.taken()
	var work []func(*rmfstore.Tx) (rows int)
	work = append(work, func(tx *rmfstore.Tx) int {
		l.putTree(tx)
		rows := l.putKnown(tx)
		l.endAbsences(tx)
		l.putAbsences(tx, steady)
		l.putPromises(tx, steady)
		l.putLeftOut(tx, steady)
		return rows
	})
	boxes := slices.Clone(l.boxes)
	if i := slices.Index(boxes, l.byName["INBOX"]); i > 0 {
		boxes[0], boxes[i] = boxes[i], boxes[0]
	}
	for _, b := range boxes {
		if b.scan == nil {
			continue
		}
		for rows := range slices.Chunk(b.scan.fresh, chunk) {
			work = append(work, func(tx *rmfstore.Tx) int { return l.putFresh(tx, b, rows, taken) })
		}
		work = append(work, func(tx *rmfstore.Tx) int {
			putCursor(tx, b)
			return 0
		})
	}
	for len(work) > 0 {
		err := l.Commit(func(tx *rmfstore.Tx) {
			for rows := 0; len(work) > 0 && rows < chunk; work = work[1:] {
				rows += work[0](tx)
			}
		})
		if err != nil {
			clear(l.uids)
			return err
		}
	}
	l.report()
	l.remember()
	return nil
}

// taken returns the fresh rows that are not new mail, or may not be.
func (l *look) taken() map[*upstream.Message]bool {
	taken := map[*upstream.Message]bool{}
	for _, r := range l.unidentified {
		taken[l.arrivals[r].row] = true
	}
	for _, s := range l.sought {
		if s.Found != nil && s.Verdict != identity.Resembles {
			taken[l.arrivals[s.Found].row] = true
		}
	}
	return taken
}

// remember keeps what makes the next pull cheaper.
func (l *look) remember() {
	l.rightsChecked = true
	l.listed = l.rows()
	for _, b := range l.boxes {
		if b.scan != nil {
			l.track(b.scan)
			l.rememberSigns(b)
		}
	}
}

// report notes the folders that are not fully known.
func (l *look) report() {
	l.Unread = map[actions.FolderKey]bool{}
	l.Refused = map[actions.FolderKey]*upstream.Refusal{}
	for _, b := range l.boxes {
		lacksRows := l.tree.Folders[b.key].Surplus > 0
		if b.scan != nil && b.scan.complete {
			lacksRows = b.scan.lacksRows()
		}
		if lacksRows && b.readable() {
			l.problem("the server cannot describe %s in %q", cmp.Or(l.undescribed[b.Name], "a message"), b.Name)
		}
		if b.Err != nil {
			l.problem("cannot read the folder %q: %v", b.Name, b.Err)
		}
		if refusal := mirror.Refusal(b.Err); refusal != nil && !refusal.Passing {
			l.Refused[b.key] = refusal
		}
		if !b.NoSelect && (!b.readable() || b.opaque()) {
			l.Unread[b.key] = true
		}
	}
}

func (l *look) putTree(tx *rmfstore.Tx) {
	traits := l.conn.Traits()
	tx.SetServer(rmfstore.Server{Delimiter: l.delimiter, Prefix: traits.Prefix, Labels: traits.Labels, AppendLimit: traits.AppendLimit})
	for key := range l.tree.Folders {
		if l.boxOf[key] == nil {
			f := tx.ServerFolder(key)
			f.Exists = false
			f.RenamingTo = ""
			mirror.Rewind(&f)
			tx.PutFolder(f)
		}
	}
	for _, b := range l.boxes {
		if b.key == 0 {
			b.key = tx.NewFolder()
		}
		l.putFolder(tx, b)
	}
}

func (l *look) putFolder(tx *rmfstore.Tx, b *box) {
	old := tx.ServerFolder(b.key)
	f := old
	f.Folder = actions.Folder{Name: b.leaf, Exists: true, Selectable: !b.NoSelect, Subscribed: b.Subscribed}
	if b.parent != nil {
		f.Parent = b.parent.key
	}
	f.SpecialUse = b.SpecialUse
	f.RenamingTo = ""
	// A folder that has never been readable is hidden, rather than shown as empty.
	f.Excluded = b.leftOut || b.Err != nil && (!old.Exists || old.Excluded)
	renamed := old.Exists && b.Name != l.paths[b.key] && (f.Parent != old.Parent || f.Name != old.Name)
	if renamed && !parked(b.leaf, b.key) && !parked(old.Name, b.key) {
		f.Disturbed = tx.LastSeq()
	}
	switch s := b.scan; {
	case b.NoSelect:
		mirror.Rewind(&f)
	case s != nil && f.UIDValidity != b.Status.UIDValidity && (s.complete || !s.renumbered):
		if f.UIDValidity != 0 && !l.renamedByUs(b.key) && !parked(b.leaf, b.key) { // Courier renumbers a folder when it is renamed.
			f.Disturbed = tx.LastSeq()
		}
		mirror.Rewind(&f)
		f.UIDValidity = b.Status.UIDValidity
	case s != nil && f.Skipped:
		f.UIDNext, f.Skipped = 0, false
	}
	f.ServerID = cmp.Or(b.ID, f.ServerID)
	if b.scan != nil && b.scan.writable {
		mirror.SetRights(&f, b.scan.answer)
	}
	tx.PutFolder(f)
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
	f.UIDNext = rmfstore.ServerUID(next)
	f.ModSeq = s.answer.Status.ModSeq
	f.Surplus = s.surplus
	if s.lacksRows() {
		f.ModSeq = 0 // Changes to the messages without a row were missed, so the next scan is a whole one.
	}
	tx.PutFolder(f)
}

func (l *look) message(b *box, row *upstream.Message) rmfstore.ServerMessage {
	return rmfstore.ServerMessage{
		Folder: b.key, UID: rmfstore.ServerUID(row.UID), Flags: l.flags.of(row.Flags),
		Date: row.Date, Size: row.Size, Digest: actions.Digest(row.Digest), ServerID: identity.ServerID(row.ID),
	}
}

func (l *look) putFresh(tx *rmfstore.Tx, b *box, rows []upstream.Message, taken map[*upstream.Message]bool) int {
	messages := make([]rmfstore.ServerMessage, 0, len(rows))
	for i := range rows {
		if !taken[&rows[i]] {
			messages = append(messages, l.message(b, &rows[i]))
		}
	}
	tx.AddMessages(messages)
	l.Arrived += len(messages)
	return len(messages)
}

// now returns where a sought message is after the pull.
func (l *look) now(s *sought) rmfstore.ServerMessage {
	m := s.known
	if s.Verdict != identity.Same {
		m.Folder = 0
		return m
	}
	if s.leftOut() {
		m.Folder, m.UID = 0, rmfstore.ServerUID(s.Found.UID)
		return m
	}
	at := l.arrivals[s.Found]
	found := l.message(at.box, at.row)
	if found.Date.Equal(m.Date) {
		found.Date = m.Date // with its zone
	}
	found.Key, found.Content, found.Cached = m.Key, m.Content, m.Cached
	found.Digest = cmp.Or(found.Digest, m.Digest)
	return found
}

// putKnown commits what became of known messages.
func (l *look) putKnown(tx *rmfstore.Tx) (rows int) {
	// latest holds the state of the messages that the pull has changed.
	latest := map[actions.MessageKey]rmfstore.ServerMessage{}
	var order []actions.MessageKey
	put := func(m rmfstore.ServerMessage) {
		if _, ok := latest[m.Key]; !ok {
			order = append(order, m.Key)
		}
		latest[m.Key] = m
	}
	for _, b := range l.boxes {
		for i := 0; b.scan != nil && i < len(b.scan.changed); i++ {
			put(b.scan.changed[i])
		}
	}
	for _, s := range l.sought {
		inDoubtAndFound := s.absence != nil && !s.absence.Concluded && s.Verdict == identity.Same
		if inDoubtAndFound {
			tx.Remember(s.known)
		}
		if s.promise == nil && (s.absence == nil || inDoubtAndFound) {
			put(l.now(s))
		}
	}
	var afterwards []func()
	for _, s := range l.sought {
		if s.leftOut() {
			afterwards = append(afterwards, func() { l.leaveAlone(tx, s) })
		}
		switch {
		case !s.leftOut() && (s.Verdict == identity.Rewritten || s.Verdict == identity.Edited):
			afterwards = append(afterwards, func() { l.handOver(tx, s) })
		case !s.leftOut() && s.Verdict == identity.Discarded:
			afterwards = append(afterwards, func() { l.putDiscarded(tx, s) })
		case s.promise != nil && s.kept():
			original, changed := latest[s.promise.Replaces]
			if !changed {
				original = l.originals[s.promise.Replaces]
			}
			made := l.now(s)
			put(made)
			afterwards = append(afterwards, func() { l.finishPromise(tx, s, made, original) })
		}
	}
	for _, key := range order {
		tx.PutMessage(latest[key])
		if latest[key].Folder == 0 {
			l.Removed++
		}
	}
	for _, finish := range afterwards {
		finish()
	}
	return len(order)
}

// putDiscarded commits the copy that our expunge has left in Trash. It must not pass for someone else's doing.
func (l *look) putDiscarded(tx *rmfstore.Tx, s *sought) {
	at := l.arrivals[s.Found]
	m := l.message(at.box, at.row)
	m.Ours = true
	tx.AddMessage(m)
	l.Arrived++
}

// handOver gives a message's pending actions to the version that has taken its place. That is a new message to
// clients, since its bytes differ.
func (l *look) handOver(tx *rmfstore.Tx, s *sought) {
	at := l.arrivals[s.Found]
	successor := tx.AddMessage(l.message(at.box, at.row))
	l.Arrived++
	if s.Verdict == identity.Rewritten {
		tx.Elsewhere(s.known.Key)
	}
	if l.sparesSuccessor(s) {
		tx.StrikeMessage(s.known.Key, actions.MaxStrikes, "the message seems to have been edited on the server, so it is kept", actions.Expunge)
	}
	tx.Supersede(s.known.Key, successor)
}

// sparesSuccessor reports whether an expunge must not follow a message to its next version: another text is not what
// the person chose to expunge. It goes by the log as it is now, since a client may have acted during the look.
func (l *look) sparesSuccessor(s *sought) bool {
	busy, err := l.busyAtCommit()
	if err != nil {
		return true
	}
	doomed := stakeOf(busy, s.known.Key) >= identity.Doomed || busy.Deleted[s.Folder]
	if s.Verdict == identity.Edited {
		return doomed || s.Stake != identity.Wanted
	}
	return doomed && s.Stake == identity.Wanted && !l.Busy.Deleted[s.Folder] // Weaker evidence was enough for it.
}
