package actions

import "cmp"

// tiedEntry is an entry that stays out of cleaning: one whose effect lies outside the mailbox, or a successor.
type tiedEntry struct {
	*Action
	follows Seq
}

// splitTied sets the tied entries apart. What acts on a message that one of them makes is its successor.
func splitTied(log []Action) (free []*Action, tied []tiedEntry) {
	free = make([]*Action, 0, len(log))
	makers := map[MessageKey]Seq{}
	for i := range log {
		a := &log[i]
		k := kindOf(a)
		follows := cmp.Or(a.Follows, makers[a.Message])
		if follows == 0 && (k.onMessage != nil || k.onFolder != nil) {
			free = append(free, a)
			continue
		}
		tied = append(tied, tiedEntry{a, follows})
		if k.operands.Makes && k.onMessage != nil {
			makers[a.Message] = a.Seq
		}
	}
	return free, tied
}

// readTied makes an intent of each tied entry. A successor is cleaned and checked like any other entry once the
// store has cleared its Follows; until then it only waits, or is dropped with its predecessor.
func (b *branch) readTied(entries []tiedEntry) {
	bySeq := map[Seq]*intent{}
	for _, e := range entries {
		if e.Custody() == Here {
			in := b.newIntent(e.Action, []*Action{e.Action})
			in.Step = e.Action
			in.tied = true
			bySeq[e.Seq] = in
		}
	}
	for _, e := range entries {
		switch in, predecessor := bySeq[e.Seq], bySeq[e.follows]; {
		case in == nil, e.follows == 0:
		case predecessor == nil, predecessor.fate == deferred:
			in.fate = deferred
		default:
			in.follows(predecessor)
		}
	}
}
