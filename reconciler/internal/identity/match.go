package identity

import (
	"cmp"
	"slices"

	"rmf/actions"
)

type matcher struct {
	sought   []*Sought
	arrivals []*Arrival
	source   Source
}

// Match looks for each sought message among the arrivals. Promises must come in the order in which they were sent.
func Match(sought []*Sought, arrivals []*Arrival, source Source) error {
	m := &matcher{slices.Clone(sought), slices.Clone(arrivals), source}
	m.order()
	for _, stage := range stages {
		m.sought = slices.DeleteFunc(m.sought, func(s *Sought) bool { return s.Found != nil })
		m.arrivals = slices.DeleteFunc(m.arrivals, func(r *Arrival) bool { return r.Owner != nil })
		if len(m.sought) == 0 || len(m.arrivals) == 0 {
			break
		}
		if err := stage.gather(m); err != nil {
			return err
		}
		for _, rule := range stage.rules {
			for _, by := range rule.by {
				m.apply(rule, by)
			}
		}
	}
	return nil
}

// order decides who comes first where twins compete. If some of them are gone, the survivor is taken to be the
// one that a person wants to keep. If some have not come, those that have are of the commands likeliest to have
// worked. A message is sooner taken to have been filed than to be the copy in Trash.
func (m *matcher) order() {
	missing, owed := map[clue]int{}, map[clue]int{}
	for _, s := range m.sought {
		if promised(s) {
			owed[s.delivery()]++
		} else {
			missing[s.stamp()]++
		}
	}
	for _, r := range m.arrivals {
		missing[r.stamp()]--
		owed[clue{date: r.Date, folder: r.Folder}]--
	}
	doubt := func(s *Sought) int {
		if owed[s.delivery()] > 0 {
			return s.Promise.doubt()
		}
		return 0
	}
	rank := func(s *Sought) Stake {
		if missing[s.stamp()] > 0 {
			return s.Stake
		}
		return Wanted
	}
	slices.SortStableFunc(m.sought, func(x, y *Sought) int {
		if promised(x) && promised(y) {
			return cmp.Compare(doubt(x), doubt(y))
		}
		if promised(x) || promised(y) {
			return falseFirst(!promised(x), !promised(y))
		}
		return cmp.Or(cmp.Compare(rank(x), rank(y)), cmp.Compare(x.Folder, y.Folder), cmp.Compare(x.UID, y.UID))
	})
	slices.SortStableFunc(m.arrivals, func(x, y *Arrival) int { return falseFirst(x.Mailbox.Trash, y.Mailbox.Trash) })
}

// delivery is what a promised message has in common with the twins that are to arrive with it.
func (s *Sought) delivery() clue { return clue{date: s.Date, folder: s.Promise.Folder} }

// doubt grades how unlikely it is that the command has worked.
func (p *Promise) doubt() int {
	switch {
	case p.Move && !p.took(), p.Refused && !p.took():
		return 2
	case !p.Answered && !p.took():
		return 1
	}
	return 0
}

func falseFirst(x, y bool) int {
	switch {
	case x == y:
		return 0
	case y:
		return -1
	}
	return 1
}

// apply pairs each open message that a rule applies to with the first open arrival that has the same clues and fits.
func (m *matcher) apply(rule rule, by clues) {
	var index map[clue][]*Arrival
	for _, s := range m.sought {
		if s.Found != nil || !rule.applies(s) {
			continue
		}
		c, known := s.soughtBy(by)
		if !known {
			continue
		}
		if index == nil {
			index = m.index(by)
		}
		for len(index[c]) > 0 && index[c][0].Owner != nil {
			index[c] = index[c][1:]
		}
		i := slices.IndexFunc(index[c], func(r *Arrival) bool { return r.Owner == nil && allowed(s, r, by) && rule.fits(s, r) })
		if i >= 0 {
			s.Found, s.Verdict, s.Rule = index[c][i], rule.verdict, rule.name
			s.Found.Owner = s
		}
	}
}

func (m *matcher) index(by clues) map[clue][]*Arrival {
	index := map[clue][]*Arrival{}
	for _, r := range m.arrivals {
		if c, known := r.clue(by); known && r.Owner == nil {
			index[c] = append(index[c], r)
		}
	}
	return index
}

// allowed holds what no rule overrides.
func allowed(s *Sought, r *Arrival, by clues) bool {
	switch {
	case by&byContent == 0:
		return true
	case differ(s.Body, r.Body):
		return false
	case by&byUID != 0 && sizeMayVary(s, r):
		return true
	}
	// Another size calls for more than a header.
	return s.Size == r.Size || agree(s.Body, r.Body) || agree(s.ServerID, r.ServerID) || by&(byHint|anySize) != 0
}

// clues is a set of properties to compare.
type clues int

const (
	byContent clues = 1 << iota
	byDate
	bySize
	byFlags
	byFolder
	// byUID compares folder, UIDVALIDITY and UID, and byHint the place that a reply named with that of an arrival.
	byUID
	byHint
	byBody
	byMessageID
	// anySize lets a header do without a body.
	anySize
)

// clue holds the compared properties of a message.
type clue struct {
	content          actions.Digest
	date, size       int64
	flags            actions.Flags
	folder           actions.FolderKey
	uid, uidValidity uint32
	text             string
}

func (m *Message) stamp() clue { return clue{date: m.Date, size: m.Size} }

// clue reports false if a property is not known.
func (m *Message) clue(by clues) (c clue, known bool) {
	known = true
	if by&byContent != 0 {
		c.content = m.content
		known = m.content != actions.Digest{}
	}
	if by&byDate != 0 {
		c.date = m.Date
	}
	if by&bySize != 0 {
		c.size = m.Size
	}
	if by&byFlags != 0 {
		c.flags = m.Flags
	}
	if by&(byFolder|byUID|byHint) != 0 {
		c.folder = m.Folder
	}
	if by&(byUID|byHint) != 0 {
		c.uid = m.UID
	}
	if by&byUID != 0 {
		c.uidValidity = m.UIDValidity
	}
	if by&byBody != 0 {
		c.text = string(m.Body[:])
		known = known && m.Body != Hash{}
	}
	if by&byMessageID != 0 {
		c.text = m.Fields.messageID
		known = known && c.text != ""
	}
	return c, known
}

func (s *Sought) soughtBy(by clues) (clue, bool) {
	c, known := s.clue(by)
	if by&byHint != 0 {
		c.folder, c.uid = s.Promise.Folder, s.Promise.Hint
	}
	return c, known
}
