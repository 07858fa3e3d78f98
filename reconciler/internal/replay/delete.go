package replay

import (
	"context"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// delete deletes a folder only if it holds just what the plan knew of. IMAP cannot delete on condition, so the
// folder is first set aside under another name, where no mail reaches it after the last look. On any surprise it
// is left there for PutBack.
func (r *Replayer) delete(ctx context.Context, tree mirror.Tree, d *actions.Decision) (Effect, error) {
	f, path := tree.Folders[d.Step.Folder], tree.Path(d.Step.Folder)
	if f.Subscribed && r.unwanted(path) {
		if err := r.unsubscribe(ctx, path); err != nil {
			return Unknown, err
		}
	}
	if !f.Selectable {
		return r.deleteLevel(ctx, d, path, tree.Delimiter)
	}
	answer, same, err := r.inspect(ctx, d, f, upstream.Query{Mailbox: path})
	if !same {
		return Unknown, err
	}
	if int(answer.Status.Messages) != f.Known {
		return r.folderChanged(d), nil
	}
	at, err := r.setAside(ctx, tree, d)
	if at == "" {
		return Unknown, err
	}
	rows, err := listNames(ctx, r.conn)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	children := below(rows, at, tree.Delimiter)
	unchanged, err := r.holdsOnlyKnown(ctx, d, f, at)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	if !unchanged || !allKnown(tree, f.Key, children, at) {
		return r.folderChanged(d), nil
	}
	// Some servers delete subfolders along with their parent.
	if err := moveChildren(ctx, r.conn, children, at, path, tree.Delimiter); err != nil {
		return Unknown, r.judge(err, d)
	}
	return r.accept(d, r.conn.Delete(ctx, at))
}

// unwanted reports whether clients are known not to subscribe to a name.
func (r *Replayer) unwanted(path string) bool {
	shown, _ := r.Store.Lookup(path)
	names, err := r.Store.SubscribedNames()
	return err == nil && !shown.Subscribed && !slices.Contains(names, path)
}

func (r *Replayer) folderChanged(d *actions.Decision) Effect {
	r.Doubt(d.Step.Folder, mirror.Doubt{Flags: true})
	r.strike(d, strikeStale, "the folder keeps changing on the server")
	return Unknown
}

// setAside returns the path under which a folder is to be deleted, or "" if that cannot go on. It is the folder's
// own if the server refuses RENAME, and no subfolder is at stake.
func (r *Replayer) setAside(ctx context.Context, tree mirror.Tree, d *actions.Decision) (string, error) {
	f := tree.Folders[d.Step.Folder]
	name := actions.ParkedName(f.Name, f.Key)
	for tree.Holder(f.Parent, name) != 0 {
		name = actions.ParkedName(name, f.Key)
	}
	aside := rmfstore.Aside{Folder: f.Key, From: tree.Path(f.Key), To: tree.Join(f.Parent, name)}
	err := r.flush(func(tx *rmfstore.Tx) {
		r.announce(tx, append(r.parcels[f.Key], d)...)
		tx.PutAside(aside)
	})
	if err != nil {
		return "", err
	}
	err = r.conn.Rename(ctx, aside.From, aside.To)
	refusal := mirror.Refusal(err)
	switch {
	case err == nil:
		return aside.To, nil
	case refusal != nil && !refusal.Passing && len(tree.Below(f.Key)) == 1:
		return aside.From, nil
	}
	return "", r.judge(err, d)
}

// holdsOnlyKnown takes the last look at a folder, under the path that it now has.
func (r *Replayer) holdsOnlyKnown(ctx context.Context, d *actions.Decision, f rmfstore.ServerFolder, path string) (bool, error) {
	known, err := r.Store.ServerMessagesIn(d.Step.Folder, -1)
	if err != nil {
		return false, err
	}
	answers, err := r.conn.Read(ctx, []upstream.Query{{Mailbox: path, Fetches: []upstream.Fetch{{From: 1, Meta: true}}}})
	if err != nil {
		return false, err
	}
	answer := answers[0]
	if answer.Err != nil {
		return false, stale(answer.Err)
	}
	type message struct {
		uid        upstream.UID
		date, size int64
		flags      actions.Flags
	}
	renumbered := answer.Status.UIDValidity != f.UIDValidity // Courier does that on RENAME.
	count := func(counts map[message]int, m message) {
		if renumbered {
			m.uid = 0
		}
		counts[m]++
	}
	expected, seen := map[message]int{}, map[message]int{}
	for _, m := range known {
		count(expected, message{upstream.UID(m.UID), m.Date.Unix(), m.Size, m.Flags})
	}
	for _, row := range answer.Rows[0] {
		count(seen, message{row.UID, row.Date.Unix(), row.Size, actions.NewFlags(row.Flags...)})
	}
	return !answer.Stirred && int(answer.Status.Messages) == len(known) && maps.Equal(expected, seen), nil
}

func listNames(ctx context.Context, conn upstream.Conn) ([]upstream.Mailbox, error) {
	return conn.List(ctx, func(string) bool { return false })
}

// below returns the rows that lie below a path, parents first.
func below(rows []upstream.Mailbox, path, delimiter string) []upstream.Mailbox {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row upstream.Mailbox) bool {
		rest, inside := strings.CutPrefix(row.Name, path+delimiter)
		return delimiter == "" || !inside || rest == ""
	})
	slices.SortFunc(rows, func(a, b upstream.Mailbox) int { return strings.Compare(a.Name, b.Name) })
	return rows
}

