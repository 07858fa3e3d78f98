package rmfstore

import (
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/mime"
)

// A client that has sent a message goes on to save a copy, delete its draft and mark the original. These entries
// are the send's successors. No protocol says which they are, so they are recognised by their messages' headers
// as they are logged, and get their Follows. It is cleared once the mail is out.

// replyMarks are the flags with which clients mark the original of a reply or a forward.
var replyMarks = actions.NewFlags(`\Answered`, "$Forwarded", "Forwarded")

const (
	held = ` follows <> 0 AND outcome = 'pending' `
	// heldEntries selects from the successors that wait.
	heldEntries = ` FROM log INDEXED BY log_held WHERE` + held
)

// followSends ends each transaction. It ties new entries to their sends, and lets successors share their fate.
func (tx *Tx) followSends() {
	if len(query(tx, scanOne[int], waitingSends+` UNION ALL SELECT seq FROM outbox WHERE queued > ? UNION ALL SELECT seq`+heldEntries+`LIMIT 1`,
		tx.now.Add(-recent).Unix())) == 0 {
		return
	}
	if tx.lastSeq != tx.before.lastSeq {
		tx.tieNewEntries()
	}
	for _, m := range tx.outgoing(`seq IN (SELECT follows` + heldEntries + `) AND (outcome <> 'pending' OR instr(recipients, '"delivered"'))`) {
		switch {
		case m.Has(Delivered), m.Has(Unconfirmed) && m.item == 0: // To dismiss a doubt is to say that the mail went.
			tx.exec(`UPDATE log SET follows = 0 WHERE follows <> 0 AND follows = ? AND +outcome = 'pending'`, m.Seq)
			tx.outboxChanged = true
		case m.Outcome != actions.Pending && !m.Has(Unconfirmed):
			tx.dropSuccessors(&m)
		}
	}
}

// dropSuccessors drops what relied on a send that did not go. The send's review item lists it, while that is open.
func (tx *Tx) dropSuccessors(m *Outgoing) {
	seqs := query(tx, scanOne[actions.Seq], `SELECT seq FROM log WHERE follows <> 0 AND follows = ? AND +outcome = 'pending' AND`+masteredHere, m.Seq)
	if m.item == 0 {
		tx.cancel(seqs)
		return
	}
	tx.Settle(seqs, actions.Dropped, m.item)
	tx.treeStale = true // The item has grown, and gets a new notice.
}

// matcher looks for the sends that new entries follow.
type matcher struct {
	*Tx
	// sends holds those that can gain successors, newest first.
	sends   []Outgoing
	drafts  []actions.FolderKey
	headers map[actions.Seq][]byte
}

func (tx *Tx) tieNewEntries() {
	t := matcher{Tx: tx, drafts: tx.store.foldersFor(&tx.snapshot, actions.Drafts), headers: map[actions.Seq][]byte{}}
	entries, err := readActions(tx.db, `seq > ? AND device = '' AND NOT sent AND +outcome = 'pending' AND message <> 0 AND (message > ?
		OR expect_folder`+inList+`OR add_flags LIKE '%answered%' OR add_flags LIKE '%forwarded%' OR +message IN (SELECT message`+heldEntries+`))
		ORDER BY seq`, tx.before.lastSeq, tx.before.lastMessage, jsonList(t.drafts))
	tx.fail(err)
	if len(entries) == 0 {
		return
	}
	t.sends = tx.outgoing(`seq IN (`+waitingSends+` UNION SELECT seq FROM outbox WHERE queued > ?)`, tx.now.Add(-recent).Unix())
	slices.Reverse(t.sends)
	for i := range entries {
		if !t.tieToHeld(&entries[i]) {
			t.tieByHeader(&entries[i])
		}
	}
}

// tieToHeld handles an entry on a message of which an earlier one waits for a send, so that they keep their order.
func (t *matcher) tieToHeld(a *actions.Action) (handled bool) {
	earlier, err := readActions(t.db, `seq IN (SELECT min(seq)`+heldEntries+`AND message = ?)`, a.Message)
	t.fail(err)
	if len(earlier) == 0 {
		return false
	}
	first := &earlier[0]
	switch {
	case a.Kind == actions.Expunge && (a.WithFolder || !t.removesDraft(first)):
		// The message goes whatever becomes of the send, so the planner may clean its entries away.
		t.exec(`UPDATE log INDEXED BY log_held SET follows = 0 WHERE`+held+`AND message = ?`, a.Message)
	case first.Kind == actions.ChangeFlags && !t.removesDraft(first):
		t.tieMarks(a, first.Follows)
	default:
		t.tie(a.Seq, first.Follows)
	}
	return true
}

func (t *matcher) removesDraft(a *actions.Action) bool {
	leaves := a.Kind == actions.Move || a.Kind == actions.Copy || a.Kind == actions.Expunge && !a.WithFolder || a.Add.Has(actions.Deleted)
	return leaves && slices.Contains(t.drafts, a.Expect.Folder) && !slices.Contains(t.drafts, a.Folder)
}

func (t *matcher) tieByHeader(a *actions.Action) {
	marks := a.Add.Without(replyMarks) != a.Add
	if len(t.sends) == 0 || a.Kind != actions.Append && !t.removesDraft(a) && !marks {
		return
	}
	m, _ := t.message(a.Message)
	header := t.peekHeader(m.Content)
	id := firstMessageID(header)
	var matches func(*Outgoing) bool
	switch {
	case a.Kind == actions.Append:
		matches = func(send *Outgoing) bool { return !slices.Contains(t.drafts, a.Folder) && send.isCopy(m.Content, id) }
	case t.removesDraft(a):
		matches = func(send *Outgoing) bool { return t.isDraftOf(send, a, header) }
	default:
		matches = func(send *Outgoing) bool { return slices.Contains(originals(t.headerOf(send)), id) }
	}
	for i := range t.sends {
		if send := &t.sends[i]; matches(send) {
			t.adopt(send, a)
			return
		}
	}
}

