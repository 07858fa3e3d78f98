package rmfstore

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// Outbound is a packet that is ready to be written.
type Outbound struct {
	Header ledger.Header
	// Entries holds each entry's bytes.
	Entries [][]byte
	// HandedOver counts the actions that got a new master.
	HandedOver int

	store  *Store
	bodies []outboundBody
}

type outboundBody struct {
	id    string
	key   actions.MessageKey
	whole bool
}

// Export returns what a replica that holds known lacks. Before that it tells of all that has happened here, and
// unless master is empty, hands that replica what it can. Both are durable when it returns.
func (l Ledger) Export(known ledger.Vector, master string) (*Outbound, error) {
	out := &Outbound{store: l.store}
	err := l.update(func(x *exchange) error {
		x.publish()
		if master != "" && master != x.Self && !x.Retired(master) && !x.Retired(x.Self) {
			out.HandedOver = x.handAllTo(master)
		}
		out.Header = x.Header(known)
		from := ledger.Vector{}
		for replica := range x.Holds {
			from[replica] = known[replica]
		}
		query(x.Tx, func(rows *sql.Rows, _ *struct{}) error {
			var raw []byte
			err := rows.Scan(&raw)
			out.Entries = append(out.Entries, raw)
			return err
		}, `SELECT entry FROM json_each(?) AS known CROSS JOIN ledger ON replica = known.key AND epoch > known.value ORDER BY position`,
			string(x.encode(from)))
		out.bodies = x.bodiesFor(out.Entries, known[x.Self] == 0)
		return nil
	})
	return out, err
}

// bodiesFor chooses the bodies that go with some entries: all of a new message, which the master may have to
// upload, and the header of a moved one, which the receiver may never have seen. A newcomer gets no history.
func (x *exchange) bodiesFor(entries [][]byte, newcomer bool) (bodies []outboundBody) {
	chosen := map[string]bool{}
	for _, raw := range entries {
		var e struct {
			Action struct {
				ID      string
				Kind    actions.Kind
				Message struct{ ID string }
			}
		}
		x.decode(raw, &e)
		a := e.Action
		if chosen[a.Message.ID] || a.Kind != actions.Append && a.Kind != actions.Copy && a.Kind != actions.Move {
			continue
		}
		if s, _ := x.sharedByID(a.ID); newcomer && s.outcome != actions.Pending {
			continue
		}
		chosen[a.Message.ID] = true
		bodies = append(bodies, outboundBody{a.Message.ID, actions.MessageKey(x.alias(a.Message.ID).key), a.Kind != actions.Move})
	}
	return bodies
}

// Bodies yields the packet's bodies. Each can be read until the next is asked for.
func (o *Outbound) Bodies() iter.Seq2[ledger.Body, error] {
	return func(yield func(ledger.Body, error) bool) {
		for _, b := range o.bodies {
			more, err := o.yieldBody(b, yield)
			if err != nil && !errors.Is(err, ErrNotCached) {
				yield(ledger.Body{}, err)
				return
			} else if !more && err == nil {
				return
			}
		}
	}
}

func (o *Outbound) yieldBody(b outboundBody, yield func(ledger.Body, error) bool) (more bool, err error) {
	messages, err := o.store.Messages([]actions.MessageKey{b.key})
	if err != nil {
		return false, err
	}
	content := messages[0].Content
	if !b.whole || content.Level != Whole {
		header, err := o.store.Header(content)
		return err == nil && yield(ledger.Body{Message: b.id, Size: int64(len(header)), Bytes: bytes.NewReader(header)}, nil), err
	}
	body, err := o.store.Open(content)
	if err != nil {
		return false, err
	}
	defer body.Close()
	return yield(ledger.Body{Message: b.id, Whole: true, Size: body.Size(), Bytes: body}, nil), nil
}

// tell adds an entry to this replica's log.
func (x *exchange) tell(e ledger.Entry) {
	e.Replica = x.Self
	e.Epoch = x.Holds[x.Self].Epoch + 1
	e.Raw = x.encode(e)
	x.Holds[x.Self] = x.Holds[x.Self].Next(e.Raw)
	e.Tag = x.Holds[x.Self].Tag
	x.record(&e)
}

