package rmfstore

import (
	"bytes"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// ErrUnpaired is returned by a Ledger until Join has been called.
var ErrUnpaired = errors.New("this device is not paired with another; begin with `rmf replica invite` on one device and `rmf replica join` on the other")

// Ledger is the store's side of an exchange between devices. It serves rmf's own replica commands.
//
// Nothing is kept up between exchanges: an action is given its epoch, and described for other devices, only if
// it is still pending at one.
type Ledger struct{ store *Store }

// Ledger returns the store's Ledger.
func (s *Store) Ledger() Ledger { return Ledger{s} }

// exchange is a transaction that has the family at hand.
type exchange struct {
	*Tx
	*ledger.Family
	described map[actions.FolderKey]*ledger.Folder
	// arrived holds the bodies that came with a packet, by the ID of their message.
	arrived map[string]*staged
	alike   lookalikeCache
	// unshared holds, by time, our own entries that were settled without being told of. It is read on demand.
	unshared map[actions.Clock]actions.Seq
	// pulled says that the committed view is no older than the entries being resolved.
	pulled bool
}

func readFamily(db *database) (family *ledger.Family, state []byte, err error) {
	err = db.row(`SELECT state FROM family`).Scan(&state)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil, ErrUnpaired
	} else if err != nil {
		return nil, nil, explain(err)
	}
	if err := json.Unmarshal(state, &family); err != nil {
		return nil, nil, damaged("its record of the paired devices cannot be read: %v", err)
	}
	return family, state, nil
}

func (tx *Tx) exchange(change func(*exchange) error) error {
	family, before, err := readFamily(tx.db)
	if err != nil {
		return err
	}
	tx.fail(change(&exchange{Tx: tx, Family: family, described: map[actions.FolderKey]*ledger.Folder{}}))
	tx.replica = family.Self
	tx.retired = family.Retired(family.Self)
	if after := tx.encode(family); !bytes.Equal(before, after) {
		tx.exec(`UPDATE family SET state = ?`, after)
	}
	return tx.err
}

func (l Ledger) update(change func(*exchange) error) error {
	before := l.store.BeforePull()
	err := l.store.Update(func(tx *Tx) error { return tx.exchange(change) })
	if l.store.BeforePull() != before {
		signal(l.store.logged)
	}
	return err
}

func (tx *Tx) encode(value any) []byte {
	raw, err := json.Marshal(value)
	tx.fail(err)
	return raw
}

func (tx *Tx) decode(raw []byte, value any) {
	if err := json.Unmarshal(raw, value); err != nil {
		tx.fail(damaged("a shared action cannot be read: %v", err))
	}
}

// query is collect within a transaction.
func query[T any](tx *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) []T {
	if tx.err != nil {
		return nil
	}
	list, err := collect(tx.db, scan, query, args...)
	tx.fail(err)
	return list
}

// Family returns what this device knows of the others.
func (l Ledger) Family() (*ledger.Family, error) {
	family, _, err := readFamily(&l.store.reader)
	return family, err
}

func newReplicaID() string { return strings.ToLower(rand.Text()[:12]) }

// Join pairs the device, under a name, with those that have the same key. It is told of some in advance.
func (l Ledger) Join(key []byte, name string, known map[string]ledger.Join) error {
	return l.store.Update(func(tx *Tx) error {
		if tx.replica != "" {
			return errors.New("this device is paired already; `rmf replica status` shows with which, and `rmf replica recover` joins them afresh")
		}
		family := ledger.Family{Key: key, Members: map[string]ledger.Member{}, Seen: ledger.Seen{}}
		for id, join := range known {
			family.Members[id] = ledger.Member{Join: join}
		}
		family.Restart(newReplicaID())
		tx.exec(pairedIndexes)
		tx.exec(`INSERT INTO family VALUES (?)`, tx.encode(family))
		return tx.exchange(func(x *exchange) error {
			x.tell(ledger.Entry{Join: &ledger.Join{Device: x.Self, Name: name}})
			return nil
		})
	})
}

// Recover makes the device a new replica, which takes over from its old self once it has heard from all others.
func (l Ledger) Recover() error {
	return l.update(func(x *exchange) error {
		x.recover()
		return nil
	})
}

// recover drops the ledger, which may hold reused epochs, and tells again of all that is still open.
// What it had settled comes up again when others send their logs.
func (x *exchange) recover() {
	old, me := x.Self, x.Me()
	x.exec(`DELETE FROM ledger`)
	x.Restart(newReplicaID())
	x.tell(ledger.Entry{Join: &me.Join})
	for _, id := range x.IDs() {
		for _, heir := range x.Members[id].Heirs {
			x.tell(ledger.Entry{Retire: &ledger.Retire{Replica: id, Heir: heir}})
		}
	}
	if !x.Retired(old) {
		x.tell(ledger.Entry{Retire: &ledger.Retire{Replica: old, Heir: x.Self}})
	}
	for _, s := range x.shared(`outcome = 'pending'`) {
		a := x.actionOf(s)
		a.Mastery = s.Mastery
		x.tell(ledger.Entry{Action: a})
	}
	x.publishActions(old)
	x.inherit()
}

