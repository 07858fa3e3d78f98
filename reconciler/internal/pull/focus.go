package pull

import (
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// errOutOfFocus says that a focused look cannot explain what it has seen, or may have to, without the other folders.
var errOutOfFocus = errors.New("the whole account has to be listed")

// gatherFocused opens only the folders that something points to, and takes the rest to be as last listed.
func (l *look) gatherFocused(ctx context.Context) error {
	if !l.canFocus() || !l.recall() {
		return errOutOfFocus
	}
	focus := slices.DeleteFunc(slices.Clone(l.boxes), func(b *box) bool {
		_, doubted := l.doubts[b.key]
		return !doubted && !l.Busy.Folders[b.key]
	})
	if slices.ContainsFunc(focus, func(b *box) bool { return !b.readable() || l.tree.Folders[b.key].Skipped }) {
		return errOutOfFocus
	}
	if err := l.takeStatus(ctx, focus); err != nil {
		return err
	}
	if err := l.scanAll(ctx, focus); err != nil {
		return err
	}
	if l.changing || slices.ContainsFunc(focus, func(b *box) bool { return b.scan != nil && b.scan.reordered() }) {
		return errOutOfFocus
	}
	if err := l.findMessages(ctx); err != nil {
		return err
	}
	if l.changing || l.missesAnything() {
		return errOutOfFocus
	}
	return l.checkFreshAreNew()
}

// canFocus reports whether the pending actions can have effects only in the folders that they name. An expunge may
// miss a message that is being moved, and where folders are labels, any placing shows in others too.
func (l *look) canFocus() bool {
	places := len(l.journal)+len(l.Busy.Moved)+len(l.Busy.Copied) > 0
	_, treeDoubted := l.doubts[0]
	return l.listed != nil && !treeDoubted && !l.Busy.Tree && len(l.Busy.Expunged) == 0 && (!places || !l.conn.Traits().Labels) &&
		!slices.ContainsFunc(l.absences, func(a rmfstore.Absence) bool { return !a.Concluded })
}

// recall pairs the last listing with the committed tree, and reports whether they are still alike.
func (l *look) recall() bool {
	l.listing = l.arrange(l.listed)
	l.boxOf = map[actions.FolderKey]*box{}
	l.paths = map[actions.FolderKey]string{}
	for _, key := range l.tree.Keys() {
		l.paths[key] = l.tree.Path(key)
		l.pair(key, l.byName[l.paths[key]])
	}
	return len(l.boxOf) == len(l.paths) && len(l.boxOf) == len(l.boxes)
}

// takeStatus asks for the count of unseen mail, where there is no CONDSTORE. All else comes when a box is opened.
func (l *look) takeStatus(ctx context.Context, boxes []*box) error {
	var names []string
	for _, b := range boxes {
		f := l.tree.Folders[b.key]
		b.Status = upstream.Status{UIDValidity: f.UIDValidity, UIDNext: upstream.UID(f.UIDNext), Messages: uint32(f.Known + f.Surplus), ModSeq: f.ModSeq}
		names = append(names, b.Name)
	}
	if len(boxes) == 0 || !slices.ContainsFunc(boxes, func(b *box) bool { return b.Status.ModSeq == 0 }) && l.conn.Traits().CondStore {
		return nil
	}
	rows, err := l.conn.Status(ctx, names)
	if err != nil {
		return err
	}
	for i, b := range boxes {
		if rows[i].Err != nil || rows[i].Status.UIDValidity != b.Status.UIDValidity {
			return errOutOfFocus
		}
		b.Status, b.Unseen, b.HasUnseen = rows[i].Status, rows[i].Unseen, rows[i].HasUnseen
	}
	return nil
}

// checkFreshAreNew makes sure that no unrecognised row has the date of a known message, which may have been moved
// out of a folder that this look has not opened.
func (l *look) checkFreshAreNew() error {
	taken := l.taken()
	var dates []int64
	for _, b := range l.boxes {
		for i := 0; b.scan != nil && i < len(b.scan.fresh); i++ {
			if row := &b.scan.fresh[i]; !taken[row] {
				dates = append(dates, row.Date.Unix())
			}
		}
	}
	if len(dates) == 0 {
		return nil
	}
	known, err := l.Store.ServerMessagesDated(0, dates)
	if err == nil && slices.ContainsFunc(known, func(m rmfstore.ServerMessage) bool { return l.boxOf[m.Folder].scan == nil }) {
		return errOutOfFocus
	}
	return err
}