func (x *exchange) record(e *ledger.Entry) {
	var action string
	if e.Membership() {
		x.Enrol(e)
	} else if e.Action != nil {
		action = e.Action.ID
	}
	x.exec(`INSERT INTO ledger VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)`, e.Replica, int64(e.Epoch), e.Tag, e.Membership(), action, x.now.Unix(), e.Raw)
}

// publish tells of the outcomes and the pending actions that the ledger lacks. A retired replica keeps its new
// actions to itself, and commits them as a single device does.
func (x *exchange) publish() {
	for _, s := range x.shared(`untold`) {
		x.tell(ledger.Entry{Outcome: x.outcomeOf(s)})
	}
	x.exec(`UPDATE shared SET untold = 0 WHERE untold`)
	if !x.Retired(x.Self) {
		x.publishActions(x.Self)
	}
}

// publishActions leaves out those that Imply logged: they finish what this device began on the server.
// A send stays here too.
func (x *exchange) publishActions(master string) {
	pending, err := readActions(x.db, `seq > ? AND +outcome = 'pending' AND kind <> 'send'
		AND NOT (implied AND (sent OR kind = 'expunge' AND source <> 0))
		AND NOT EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq) ORDER BY seq`, x.Published)
	x.fail(err)
	x.Published = x.lastSeq
	seen := maps.Clone(x.Seen)
	for i := range pending {
		a := x.describeAction(&pending[i])
		a.Master = master
		a.Seen = seen
		x.tell(ledger.Entry{Action: a})
		x.share(a, pending[i].Seq, 0)
	}
}

func (x *exchange) share(a *ledger.Action, seq actions.Seq, unpulled Mark) {
	x.Seen[a.Author] = max(x.Seen[a.Author], a.Clock)
	x.exec(`INSERT INTO shared (id, seq, author, seen, master, hop, outcome, unpulled, action) VALUES (?, ?, ?, ?, ?, ?, 'pending', ?, ?)`,
		a.ID, int64(seq), a.Author, string(x.encode(a.Seen)), a.Master, a.Hop, int64(unpulled), x.encode(a))
}

func (x *exchange) outcomeOf(s sharedRow) *ledger.Outcome {
	o := &ledger.Outcome{Action: s.id, Outcome: s.outcome}
	if s.result != nil {
		x.decode(s.result, o)
		return o
	}
	a, item := x.logged(s.seq)
	theirs := a.Progress.Theirs
	o.Causes = a.Progress.Causes
	o.Refusal = a.Progress.Refusal
	o.Theirs = ledger.Expectation{Folder: x.describeFolder(theirs.Folder, ""), Name: theirs.Name, Flags: theirs.Flags}
	if m, ok := x.message(a.Message); ok && m.Folder != 0 {
		o.Message = x.describeMessage(&m, x.lastMessage+1, "")
		o.Local = a.Add.Without(a.Add.Without(m.localFlags))
	} else if a.Message == 0 && x.records[a.Folder].Exists {
		o.Folder = x.describeFolder(a.Folder, "")
	}
	if item != 0 {
		query(x.Tx, func(rows *sql.Rows, i *ledger.Item) error {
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
func (x *exchange) handAllTo(master string) (count int) {
	mine := x.shared(`outcome = 'pending' AND master = ?`, x.Self)
	if len(mine) == 0 {
		return 0
	}
	begun := map[actions.MessageKey]bool{} // key 0 stands for the folders
	for _, key := range query(x.Tx, scanOne[actions.MessageKey], `SELECT message FROM journal UNION SELECT replaces FROM journal WHERE replaces <> 0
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

func (x *exchange) handOver(s sharedRow, to ledger.Mastery) {
	x.tell(ledger.Entry{Handover: &ledger.Handover{Action: s.id, Mastery: to}})
	x.setMaster(s, to)
}

// setMaster makes an action that comes to this replica wait for a pull: its last master may have seen more.
func (x *exchange) setMaster(s sharedRow, to ledger.Mastery) {
	x.exec(`UPDATE shared SET master = ?, hop = ? WHERE id = ?`, to.Master, to.Hop, s.id)
	if to.Master == x.Self {
		x.exec(`UPDATE shared SET unpulled = ? WHERE id = ?`, int64(x.nextMark()), s.id)
	}
}

// nextMark returns a mark that no pull in progress has.
func (tx *Tx) nextMark() Mark {
	tx.imports = tx.before.imports + 1
	return tx.imports
}
