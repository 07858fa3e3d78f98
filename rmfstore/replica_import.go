package rmfstore

import (
	"cmp"
	"database/sql"
	"errors"
	"iter"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// Imported sums up an import.
type Imported struct {
	// Entries counts those that were new. Actions and Outcomes count the ones among them that a person made or awaits.
	Entries, Actions, Outcomes int
	// Recovered says that the packet showed this store to be a backup, so that it has become a new replica.
	// That stands even if the import then fails.
	Recovered bool
}

// Import takes in a packet whole, or not at all. Entries that are here already are passed over.
func (l Ledger) Import(h *ledger.Header, entries []*ledger.Entry, bodies iter.Seq2[ledger.Body, error]) (done Imported, err error) {
	var news []*ledger.Entry
	var refusal error
	err = l.update(func(x *exchange) error {
		done.Recovered = x.Lost(h) || x.differs(h, x.Self)
		if done.Recovered {
			x.recover()
		}
		news, _, refusal = x.admit(h, entries)
		if errors.Is(refusal, ledger.ErrAhead) {
			x.Claim(h)
		}
		return nil
	})
	err = cmp.Or(err, refusal)
	if err != nil {
		return done, err
	}
	arrived, err := l.store.receive(news, bodies)
	if err != nil {
		return done, err
	}
	counted := done
	err = l.update(func(x *exchange) error {
		x.arrived = arrived
		return x.take(h, entries, &counted)
	})
	if err != nil {
		return done, err
	}
	return counted, nil
}

// differs reports whether the sender's copy of a replica's log ends in an entry that is another one here.
func (x *exchange) differs(h *ledger.Header, replica string) bool {
	tip := h.Holds[replica]
	tags := query(x.Tx, scanOne[string], `SELECT tag FROM ledger WHERE replica = ? AND epoch = ? AND tag <> ''`, replica, int64(tip.Epoch))
	return len(tags) > 0 && tags[0] != tip.Tag
}

func (x *exchange) admit(h *ledger.Header, entries []*ledger.Entry) ([]*ledger.Entry, ledger.Tips, error) {
	for _, replica := range slices.Sorted(maps.Keys(h.Holds)) {
		if x.differs(h, replica) {
			return nil, nil, x.Forked(h, replica)
		}
	}
	return x.Admit(h, entries)
}

// batchBytes is how much of a packet's bodies is written in one transaction.
const batchBytes = 4 << 20

// receive puts the bodies that new actions may need in the cache, a few at a time. Nothing refers to them yet.
func (s *Store) receive(news []*ledger.Entry, bodies iter.Seq2[ledger.Body, error]) (map[string]*staged, error) {
	wanted, arrived := map[string]*ledger.Message{}, map[string]*staged{}
	for _, e := range news {
		if e.Action != nil && e.Action.Message != nil {
			wanted[e.Action.Message.ID] = e.Action.Message
		}
	}
	var batch []*staged
	var size int64
	defer func() { discard(batch) }()
	flush := func() (err error) {
		if len(batch) > 0 {
			err = s.keep(batch, func(*Tx) error { return nil })
		}
		for _, body := range batch {
			body.Staged = nil // Only its key is needed from here on.
		}
		batch = nil
		size = 0
		return err
	}
	for b, err := range bodies {
		if err != nil {
			return nil, err
		}
		m := wanted[b.Message]
		if m == nil {
			continue
		}
		level := Whole
		if !b.Whole {
			var known bool
			if err := s.reader.row(`SELECT EXISTS (SELECT 1 FROM messages WHERE digest = ? AND server_folder <> 0)`, m.Digest).Scan(&known); err != nil {
				return nil, explain(err)
			}
			if known {
				continue
			}
			level = HeaderOnly
		}
		body, err := s.stage(b.Bytes, b.Size, level)
		if err != nil {
			return nil, err
		}
		arrived[b.Message] = body
		batch = append(batch, body)
		size += b.Size
		if size >= batchBytes {
			if err := flush(); err != nil {
				return nil, err
			}
		}
	}
	return arrived, flush()
}

func (x *exchange) take(h *ledger.Header, entries []*ledger.Entry, done *Imported) error {
	news, holds, err := x.admit(h, entries)
	if err != nil {
		return err
	}
	for _, body := range x.arrived {
		if len(query(x.Tx, scanOne[int], `SELECT 1 FROM contents WHERE key = ?`, int64(body.content))) == 0 {
			return errors.New("the cache was pruned during the import; import the packet again")
		}
	}
	for replica, floor := range h.Purged {
		if floor.Epoch > x.Holds[replica].Epoch {
			x.Purged[replica] = floor
		}
	}
	x.Holds = holds
	done.Entries = len(news)
	if len(news) > 0 {
		x.publish() // First, so that what was done here is known not to have seen the news.
		x.nextMark()
		x.apply(news, done)
	}
	x.Confirm(h, x.now)
	for _, id := range x.Living() {
		if successor := x.Successor(id); successor != "" {
			x.tell(ledger.Entry{Retire: &ledger.Retire{Replica: id, Heir: successor}})
		}
	}
	x.inherit()
	return nil
}

func (x *exchange) apply(news []*ledger.Entry, done *Imported) {
	// A newcomer is sent all the history there is. Its first pull shows the effects, so it keeps only tombstones.
	history := map[string]bool{}
	for _, e := range news {
		if e.Membership() {
			x.Enrol(e)
		} else if e.Outcome != nil && len(x.Confirmed) == 0 {
			history[e.Outcome.Action] = true
		}
	}
	for _, e := range news {
		x.record(e)
		switch a := e.Action; {
		case a != nil:
			x.Fresh = false
			x.clock = max(x.clock, a.Clock)
			s, known := x.sharedByID(a.ID)
			switch {
			case known:
				x.takeAgain(s, a)
			case x.takeOwnSettled(a):
			case !history[a.ID] || a.Device == x.Me().Device:
				x.takeAction(a)
				done.Actions += count(!a.Implied)
			}
		case e.Handover != nil:
			x.takeHandover(e)
		case e.Outcome != nil:
			done.Outcomes += count(x.takeOutcome(e.Outcome))
		}
	}
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (x *exchange) takeAction(d *ledger.Action) {
	a := x.resolveAction(d)
	x.write(&a)
	if d.Force != actions.Unforced {
		x.Force([]actions.Seq{a.Seq}, d.Force)
	}
	x.share(d, a.Seq, x.imports)
	x.touch(&a)
}

// takeOwnSettled reports whether an action is one that a backup of this store had pending, and has settled since it
// was restored, not knowing that others had been told of it. They are then told the outcome.
func (x *exchange) takeOwnSettled(d *ledger.Action) bool {
	if d.Device != x.Me().Device {
		return false
	}
	if x.unshared == nil {
		x.unshared = map[actions.Clock]actions.Seq{}
		query(x.Tx, func(rows *sql.Rows, seq *actions.Seq) error {
			var clock actions.Clock
			err := rows.Scan(seq, &clock)
			x.unshared[clock] = *seq
			return err
		}, `SELECT seq, clock FROM log WHERE device = '' AND outcome <> 'pending' AND seq NOT IN (SELECT seq FROM shared)`)
	}
	a, _ := x.logged(x.unshared[d.Clock])
	if a.Seq == 0 || x.actionID(&a) != d.ID {
		return false
	}
	x.share(d, a.Seq, 0)
	x.exec(`UPDATE shared SET outcome = (SELECT outcome FROM log WHERE log.seq = shared.seq), untold = 1, action = NULL WHERE id = ?`, d.ID)
	if d.Makes() {
		x.setAlias(d.Message.ID, false, alias{int64(a.Message), true})
	}
	return true
}

// touch has the tentative view derived again where an action has its effect.
func (tx *Tx) touch(a *actions.Action) {
	if a.Message != 0 {
		tx.stale = append(tx.stale, a.Message)
	}
	tx.treeStale = true
}

// takeAgain meets an action that a replica has told of again. That one may have missed the outcome, or lost it;
// unless that comes in the same packet, it is told again too.
func (x *exchange) takeAgain(s sharedRow, a *ledger.Action) {
	if s.outcome != actions.Pending {
		x.exec(`UPDATE shared SET untold = 1 WHERE id = ?`, s.id)
	} else if a.Outranks(s.Mastery) {
		x.setMaster(s, a.Mastery)
	}
}

func (x *exchange) takeHandover(e *ledger.Entry) {
	s, known := x.sharedByID(e.Handover.Action)
	if !known || s.outcome != actions.Pending || !e.Handover.Outranks(s.Mastery) {
		return
	}
	x.setMaster(s, e.Handover.Mastery)
	if e.Handover.Master == x.Self && x.Retired(e.Replica) {
		// The heir may have been told that we hold nothing of this kind, so the heir has to inherit it.
		x.handOver(s, e.Handover.HandTo(e.Replica))
	}
}

// takeOutcome ends an action that another replica mastered, and reports whether a person here awaited that.
func (x *exchange) takeOutcome(o *ledger.Outcome) bool {
	s, known := x.sharedByID(o.Action)
	if !known {
		x.exec(`INSERT INTO shared (id, seq, author, seen, master, hop, outcome) VALUES (?, 0, '', '', '', 0, ?)`, o.Action, o.Outcome)
		return false
	} else if s.outcome != actions.Pending {
		x.exec(`UPDATE shared SET untold = 0 WHERE id = ?`, s.id)
		return false
	}
	a, _ := x.logged(s.seq)
	seqs := []actions.Seq{s.seq}
	x.Note(seqs, actions.Conflict{Causes: o.Causes, Theirs: x.resolveExpectation(o.Theirs)})
	x.Strike(seqs, 0, o.Refusal)
	var item ItemID
	if i := o.Item; a.Replica == "" && i != nil {
		item = x.OpenItem(Item{Outcome: i.Outcome, Kind: i.Kind, Cause: i.Cause, Reason: i.Reason, Detail: i.Detail}, i.Key)
	} else if a.Replica == "" && o.Outcome == actions.Dropped {
		item = x.OpenItem(Item{Outcome: o.Outcome, Kind: a.Kind, Cause: actions.Refused, Detail: "another device dropped it, and no longer has the reason"}, "")
	}
	if o.Outcome == actions.Dropped {
		x.exec(`UPDATE shared SET outcome = ?, unpulled = 0, action = NULL WHERE id = ?`, o.Outcome, s.id)
		x.settle(seqs, o.Outcome, item)
		return !a.Implied
	}
	x.exec(`UPDATE shared SET outcome = ?, unpulled = ?, action = NULL, result = ? WHERE id = ?`, o.Outcome, int64(x.imports), x.encode(o), s.id)
	x.exec(`UPDATE log SET item = ?, settled = ?, (content, cached) = (SELECT coalesce(max(content), 0), coalesce(max(cached), 0)
		FROM messages WHERE key = message) WHERE seq = ?`, item, x.now.Unix(), int64(s.seq))
	if row, ok := x.message(a.Message); ok && row.Folder == 0 {
		x.followOutcome(&row, &a, o, item)
	}
	return !a.Implied
}

// followOutcome deals with a message that is not in our view of the server. The action holds it in view until a
// pull, unless a pull has shown it already, it was never made, or it could not be read here.
func (x *exchange) followOutcome(row *messageRow, a *actions.Action, o *ledger.Outcome, item ItemID) {
	var key actions.MessageKey
	if o.Message != nil {
		key = x.atPlace(o.Message)
	}
	unmade := o.Message == nil && o.Outcome == actions.Cleaned
	unreadable := row.Cached == Nothing && a.Kind != actions.Copy
	switch {
	case key != 0 && key != a.Source:
		x.uniteMessages(row, key)
	case a.Folder != 0 && (unmade || unreadable):
		x.settle([]actions.Seq{a.Seq}, o.Outcome, item)
	}
}
