// Package outcome commits decisions: it settles their entries of the log, and opens review items.
package outcome

import (
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// Tally counts the settled actions of a person.
type Tally struct{ Done, Adjusted, Dropped int }

// manyAlike is how many conflicts of one kind read better as one item.
const manyAlike = 4

// ending is what becomes of some entries.
type ending struct {
	outcome actions.Outcome
	item    rmfstore.ItemID
}

// Commit settles decisions that have no step, in one transaction.
func Commit(m *mirror.Mirror, decisions []*actions.Decision, tally *Tally) error {
	tree := m.Tree()
	err := m.Commit(func(tx *rmfstore.Tx) {
		settle(tx, decisions, openItems(tx, decisions, tree))
		for _, d := range decisions {
			if d.Join != nil {
				tx.Join(*d.Join)
			}
			for _, a := range d.Then {
				tx.Imply(a)
			}
		}
	})
	if err != nil {
		return err
	}
	for _, d := range decisions {
		if len(d.Seqs) > 0 && !d.Intent.Implied {
			tally.count(d.Outcome)
		}
	}
	return nil
}

// openItems returns the review item of each decision that a listed conflict started from.
func openItems(tx *rmfstore.Tx, decisions []*actions.Decision, tree mirror.Tree) map[*actions.Decision]rmfstore.ItemID {
	alike := map[string]int{}
	for _, d := range decisions {
		if d.Listed() && d.Because == nil {
			alike[group(d, describe(d, tree))]++
		}
	}
	items := map[*actions.Decision]rmfstore.ItemID{}
	for _, d := range decisions {
		root := d.Root()
		if !d.Listed() || len(d.Seqs) == 0 || items[root] != 0 {
			continue
		}
		item := describe(root, tree)
		key := group(root, item)
		if alike[key] < manyAlike && item.Cause != actions.FolderGone && item.Cause != actions.Refused {
			key = ""
		}
		items[root] = tx.OpenItem(item, key)
	}
	return items
}

func settle(tx *rmfstore.Tx, decisions []*actions.Decision, items map[*actions.Decision]rmfstore.ItemID) {
	var endings []ending
	seqs := map[ending][]actions.Seq{}
	for _, d := range decisions {
		e := ending{outcome: d.Outcome}
		if d.Listed() {
			e.item = items[d.Root()]
		}
		if len(d.Causes) > 0 {
			tx.Note(d.Seqs, d.Conflict)
		}
		changedFlags := d.Intent.Kind == actions.ChangeFlags && d.Outcome != actions.Dropped && d.Join == nil
		if changedFlags && (d.Local != "" || d.Intent.Remove != "") {
			tx.KeepLocal(d.Intent.Message, d.Local, d.Intent.Remove)
		}
		if _, known := seqs[e]; !known {
			endings = append(endings, e)
		}
		seqs[e] = append(seqs[e], d.Seqs...)
	}
	for _, e := range endings {
		tx.Settle(seqs[e], e.outcome, e.item)
	}
}

func (t *Tally) count(outcome actions.Outcome) {
	switch outcome {
	case actions.Adjusted:
		t.Adjusted++
	case actions.Dropped:
		t.Dropped++
	default:
		t.Done++
	}
}

// describe returns the review item for the decision that a conflict started from.
func describe(root *actions.Decision, tree mirror.Tree) rmfstore.Item {
	item := rmfstore.Item{Outcome: root.Outcome, Kind: root.Intent.Kind, Reason: root.Reason}
	if !root.Listed() { // It is quiet itself, but what it took along is not.
		item.Outcome = actions.Dropped
	}
	if i := slices.IndexFunc(root.Causes, func(c actions.Cause) bool { return c != actions.KeptLocal && c != actions.KeptBoth }); i >= 0 {
		item.Cause = root.Causes[i]
	}
	switch theirs := root.Theirs; {
	case item.Cause == actions.Refused:
		item.Detail = root.Intent.Progress.Refusal
	case theirs.Name != "":
		item.Detail = tree.Join(theirs.Folder, theirs.Name)
	case theirs.Folder != 0:
		item.Detail = tree.Path(theirs.Folder)
	default:
		item.Detail = string(theirs.Flags)
	}
	return item
}

// group returns the key that the conflicts of one item share. A folder's conflict stands alone.
func group(root *actions.Decision, item rmfstore.Item) string {
	switch {
	case root.Intent.Message == 0:
		return ""
	case item.Cause == actions.FolderGone:
		return fmt.Sprintln(item.Outcome, item.Cause, root.Intent.Folder)
	case item.Cause == actions.Refused:
		return fmt.Sprintln(item.Outcome, item.Kind, item.Cause, root.Intent.Folder, item.Detail)
	}
	return fmt.Sprintln(item.Outcome, item.Kind, root.Causes, item.Detail)
}
