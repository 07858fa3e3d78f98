package identity

import (
	"encoding/binary"
	"slices"

	"rmf/actions"
)

// countRivals notes the promises that no other has the date and size of, and the vanished messages whose date and
// size only one arrival has, and no upload. One that is to be expunged yields that arrival to a rival whose header
// was never read.
func (m *matcher) countRivals() error {
	promises, arrivals := map[clue]int{}, map[clue]int{}
	unreadRival, uploaded := map[clue]bool{}, map[clue]bool{}
	for _, s := range m.sought {
		if promised(s) {
			promises[s.stamp()]++
			uploaded[s.stamp()] = uploaded[s.stamp()] || upload(s)
		} else if unread(s) {
			unreadRival[s.stamp()] = true
		}
	}
	for _, r := range m.arrivals {
		arrivals[r.stamp()]++
	}
	for _, s := range m.sought {
		if promised(s) {
			s.unrivalled = promises[s.stamp()] == 1
		} else {
			s.unrivalled = arrivals[s.stamp()] == 1 && !uploaded[s.stamp()]
		}
		s.yields = s.unrivalled && s.doomed() && unreadRival[s.stamp()]
	}
	return nil
}

// readLikely reads the headers of the arrivals that have a sought date or lie in a promise's target, and the bodies
// of those that their headers do not tell apart.
func (m *matcher) readLikely() error {
	dates, targets := map[int64]bool{}, map[actions.FolderKey]bool{}
	for _, s := range m.sought {
		dates[s.Date] = true
		if promised(s) {
			targets[s.Promise.Folder] = true
		}
	}
	byID := m.contentOfSought()
	var likely []*Arrival
	for _, r := range m.arrivals {
		_, identified := byID[r.ServerID]
		if !identified && r.Header == (actions.Digest{}) && (dates[r.Date] || targets[r.Folder]) {
			likely = append(likely, r)
		}
	}
	if err := m.source.ReadHeaders(likely); err != nil {
		return err
	}
	for _, r := range m.arrivals {
		r.content = r.Header
		if s, identified := byID[r.ServerID]; identified {
			r.content = s.content
		}
	}
	return m.readLookalikes()
}

// contentOfSought gives each sought message its content, and returns one of them for each ID of the server.
func (m *matcher) contentOfSought() map[int64]*Sought {
	byID := map[int64]*Sought{}
	for _, s := range m.sought {
		s.content = s.Header
		if other := byID[s.ServerID]; s.ServerID != 0 && (other == nil || other.Header == actions.Digest{}) {
			byID[s.ServerID] = s
		}
	}
	for id, s := range byID {
		if s.content == (actions.Digest{}) {
			binary.BigEndian.PutUint64(s.content[:], uint64(id))
		}
	}
	for _, s := range m.sought {
		if other := byID[s.ServerID]; other != nil {
			s.content = other.content
		}
	}
	return byID
}

// readLookalikes hashes bodies where equal headers leave a choice that matters.
func (m *matcher) readLookalikes() error {
	sought := map[actions.Digest][]*Sought{}
	for _, s := range m.sought {
		if s.Cached {
			sought[s.content] = append(sought[s.content], s)
		}
	}
	arrivals := map[actions.Digest][]*Arrival{}
	for _, r := range m.arrivals {
		if sought[r.content] != nil {
			arrivals[r.content] = append(arrivals[r.content], r)
		}
	}
	var suspects []*Arrival
	for content, group := range arrivals {
		group = lookalikes(sought[content], group)
		if len(group) == 0 {
			continue
		}
		if err := m.readCached(sought[content]); err != nil {
			return err
		}
		suspects = append(suspects, group...)
	}
	return m.source.ReadBodies(suspects)
}

