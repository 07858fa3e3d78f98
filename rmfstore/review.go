package rmfstore

import (
	"database/sql"
	"errors"
	"time"

	"rmf/actions"
)

// ItemID numbers a review item within its store. IDs are never reused.
type ItemID int64

// Item is one entry for review: a conflict or refusal, with every action that it adjusted or dropped.
type Item struct {
	ID      ItemID
	Outcome actions.Outcome
	// Kind is the kind of the action that met the conflict. Its dependants may be of any kind.
	Kind  actions.Kind
	Cause actions.Cause
	// Reason is empty if the planner did not open the item.
	Reason actions.Reason
	// Detail holds the server's words for a refusal, or else the path or flags that the other side chose.
	Detail string
	Opened time.Time
	Closed time.Time // zero while open
}

func (s *Store) items(where string, args ...any) ([]Item, error) {
	scan := func(rows *sql.Rows, item *Item) error {
		var opened, closed int64
		err := rows.Scan(&item.ID, &item.Outcome, &item.Kind, &item.Cause, &item.Reason, &item.Detail, &opened, &closed)
		item.Opened = time.Unix(opened, 0)
		if closed != 0 {
			item.Closed = time.Unix(closed, 0)
		}
		return err
	}
	return collect(&s.reader, scan, `SELECT id, outcome, kind, cause, reason, detail, opened, closed FROM review WHERE `+where, args...)
}

// Items returns the open review items, oldest first.
func (s *Store) Items() ([]Item, error) { return s.items(`closed = 0 ORDER BY id`) }

// Item returns one review item, open or closed, with its actions.
func (s *Store) Item(id ItemID) (Item, []Record, error) {
	items, err := s.items(`id = ?`, id)
	if err != nil {
		return Item{}, nil, err
	} else if len(items) == 0 {
		return Item{}, nil, ErrNoItem
	}
	records, err := s.records(`item <> 0 AND item = ?`, id)
	return items[0], records, err
}

// Dismiss closes an open review item. Unless 0, entries is Case.Entries as the person saw it.
func (s *Store) Dismiss(id ItemID, entries int) error {
	return s.Update(func(tx *Tx) error { return tx.closeItem(id, entries) })
}

// entriesOfItem counts the entries of the log that a row of review lists.
const entriesOfItem = `(SELECT count(*) FROM log WHERE item <> 0 AND item = review.id)`

func (tx *Tx) closeItem(id ItemID, entries int) error {
	var notice actions.MessageKey
	var count int
	err := tx.db.row(`UPDATE review SET closed = ? WHERE id = ? AND closed = 0 RETURNING notice, `+entriesOfItem, tx.now.Unix(), id).Scan(&notice, &count)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return ErrNoItem
	case err == nil && entries != 0 && entries != count:
		return ErrItemGrown
	}
	tx.removeNotice(notice)
	return err
}

// OpenItem adds a review item. If group is not empty and an open item has the same, that one is returned.
func (tx *Tx) OpenItem(item Item, group string) ItemID {
	var id ItemID
	tx.treeStale = true // That wakes whoever watches ReviewFolder.
	if tx.err == nil && group != "" {
		tx.err = tx.db.row(`SELECT coalesce(max(id), 0) FROM review WHERE closed = 0 AND grouping = ?`, group).Scan(&id)
	}
	if tx.err == nil && id == 0 {
		tx.err = tx.db.row(`INSERT INTO review (outcome, kind, cause, reason, detail, grouping, opened) VALUES (?, ?, ?, ?, ?, ?, ?) RETURNING id`,
			item.Outcome, item.Kind, item.Cause, item.Reason, item.Detail, group, tx.now.Unix()).Scan(&id)
	}
	return id
}
