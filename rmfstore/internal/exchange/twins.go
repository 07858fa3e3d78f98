package exchange

import (
	"cmp"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// lookalike is a message of the server that has, or may have, the header and date of one that an action names.
type lookalike struct {
	Message
	// pending holds its pending entries of the log, and made those that made it. They are read on demand.
	pending, made []actions.Action
	read          bool
	group         *lookalikeGroup
}

type lookalikeGroup struct {
	// twins have the header, and unknown ones may turn out to. Both are in the order of their keys.
	twins, unknown []*lookalike
	// changed holds those that have to be read again.
	changed []*lookalike
}

// lookalikeCache holds the groups that an exchange has read, as each of many identical messages needs all the others.
type lookalikeCache struct {
	groups map[likeness]*lookalikeGroup
	byKey  map[actions.MessageKey][]*lookalike
	// heeded is how much of Mailbox.Changed has been heeded.
	heeded int
}

type likeness struct {
	digest     string
	date, size int64
}

// lookalikes returns the server's messages that have m's header and date, and those that may turn out to.
func (x *Tx) lookalikes(m *ledger.Message) (twins, unknown []*lookalike) {
	if len(m.Digest) == 0 {
		return nil, nil
	}
	cache := &x.alike
	changed := x.mailbox.Changed()
	if cache.groups == nil || cache.heeded > len(changed) {
		*cache = lookalikeCache{map[likeness]*lookalikeGroup{}, map[actions.MessageKey][]*lookalike{}, len(changed)}
	}
	for _, key := range changed[cache.heeded:] {
		for _, l := range cache.byKey[key] {
			l.group.changed = append(l.group.changed, l)
		}
	}
	cache.heeded = len(changed)
	like := likeness{string(m.Digest), m.Date, m.Size}
	if cache.groups[like] == nil {
		cache.groups[like] = x.readLookalikes(m)
	}
	group := cache.groups[like]
	for _, l := range group.changed {
		l.Message, _ = x.message(l.Key)
		l.read = false
	}
	group.changed = nil
	return group.twins, group.unknown
}

// forgetLookalikes has to follow a change that Mailbox.Changed does not show, or that takes a message off the server.
func (x *Tx) forgetLookalikes() { x.alike = lookalikeCache{} }

func (x *Tx) readLookalikes(m *ledger.Message) *lookalikeGroup {
	const where = `key IN (SELECT key FROM messages WHERE digest = ?1 AND date = ?2
		UNION ALL SELECT key FROM messages WHERE digest IS NULL AND date = ?2 AND size = ?3) AND +server_folder <> 0 ORDER BY key`
	group := new(lookalikeGroup)
	for _, row := range x.mailbox.Messages(where, m.Digest, m.Date, m.Size) {
		l := &lookalike{Message: row, group: group}
		x.alike.byKey[row.Key] = append(x.alike.byKey[row.Key], l)
		if row.Digest == (actions.Digest{}) {
			group.unknown = append(group.unknown, l)
		} else {
			group.twins = append(group.twins, l)
		}
	}
	return group
}

// hasPending reports whether one of a lookalike's pending entries meets a condition.
func (x *Tx) hasPending(l *lookalike, condition func(*actions.Action) bool) bool {
	x.readEntries(l)
	return anyEntry(l.pending, condition)
}

// madeBy reports whether an upload or copy that made a lookalike meets a condition.
func (x *Tx) madeBy(l *lookalike, condition func(*actions.Action) bool) bool {
	x.readEntries(l)
	return anyEntry(l.made, condition)
}

func (x *Tx) readEntries(l *lookalike) {
	if !l.read {
		l.pending = x.WithStanding(`outcome = 'pending' AND message = ?`, int64(l.Key))
		l.made = x.WithStanding(stored.PlacingKinds+` AND +kind <> 'move' AND message = ?`, int64(l.Key))
		l.read = true
	}
}

func anyEntry(entries []actions.Action, condition func(*actions.Action) bool) bool {
	for i := range entries {
		if condition(&entries[i]) {
			return true
		}
	}
	return false
}

// fewTwins is how many twins are named one by one. More are named in runs.
const fewTwins = 16

// describeTwins returns the places of the lookalikes of d, which is the message key.
func (x *Tx) describeTwins(d *ledger.Message, key, horizon actions.MessageKey) (places []ledger.Place) {
	twins, unknown := x.lookalikes(d)
	all := slices.Concat(twins, unknown)
	inRuns := len(all) > fewTwins
	if inRuns {
		slices.SortFunc(all, func(a, b *lookalike) int {
			if a.Folder != b.Folder {
				return cmp.Compare(a.Folder, b.Folder)
			}
			return cmp.Compare(a.UID, b.UID)
		})
	}
	var previous *lookalike
	for _, t := range all {
		later := t.Key >= horizon && !t.Ours
		switch end := len(places) - 1; {
		case t.Key == key:
			previous = nil
			continue
		case inRuns && previous != nil && previous.Folder == t.Folder && places[end].Later == later:
			places[end].More++
			places[end].LastUID = t.UID
		default:
			places = append(places, ledger.Place{Folder: x.describeFolder(t.Folder, ""), UID: t.UID, Later: later})
		}
		previous = t
	}
	return places
}

// sorting is a message's lookalikes, as its author's description divides them.
type sorting struct {
	// named are the twins that the author names, and others the rest.
	named, others []*lookalike
	// missing counts the named twins that have left their folders, and may be among the others.
	missing int
}

func anyTwin(ledger.Place) bool { return true }

func earlierTwin(p ledger.Place) bool { return !p.Later }

func (x *Tx) sortOut(m *ledger.Message, counts func(ledger.Place) bool) (s sorting) {
	twins, _ := x.lookalikes(m)
	s.others = slices.Clone(twins)
	take := func(p ledger.Place, fits func(*lookalike) bool) {
		wanted := 1 + int(p.More)
		s.others = slices.DeleteFunc(s.others, func(l *lookalike) bool {
			if wanted == 0 || !fits(l) {
				return false
			}
			wanted--
			s.named = append(s.named, l)
			return true
		})
		s.missing += wanted
	}
	var renumbered []ledger.Place
	for _, p := range m.Twins {
		if !counts(p) {
			continue
		}
		if x.renumbered(p) {
			renumbered = append(renumbered, p)
			continue
		}
		folder := x.resolveFolder(p.Folder, false)
		take(p, func(l *lookalike) bool { return l.Folder == folder && p.Spans(l.UID) })
	}
	for _, p := range renumbered {
		folder := x.resolveFolder(p.Folder, false)
		take(p, func(l *lookalike) bool { return l.Folder == folder })
	}
	return s
}