func (m *Outgoing) isCopy(content ContentKey, messageID string) bool {
	return content == m.Content.Key || messageID != "" && messageID == m.MessageID
}

// adopt makes an entry a successor of a send, unless that has gone out already.
func (t *matcher) adopt(send *Outgoing, a *actions.Action) {
	t.noteSaved(send, a)
	switch {
	case send.Has(Delivered):
	case a.Kind == actions.ChangeFlags && !t.removesDraft(a):
		t.tieMarks(a, send.Seq)
	default:
		t.tie(a.Seq, send.Seq)
	}
}

func (tx *Tx) noteSaved(send *Outgoing, a *actions.Action) {
	if slices.Contains(tx.store.foldersFor(&tx.snapshot, actions.Sent), a.Folder) {
		tx.exec(`UPDATE outbox SET saved = ? WHERE seq = ?`, a.Message, send.Seq)
	}
}

func (tx *Tx) tie(entry, send actions.Seq) {
	tx.exec(`UPDATE log SET follows = ? WHERE seq = ?`, send, entry)
}

// tieMarks ties what an entry does to replyMarks. If it changes other flags too, it is split, so that those go on.
func (tx *Tx) tieMarks(a *actions.Action, send actions.Seq) {
	otherAdd, otherRemove := a.Add.Without(replyMarks), a.Remove.Without(replyMarks)
	marks := *a
	marks.Add, marks.Remove = a.Add.Without(otherAdd), a.Remove.Without(otherRemove)
	if marks.Add == "" && marks.Remove == "" {
		return
	}
	if otherAdd != "" || otherRemove != "" {
		tx.exec(`UPDATE log SET add_flags = ?, remove_flags = ? WHERE seq = ?`, string(otherAdd), string(otherRemove), a.Seq)
		tx.log(&marks)
	}
	tx.tie(marks.Seq, send)
}

// isDraftOf reports whether the entry removes the draft that a send was written from. Thunderbird gives each
// version a new Message-ID, so it may also be known by what it answers, or by its subject and recipients.
// A send has one draft, so once that has come back the person can delete it.
func (t *matcher) isDraftOf(send *Outgoing, a *actions.Action, draft []byte) bool {
	draftKey := a.Message
	if a.Kind == actions.Copy {
		draftKey = a.Source
	}
	if draftKey > send.key || !t.resembles(send, draft) {
		return false
	}
	return len(query(t.Tx, scanOne[int], `SELECT 1 FROM log WHERE follows <> 0 AND follows = ? AND expect_folder`+inList+`
		AND (+outcome <> 'pending' OR iif(kind = 'copy', source, message) <> ?)`, send.Seq, jsonList(t.drafts), draftKey)) == 0
}

func (t *matcher) resembles(send *Outgoing, draft []byte) bool {
	if send.isCopy(0, firstMessageID(draft)) {
		return true
	}
	sent := t.headerOf(send)
	if answered := originals(draft); len(answered) > 0 {
		return slices.Equal(answered, originals(sent))
	}
	subject := mime.Summarize(draft).Subject
	addresses, _ := mime.Addresses(draft, "To", "Cc", "Bcc") // One that is half typed says nothing.
	stranger := slices.ContainsFunc(addresses, func(address string) bool {
		return !slices.ContainsFunc(send.Recipients, func(r Recipient) bool { return strings.EqualFold(r.Address, address) })
	})
	return subject != "" && subject == mime.Summarize(sent).Subject && !stranger
}

// originals returns the IDs of the messages that one answers or forwards.
func originals(header []byte) []string {
	if ids := mime.MessageIDs(header, "In-Reply-To", "X-Forwarded-Message-Id"); len(ids) > 0 {
		return ids
	}
	thread := mime.MessageIDs(header, "References")
	return thread[max(len(thread)-1, 0):]
}

// tieEarlierCopy serves the clients that save their copy just before they send.
func (tx *Tx) tieEarlierCopy(send *Outgoing) {
	const lookBack = 3
	entries, err := readActions(tx.db, `seq >= ? AND +kind = 'append' AND +outcome = 'pending' AND device = '' AND follows = 0
		AND folder NOT`+inList, send.Seq-lookBack, jsonList(tx.store.foldersFor(&tx.snapshot, actions.Drafts)))
	tx.fail(err)
	for i := range entries {
		a := &entries[i]
		m, _ := tx.message(a.Message)
		if !send.isCopy(m.Content, firstMessageID(tx.peekHeader(m.Content))) {
			continue
		}
		tx.noteSaved(send, a)
		if !a.Progress.Sent {
			tx.exec(`UPDATE log SET follows = ? WHERE outcome = 'pending' AND message = ?`, send.Seq, a.Message)
		}
	}
}

func (t *matcher) headerOf(send *Outgoing) []byte {
	if _, read := t.headers[send.Seq]; !read {
		t.headers[send.Seq] = t.peekHeader(send.Content.Key)
	}
	return t.headers[send.Seq]
}

// peekHeader returns a header unchecked, as it can be read within a transaction. Without one there is no evidence.
func (tx *Tx) peekHeader(key ContentKey) []byte {
	rows, err := readContents(tx.db, `key = ?`, key)
	tx.fail(err)
	if len(rows) == 0 {
		return nil
	}
	body, err := tx.store.Salvage(rows[0].Content)
	if err != nil {
		return nil
	}
	defer body.Close()
	header, _ := mime.ReadHeader(body, body.Size())
	return header
}
