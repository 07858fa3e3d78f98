package exchange

import (
	"database/sql"
	"fmt"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// Packet is what another replica lacks.
type Packet struct {
	Header  ledger.Header
	Entries [][]byte
	Bodies  []Enclosure
	// HandedOver counts the actions that got a new master.
	HandedOver int
}

// Enclosure names a message whose header, or all of which, goes with a packet.
type Enclosure struct {
	ID    string
	Key   actions.MessageKey
	Whole bool
}

// Export tells of all that has happened here, hands what it can to master unless that is empty, and returns what a
// replica that holds known lacks.
func (x *Tx) Export(known ledger.Vector, master string) (out Packet) {
	x.publish()
	if master != "" && master != x.Self && !x.Retired(master) && !x.Retired(x.Self) {
		out.HandedOver = x.handAllTo(master)
	}
	out.Header = x.Header(known)
	from := ledger.Vector{}
	for replica := range x.Holds {
		from[replica] = known[replica]
	}
	x.db.Query(func(rows *sql.Rows) error {
		var raw []byte
		err := rows.Scan(&raw)
		out.Entries = append(out.Entries, raw)
		return err
	}, `SELECT entry FROM json_each(?) AS known CROSS JOIN ledger ON replica = known.key AND epoch > known.value ORDER BY position`,
		string(x.db.Encode(from)))
	out.Bodies = x.bodiesFor(out.Entries, known[x.Self] == 0)
	return out
}

// bodiesFor chooses the bodies that go with some entries: all of a new message, which the master may have to
// upload, and the header of a moved one, which the receiver may never have seen. A newcomer gets no history.
func (x *Tx) bodiesFor(entries [][]byte, newcomer bool) (bodies []Enclosure) {
	chosen := map[string]bool{}
	for _, raw := range entries {
		var e struct {
			Action struct {
				ID      string
				Kind    actions.Kind
				Message struct{ ID string }
			}
		}
		x.db.Decode(raw, &e)
		a := e.Action
		if chosen[a.Message.ID] || a.Kind != actions.Append && a.Kind != actions.Copy && a.Kind != actions.Move {
			continue
		}
		if s, _ := x.sharedByID(a.ID); newcomer && s.outcome != actions.Pending {
			continue
		}
		chosen[a.Message.ID] = true
		bodies = append(bodies, Enclosure{a.Message.ID, actions.MessageKey(x.alias(a.Message.ID).key), a.Kind != actions.Move})
	}
	return bodies
}

// tell adds an entry to this replica's log.
func (x *Tx) tell(e ledger.Entry) {
	e.Replica = x.Self
	e.Epoch = x.Holds[x.Self].Epoch + 1
	e.Raw = x.db.Encode(e)
	x.Holds[x.Self] = x.Holds[x.Self].Next(e.Raw)
	e.Tag = x.Holds[x.Self].Tag
	x.record(&e)
}

func (x *Tx) record(e *ledger.Entry) {
	var action string
	if e.Membership() {
		x.Enrol(e)
	} else if e.Action != nil {
		action = e.Action.ID
	}
	x.db.Exec(`INSERT INTO ledger VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)`, e.Replica, int64(e.Epoch), e.Tag, e.Membership(), action, x.db.Now().Unix(), e.Raw)
}

// publish tells of the outcomes and the pending actions that the ledger lacks. A retired replica keeps its new
// actions to itself, and commits them as a single device does.
func (x *Tx) publish() {
	for _, s := range x.shared(`untold`) {
		x.tell(ledger.Entry{Outcome: x.outcomeOf(s)})
	}
	x.db.Exec(`UPDATE shared SET untold = 0 WHERE untold`)
	if !x.Retired(x.Self) {
		x.publishActions(x.Self)
	}
}

// publishActions leaves out those that Imply logged: they finish what this device began on the server.
// A send stays here too.
func (x *Tx) publishActions(master string) {
	scan := func(rows *sql.Rows, a *actions.Action) error { return stored.ScanAction(rows, a) }
	pending := query(x, scan, `SELECT `+stored.ActionColumns+` FROM log WHERE seq > ? AND +outcome = 'pending' AND kind <> 'send'
		AND NOT (implied AND (sent OR kind = 'expunge' AND source <> 0))
		AND NOT EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq) ORDER BY seq`, x.Published)
	x.Published = x.log.LastSeq()
	seen := maps.Clone(x.Seen)
	for i := range pending {
		a := x.describeAction(&pending[i])
		a.Master = master
		a.Seen = seen
		x.tell(ledger.Entry{Action: a})
		x.share(a, pending[i].Seq, 0)
	}
}

func (x *Tx) share(a *ledger.Action, seq actions.Seq, unpulled Mark) {
	x.Seen[a.Author] = max(x.Seen[a.Author], a.Clock)
	x.db.Exec(`INSERT INTO shared (id, seq, author, seen, master, hop, outcome, unpulled, action) VALUES (?, ?, ?, ?, ?, ?, 'pending', ?, ?)`,
		a.ID, int64(seq), a.Author, string(x.db.Encode(a.Seen)), a.Master, a.Hop, int64(unpulled), x.db.Encode(a))
}

func (x *Tx) outcomeOf(s sharedRow) *ledger.Outcome {
	o := &ledger.Outcome{Action: s.id, Outcome: s.outcome}
	if s.result != nil {
		x.db.Decode(s.result, o)
		return o
	}
	a, item := x.logged(s.seq)
	theirs := a.Progress.Theirs
	o.Causes = a.Progress.Causes
	o.Refusal = a.Progress.Refusal
	o.Theirs = ledger.Expectation{Folder: x.describeFolder(theirs.Folder, ""), Name: theirs.Name, Flags: theirs.Flags}
	if m, ok := x.message(a.Message); ok && m.Folder != 0 {
		o.Message = x.describeMessage(&m, x.mailbox.NextKey(), "")
		o.Local = a.Add.Without(a.Add.Without(m.LocalFlags))
	} else if a.Message == 0 && x.mailbox.Folder(a.Folder).Exists {
		o.Folder = x.describeFolder(a.Folder, "")
	}
	if item != 0 {
		query(x, func(rows *sql.Rows, i *ledger.Item) error {
			i.Key = fmt.Sprint(x.Self, "-", item)
			o.Item = i
			return rows.Scan(&i.Outcome, &i.Kind, &i.Cause, &i.Reason, &i.Detail)
		}, `SELECT outcome, kind, cause, reason, detail FROM review WHERE id = ?`, item)
	}
	return o
}

// handAllTo hands over the actions that this replica masters, and returns how many. Those that the server may
// have seen stay, since only our journal can tell what became of them; so do the others on the same message.
// The successors of a send stay with it. Folders' actions depend on each other, so they stay or go together.
func (x *Tx) handAllTo(master string) (count int) {
	mine := x.shared(`outcome = 'pending' AND master = ?`, x.Self)
	if len(mine) == 0 {
		return 0
	}
	begun := map[actions.MessageKey]bool{} // key 0 stands for the folders
	for _, key := range column[actions.MessageKey](x, `SELECT message FROM journal UNION SELECT replaces FROM journal WHERE replaces <> 0
		UNION SELECT message FROM log INDEXED BY log_pending WHERE outcome = 'pending' AND settled = 0 AND (sent OR follows <> 0)`) {
		begun[key] = true
	}
	entries := make([]actions.Action, len(mine))
	for i, s := range mine {
		entries[i], _ = x.logged(s.seq)
	}
	if slices.ContainsFunc(entries, func(a actions.Action) bool { return a.WithFolder && begun[a.Message] }) {
		begun[0] = true
	}
	for i, a := range entries {
		if !begun[a.Message] && (!a.WithFolder || !begun[0]) {
			x.handOver(mine[i], mine[i].HandTo(master))
			if !a.Implied {
				count++
			}
		}
	}
	return count
}

func (x *Tx) handOver(s sharedRow, to ledger.Mastery) {
	x.tell(ledger.Entry{Handover: &ledger.Handover{Action: s.id, Mastery: to}})
	x.setMaster(s, to)
}

// setMaster makes an action that comes to this replica wait for a pull: its last master may have seen more.
func (x *Tx) setMaster(s sharedRow, to ledger.Mastery) {
	x.db.Exec(`UPDATE shared SET master = ?, hop = ? WHERE id = ?`, to.Master, to.Hop, s.id)
	if to.Master == x.Self {
		x.db.Exec(`UPDATE shared SET unpulled = ? WHERE id = ?`, int64(x.log.NextMark()), s.id)
	}
}
