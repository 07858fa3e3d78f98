package rmfstore

import (
	"fmt"

	"rmf/actions"
)

// FlagChange is what a STORE asks for.
type FlagChange struct {
	Add, Remove actions.Flags
	// Replace removes every flag that is not in Add.
	Replace bool
	// UnchangedSince, unless it is zero, passes over the messages with a higher mod-sequence.
	UnchangedSince ModSeq
}

// Transfer pairs a message's UID with the one it got in the target of a copy or move.
type Transfer struct{ From, To UID }

// ChangeFlags changes the flags of messages, and returns their new state. Here and in the other methods
// that take UIDs, results come by ascending UID, and UIDs that are no longer in the folder are passed over.
func (s *Store) ChangeFlags(folder actions.FolderKey, uids []UID, change FlagChange) (entries []Entry, err error) {
	err = s.Update(func(tx *Tx) error {
		f, err := tx.writable(folder)
		if err != nil {
			return err
		}
		for _, m := range tx.byUID(folder, uids) {
			if change.UnchangedSince != 0 && m.modSeq > change.UnchangedSince {
				continue
			}
			add, remove := change.Add.Without(m.flags), m.flags.Without(m.flags.Without(change.Remove))
			if change.Replace {
				remove = m.flags.Without(change.Add)
			}
			if err := allowFlags(f, add.With(remove)); err != nil {
				return err
			}
			if add != "" || remove != "" {
				tx.act(&m, actions.Action{Kind: actions.ChangeFlags, Add: add, Remove: remove})
			}
			entries = append(entries, m.entry())
		}
		return nil
	})
	return entries, err
}

// Move moves messages to another folder. Those of ReviewFolder go nowhere, so they have no Transfer.
func (s *Store) Move(folder actions.FolderKey, uids []UID, target actions.FolderKey) (moved []Transfer, err error) {
	err = s.Update(func(tx *Tx) error {
		if err := tx.removable(folder); err != nil {
			return err
		}
		if err := tx.receptive(target); err != nil {
			return err
		}
		for _, m := range tx.byUID(folder, uids) {
			from := m.uid
			tx.act(&m, actions.Action{Kind: actions.Move, Folder: target})
			if folder != ReviewFolder {
				moved = append(moved, Transfer{from, m.uid})
			}
		}
		return nil
	})
	return moved, err
}

// Copy copies messages to a folder.
func (s *Store) Copy(folder actions.FolderKey, uids []UID, target actions.FolderKey) (copied []Transfer, err error) {
	err = s.Update(func(tx *Tx) error {
		if err := tx.receptive(target); err != nil {
			return err
		}
		if folder == ReviewFolder {
			return tx.copyNotices(target)
		}
		for _, original := range tx.byUID(folder, uids) {
			m := tx.copy(original, target)
			copied = append(copied, Transfer{original.uid, m.uid})
		}
		return nil
	})
	return copied, err
}

// copy logs a copy of the nearest original that is on the server, and how the flags differ from that one's.
func (tx *Tx) copy(original messageRow, target actions.FolderKey) messageRow {
	a := actions.Action{Kind: actions.Copy, Source: original.Key, Folder: target}
	tx.describe(&a, &original)
	if original.UID == 0 {
		made, err := readActions(tx.db, `outcome = 'pending' AND message = ? AND kind IN ('copy', 'append')`, original.Key)
		tx.fail(err)
		a.Source = 0
		if len(made) > 0 && made[0].Source != 0 {
			a.Source = made[0].Source
			a.Expect.Folder = made[0].Expect.Folder
		}
		if a.Source == 0 {
			a.Kind = actions.Append
		}
	}
	m := original
	m.Folder = 0
	m.UID = 0
	m.localFlags = ""
	m.Ours = true
	tx.create(&m, a)
	return m
}

// create adds a message that is not on the server yet, with the flags m.flags.
func (tx *Tx) create(m *messageRow, a actions.Action) {
	tx.insert(m, a.Folder)
	a.Message = m.Key
	a.Expect.Horizon = m.Key
	tx.log(&a)
	add, remove := m.flags.Without(m.Flags), m.Flags.Without(m.flags)
	if add != "" || remove != "" {
		tx.act(m, actions.Action{Kind: actions.ChangeFlags, Add: add, Remove: remove, Implied: true})
	}
}

// Expunge removes those of the given messages that are marked \Deleted; nil stands for the whole folder.
func (s *Store) Expunge(folder actions.FolderKey, uids []UID) error {
	return s.Update(func(tx *Tx) error {
		if _, err := tx.writable(folder); err != nil {
			return err
		}
		var rows []messageRow
		if uids == nil {
			rows = tx.messages(`folder = ? AND instr(flags, '\Deleted') ORDER BY uid`, folder)
		} else {
			rows = tx.byUID(folder, uids)
		}
		for _, m := range rows {
			if m.flags.Has(actions.Deleted) {
				tx.act(&m, actions.Action{Kind: actions.Expunge})
			}
		}
		return nil
	})
}

func (tx *Tx) byUID(folder actions.FolderKey, uids []UID) []messageRow {
	if len(uids) == 1 { // For a list, SQLite first builds a table.
		return tx.messages(`folder = ? AND uid = ?`, int64(folder), int64(uids[0]))
	}
	return tx.messages(`folder = ? AND uid`+inList+`ORDER BY uid`, int64(folder), jsonList(uids))
}

// act logs an action on a message, and gives it its effect on the tentative view.
func (tx *Tx) act(m *messageRow, a actions.Action) {
	if m.folder == ReviewFolder {
		tx.actOnNotice(m, a)
		return
	}
	a.Message = m.Key
	tx.describe(&a, m)
	tx.log(&a)
	want := a.OnMessage(actions.Message{Folder: m.folder, Flags: m.flags})
	if a.Kind == actions.Move {
		tx.withdraw(m) // RFC 6851 §3.3: a move within one folder gives a new UID too.
	}
	tx.show(m, want)
}

// describe records what an action finds.
func (tx *Tx) describe(a *actions.Action, m *messageRow) {
	a.Expect = actions.Expectation{Folder: m.folder, Flags: m.flags, Horizon: tx.lastMessage + 1}
	a.Ref = actions.Ref{Digest: m.Digest, Date: m.Date, Size: m.Size, From: tx.tree.paths.get(m.folder), To: tx.tree.paths.get(a.Folder)}
}

func (snap *snapshot) writable(key actions.FolderKey) (Folder, error) {
	f, ok := snap.folder(key)
	switch {
	case !ok || !f.Selectable:
		return f, actions.ErrNoFolder
	case f.ReadOnly:
		return f, fmt.Errorf("%w: the folder is read-only on the server", ErrNotAllowed)
	}
	return f, nil
}

func (snap *snapshot) receptive(key actions.FolderKey) error {
	if key == ReviewFolder {
		return errReviewFolder
	}
	_, err := snap.writable(key)
	return err
}

func (snap *snapshot) removable(key actions.FolderKey) error {
	f, err := snap.writable(key)
	if err == nil && actions.Deleted.Outside(f.PermanentFlags) != "" {
		return fmt.Errorf("%w: the server does not let messages be removed from this folder", ErrNotAllowed)
	}
	return err
}

// allowFlags refuses system flags that the server will not store. Keywords are kept on this device instead.
func allowFlags(f Folder, flags actions.Flags) error {
	if barred := flags.Outside(f.PermanentFlags).Without(flags.Keywords()); barred != "" {
		return fmt.Errorf("%w: the server does not let %s be changed in this folder", ErrNotAllowed, barred)
	}
	return nil
}