// lookalikes returns those arrivals that only their bodies can tell apart, given sought messages with their header.
func lookalikes(sought []*Sought, arrivals []*Arrival) []*Arrival {
	type rivals struct {
		spare   int // arrivals beyond the sought ones
		content int64
		differ  bool
	}
	groups := map[clue]rivals{}
	for _, s := range sought {
		if upload(s) && !s.Promise.Answered { // It may never have arrived.
			return arrivals
		}
		g, seen := groups[s.stamp()]
		groups[s.stamp()] = rivals{g.spare - 1, s.Content, g.differ || seen && g.content != s.Content}
	}
	for _, r := range arrivals {
		if g, ok := groups[r.stamp()]; ok {
			g.spare++
			groups[r.stamp()] = g
		}
	}
	unanswered := promised(sought[0]) && !sought[0].Promise.Answered
	if len(sought) == 1 && len(arrivals) == 1 && !unanswered && sought[0].Size == arrivals[0].Size {
		return nil
	}
	return slices.DeleteFunc(arrivals, func(r *Arrival) bool {
		g, sameStamp := groups[r.stamp()]
		sameDate := func(s *Sought) bool { return s.Date == r.Date }
		atItsUID := func(s *Sought) bool {
			if promised(s) {
				return s.Promise.Folder == r.Folder && s.Promise.Hint == r.UID
			}
			return s.Folder == r.Folder && s.UIDValidity == r.UIDValidity && s.UID == r.UID && len(sought) == 1 && sizeMayVary(s, r)
		}
		resizedUpload := func(s *Sought) bool { return upload(s) && inTarget(s, r) && s.Size != r.Size && !atItsUID(s) }
		switch {
		case len(sought) == 1 && agree(sought[0].ServerID, r.ServerID):
			return true
		case sameStamp && slices.ContainsFunc(sought, resizedUpload):
			return false
		case !sameStamp:
			return !slices.ContainsFunc(sought, sameDate) || slices.ContainsFunc(sought, atItsUID)
		}
		return g.spare <= 0 && !g.differ
	})
}

func (m *matcher) readCached(sought []*Sought) error {
	for _, s := range sought {
		if s.read {
			continue
		}
		s.read = true
		if err := m.source.ReadCached(s); err != nil {
			return err
		}
	}
	return nil
}

// atStake returns the sought messages that are worth a closer search: those that pending actions name.
func (m *matcher) atStake() []*Sought {
	return slices.DeleteFunc(slices.Clone(m.sought), func(s *Sought) bool { return !promised(s) && !named(s) })
}

// readFields begins the search for messages that the server has altered. Any arrival may be one of them.
func (m *matcher) readFields() error {
	sought := m.atStake()
	if len(sought) == 0 {
		return nil
	}
	if err := m.readCached(sought); err != nil {
		return err
	}
	// The whole of a large folder that is new to rmf is not worth it.
	const most = 2000
	if len(m.arrivals) > most {
		dates := map[int64]bool{}
		for _, s := range sought {
			dates[s.Date] = true
		}
		m.arrivals = slices.DeleteFunc(m.arrivals, func(r *Arrival) bool { return r.Mailbox.Cursor == 0 && !dates[r.Date] && !r.Fields.known })
	}
	return m.source.ReadHeaders(slices.DeleteFunc(slices.Clone(m.arrivals), func(r *Arrival) bool { return r.Fields.known }))
}

// readSimilar hashes the bodies of the arrivals whose fields are those of a sought message, or nearly.
func (m *matcher) readSimilar() error {
	byMessageID := map[string][]*Sought{}
	var others []*Sought // whose Message-ID the server may have added or replaced
	for _, s := range m.atStake() {
		if promised(s) || s.Fields.messageID == "" {
			others = append(others, s)
		} else {
			byMessageID[s.Fields.messageID] = append(byMessageID[s.Fields.messageID], s)
		}
	}
	var similar []*Arrival
	for _, r := range m.arrivals {
		isLike := func(s *Sought) bool {
			changes := s.Fields.changes(r.Fields)
			return s.Cached && (promised(s) || !s.doomed() || s.Date == r.Date) && (changes == 0 || changes == 1 && upload(s) && inTarget(s, r))
		}
		if r.Body == (Hash{}) && (slices.ContainsFunc(byMessageID[r.Fields.messageID], isLike) || slices.ContainsFunc(others, isLike)) {
			similar = append(similar, r)
		}
	}
	return m.source.ReadBodies(similar)
}
