package replay

import (
	"context"
	"slices"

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

func putBack(ctx context.Context, conn upstream.Conn, aside rmfstore.Aside, rows []upstream.Mailbox) error {
	named := func(path string) int {
		return slices.IndexFunc(rows, func(row upstream.Mailbox) bool { return row.Name == path && !row.NoSelect })
	}
	i := named(aside.To)
	if i < 0 {
		return nil
	}
	delimiter := string(rows[i].Delim)
	if named(aside.From) < 0 {
		err := freeLevel(ctx, conn, aside, rows, delimiter)
		if err == nil {
			err = conn.Rename(ctx, aside.To, aside.From)
		}
		if refusal := mirror.Refusal(err); refusal == nil || refusal.Passing {
			return err
		}
		rows, err = listNames(ctx, conn)
		if err != nil {
			return err
		}
	}
	return moveChildren(ctx, conn, below(rows, aside.To, delimiter), aside.To, aside.From, delimiter)
}

// freeLevel frees a folder's name, which the subfolders that have returned already hold as a level of hierarchy.
func freeLevel(ctx context.Context, conn upstream.Conn, aside rmfstore.Aside, rows []upstream.Mailbox, delimiter string) error {
	isLevel := func(row upstream.Mailbox) bool { return row.Name == aside.From && row.NoSelect }
	if children := below(rows, aside.From, delimiter); len(children) > 0 {
		err := moveChildren(ctx, conn, children, aside.From, aside.To, delimiter)
		if err != nil {
			return err
		}
		rows, err = listNames(ctx, conn)
		if err != nil {
			return err
		}
	}
	if slices.ContainsFunc(rows, isLevel) && len(below(rows, aside.From, delimiter)) == 0 {
		return conn.Delete(ctx, aside.From)
	}
	return nil
}
