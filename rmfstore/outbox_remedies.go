package rmfstore

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/mime"
)

// SetRoles names the special folders that the server does not mark, as for Store.Roles.
func (o Outbox) SetRoles(settings map[actions.Role]string) { o.store.roleSettings.Store(&settings) }

func (s *Store) roleSettingsNow() map[actions.Role]string {
	return *cmp.Or(s.roleSettings.Load(), new(map[actions.Role]string))
}

// foldersFor returns the folders that have a role, by ascending key.
func (s *Store) foldersFor(snap *snapshot, role actions.Role) (keys []actions.FolderKey) {
	for key, has := range snap.roles(s.roleSettingsNow()) {
		if has == role {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// ErrBeingSent says that it is too late to take a message back.
var ErrBeingSent = errors.New("the message has been handed to the server, and cannot be taken back")

// Cancel takes a waiting message back, with all that relied on it, and returns it and the folder that now holds it
// as a draft. It fails with ErrNotWaiting or ErrBeingSent.
func (o Outbox) Cancel(seq actions.Seq) (cancelled Outgoing, folder string, err error) {
	list, err := readOutgoing(&o.store.reader, `seq = ? AND outcome = 'pending'`, seq)
	if err != nil || len(list) == 0 {
		return cancelled, "", cmp.Or(err, ErrNotWaiting)
	}
	draft, err := o.stageDraft(&list[0])
	if err != nil {
		return cancelled, "", err
	}
	kept, err := o.sameDraft(&list[0])
	if err != nil {
		draft.Discard()
		return cancelled, "", err
	}
	err = o.store.keep([]*staged{draft}, func(tx *Tx) error {
		m, err := tx.waiting(seq)
		if err != nil {
			return err
		}
		if m.Has(Unconfirmed) {
			return ErrBeingSent
		}
		tx.endSend(m, actions.Cleaned, "", "")
		tx.Force([]actions.Seq{seq}, actions.ForceOut)
		tx.dropSuccessors(m)
		tx.refresh()
		tx.undoing = seq
		tx.exec(`UPDATE changes SET undone = 1 WHERE id = ?`, seq)
		if old, _ := tx.message(kept); old.folder != 0 {
			folder = tx.tree.paths.get(old.folder)
			return nil
		}
		folder = tx.draftsPath()
		return tx.saveDraft(folder, ServerMessage{Size: draft.Length, Digest: draft.digest, Content: draft.content})
	})
	return list[0], folder, err
}

// undoSend is Undo for a change that is a send.
func (s *Store) undoSend(id actions.Seq, dryRun bool) (u Undoing, isSend bool, err error) {
	list, err := readOutgoing(&s.reader, `seq = ?`, id)
	if len(list) == 0 {
		return u, false, err
	}
	m := &list[0]
	why := "it has been handed to the server, and mail cannot be called back"
	switch {
	case m.Outcome == actions.Cleaned:
		return u, true, ErrUndone
	case m.Outcome == actions.Dropped && !m.Has(Unconfirmed):
		why = "it was not sent; see `rmf review`"
	case m.Outcome == actions.Pending && !m.Has(Unconfirmed):
		u = Undoing{Possible: true, Cancelled: true}
		if !dryRun {
			_, u.Draft, err = s.Outbox().Cancel(id)
		}
		return u, true, err
	}
	records, err := s.Records([]actions.Seq{id})
	for _, r := range records {
		u.Left = append(u.Left, Left{Alike{r, 1}, why})
	}
	return u, true, err
}

// stageDraft copies a message, with a Bcc field for the recipients that only its envelope names.
func (o Outbox) stageDraft(m *Outgoing) (*staged, error) {
	body, err := o.store.Open(m.Content)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	header, err := mime.ReadHeader(body, body.Size())
	if err != nil {
		return nil, err
	}
	var field string
	if hidden := m.unnamedIn(header); len(hidden) > 0 {
		field = "Bcc: " + strings.Join(hidden, ",\r\n ") + "\r\n"
	}
	return o.store.stage(io.MultiReader(strings.NewReader(field), body), int64(len(field))+body.Size(), Whole)
}

func (m *Outgoing) unnamedIn(header []byte) []string {
	named, _ := mime.Addresses(header, "To", "Cc", "Bcc") // One that cannot be read is named again.
	return slices.DeleteFunc(m.Addresses(Unsent, Rejected), func(address string) bool {
		return slices.ContainsFunc(named, func(name string) bool { return strings.EqualFold(name, address) })
	})
}

// sameDraft returns the client's draft of a message if it says all that the message does, or else 0.
func (o Outbox) sameDraft(m *Outgoing) (actions.MessageKey, error) {
	keys, err := collect(&o.store.reader, scanOne[actions.MessageKey], `SELECT message FROM log WHERE follows <> 0 AND follows = ?
		AND kind IN ('move', 'expunge', 'flags') AND expect_folder`+inList+`LIMIT 1`, m.Seq, jsonList(o.store.foldersFor(o.store.current.Load(), actions.Drafts)))
	if len(keys) == 0 {
		return 0, err
	}
	drafts, err := o.store.Messages(keys)
	if err != nil {
		return 0, err
	}
	header, _ := o.store.Header(drafts[0].Content) // One that cannot be read names nobody.
	if len(m.unnamedIn(header)) > 0 || !o.SameText(m.Content, drafts[0].Content) {
		return 0, nil
	}
	return keys[0], nil
}

// SameText reports whether two messages are known to have the same subject and text, however those are encoded.
func (o Outbox) SameText(a, b Content) bool {
	type text struct {
		subject string
		body    [32]byte
	}
	read := func(c Content) (t text, ok bool) {
		body, err := o.store.Open(c)
		if err != nil {
			return t, false
		}
		defer body.Close()
		header, headerErr := mime.ReadHeader(body, body.Size())
		t.subject = mime.Summarize(header).Subject
		t.body, err = mime.BodyDigest(body, body.Size())
		return t, headerErr == nil && err == nil && c.Level == Whole
	}
	first, readFirst := read(a)
	second, readSecond := read(b)
	return readFirst && readSecond && first == second
}

// draftsPath returns the path of the Drafts folder, or the one that it should get.
func (tx *Tx) draftsPath() string {
	for _, key := range tx.store.foldersFor(&tx.snapshot, actions.Drafts) {
		if _, err := tx.writable(key); err == nil {
			return tx.tree.paths.get(key)
		}
	}
	return tx.server.Prefix + "Drafts"
}

func (tx *Tx) saveDraft(path string, what ServerMessage) error {
	folder, err := tx.ensurePath(path)
	if err != nil {
		return err
	}
	what.Date = tx.now
	tx.appendContent(folder, actions.Draft.With(actions.Seen), what)
	return nil
}

// appendContent logs the upload of content that the store has. Of what, it reads Date, Size, Digest and Content.
func (tx *Tx) appendContent(folder actions.FolderKey, flags actions.Flags, what ServerMessage) *messageRow {
	m := &messageRow{flags: flags, ServerMessage: ServerMessage{
		Date: what.Date, Size: what.Size, Digest: what.Digest, Content: what.Content, Cached: Whole, Ours: true,
	}}
	a := actions.Action{Kind: actions.Append, Folder: folder}
	tx.describe(&a, m)
	tx.create(m, a)
	return m
}

func (r *Record) content() ServerMessage {
	return ServerMessage{Date: r.Ref.Date, Size: r.Content.at.Length, Digest: r.Ref.Digest, Content: r.Content.Key}
}

// sendOffers returns the remedies of an open item about a send. There are none if the message is damaged.
func sendOffers(m *Outgoing) []Offer {
	if m == nil || m.item == 0 || m.Content.Level != Whole {
		return nil
	}
	return []Offer{{Remedy: Retry}, {Remedy: OtherFolder}}
}

// resolveSend is Resolve for an item about a send.
func (s *Store) resolveSend(m *Outgoing, id ItemID, how Resolution) error {
	return s.Update(func(tx *Tx) error {
		_, records, err := s.Item(id) // Nothing is written yet, so readers see what tx sees.
		if err != nil {
			return err
		}
		if err := tx.closeItem(id, how.Entries); err != nil {
			return err
		}
		send := &records[slices.IndexFunc(records, func(r Record) bool { return r.Seq == m.Seq })]
		switch {
		case !slices.Contains(sendOffers(m), Offer{Remedy: how.Remedy}):
			return ErrNoRemedy
		case how.Remedy == Retry:
			tx.sendAgain(m, send)
			tx.repeatSuccessors(records)
			return nil
		}
		m.item = 0 // It is closed now.
		tx.dropSuccessors(m)
		return tx.saveDraft(how.Path, send.content())
	})
}

// sendAgain queues a message for those who are not known to have it. Successors that wait go over to the new send.
func (tx *Tx) sendAgain(m *Outgoing, send *Record) {
	again := Outgoing{From: m.From, MessageID: m.MessageID, Content: m.Content}
	for _, address := range m.Addresses(Unsent, Unconfirmed, Rejected) {
		again.Recipients = append(again.Recipients, Recipient{Address: address, Delivery: Unsent})
	}
	tx.queue(&again, send.content())
	tx.exec(`UPDATE log SET follows = ? WHERE follows <> 0 AND follows = ? AND +outcome = 'pending'`, again.Seq, m.Seq)
	if !m.Has(Delivered) {
		tx.exec(`UPDATE outbox SET saved = iif(seq = ?1, ?2, 0) WHERE seq IN (?1, ?3)`, again.Seq, m.Saved, m.Seq)
	}
}

// repeatSuccessors logs again what was dropped with a send, where the message is still as the client found it.
// The new entries are tied to the new send like any others.
func (tx *Tx) repeatSuccessors(records []Record) {
	renewed := map[actions.MessageKey]actions.MessageKey{}
	for i := range records {
		r := &records[i]
		_, err := tx.writable(r.Folder)
		if r.Kind == actions.Send || r.Folder != 0 && err != nil {
			continue
		}
		m, _ := tx.message(cmp.Or(r.Source, renewed[r.Message], r.Message))
		switch {
		case r.Kind == actions.Append && r.Content.Level == Whole:
			renewed[r.Message] = tx.appendContent(r.Folder, "", r.content()).Key
		case m.folder == 0, m.folder != r.Expect.Folder && r.Kind != actions.ChangeFlags:
		case r.Kind == actions.Copy:
			renewed[r.Message] = tx.copy(m, r.Folder).Key
		case m.folder == r.Expect.Folder || !r.Add.Has(actions.Deleted):
			tx.act(&m, actions.Action{Kind: r.Kind, Folder: r.Folder, Add: r.Add, Remove: r.Remove, Implied: r.Implied})
			if r.Add.Has(actions.Deleted) { // If the mark was dropped at once, the client's EXPUNGE found nothing.
				tx.act(&m, actions.Action{Kind: actions.Expunge})
			}
		}
	}
}
