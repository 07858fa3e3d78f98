package replay

import (
	"context"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// PutBack gives the folders that were set aside, and not deleted, their names back. It comes before each pull.
// If the name has been taken meanwhile, the folder keeps the other one, and only its subfolders return.
func PutBack(ctx context.Context, m *mirror.Mirror, conn upstream.Conn) error {
	asides, err := m.Store.Asides()
	if err != nil || len(asides) == 0 {
		return err
	}
	rows, err := listNames(ctx, conn)
	if err != nil {
		return err
	}
	for _, aside := range asides {
		err := putBack(ctx, conn, aside, rows)
		refusal := mirror.Refusal(err)
		if err != nil && (refusal == nil || refusal.RetryAfter > 0) {
			return err
		}
		if refusal != nil && refusal.Passing {
			continue
		}
		if err := m.Commit(func(tx *rmfstore.Tx) { tx.PutAside(rmfstore.Aside{Folder: aside.Folder}) }); err != nil {
			return err
		}
	}
	return nil
}

// putBack returns one folder. An empty level is deleted instead, which is safe under a name that only rmf uses.
func putBack(ctx context.Context, conn upstream.Conn, aside rmfstore.Aside, rows []upstream.Mailbox) (err error) {
	if spare := spareOf(aside); find(rows, spare.To) != nil { // freeLevel was cut short.
		if err := putBack(ctx, conn, spare, rows); err != nil && !refusedForGood(err) {
			return err
		}
		rows, err = listAgain(ctx, conn)
		if err != nil {
			return err
		}
	}
	waiting := find(rows, aside.To)
	if waiting == nil {
		return nil
	}
	delimiter := string(waiting.Delim)
	if isEmptyLevel(rows, aside.To) {
		if err := conn.Delete(ctx, aside.To); !refusedForGood(err) {
			return err
		}
	}
	if holder := find(rows, aside.From); holder == nil || holder.NoSelect {
		err := freeLevel(ctx, conn, aside, rows, delimiter)
		if err == nil {
			err = conn.Rename(ctx, aside.To, aside.From)
		}
		if !refusedForGood(err) {
			return err
		}
		rows, err = listAgain(ctx, conn)
		if err != nil {
			return err
		}
	}
	return moveChildren(ctx, conn, below(rows, aside.To, delimiter), aside.To, aside.From, delimiter)
}

// spareOf returns where the level waits that has taken the name of a folder which is set aside. The folder's journal
// entry stands for both.
func spareOf(aside rmfstore.Aside) rmfstore.Aside {
	aside.To = actions.ParkedName(aside.To, aside.Folder)
	return aside
}

// freeLevel frees a folder's name, which the subfolders that have returned already hold as a level of hierarchy.
// Someone may be making a folder of that level, so it too is set aside before it is deleted.
func freeLevel(ctx context.Context, conn upstream.Conn, aside rmfstore.Aside, rows []upstream.Mailbox, delimiter string) error {
	if children := below(rows, aside.From, delimiter); len(children) > 0 {
		err := moveChildren(ctx, conn, children, aside.From, aside.To, delimiter)
		if err != nil {
			return err
		}
		rows, err = listAgain(ctx, conn)
		if err != nil {
			return err
		}
	}
	if !isEmptyLevel(rows, aside.From) {
		return nil
	}
	spare := spareOf(aside)
	if err := conn.Rename(ctx, spare.From, spare.To); err != nil {
		return err
	}
	rows, err := listAgain(ctx, conn)
	if err != nil {
		return err
	}
	return putBack(ctx, conn, spare, rows)
}

// listAgain takes any refusal for a passing one, so that the journal entry stays.
func listAgain(ctx context.Context, conn upstream.Conn) ([]upstream.Mailbox, error) {
	rows, err := listNames(ctx, conn)
	if refusedForGood(err) {
		return nil, &upstream.Refusal{Passing: true, Text: err.Error()}
	}
	return rows, err
}