// Retire takes another replica out of the family. This one takes over what it mastered.
func (l Ledger) Retire(replica string) error {
	return l.update(func(x *exchange) error {
		switch {
		case replica == x.Self:
			return errors.New("a device cannot retire itself; hand its changes over with `rmf replica sync --hand-over`, then retire it from another device")
		case x.Retired(x.Self):
			return errors.New("this device is retired itself; run `rmf replica recover` to join afresh")
		case x.Retired(replica):
			return fmt.Errorf("%s is retired already", x.Name(replica))
		}
		x.tell(ledger.Entry{Retire: &ledger.Retire{Replica: replica, Heir: x.Self}})
		x.inherit()
		return nil
	})
}

// inherit takes over the actions of the retired replicas whose heir this one is.
func (x *exchange) inherit() {
	if len(x.Awaited()) > 0 {
		return
	}
	for _, id := range x.IDs() {
		if id == x.Self || x.Heir(id) != x.Self {
			continue
		}
		for _, s := range x.shared(`outcome = 'pending' AND master = ?`, id) {
			x.handOver(s, s.LeaveTo(x.Self))
		}
	}
}

// Mastered counts, for each replica, the pending actions that it masters. It counts as Counts.Pending does.
func (l Ledger) Mastered() (map[string]int, error) {
	counts := map[string]int{}
	_, err := collect(&l.store.reader, func(rows *sql.Rows, count *int) error {
		var master string
		err := rows.Scan(&master, count)
		counts[master] = *count
		return err
	}, `SELECT coalesce(master, (SELECT replica FROM account)) AS replica, coalesce(nullif(sum(NOT implied), 0), count(*))
		FROM log INDEXED BY log_pending LEFT JOIN shared USING (seq) WHERE log.outcome = 'pending' AND settled = 0 GROUP BY replica`)
	return counts, err
}

// pruneLedger purges the entries from before a time, up to the first of an action that is still undecided. So
// an outcome never goes before its action, and a new member is never sent an action without it.
func (tx *Tx) pruneLedger(before time.Time) error {
	if tx.replica == "" {
		return nil
	}
	return tx.exchange(func(x *exchange) error {
		const purged = ` position < (SELECT coalesce(min(position), 1e18) FROM ledger
			WHERE stored >= ?1 OR action <> '' AND action IN (SELECT id FROM shared WHERE outcome = 'pending')) `
		query(tx, func(rows *sql.Rows, tip *ledger.Tip) error {
			var replica string
			err := rows.Scan(&replica, &tip.Epoch, &tip.Tag)
			if tip.Epoch > x.Purged[replica].Epoch {
				x.Purged[replica] = *tip
			}
			return err
		}, `SELECT replica, max(epoch), tag FROM ledger WHERE NOT membership AND`+purged+`GROUP BY replica`, before.Unix())
		x.exec(`DELETE FROM ledger WHERE NOT membership AND`+purged, before.Unix())
		x.exec(`UPDATE shared SET seq = 0, author = '', seen = '' WHERE seq <> 0 AND seq NOT IN (SELECT seq FROM log)`)
		x.exec(`DELETE FROM aliases WHERE stored < ? AND iif(folder, key NOT IN (SELECT key FROM folders), key NOT IN (SELECT key FROM messages))`, before.Unix())
		x.exec(`DELETE FROM former_places WHERE folder NOT IN (SELECT key FROM folders)`)
		return nil
	})
}

// sharedRow is the standing of an action that other devices know of.
type sharedRow struct {
	id  string
	seq actions.Seq
	ledger.Mastery
	outcome        actions.Outcome
	action, result []byte
}

// shared returns rows in log order.
func (tx *Tx) shared(where string, args ...any) []sharedRow {
	rows := query(tx, func(rows *sql.Rows, s *sharedRow) error {
		return rows.Scan(&s.id, (*int64)(&s.seq), &s.Master, &s.Hop, (*string)(&s.outcome), &s.action, &s.result)
	}, `SELECT id, seq, master, hop, outcome, action, result FROM shared WHERE `+where, args...)
	slices.SortStableFunc(rows, func(a, b sharedRow) int { return int(a.seq - b.seq) })
	return rows
}

func (tx *Tx) sharedByID(id string) (sharedRow, bool) {
	if rows := tx.shared(`id = ?`, id); len(rows) == 1 {
		return rows[0], true
	}
	return sharedRow{}, false
}

func (tx *Tx) actionOf(s sharedRow) *ledger.Action {
	var a ledger.Action
	tx.decode(s.action, &a)
	return &a
}

// logged returns an entry of the log, or one with Seq 0 if that has been pruned.
func (tx *Tx) logged(seq actions.Seq) (a actions.Action, item ItemID) {
	query(tx, func(rows *sql.Rows, _ *struct{}) error { return scanAction(rows, &a, &item) },
		`SELECT `+actionColumns+`, item FROM log WHERE seq = ?`, int64(seq))
	return a, item
}
