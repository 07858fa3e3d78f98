package rmfstore

import (
	"crypto/sha256"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// resolveAction gives another replica's action local keys. What cannot be found gets a stand-in, which is
// not on the server. Until a pull, our view may be the older one, so all but an exact match is a guess.
func (x *exchange) resolveAction(d *ledger.Action) actions.Action {
	a := actions.Action{Time: d.Clock, Kind: d.Kind, Name: d.Name, Placeholder: d.Placeholder, WithFolder: d.WithFolder, Implied: d.Implied,
		Add: actions.NewFlags(d.Add.List()...), Remove: actions.NewFlags(d.Remove.List()...), Ref: actions.Ref{From: d.From, To: d.To}}
	if d.Device != x.Me().Device {
		a.Replica = x.Name(d.Author)
	}
	a.Folder, a.Parent = x.resolveFolder(d.Folder, d.Kind == actions.CreateFolder), x.resolveFolder(d.Parent, false)
	a.Expect = x.resolveExpectation(d.Expect)
	a.Expect.Horizon = x.lastMessage + 1
	if d.Source != nil {
		a.Source = x.resolveMessage(d.Source, false, a.Folder)
	}
	if m := d.Message; m != nil {
		a.Message = x.resolveMessage(m, d.Makes(), 0)
		a.Ref.Date, a.Ref.Size = joinDate(m.Date, m.Zone), m.Size
		if copy(a.Ref.Digest[:], m.Digest) > 0 {
			a.Expect.Horizon = x.horizon(m, a.Source)
		}
	}
	return a
}

func (x *exchange) resolveExpectation(e ledger.Expectation) actions.Expectation {
	return actions.Expectation{Folder: x.resolveFolder(e.Folder, false), Name: e.Name, Flags: e.Flags}
}

// horizon returns a key from which on every twin of m is one that the action's author did not know.
func (x *exchange) horizon(m *ledger.Message, source actions.MessageKey) actions.MessageKey {
	var last actions.MessageKey
	if row, ok := x.message(source); ok && row.Folder != 0 {
		last = source
	}
	twins, _, _ := x.sortOut(m, func(p ledger.Place) bool { return !p.Later })
	for _, t := range twins {
		last = max(last, t.Key)
	}
	return last + 1
}

// resolveMessage takes no lookalike in the folder that m is being copied to: that may be the copy, made already.
func (x *exchange) resolveMessage(m *ledger.Message, made bool, copiedTo actions.FolderKey) actions.MessageKey {
	was := x.alias(m.ID)
	row, exists := x.message(actions.MessageKey(was.key))
	if exists && (!x.pulled || was.firm && row.Folder != 0) {
		x.furnish(&row, m)
		return row.Key
	}
	found := x.atPlace(m)
	exact := found != 0
	if !exact && !made && !was.firm { // A firm alias outlives its message, as a tombstone.
		found = x.elsewhere(m, copiedTo)
	}
	switch {
	case found != 0 && exists && row.Folder == 0:
		found = x.uniteMessages(&row, found)
	case found == 0 && exists && row.Folder == 0:
		found = row.Key
	case found == 0:
		found = x.standIn(m, made)
		if was.key != 0 && !exists {
			x.Succeed(actions.MessageKey(was.key), found)
			x.renamed(false, was.key, int64(found))
		}
	}
	x.setAlias(m.ID, false, alias{int64(found), exact || made || was.firm || x.pulled})
	return found
}

// atPlace returns the message that the server has at m's place, if it looks like m, or 0.
func (x *exchange) atPlace(m *ledger.Message) actions.MessageKey {
	if m.At == nil {
		return 0
	}
	folder := x.resolveFolder(m.At.Folder, false)
	if x.records[folder].UIDValidity != m.At.Folder.Validity {
		return 0
	}
	for _, row := range x.messages(`server_folder = ? AND server_uid = ?`, int64(folder), int64(m.At.UID)) {
		digest := digestValue(row.Digest)
		if row.Date.Unix() == m.Date && (digest == nil || len(m.Digest) == 0 || string(digest) == string(m.Digest)) {
			return row.Key
		}
	}
	return 0
}

// elsewhere returns the message that m has most likely become, outside the folder barred, or 0.
func (x *exchange) elsewhere(m *ledger.Message, barred actions.FolderKey) actions.MessageKey {
	_, others, missing := x.sortOut(m, func(ledger.Place) bool { return true })
	if m.At != nil {
		folder := x.resolveFolder(m.At.Folder, false)
		here := func(row messageRow) bool { return row.Folder == folder }
		if i := slices.IndexFunc(others, here); i >= 0 && x.records[folder].UIDValidity != m.At.Folder.Validity {
			return others[i].Key
		}
		// A lookalike in the same folder is more likely a copy than a move there and back. The log knows other copies.
		others = slices.DeleteFunc(others, func(row messageRow) bool {
			return here(row) || x.logs(row.Key, placingKinds+` AND +kind = 'copy' AND expect_folder = ?1 AND folder <> ?1`, int64(folder))
		})
	}
	if others = slices.DeleteFunc(others, func(row messageRow) bool { return row.Folder == barred }); len(others) > missing {
		return others[0].Key
	}
	return 0
}

// logs reports whether the log has an entry on a message that meets a condition.
func (tx *Tx) logs(key actions.MessageKey, where string, args ...any) bool {
	return len(query(tx, scanOne[int], `SELECT 1 FROM log WHERE `+where+` AND message = ? LIMIT 1`, append(args, int64(key))...)) > 0
}

// sortOut divides m's lookalikes into the twins that its author names, and the others. It also counts the
// twins that have left their folders, which may be among the others.
func (x *exchange) sortOut(m *ledger.Message, counts func(ledger.Place) bool) (twins, others []messageRow, missing int) {
	others, _ = x.lookalikes(m)
	take := func(fits func(messageRow) bool) bool {
		i := slices.IndexFunc(others, fits)
		if i >= 0 {
			twins, others = append(twins, others[i]), slices.Delete(others, i, i+1)
		}
		return i >= 0
	}
	var renumbered []actions.FolderKey
	for _, p := range m.Twins {
		if !counts(p) {
			continue
		}
		folder := x.resolveFolder(p.Folder, false)
		if x.records[folder].UIDValidity != p.Folder.Validity {
			renumbered = append(renumbered, folder)
		} else if !take(func(row messageRow) bool { return row.Folder == folder && row.UID == ServerUID(p.UID) }) {
			missing++
		}
	}
	for _, folder := range renumbered {
		if !take(func(row messageRow) bool { return row.Folder == folder }) {
			missing++
		}
	}
	return twins, others, missing
}

// standIn adds a message that is yet to be made, or else one that counts as gone from the server.
func (x *exchange) standIn(m *ledger.Message, made bool) actions.MessageKey {
	row := messageRow{ServerMessage: ServerMessage{Flags: actions.NewFlags(m.Flags.List()...), Date: joinDate(m.Date, m.Zone), Size: m.Size, Ours: made}}
	if copy(row.Digest[:], m.Digest); !made {
		row.UID = 1
	}
	row.flags = row.Flags
	x.insert(&row, 0)
	x.furnish(&row, m)
	x.stale = append(x.stale, row.Key)
	return row.Key
}

// furnish gives a message that is not on the server the body that came with the packet, or that is still cached.
func (x *exchange) furnish(row *messageRow, m *ledger.Message) {
	if row.Folder != 0 || row.Cached == Whole {
		return
	}
	if body := x.arrived[m.ID]; body != nil {
		x.upgrade(row.Key, body.content, body.level)
	}
	if len(m.Hash) == sha256.Size {
		for _, content := range query(x.Tx, scanOne[ContentKey], `SELECT key FROM contents WHERE short_hash = ? AND hash = ? ORDER BY key DESC LIMIT 1`,
			shortHash([sha256.Size]byte(m.Hash)), m.Hash) {
			x.upgrade(row.Key, content, Whole)
		}
	}
}

func (tx *Tx) upgrade(key actions.MessageKey, content ContentKey, level Level) {
	tx.exec(`UPDATE messages SET content = ?1, cached = ?2 WHERE key = ?3 AND cached < ?2`, int64(content), int64(level), int64(key))
}

// uniteMessages lets a message of the server take the place of one that is not there, and returns the key that
// remains. One that the journal names is left for the pull to find.
func (x *exchange) uniteMessages(row *messageRow, key actions.MessageKey) actions.MessageKey {
	if len(query(x.Tx, scanOne[int], `SELECT 1 FROM journal WHERE message = ?`, int64(row.Key))) > 0 {
		return row.Key
	}
	if real, _ := x.message(key); real.Size == row.Size && real.Digest == row.Digest {
		x.upgrade(key, row.Content, row.Cached)
	}
	x.Join(actions.Join{Message: row.Key, Twin: key})
	return key
}

func (x *exchange) resolveFolder(f *ledger.Folder, creating bool) actions.FolderKey {
	if f == nil {
		return 0
	}
	was := x.alias(f.ID)
	key := actions.FolderKey(was.key)
	r, exists := x.records[key]
	if exists && (was.firm || !x.pulled) {
		return key
	}
	parent := x.resolveFolder(f.Parent, false)
	found, exact := x.findFolder(f, parent, creating)
	switch {
	case found != 0 && found != key && exists && !r.Exists && x.records[found].Exists:
		x.uniteFolders(key, found)
	case found != 0:
		key = found
	case !exists || r.Exists && (r.Parent != parent || r.Name != f.Name):
		key, exact = x.newFolder(parent, f.Name), creating
		x.treeStale = true
	}
	x.setAlias(f.ID, true, alias{int64(key), exact || x.pulled})
	return key
}

// findFolder goes by UIDVALIDITY where that tells folders apart, and else by name. A folder that two devices
// create is one folder.
func (x *exchange) findFolder(f *ledger.Folder, parent actions.FolderKey, creating bool) (key actions.FolderKey, exact bool) {
	if parent == 0 && f.Name == "INBOX" {
		return Inbox, true
	}
	if creating {
		x.refreshTree()
	}
	for other, r := range x.records {
		shown := x.tree.Folders[other]
		if other < 0 || r.Parent != parent || r.Name != f.Name || creating && (!shown.Exists || shown.Parent != parent || shown.Name != f.Name) {
			continue
		}
		if r.Exists || !x.records[key].Exists && other > key {
			key = other
		}
	}
	if f.Validity == 0 || x.records[key].UIDValidity == f.Validity {
		return key, key != 0 && (f.Validity != 0 || creating && !x.records[key].Exists)
	}
	if same := x.withValidity(f.Validity); len(same) == 1 && same[0] != Inbox && !f.Common {
		return same[0], false
	}
	return key, false
}
