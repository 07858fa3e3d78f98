package actions

// splitTied sets apart the entries that stay out of cleaning: those whose effect lies outside the mailbox, and
// their successors. For each of them, follows names its predecessor or is 0.
func splitTied(log []Action) (free []*Action, tied []tiedEntry) {
	free = make([]*Action, 0, len(log))
	isTied := map[Seq]bool{}
	makers := map[MessageKey]Seq{}
	for i := range log {
		a := &log[i]
		k := kindOf(a)
		follows := a.Follows
		if !isTied[follows] {
			follows = makers[a.Message]
		}
		if follows == 0 && (k.onMessage != nil || k.onFolder != nil) {
			free = append(free, a)
			continue
		}
		tied = append(tied, tiedEntry{a, follows})
		isTied[a.Seq] = true
		if k.operands.Makes {
			makers[a.Message] = a.Seq
		}
	}
	return free, tied
}

type tiedEntry struct {
	*Action
	follows Seq
}

// readTied makes an intent of each tied entry. A successor is cleaned and checked like any other entry once its
// predecessor has left the log; until then it only waits, or is dropped with it.
func (b *branch) readTied(entries []tiedEntry) {
	bySeq := map[Seq]*intent{}
	for _, e := range entries {
		if e.Custody() != Here {
			continue
		}
		in := b.newIntent(e.Action, []*Action{e.Action})
		in.Step = e.Action
		in.tied = true
		in.follows(bySeq[e.follows])
		bySeq[e.Seq] = in
	}
}