// allKnown reports whether the plan knew of all the subfolders of a folder, which now has the given path.
func allKnown(tree mirror.Tree, key actions.FolderKey, children []upstream.Mailbox, path string) bool {
	known := map[string]bool{}
	for _, child := range tree.Below(key) {
		known[path+strings.TrimPrefix(tree.Path(child), tree.Path(key))] = true
	}
	return !slices.ContainsFunc(children, func(row upstream.Mailbox) bool { return !row.NoSelect && !known[row.Name] })
}

// moveChildren renames the folders below one path to below another.
func moveChildren(ctx context.Context, conn upstream.Conn, children []upstream.Mailbox, from, to, delimiter string) error {
	var moved []string
	for _, child := range children {
		if from == to || slices.ContainsFunc(moved, func(parent string) bool { return strings.HasPrefix(child.Name, parent+delimiter) }) {
			continue
		}
		err := conn.Rename(ctx, child.Name, to+strings.TrimPrefix(child.Name, from))
		if refusal := mirror.Refusal(err); refusal != nil && !refusal.Passing && child.NoSelect {
			continue // The folders below that level follow one by one.
		}
		if err != nil {
			return err
		}
		moved = append(moved, child.Name)
	}
	return nil
}

// deleteLevel deletes a level of hierarchy, which most servers have removed along with its last child.
func (r *Replayer) deleteLevel(ctx context.Context, d *actions.Decision, path, delimiter string) (Effect, error) {
	rows, err := listNames(ctx, r.conn)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	i := slices.IndexFunc(rows, func(row upstream.Mailbox) bool { return row.Name == path })
	switch {
	case i < 0:
		return r.accept(d, nil)
	case !rows[i].NoSelect:
		return Unknown, nil
	case len(below(rows, path, delimiter)) > 0:
		return r.folderChanged(d), nil
	}
	return r.send(d, nil, func() error { return r.conn.Delete(ctx, path) })
}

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
	if named(aside.From) < 0 {
		err := conn.Rename(ctx, aside.To, aside.From)
		if refusal := mirror.Refusal(err); refusal == nil || refusal.Passing {
			return err
		}
	}
	delimiter := string(rows[i].Delim)
	return moveChildren(ctx, conn, below(rows, aside.To, delimiter), aside.To, aside.From, delimiter)
}
