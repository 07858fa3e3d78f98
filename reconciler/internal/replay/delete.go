package replay

import (
	"cmp"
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
	f := tree.Folders[d.Step.Folder]
	path := tree.Path(d.Step.Folder)
	if f.Subscribed && r.unwanted(path) {
		if err := r.unsubscribe(ctx, path); err != nil {
			return Unknown, err
		}
	}
	if !f.Selectable {
		return r.deleteLevel(ctx, tree, d)
	}
	known, err := r.Store.ServerMessagesIn(f.Key, -1)
	if err != nil {
		return Unknown, err
	}
	answer, same, err := r.inspect(ctx, d, f, everything(f, path))
	if !same {
		return Unknown, err
	}
	if f.Surplus > 0 && int(answer.Status.Messages) == len(known)+f.Surplus && !isMiscounted(answer) {
		return Unknown, r.judge(cmp.Or[error](answer.FetchErr, errUndescribed), d)
	}
	if !holdsOnly(answer, f, known) {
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
	if !allKnown(tree, f.Key, children, at) {
		return r.folderChanged(d), nil
	}
	// Some servers delete subfolders along with their parent.
	if err := moveChildren(ctx, r.conn, children, at, path, tree.Delimiter); err != nil {
		return Unknown, r.judge(err, d)
	}
	answers, err := r.conn.Read(ctx, []upstream.Query{everything(f, at)})
	if err != nil {
		return Unknown, err
	}
	if answers[0].Err != nil {
		return Unknown, r.judge(stale(answers[0].Err), d)
	}
	if !holdsOnly(answers[0], f, known) {
		return r.folderChanged(d), nil
	}
	return r.deleteAt(ctx, tree, d, at)
}

// deleteAt sends DELETE, and looks whether the folder has gone. A pull would take one that stays under the name
// by which it was set aside for somebody's new folder.
func (r *Replayer) deleteAt(ctx context.Context, tree mirror.Tree, d *actions.Decision, path string) (Effect, error) {
	f := tree.Folders[d.Step.Folder]
	if err := r.conn.Delete(ctx, path); err != nil {
		return Unknown, r.judge(err, d)
	}
	rows, err := listNames(ctx, r.conn)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	if left := find(rows, path); left != nil && (!left.NoSelect || !f.Selectable) {
		r.strike(d, strikeStale, "the server accepted the change, but did not make it")
		return Unknown, nil
	}
	effect, err := r.accept(d, nil)
	// Cyrus has no mere levels, so it makes a new folder to hold the subfolders. Deleting that too would never end.
	if parent := find(rows, tree.Path(f.Key)); err == nil && parent != nil && !parent.NoSelect && len(tree.Below(f.Key)) > 1 {
		return Unknown, r.Settle(d)
	}
	return effect, err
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
// own if the server refuses RENAME, and no subfolder is at stake. An empty level is not worth that risk.
func (r *Replayer) setAside(ctx context.Context, tree mirror.Tree, d *actions.Decision) (string, error) {
	f := tree.Folders[d.Step.Folder]
	name := actions.ParkedName(f.Name, f.Key)
	for tree.Holder(f.Parent, name) != 0 || tree.Holder(f.Parent, actions.ParkedName(name, f.Key)) != 0 { // See spareOf.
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
	switch {
	case err == nil:
		return aside.To, nil
	case refusedForGood(err) && f.Selectable && len(tree.Below(f.Key)) == 1:
		return aside.From, nil
	}
	return "", r.judge(err, d)
}

// everything asks for all messages of a folder, which now has the given path.
func everything(f rmfstore.ServerFolder, path string) upstream.Query {
	query := upstream.Query{Mailbox: path, Fetches: []upstream.Fetch{{From: 1, Meta: true}}}
	if f.Surplus > 0 {
		query.Searches = []upstream.Search{{}}
	}
	return query
}

var errUndescribed = &upstream.Refusal{Text: "the folder holds a message that the server does not describe, so it is kept"}

// isMiscounted reports whether a search, too, finds only the messages that have rows, whatever the count says.
func isMiscounted(answer upstream.Answer) bool {
	hasUID := func(row upstream.Message, uid upstream.UID) bool { return row.UID == uid }
	return answer.FetchErr == nil && len(answer.Found) > 0 && slices.EqualFunc(answer.Rows[0], answer.Found[0], hasUID)
}

// holdsOnly reports whether a folder has just the known messages, with their flags.
func holdsOnly(answer upstream.Answer, f rmfstore.ServerFolder, known []rmfstore.ServerMessage) bool {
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
	surplus := int(answer.Status.Messages) - len(known)
	countAgrees := surplus == 0 || surplus == f.Surplus && isMiscounted(answer)
	return !answer.Changed && countAgrees && maps.Equal(expected, seen)
}

func listNames(ctx context.Context, conn upstream.Conn) ([]upstream.Mailbox, error) {
	return conn.List(ctx, func(string) bool { return false })
}

// find returns the row of a path, or nil.
func find(rows []upstream.Mailbox, path string) *upstream.Mailbox {
	if i := slices.IndexFunc(rows, func(row upstream.Mailbox) bool { return row.Name == path }); i >= 0 {
		return &rows[i]
	}
	return nil
}

func isEmptyLevel(rows []upstream.Mailbox, path string) bool {
	row := find(rows, path)
	return row != nil && row.NoSelect && len(below(rows, path, string(row.Delim))) == 0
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
		if refusedForGood(err) && child.NoSelect {
			continue // The folders below that level follow one by one.
		}
		if err != nil {
			return err
		}
		moved = append(moved, child.Name)
	}
	return nil
}

// deleteLevel deletes a level of hierarchy, which most servers have removed along with its last child. Someone may be
// making a folder of it, so it is set aside like one.
func (r *Replayer) deleteLevel(ctx context.Context, tree mirror.Tree, d *actions.Decision) (Effect, error) {
	rows, err := listNames(ctx, r.conn)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	switch level := find(rows, tree.Path(d.Step.Folder)); {
	case level == nil:
		return r.accept(d, nil)
	case !level.NoSelect:
		return Unknown, nil
	case !isEmptyLevel(rows, level.Name):
		return r.folderChanged(d), nil
	}
	at, err := r.setAside(ctx, tree, d)
	if at == "" {
		return Unknown, err
	}
	rows, err = listNames(ctx, r.conn)
	if err != nil {
		return Unknown, r.judge(err, d)
	}
	if !isEmptyLevel(rows, at) {
		return r.folderChanged(d), nil
	}
	return r.deleteAt(ctx, tree, d, at)
}
