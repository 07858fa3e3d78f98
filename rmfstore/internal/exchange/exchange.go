// Package exchange is one device's side of an exchange with others. It tells of the log's actions in terms that any
// device can resolve, takes theirs into the log, and keeps track of which device masters each.
//
// It keeps the tables ledger, shared and aliases. store.go has all that it needs of the store.
package exchange

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/stored"
)

// Tx is a transaction of the store that has the family at hand.
type Tx struct {
	*ledger.Family
	db      Database
	mailbox Mailbox
	log     Log

	described map[actions.FolderKey]*ledger.Folder
	// arrived holds the bodies that came with a packet, by the ID of their message.
	arrived map[string]Body
	alike   lookalikeCache
	// unshared holds, by time, our own entries that were settled without being told of. It is read on demand.
	unshared map[actions.Clock]actions.Seq
	// pulled says that the committed view is no older than the entries being resolved.
	pulled bool
}

// New begins an exchange. The caller saves what that makes of the family.
func New(family *ledger.Family, store Store) *Tx {
	return &Tx{Family: family, db: store, mailbox: store, log: store, described: map[actions.FolderKey]*ledger.Folder{}}
}

func newReplicaID() string { return strings.ToLower(rand.Text()[:12]) }

// NewFamily returns the family of a device that is being paired, and is told of some others in advance.
func NewFamily(key []byte, known map[string]ledger.Join) *ledger.Family {
	family := &ledger.Family{Key: key, Members: map[string]ledger.Member{}, Seen: ledger.Seen{}}
	for id, join := range known {
		family.Members[id] = ledger.Member{Join: join}
	}
	family.Restart(newReplicaID())
	return family
}

// Introduce begins a new device's log, with its name.
func (x *Tx) Introduce(name string) {
	x.tell(ledger.Entry{Join: &ledger.Join{Device: x.Self, Name: name}})
}

// Recover drops the ledger, which may hold reused epochs, and tells again of all that is still open.
// What it had settled comes up again when others send their logs.
func (x *Tx) Recover() {
	old := x.Self
	me := x.Me()
	x.db.Exec(`DELETE FROM ledger`)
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

// Retire takes another replica out of the family, and inherits from it.
func (x *Tx) Retire(replica string) error {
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
}

// inherit takes over the actions of the retired replicas whose heir this one is.
func (x *Tx) inherit() {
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

// Prune purges the entries from before a time, up to the first of an action that is still undecided. So
// an outcome never goes before its action, and a new member is never sent an action without it.
func (x *Tx) Prune(before time.Time) {
	const purged = ` position < (SELECT coalesce(min(position), 1e18) FROM ledger
		WHERE stored >= ?1 OR action <> '' AND action IN (SELECT id FROM shared WHERE outcome = 'pending')) `
	query(x, func(rows *sql.Rows, tip *ledger.Tip) error {
		var replica string
		err := rows.Scan(&replica, &tip.Epoch, &tip.Tag)
		if tip.Epoch > x.Purged[replica].Epoch {
			x.Purged[replica] = *tip
		}
		return err
	}, `SELECT replica, max(epoch), tag FROM ledger WHERE NOT membership AND`+purged+`GROUP BY replica`, before.Unix())
	x.db.Exec(`DELETE FROM ledger WHERE NOT membership AND`+purged, before.Unix())
	x.db.Exec(`UPDATE shared SET seq = 0, author = '', seen = '' WHERE seq <> 0 AND seq NOT IN (SELECT seq FROM log)`)
	x.db.Exec(`DELETE FROM aliases WHERE stored < ? AND iif(folder, key NOT IN (SELECT key FROM folders), key NOT IN (SELECT key FROM messages))`, before.Unix())
	x.db.Exec(`DELETE FROM former_places WHERE folder NOT IN (SELECT key FROM folders)`)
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
func (x *Tx) shared(where string, args ...any) []sharedRow {
	rows := query(x, func(rows *sql.Rows, s *sharedRow) error {
		return rows.Scan(&s.id, (*int64)(&s.seq), &s.Master, &s.Hop, (*string)(&s.outcome), &s.action, &s.result)
	}, `SELECT id, seq, master, hop, outcome, action, result FROM shared WHERE `+where, args...)
	slices.SortStableFunc(rows, func(a, b sharedRow) int { return int(a.seq - b.seq) })
	return rows
}

func (x *Tx) sharedByID(id string) (sharedRow, bool) {
	if rows := x.shared(`id = ?`, id); len(rows) == 1 {
		return rows[0], true
	}
	return sharedRow{}, false
}

func (x *Tx) actionOf(s sharedRow) *ledger.Action {
	var a ledger.Action
	x.db.Decode(s.action, &a)
	return &a
}

// logged returns an entry of the log, or one with Seq 0 if that has been pruned.
func (x *Tx) logged(seq actions.Seq) (a actions.Action, item ItemID) {
	x.db.Query(func(rows *sql.Rows) error { return stored.ScanAction(rows, &a, &item) },
		`SELECT `+stored.ActionColumns+`, item FROM log WHERE seq = ?`, int64(seq))
	return a, item
}
