package exchange

import (
	"database/sql"
	"errors"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// Screening is what a packet's entries show before its bodies are read.
type Screening struct {
	// Recovered says that the store was found to be a backup, and has become a new replica.
	Recovered bool
	// News holds the entries that are not here yet, unless there is a Refusal.
	News    []*ledger.Entry
	Refusal error
}

// Screen is the first step of an import. What it changes stands even if the packet is refused.
func (x *Tx) Screen(h *ledger.Header, entries []*ledger.Entry) (s Screening) {
	s.Recovered = x.Lost(h) || x.differs(h, x.Self)
	if s.Recovered {
		x.Recover()
	}
	s.News, _, s.Refusal = x.admit(h, entries)
	if errors.Is(s.Refusal, ledger.ErrAhead) {
		x.Claim(h)
	}
	return s
}

// differs reports whether the sender's copy of a replica's log ends in an entry that is another one here.
func (x *Tx) differs(h *ledger.Header, replica string) bool {
	tip := h.Holds[replica]
	tags := column[string](x, `SELECT tag FROM ledger WHERE replica = ? AND epoch = ? AND tag <> ''`, replica, int64(tip.Epoch))
	return len(tags) > 0 && tags[0] != tip.Tag
}

func (x *Tx) admit(h *ledger.Header, entries []*ledger.Entry) ([]*ledger.Entry, ledger.Tips, error) {
	for _, replica := range slices.Sorted(maps.Keys(h.Holds)) {
		if x.differs(h, replica) {
			return nil, nil, x.Forked(h, replica)
		}
	}
	return x.Admit(h, entries)
}

// Taken counts a packet's new entries, and the actions and outcomes among them that a person made or awaits.
type Taken struct{ Entries, Actions, Outcomes int }

// Body is a header or a whole message that came with a packet, and is in the cache.
type Body struct {
	Content ContentKey
	Cached  int
}

// Take is the last step of an import, once the bodies have arrived. They are given by the ID of their message.
func (x *Tx) Take(h *ledger.Header, entries []*ledger.Entry, arrived map[string]Body, done *Taken) error {
	x.arrived = arrived
	news, holds, err := x.admit(h, entries)
	if err != nil {
		return err
	}
	for _, body := range x.arrived {
		if len(column[int](x, `SELECT 1 FROM contents WHERE key = ?`, int64(body.Content))) == 0 {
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
		x.log.NextMark()
		x.apply(news, done)
	}
	x.Confirm(h, x.db.Now())
	for _, id := range x.Living() {
		if successor := x.Successor(id); successor != "" {
			x.tell(ledger.Entry{Retire: &ledger.Retire{Replica: id, Heir: successor}})
		}
	}
	x.inherit()
	return nil
}

func (x *Tx) apply(news []*ledger.Entry, done *Taken) {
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
			x.log.Witness(a.Clock)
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

func (x *Tx) takeAction(d *ledger.Action) {
	a := x.resolveAction(d)
	x.log.Write(&a)
	if d.Force != actions.Unforced {
		x.log.Force([]actions.Seq{a.Seq}, d.Force)
	}
	x.share(d, a.Seq, x.log.NextMark())
	x.log.Touch(&a)
}

// takeOwnSettled reports whether an action is one that a backup of this store had pending, and has settled since it
// was restored, not knowing that others had been told of it. They are then told the outcome.
func (x *Tx) takeOwnSettled(d *ledger.Action) bool {
	if d.Device != x.Me().Device {
		return false
	}
	if x.unshared == nil {
		x.unshared = map[actions.Clock]actions.Seq{}
		query(x, func(rows *sql.Rows, seq *actions.Seq) error {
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
	x.db.Exec(`UPDATE shared SET outcome = (SELECT outcome FROM log WHERE log.seq = shared.seq), untold = 1, action = NULL WHERE id = ?`, d.ID)
	if d.Makes() {
		x.setAlias(d.Message.ID, false, alias{int64(a.Message), true})
	}
	return true
}

// takeAgain meets an action that a replica has told of again. That one may have missed the outcome, or lost it;
// unless that comes in the same packet, it is told again too.
func (x *Tx) takeAgain(s sharedRow, a *ledger.Action) {
	if s.outcome != actions.Pending {
		x.db.Exec(`UPDATE shared SET untold = 1 WHERE id = ?`, s.id)
	} else if a.Outranks(s.Mastery) {
		x.setMaster(s, a.Mastery)
	}
}

func (x *Tx) takeHandover(e *ledger.Entry) {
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
func (x *Tx) takeOutcome(o *ledger.Outcome) bool {
	s, known := x.sharedByID(o.Action)
	if !known {
		x.db.Exec(`INSERT INTO shared (id, seq, author, seen, master, hop, outcome) VALUES (?, 0, '', '', '', 0, ?)`, o.Action, o.Outcome)
		return false
	} else if s.outcome != actions.Pending {
		x.db.Exec(`UPDATE shared SET untold = 0 WHERE id = ?`, s.id)
		return false
	}
	a, _ := x.logged(s.seq)
	seqs := []actions.Seq{s.seq}
	x.log.Note(seqs, actions.Conflict{Causes: o.Causes, Theirs: x.resolveExpectation(o.Theirs)})
	x.log.Strike(seqs, 0, o.Refusal)
	var item ItemID
	if a.Replica == "" && o.Item != nil {
		item = x.log.OpenItem(*o.Item)
	} else if a.Replica == "" && o.Outcome == actions.Dropped {
		item = x.log.OpenItem(ledger.Item{Outcome: o.Outcome, Kind: a.Kind, Cause: actions.Refused, Detail: "another device dropped it, and no longer has the reason"})
	}
	if o.Outcome == actions.Dropped {
		x.db.Exec(`UPDATE shared SET outcome = ?, unpulled = 0, action = NULL WHERE id = ?`, o.Outcome, s.id)
		x.log.Accept(seqs, o.Outcome, item)
		return !a.Implied
	}
	x.db.Exec(`UPDATE shared SET outcome = ?, unpulled = ?, action = NULL, result = ? WHERE id = ?`, o.Outcome, int64(x.log.NextMark()), x.db.Encode(o), s.id)
	x.db.Exec(`UPDATE log SET item = ?, settled = ?, (content, cached) = (SELECT coalesce(max(content), 0), coalesce(max(cached), 0)
		FROM messages WHERE key = message) WHERE seq = ?`, item, x.db.Now().Unix(), int64(s.seq))
	if row, ok := x.message(a.Message); ok && row.Folder == 0 {
		x.followOutcome(&row, &a, o, item)
	}
	return !a.Implied
}

// followOutcome deals with a message that is not in our view of the server. The action holds it in view until a
// pull, unless a pull has shown it already, it was never made, or it could not be read here.
func (x *Tx) followOutcome(row *Message, a *actions.Action, o *ledger.Outcome, item ItemID) {
	var key actions.MessageKey
	if o.Message != nil {
		key = x.atPlace(o.Message)
	}
	unmade := o.Message == nil && o.Outcome == actions.Cleaned
	unreadable := row.Cached == stored.Nothing && a.Kind != actions.Copy
	switch {
	case key != 0 && key != a.Source:
		x.uniteMessages(row, key)
	case a.Folder != 0 && (unmade || unreadable):
		x.log.Accept([]actions.Seq{a.Seq}, o.Outcome, item)
	}
}
