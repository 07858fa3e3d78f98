package pull

import (
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// depth is how much of a mailbox a scan asks for.
type depth int

const (
	// changes asks for the messages with a new MODSEQ.
	changes depth = iota
	// signs asks for new mail, our own changes, and the cheap signs of other flags.
	signs
	// allFlags asks for new mail, and the flags of the rest.
	allFlags
	// whole asks for the date and size of the rest too.
	whole
	// recount also asks for flags alone, which can list a message whose other data the server fails to send.
	recount
)

// deeper returns the depth to try after an answer that does not add up.
func (d depth) deeper() depth { return min(max(d+1, whole), recount) }

// smallFolder is the size up to which a whole listing costs about as much as looking for signs.
const smallFolder = 200

func unchanged(f rmfstore.ServerFolder, status upstream.Status) bool {
	return status.UIDNext == upstream.UID(f.UIDNext) && int(status.Messages) == f.Known+f.Surplus && status.ModSeq == f.ModSeq
}

// planScan returns nil for a box that need not be opened.
func (l *look) planScan(b *box) (*scan, error) {
	f, status := l.tree.Folders[b.key], b.Status
	s := &scan{known: f, doubt: l.doubts[b.key], renumbered: f.UIDValidity != 0 && f.UIDValidity != status.UIDValidity}
	first := f.UIDValidity != status.UIDValidity || f.UIDNext == 0 || f.Skipped
	restricted := f.ReadOnly || f.PermanentFlags != ""
	s.writable = first || restricted && !l.rightsChecked

	// Folders that share a UIDVALIDITY can swap their names unseen, so a message from each end is compared.
	var ends []uint32
	sharers := l.sharers[status.UIDValidity]
	if len(sharers) > 1 && b.ID == "" && status.Messages > 0 && f.Known > 0 {
		ends = slices.Compact([]uint32{1, status.Messages})
	}
	maySwap := ends != nil && l.Scope == Compared
	hasDouble := maySwap && slices.ContainsFunc(sharers, func(other rmfstore.ServerFolder) bool { return other.Key != b.key && unchanged(other, status) })

	needed := true
	if first || hasDouble || rewound(f, status) || s.doubt.Identity || s.doubt.Flags {
		s.depth = whole
	} else {
		s.depth, needed = l.usualDepth(b, f)
	}
	if !needed && !s.writable && !maySwap {
		return nil, nil
	}
	newest, err := l.newest(s)
	s.checks = []upstream.Fetch{{Seqs: ends, Meta: true, Header: mirror.Digest}, {UIDs: uidsOf(newest), Meta: true, Header: mirror.Digest}}
	return s, err
}

// usualDepth is for a folder whose UIDs nothing contradicts. It reports whether there is any reason to open it.
func (l *look) usualDepth(b *box, f rmfstore.ServerFolder) (_ depth, needed bool) {
	_, doubted := l.doubts[b.key]
	busy := l.Busy.Folders[b.key]
	condStore := l.conn.Traits().CondStore && b.Status.ModSeq != 0
	changed := !unchanged(f, b.Status)
	last, remembered := l.Signs[b.key]
	switch {
	case f.Surplus != 0:
		return whole, changed || doubted || busy || l.Scope >= Polled
	case condStore && f.ModSeq != 0 && b.Status.ModSeq >= f.ModSeq:
		return changes, changed || l.Scope == Focused // That has no status to go by.
	case condStore && f.ModSeq == 0 && f.Known > smallFolder:
		return allFlags, true
	case condStore, l.Scope == Compared && !b.streamed, l.Busy.Deleted[b.key]:
		return whole, true
	}
	changed = changed || b.HasUnseen && remembered && b.Unseen != last.Unseen
	due := l.Scope == Polled && l.since(last.Compared) > rotation(f.Known) ||
		doubted && len(l.doubts[b.key].Stored) == 0 && l.since(last.Compared) > rotation(f.Known)/openFolderTurns
	needed = due || changed || doubted || busy
	switch {
	case f.Known <= smallFolder:
		return whole, needed
	case due || !remembered:
		return allFlags, needed
	}
	return signs, needed
}

// A folder that a client has open gets its turn this much more often.
const openFolderTurns = 3

// rotation returns how often all flags of a folder are compared without CONDSTORE: each five minutes, but at
// no more than about 500 bytes a second.
func rotation(messages int) time.Duration {
	return max(5*time.Minute, time.Duration(messages)*80*time.Millisecond)
}

// newest returns the known messages to spot-check. A server whose files have gone back to a snapshot gives the
// newest UIDs out again.
func (l *look) newest(s *scan) ([]rmfstore.ServerMessage, error) {
	const spots = 2
	if s.known.Known == 0 || s.reordered() {
		return nil, nil
	}
	return l.Store.ServerMessagesIn(s.known.Key, spots)
}

// query asks for the checks, then for rows with dates and sizes, and then for rows with flags alone.
func (l *look) query(b *box) upstream.Query {
	s := b.scan
	q := upstream.Query{Mailbox: b.Name, Writable: s.writable}
	described := upstream.Fetch{From: 1, Meta: true}
	var bare upstream.Fetch
	switch s.depth {
	case changes:
		described.ChangedSince = s.known.ModSeq
		described.Vanished = l.conn.Traits().QResync
		bare.UIDs = sorted(s.doubt.Removed)
	case signs:
		described.From = upstream.UID(s.known.UIDNext)
		bare.UIDs = sorted(s.doubt.Removed, s.doubt.Stored)
		if !l.Signs[b.key].Many {
			q.Searches = []upstream.Search{{With: string(actions.Flagged)}}
		}
	case allFlags:
		described.From = upstream.UID(s.known.UIDNext)
		bare.From = 1
	case recount:
		bare.From = 1
	}
	if s.reordered() {
		described.Header = mirror.Digest
	}
	s.asked = bare.UIDs
	q.Fetches = append(slices.Clone(s.checks), described, bare)
	return q
}

// sorted returns each UID of some lists once, ascending.
func sorted(lists ...[]upstream.UID) []upstream.UID {
	uids := slices.Concat(lists...)
	slices.Sort(uids)
	return slices.Compact(uids)
}
