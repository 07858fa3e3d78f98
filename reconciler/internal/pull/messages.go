package pull

import (
	"context"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// recently is how long after a conclusion a message that turns up anywhere is presumed to be the missing one.
const recently = 10 * time.Minute

// sought is a known message that may turn up under a new UID.
type sought struct {
	identity.Sought
	known   rmfstore.ServerMessage
	promise *rmfstore.Promise
	absence *rmfstore.Absence
	// replaced says that a promised message has arrived in its place.
	replaced bool
	// lostOriginal is set for the copy that begins a move, if someone else has removed the original since.
	lostOriginal *sought
	// leftOutIn is the folder that it lies in, if that is left out.
	leftOutIn *box
}

// arrival is a fresh row.
type arrival struct {
	row *upstream.Message
	box *box
}

func (s *sought) leftOut() bool { return s.leftOutIn != nil }

// cachedAs returns the key under which the cache has the message's content.
func (s *sought) cachedAs() actions.MessageKey {
	if s.absence != nil {
		return s.absence.CachedAs
	}
	return s.known.Key
}

// unexplained reports whether the message is missing, and not by our own doing.
func (s *sought) unexplained() bool {
	if s.Found != nil || s.replaced || s.leftOut() || s.absence != nil && s.absence.Concluded {
		return false
	}
	// The original of a move that escapes our expunge would be a duplicate.
	return !s.Expunged || s.Stake == identity.Replaced
}

// findMessages recognises known messages among the fresh rows. Whatever stays unrecognised is gone, or new.
func (l *look) findMessages(ctx context.Context) error {
	if err := l.seekPromised(); err != nil {
		return err
	}
	if err := l.seekGone(); err != nil {
		return err
	}
	if err := l.seekAbsent(); err != nil || len(l.sought) == 0 {
		return err
	}
	l.linkMoves()
	l.arrivals = map[*identity.Arrival]arrival{}
	var arrivals []*identity.Arrival
	for _, b := range l.boxes {
		if b.scan != nil {
			arrivals = append(arrivals, l.arrivalsIn(b, b.scan.fresh)...)
		}
	}
	return l.match(ctx, slices.DeleteFunc(slices.Clone(l.sought), (*sought).leftOut), arrivals)
}

func (l *look) match(ctx context.Context, some []*sought, arrivals []*identity.Arrival) error {
	source := evidence{l, ctx, map[*identity.Sought]actions.MessageKey{}}
	open := make([]*identity.Sought, len(some))
	for i, s := range some {
		open[i] = &s.Sought
		source.keys[&s.Sought] = s.cachedAs()
	}
	if err := identity.Match(open, arrivals, source); err != nil {
		return err
	}
	replacements := map[actions.MessageKey]*sought{}
	for _, s := range l.sought {
		if s.promise != nil && s.kept() {
			replacements[s.promise.Replaces] = s
		}
	}
	for _, s := range l.sought {
		made := replacements[s.known.Key]
		if s.promise != nil || made == nil {
			continue
		}
		if l.takenByOthers(s, made) {
			made.lostOriginal = s
		}
		s.replaced = made.lostOriginal == nil
	}
	return nil
}

func (l *look) seek(m rmfstore.ServerMessage) *sought {
	s := &sought{known: m}
	s.Message = mirror.Known(m)
	s.UIDValidity = l.tree.Folders[m.Folder].UIDValidity
	s.Stake = stakeOf(l.Busy, m.Key)
	s.Target = l.Busy.Moved[m.Key]
	s.Cached = m.Cached == rmfstore.Whole
	s.Content = int64(m.Content)
	s.Expunging = l.Busy.Expunged[m.Key]
	s.ExpungeSent = l.Busy.Spent[m.Key] && !l.Busy.Copied[m.Key] // While a copy is pending, what was sent is a move.
	l.sought = append(l.sought, s)
	return s
}

func stakeOf(busy rmfstore.Footprint, key actions.MessageKey) identity.Stake {
	switch {
	case busy.Replaced[key]:
		return identity.Replaced
	case busy.Expunged[key] && (!busy.Copied[key] || busy.Spent[key]): // With a copy, that is a move.
		return identity.Doomed
	case busy.Messages[key]:
		return identity.Wanted
	}
	return identity.Unnamed
}

func (l *look) seekPromised() (err error) {
	var keys []actions.MessageKey
	for _, p := range l.journal {
		keys = append(keys, p.Message, p.Replaces)
	}
	l.originals, err = l.Messages(keys)
	for i := range l.journal {
		p := &l.journal[i]
		m, ok := l.originals[p.Message]
		if !ok {
			continue
		}
		s := l.seek(m)
		s.promise = p
		// A refused COPY or MOVE may be partly done. One that has done nothing is answered OK, without a UID.
		likely := p.Accepted || p.Answered && !p.Upload
		named := p.Hint != 0 || !l.conn.Traits().UIDPlus
		sending := l.Sending[p.Message]
		s.Promise = &identity.Promise{
			Folder: p.Folder, Path: l.paths[p.Folder], UIDValidity: l.tree.Folders[p.Folder].UIDValidity,
			MinUID: uint32(p.MinUID), Hint: uint32(p.Hint), Upload: p.Upload, Answered: likely || sending,
			Refused: p.Answered && !p.Accepted, Idle: p.Accepted && !p.Upload && !named,
			MayHaveLeft: likely && named && l.gaveOutUID(p) || p.Accepted && l.mayHaveSwapped(p) || l.targetChanged(p) || l.lacksUIDs(p),
		}
	}
	return err
}

func (l *look) seekGone() error {
	for _, key := range l.tree.Keys() {
		b := l.boxOf[key]
		if b != nil && b.scan != nil {
			expunged := l.doubts[key].Expunged
			slices.Sort(expunged)
			for _, m := range b.scan.gone {
				_, answeredOK := slices.BinarySearch(expunged, upstream.UID(m.UID))
				l.seek(m).Expunged = answeredOK && !b.scan.reordered()
			}
			continue
		}
		if l.tree.Folders[key].Known == 0 || b != nil && !b.NoSelect && !b.skipped {
			continue
		}
		all, err := l.Store.ServerMessagesIn(key, -1)
		if err != nil {
			return err
		}
		for _, m := range all {
			s := l.seek(m)
			if b != nil && b.skipped {
				s.leftOutIn = b
			}
		}
	}
	return nil
}

// seekAbsent adds the messages that earlier pulls have missed.
func (l *look) seekAbsent() error {
	var absences []rmfstore.Absence
	if slices.ContainsFunc(l.boxes, func(b *box) bool { return b.scan != nil && len(b.scan.fresh) > 0 }) {
		concluded, err := l.Store.ConcludedAbsences(l.freshDates)
		if err != nil {
			return err
		}
		absences = concluded
	}
	for _, a := range l.absences {
		if a.Key != 0 {
			absences = append(absences, a)
		}
	}
	var keys []actions.MessageKey
	for _, a := range absences {
		keys = append(keys, a.CachedAs)
	}
	rows, err := l.Messages(keys)
	for i := range absences {
		a := &absences[i]
		m := a.ServerMessage
		m.Content, m.Cached = rows[a.CachedAs].Content, rows[a.CachedAs].Cached
		s := l.seek(m)
		s.absence = a
		s.UIDValidity = a.UIDValidity
		s.Absence = &identity.Absence{Concluded: a.Concluded, Recent: l.since(a.Noticed) < recently, Restored: a.Restored, Copied: a.Copied, Unread: a.Unread}
		if a.Concluded && a.Expunged && !a.Copied {
			s.Stake = identity.Doomed
		} else if a.Concluded {
			s.Stake = identity.Wanted
		}
	}
	return err
}

func (l *look) freshDates() []int64 {
	var dates []int64
	for _, b := range l.boxes {
		for i := 0; b.scan != nil && i < len(b.scan.fresh); i++ {
			dates = append(dates, b.scan.fresh[i].Date.Unix())
		}
	}
	return dates
}

// linkMoves ties each message to the promise of a MOVE that names it.
func (l *look) linkMoves() {
	moves := map[actions.MessageKey]*identity.Sought{}
	for _, s := range l.sought {
		if s.promise != nil && s.promise.Replaces != 0 && !s.promise.Keep && l.conn.Traits().Move {
			s.Promise.Move = true
			moves[s.promise.Replaces] = &s.Sought
		}
	}
	for _, s := range l.sought {
		if move := moves[s.known.Key]; move != nil && s.promise == nil {
			s.TakenBy = move
			move.Promise.Original = &s.Sought
		}
	}
}

// withinTrash allows for Courier, which makes Trash when it first needs it.
func (l *look) withinTrash(b *box) bool {
	return b != nil && (l.Roles[b.key] == actions.Trash || b.key == 0 && b.leaf == "Trash" || l.withinTrash(b.parent))
}

func (l *look) arrivalsIn(b *box, rows []upstream.Message) []*identity.Arrival {
	f := l.tree.Folders[b.key]
	mailbox := &identity.Mailbox{Name: b.Name, Reordered: b.scan != nil && b.scan.reordered(), Returned: b.returned, LeftOut: b.skipped}
	mailbox.Reused = b.scan != nil && b.scan.reused()
	mailbox.Trash = l.withinTrash(b)
	mailbox.OwnValidity = len(l.sharing[b.Status.UIDValidity]) == 1
	if f.UIDValidity == b.Status.UIDValidity {
		mailbox.Cursor = uint32(f.UIDNext)
	}
	arrivals := make([]*identity.Arrival, len(rows))
	for i := range rows {
		r := &identity.Arrival{Message: mirror.Seen(rows[i]), Mailbox: mailbox}
		r.Folder = b.key
		r.UIDValidity = b.Status.UIDValidity
		r.Flags = l.flags.of(rows[i].Flags)
		arrivals[i] = r
		l.arrivals[r] = arrival{&rows[i], b}
	}
	return arrivals
}
