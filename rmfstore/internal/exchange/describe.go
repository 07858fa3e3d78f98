package exchange

import (
	"cmp"
	"database/sql"
	"fmt"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// Keys are local, so an entry names each message and folder by an alias, and describes it as well.

type alias struct {
	key  int64 // 0 if the ID is not known
	firm bool
}

func (x *Tx) alias(id string) (found alias) {
	x.db.Query(func(rows *sql.Rows) error { return rows.Scan(&found.key, &found.firm) }, `SELECT key, firm FROM aliases WHERE id = ?`, id)
	return found
}

func (x *Tx) setAlias(id string, folder bool, to alias) {
	x.db.Exec(`REPLACE INTO aliases VALUES (?, ?, ?, ?, ?)`, id, folder, to.key, to.firm, x.db.Now().Unix())
}

// aliasOf returns the ID of a message or folder, and gives it one if need be: the proposed one, if there is one.
// An ID that is only guessed to mean something on the server is not used. Of several, the latest has had the least
// time to go over to a twin.
func (x *Tx) aliasOf(folder bool, key int64, onServer bool, proposed string) string {
	ids := column[string](x, `SELECT id FROM aliases WHERE folder = ? AND key = ? AND (firm OR NOT ?) ORDER BY stored DESC, id LIMIT 1`,
		folder, key, onServer)
	if len(ids) > 0 {
		return ids[0]
	}
	if proposed == "" {
		proposed = newReplicaID() + newReplicaID()
	}
	x.setAlias(proposed, folder, alias{key, true})
	return proposed
}

// idByPlace returns the ID that every device gives a message which it has seen in the same place, so that their
// actions meet even if the server has lost it since. It returns "" if the place tells nothing.
func (x *Tx) idByPlace(m *Message) string {
	if m.Folder == 0 {
		return ""
	}
	folder := x.mailbox.Folder(m.Folder)
	id := ledger.Sum(fmt.Appendf(nil, "%q %d %d %d %d %x", folder.Name, folder.UIDValidity, m.UID, m.Date.Unix(), m.Size, m.Digest))
	if x.alias(id).key != 0 {
		return ""
	}
	return id
}

// actionID follows from the log alone, so a store that is restored from backup gives the same one again.
func (x *Tx) actionID(a *actions.Action) string {
	return ledger.Sum(fmt.Appendf(nil, "%s %d %d %s %x %q %q %q %q", x.Me().Device, a.Seq, a.Time, a.Kind, a.Ref.Digest, a.Ref.From, a.Ref.To, a.Add, a.Remove))
}

func (x *Tx) describeAction(a *actions.Action) *ledger.Action {
	id := x.actionID(a)
	d := &ledger.Action{ID: id, Author: x.Self, Device: x.Me().Device, Clock: a.Time, Kind: a.Kind, Name: a.Name, Placeholder: a.Placeholder,
		Add: a.Add, Remove: a.Remove, WithFolder: a.WithFolder, Implied: a.Implied, Force: a.Progress.Force, From: a.Ref.From, To: a.Ref.To}
	var messageMaker, folderMaker string
	if d.Makes() {
		messageMaker = id
	} else if a.Kind == actions.CreateFolder {
		folderMaker = id
	}
	d.Folder = x.describeFolder(a.Folder, folderMaker)
	d.Parent = x.describeFolder(a.Parent, "")
	d.Expect = ledger.Expectation{Folder: x.describeFolder(a.Expect.Folder, ""), Name: a.Expect.Name, Flags: a.Expect.Flags}
	describe := func(key actions.MessageKey, maker string) *ledger.Message {
		m, ok := x.message(key)
		if !ok {
			m.Key = key
			m.Digest = a.Ref.Digest
			m.Date = a.Ref.Date
			m.Size = a.Ref.Size
		}
		return x.describeMessage(&m, a.Expect.Horizon, maker)
	}
	if a.Message != 0 {
		d.Message = describe(a.Message, messageMaker)
	}
	if a.Kind == actions.Copy {
		d.Source = describe(a.Source, "")
	}
	return d
}

func (x *Tx) describeMessage(m *Message, horizon actions.MessageKey, maker string) *ledger.Message {
	_, zone := m.Date.Zone()
	id := x.aliasOf(false, int64(m.Key), m.Folder != 0, cmp.Or(maker, x.idByPlace(m)))
	d := &ledger.Message{ID: id, Digest: stored.Digest(m.Digest),
		Date: m.Date.Unix(), Zone: int64(zone), Size: m.Size, Flags: m.Flags}
	if m.Cached == stored.Whole {
		d.Hash, d.Day = x.mailbox.Hash(m.Content)
	}
	if m.Folder != 0 {
		d.At = &ledger.Place{Folder: x.describeFolder(m.Folder, ""), UID: m.UID}
	}
	d.Twins = x.describeTwins(d, m.Key, horizon)
	return d
}

func (x *Tx) describeFolder(key actions.FolderKey, maker string) *ledger.Folder {
	r := x.mailbox.Folder(key)
	if d, done := x.described[key]; done || !r.Known {
		return d
	}
	x.described[key] = nil // Folders that are gone keep their last parents, and those can form a cycle.
	d := &ledger.Folder{ID: x.aliasOf(true, int64(key), r.Exists, maker), Parent: x.describeFolder(r.Parent, ""), Name: r.Name, Validity: r.UIDValidity}
	d.Common = r.UIDValidity != 0 && len(x.withValidity(r.UIDValidity)) > 1
	x.described[key] = d
	return d
}

func (x *Tx) withValidity(validity uint32) (keys []actions.FolderKey) {
	for key, r := range x.mailbox.Folders() {
		if r.Exists && r.UIDValidity == validity {
			keys = append(keys, key)
		}
	}
	return keys
}
