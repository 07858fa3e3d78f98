package rmfstore

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"errors"
	"time"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/exchange"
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

func (tx *Tx) exchange(change func(*exchange.Tx) error) error {
	family, before, err := readFamily(tx.db)
	if err != nil {
		return err
	}
	store := exchangeStore{tx}
	tx.fail(change(exchange.New(family, store)))
	tx.replica = family.Self
	tx.retired = family.Retired(family.Self)
	after := store.Encode(family)
	if !bytes.Equal(before, after) {
		tx.exec(`UPDATE family SET state = ?`, after)
	}
	return tx.err
}

func (l Ledger) update(change func(*exchange.Tx) error) error {
	before := l.store.BeforePull()
	err := l.store.Update(func(tx *Tx) error { return tx.exchange(change) })
	if l.store.BeforePull() != before {
		signal(l.store.logged)
	}
	return err
}

// Family returns what this device knows of the others.
func (l Ledger) Family() (*ledger.Family, error) {
	family, _, err := readFamily(&l.store.reader)
	return family, err
}

// Join pairs the device, under a name, with those that have the same key. It is told of some in advance.
func (l Ledger) Join(key []byte, name string, known map[string]ledger.Join) error {
	return l.store.Update(func(tx *Tx) error {
		if tx.replica != "" {
			return errors.New("this device is paired already; `rmf replica status` shows with which, and `rmf replica recover` joins them afresh")
		}
		tx.exec(pairedIndexes)
		tx.exec(`INSERT INTO family VALUES (?)`, exchangeStore{tx}.Encode(exchange.NewFamily(key, known)))
		return tx.exchange(func(x *exchange.Tx) error {
			x.Introduce(name)
			return nil
		})
	})
}

// Recover makes the device a new replica, which takes over from its old self once it has heard from all others.
func (l Ledger) Recover() error {
	return l.update(func(x *exchange.Tx) error {
		x.Recover()
		return nil
	})
}

// Retire takes another replica out of the family. This one takes over what it mastered.
func (l Ledger) Retire(replica string) error {
	return l.update(func(x *exchange.Tx) error { return x.Retire(replica) })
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

func (tx *Tx) pruneLedger(before time.Time) error {
	if tx.replica == "" {
		return nil
	}
	return tx.exchange(func(x *exchange.Tx) error {
		x.Prune(before)
		return nil
	})
}

// Mark is a point in the series of imports from other devices.
type Mark int64

// BeforePull returns the mark to give to AfterPull.
func (s *Store) BeforePull() Mark { return s.current.Load().imports }

// Unidentified returns the messages whose headers AfterPull needs, since shared actions may mean them.
func (s *Store) Unidentified() ([]actions.MessageKey, error) {
	if s.current.Load().replica == "" {
		return nil, nil
	}
	return collect(&s.reader, scanOne[actions.MessageKey], `SELECT DISTINCT m.key FROM log INDEXED BY log_pending CROSS JOIN messages AS m
		ON m.digest IS NULL AND m.date = log.date AND +m.server_folder <> 0 WHERE outcome = 'pending' AND message <> 0
		AND (NOT`+masteredHere+`OR kind = 'append' AND EXISTS (SELECT 1 FROM shared WHERE shared.seq = log.seq))`)
}

// AfterPull says that the committed view is no older than the mark, but for the folders that could not be read.
// Imported actions can then be tied to their messages for good, and be planned; and those that another device
// has carried out need no longer be held in view. With one device it does nothing.
func (s *Store) AfterPull(mark Mark, unread map[actions.FolderKey]bool) error {
	if s.current.Load().replica == "" {
		return nil
	}
	return s.Ledger().update(func(x *exchange.Tx) error {
		x.AfterPull(exchange.Mark(mark), unread)
		return nil
	})
}
