package exchange

import (
	"cmp"
	"math"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// resolveAction gives another replica's action local keys. What cannot be found gets a stand-in, which is
// not on the server. Until a pull, our view may be the older one, so all but an exact match is a guess.
func (x *Tx) resolveAction(d *ledger.Action) actions.Action {
	a := actions.Action{Time: d.Clock, Kind: d.Kind, Name: d.Name, Placeholder: d.Placeholder, WithFolder: d.WithFolder, Implied: d.Implied,
		Add: actions.NewFlags(d.Add.List()...), Remove: actions.NewFlags(d.Remove.List()...), Ref: actions.Ref{From: d.From, To: d.To}}
	if d.Device != x.Me().Device {
		a.Replica = x.Name(d.Author)
	}
	a.Folder = x.resolveFolder(d.Folder, d.Kind == actions.CreateFolder)
	a.Parent = x.resolveFolder(d.Parent, false)
	a.Expect = x.resolveExpectation(d.Expect)
	a.Expect.Horizon = x.mailbox.NextKey()
	if d.Source != nil {
		a.Source = x.resolveMessage(d.Source, false, &a)
	}
	if m := d.Message; m != nil {
		a.Message = x.resolveMessage(m, d.Makes(), &a)
		a.Ref.Date = stored.Date(m.Date, m.Zone)
		a.Ref.Size = m.Size
		if copy(a.Ref.Digest[:], m.Digest) > 0 {
			a.Expect.Horizon = x.horizon(m, a.Source)
		}
	}
	return a
}

func (x *Tx) resolveExpectation(e ledger.Expectation) actions.Expectation {
	return actions.Expectation{Folder: x.resolveFolder(e.Folder, false), Name: e.Name, Flags: e.Flags}
}

// horizon returns a key from which on every twin of m is one that the action's author did not know.
func (x *Tx) horizon(m *ledger.Message, source actions.MessageKey) actions.MessageKey {
	var last actions.MessageKey
	if row, ok := x.message(source); ok && row.Folder != 0 {
		last = source
	}
	for _, t := range x.sortOut(m, earlierTwin).named {
		last = max(last, t.Key)
	}
	return last + 1
}

// resolveMessage returns the key of m, which the action a names. If made is set, a is to make it.
func (x *Tx) resolveMessage(m *ledger.Message, made bool, a *actions.Action) actions.MessageKey {
	was := x.alias(m.ID)
	row, exists := x.message(actions.MessageKey(was.key))
	if exists && (!x.pulled || was.firm && row.Folder != 0) {
		x.supplyBody(&row, m)
		return row.Key
	}
	found := x.atPlace(m)
	firm := found != 0 || was.firm || x.pulled
	missed := exists && row.UID == 0 && m.At != nil && !made // It was made, and has left its place before we looked.
	switch {
	case found != 0 || was.firm && !missed: // A firm alias outlives its message, as a tombstone.
	case !made && a.Kind == actions.Copy && a.Folder != a.Expect.Folder: // A lookalike in the target may be the copy.
		found = x.elsewhere(m, a.Folder)
	case !made:
		found = x.elsewhere(m, 0)
	case !x.pulled:
		found = x.madeAlready(m, a)
	}
	switch absent := exists && row.Folder == 0; {
	case found != 0 && absent && (was.firm || row.standsIn()):
		found = x.uniteMessages(&row, found)
	case found == 0 && absent && (was.firm || !made):
		found = row.Key
	case found == 0:
		found = x.standIn(m, made)
		firm = firm || made
		if was.key != 0 && !exists {
			x.mailbox.Succeed(actions.MessageKey(was.key), found)
		}
	}
	x.setAlias(m.ID, false, alias{int64(found), firm})
	return found
}

// madeAlready returns a message that we have pulled and that is probably m, or 0. Were both shown, a person
// might delete one.
func (x *Tx) madeAlready(m *ledger.Message, maker *actions.Action) actions.MessageKey {
	content := x.mailbox.Content(m.Hash, m.Day)
	places := func(a *actions.Action) bool { return a.Kind != actions.ChangeFlags }
	for _, l := range x.sortOut(m, earlierTwin).others {
		// It must have the very bytes, since it keeps them in the cache for m if the guess is wrong.
		sameBytes := l.Cached == stored.Whole && l.Content == content
		if l.Shown.Folder == maker.Folder && l.Key != maker.Source && !l.Ours && sameBytes && !x.hasPending(l, places) {
			return l.Key
		}
	}
	return 0
}

// atPlace returns the message that the server has at m's place, if it looks like m, or 0.
func (x *Tx) atPlace(m *ledger.Message) actions.MessageKey {
	if m.At == nil || x.renumbered(*m.At) {
		return 0
	}
	folder := x.resolveFolder(m.At.Folder, false)
	for _, row := range x.mailbox.Messages(`server_folder = ? AND server_uid = ?`, int64(folder), int64(m.At.UID)) {
		digest := stored.Digest(row.Digest)
		if row.Date.Unix() == m.Date && (digest == nil || len(m.Digest) == 0 || string(digest) == string(m.Digest)) {
			return cmp.Or(x.replacement(row.Key), row.Key)
		}
	}
	return 0
}

// renumbered reports whether a place's UID means nothing in our view of its folder.
func (x *Tx) renumbered(p ledger.Place) bool {
	folder := x.resolveFolder(p.Folder, false)
	return x.mailbox.Folder(folder).UIDValidity != p.Folder.Validity
}

// replacement returns the message that has taken the place of the original of a half-done move, or 0.
func (x *Tx) replacement(key actions.MessageKey) actions.MessageKey {
	return cmp.Or(column[actions.MessageKey](x, `SELECT source FROM log JOIN messages ON key = message
		WHERE outcome = 'pending' AND message = ? AND +kind = 'expunge' AND +server_uid <> 0`, int64(key))...)
}

// elsewhere returns the message that m has most likely become, outside the folder barred, or 0.
func (x *Tx) elsewhere(m *ledger.Message, barred actions.FolderKey) actions.MessageKey {
	twins := x.sortOut(m, anyTwin)
	others := twins.others
	if m.At != nil {
		folder := x.resolveFolder(m.At.Folder, false)
		if i := slices.IndexFunc(others, func(l *lookalike) bool { return l.Folder == folder }); i >= 0 && x.renumbered(*m.At) {
			return others[i].Key
		}
		copiesM := func(a *actions.Action) bool { return a.Kind == actions.Copy && a.Expect.Folder == folder }
		others = slices.DeleteFunc(others, func(l *lookalike) bool { return x.madeBy(l, copiesM) })
	}
	others = slices.DeleteFunc(others, func(l *lookalike) bool { return l.Folder == barred })
	if len(others) > twins.missing {
		return others[0].Key
	}
	return 0
}

// standInUID is the server UID of a stand-in that counts as gone from the server.
const standInUID = math.MaxUint32

// standsIn reports whether no pull has ever seen the message.
func (m *Message) standsIn() bool { return m.Folder == 0 && (m.UID == 0 || m.UID == standInUID) }

// standIn adds a message that is yet to be made, or else one that counts as gone from the server.
func (x *Tx) standIn(m *ledger.Message, made bool) actions.MessageKey {
	row := Message{Flags: actions.NewFlags(m.Flags.List()...), Date: stored.Date(m.Date, m.Zone), Size: m.Size, Ours: made}
	copy(row.Digest[:], m.Digest)
	if !made {
		row.UID = standInUID
	}
	row.Key = x.mailbox.AddStandIn(row)
	x.supplyBody(&row, m)
	return row.Key
}

// supplyBody gives a message that is not on the server the body that came with the packet, or that is still cached.
func (x *Tx) supplyBody(row *Message, m *ledger.Message) {
	if row.Folder != 0 || row.Cached == stored.Whole {
		return
	}
	if body, ok := x.arrived[m.ID]; ok {
		x.upgrade(row.Key, body.Content, body.Cached)
	}
	if content := x.mailbox.Content(m.Hash, m.Day); content != 0 {
		x.upgrade(row.Key, content, stored.Whole)
	}
}

func (x *Tx) upgrade(key actions.MessageKey, content ContentKey, level int) {
	x.db.Exec(`UPDATE messages SET content = ?1, cached = ?2 WHERE key = ?3 AND cached < ?2`, int64(content), int64(level), int64(key))
}

// underWay reports whether the journal names a message, which is for the pull to find, or whether a move has left
// it behind, so that it is only waiting to be expunged.
func (x *Tx) underWay(key actions.MessageKey) bool {
	return len(column[int](x, `SELECT 1 FROM journal WHERE message = ?`, int64(key))) > 0 || x.replacement(key) != 0
}

// uniteMessages lets a message of the server take the place of one that is not there, and returns the key that remains.
func (x *Tx) uniteMessages(row *Message, key actions.MessageKey) actions.MessageKey {
	if x.underWay(row.Key) {
		return row.Key
	}
	twin, _ := x.message(key)
	if twin.Size == row.Size && twin.Digest == row.Digest {
		x.upgrade(key, row.Content, row.Cached)
	}
	x.mailbox.Join(actions.Join{Message: row.Key, Twin: key})
	if !row.Ours && !twin.Ours { // No upload or copy has claimed it yet.
		x.db.Exec(`UPDATE messages SET ours = 0 WHERE key = ?`, int64(key))
	}
	return key
}
