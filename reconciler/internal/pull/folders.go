package pull

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// sampleSize is how many messages from each end of a mailbox are compared to recognise it.
const sampleSize = 16

// recognise decides which known folder each box is. A wrong guess loses nothing: messages are recognised
// one by one afterwards, wherever they are, and a folder that has gained any is not deleted.
func (a *attempt) recognise(ctx context.Context) error {
	a.paths, a.sharers = a.expectedPaths(), map[uint32][]rmfstore.ServerFolder{}
	for _, key := range a.tree.Keys() {
		f := a.tree.Folders[key]
		a.sharers[f.UIDValidity] = append(a.sharers[f.UIDValidity], f)
	}
	a.pair(rmfstore.Inbox, a.byName["INBOX"])
	for _, key := range a.lost() {
		f, b := a.tree.Folders[key], a.byName[a.paths[key]]
		if b != nil && f.Selectable && !b.NoSelect && (!b.readable() || f.UIDValidity == 0 || f.UIDValidity == b.Status.UIDValidity) {
			a.pair(key, b)
		}
	}
	if err := a.recogniseByContent(ctx); err != nil {
		return err
	}
	a.recogniseByPlace()
	return nil
}

func (a *attempt) pair(key actions.FolderKey, b *box) {
	if b != nil && b.key == 0 && a.boxOf[key] == nil {
		b.key, a.boxOf[key] = key, b
	}
}

// lost returns the known folders that have no box yet.
func (a *attempt) lost() []actions.FolderKey {
	return slices.DeleteFunc(a.tree.Keys(), func(key actions.FolderKey) bool { return a.boxOf[key] != nil })
}

// expectedPaths returns where each folder should be, allowing for a rename of ours whose reply was lost.
func (a *attempt) expectedPaths() map[actions.FolderKey]string {
	paths := map[actions.FolderKey]string{}
	for _, key := range a.tree.Keys() {
		paths[key] = a.tree.Path(key)
	}
	for _, key := range a.tree.Keys() {
		f, from := a.tree.Folders[key], paths[key]
		old, renamed := a.byName[from], a.byName[f.RenamingTo]
		if renamed == nil || old != nil && (old.Status.UIDValidity == f.UIDValidity || renamed.Status.UIDValidity != f.UIDValidity) {
			continue
		}
		if old == nil && f.UIDValidity != renamed.Status.UIDValidity && f.UIDValidity != 0 && len(a.sharing[f.UIDValidity]) > 0 {
			continue // Someone else has renamed it, and taken the name.
		}
		for _, below := range a.tree.Below(key) {
			paths[below] = f.RenamingTo + strings.TrimPrefix(paths[below], from)
		}
	}
	return paths
}

// likeness is the evidence that a box is a known folder.
type likeness struct {
	key actions.FolderKey
	box *box
	// Of the sampled messages, shared are in the folder, and fixed are there under the same UID too.
	sampled, shared, fixed int
	// clash says that a UID names different messages in the two.
	clash bool
}

func (a *attempt) recogniseByContent(ctx context.Context) error {
	lost := slices.DeleteFunc(a.lost(), func(key actions.FolderKey) bool { return a.tree.Folders[key].UIDValidity == 0 })
	strange := slices.DeleteFunc(slices.Clone(a.boxes), func(b *box) bool { return b.key != 0 || !b.readable() })
	if len(lost) == 0 || len(strange) == 0 {
		return nil
	}
	evidence, err := a.compare(ctx, lost, strange)
	if err != nil {
		return err
	}
	slices.SortStableFunc(evidence, func(x, y likeness) int { return cmp.Or(y.fixed-x.fixed, y.shared-x.shared) })
	for _, e := range evidence {
		f, status := a.tree.Folders[e.key], e.box.Status
		unique := len(a.sharers[f.UIDValidity]) == 1 && len(a.sharing[f.UIDValidity]) == 1
		if f.UIDValidity == status.UIDValidity && !e.clash && !rewound(f, status) && (unique || e.fixed > 0) {
			a.pair(e.key, e.box)
		}
	}
	for _, e := range evidence {
		if e.shared > 0 && e.box.Name == a.paths[e.key] {
			a.pair(e.key, e.box)
		}
	}
	// Some servers renumber a folder when it is renamed. That looks the same as mail being rescued into a new
	// folder, so a pending deletion does not follow it.
	for _, e := range evidence {
		if 2*e.shared > max(e.sampled, min(a.tree.Folders[e.key].Known, 2*sampleSize)) && !a.busy.Deleted[e.key] {
			a.pair(e.key, e.box)
		}
	}
	return nil
}

func rewound(f rmfstore.ServerFolder, status upstream.Status) bool {
	return status.UIDNext != 0 && status.UIDNext < upstream.UID(f.UIDNext)
}

// compare weighs a sample of each box against each folder.
func (a *attempt) compare(ctx context.Context, keys []actions.FolderKey, boxes []*box) ([]likeness, error) {
	queries := make([]upstream.Query, len(boxes))
	for i, b := range boxes {
		sample := upstream.Fetch{Meta: true, Header: mirror.Digest}
		for seq, count := uint32(1), b.Status.Messages; seq <= count; seq++ {
			if sample.Seqs = append(sample.Seqs, seq); seq == sampleSize && count > 2*sampleSize {
				seq = count - sampleSize
			}
		}
		queries[i] = upstream.Query{Mailbox: b.Name, Fetches: []upstream.Fetch{sample}}
	}
	answers, err := a.conn.Read(ctx, queries)
	if err != nil {
		return nil, err
	}
	var evidence []likeness
	for _, key := range keys {
		known, err := a.Store.ServerMessagesIn(key, -1)
		if err != nil {
			return nil, err
		}
		byUID, byStamp := map[upstream.UID]int{}, map[stamp][]int{}
		for i, m := range known {
			byUID[upstream.UID(m.UID)], byStamp[stampOf(m)] = i, append(byStamp[stampOf(m)], i)
		}
		for i, b := range boxes {
			if answers[i].Err != nil || answers[i].Status.UIDValidity != b.Status.UIDValidity {
				a.stirred = true
				continue
			}
			e := likeness{key: key, box: b, sampled: len(answers[i].Rows[0])}
			for _, row := range answers[i].Rows[0] {
				alike := func(j int) bool { return mirror.Alike(known[j], row) }
				if j, ok := byUID[row.UID]; ok && alike(j) {
					e.fixed++
				} else if ok {
					e.clash = true
				}
				if slices.ContainsFunc(byStamp[stampOfRow(row)], alike) {
					e.shared++
				}
			}
			evidence = append(evidence, e)
		}
	}
	return evidence, nil
}

// recogniseByPlace pairs what content cannot tell: parents by their children, and then the rest by name.
func (a *attempt) recogniseByPlace() {
	for _, b := range slices.Backward(a.boxes) {
		key := a.tree.Folders[b.key].Parent
		if b.key == 0 || b.parent == nil || key == 0 || a.byName[a.paths[key]] != nil || a.busy.Created[key] ||
			a.tree.Folders[b.key].Name != b.leaf || a.tree.Folders[b.key].RenamingTo == b.Name {
			continue
		}
		if f := a.tree.Folders[key]; f.Selectable != b.parent.NoSelect && f.UIDValidity == b.parent.Status.UIDValidity {
			a.pair(key, b.parent)
		}
	}
	for key, f := range a.tree.Folders {
		if b := a.byName[f.RenamingTo]; !f.Exists && b != nil && !b.NoSelect { // We created it, and lost the reply.
			a.pair(key, b)
		}
	}
	lost := a.lost()
	for _, b := range a.boxes {
		for i := 0; i < len(lost) && b.key == 0; i++ {
			if a.liesAt(lost[i], b) {
				a.pair(lost[i], b)
			}
		}
		// A folder that was created here too is the same folder.
		if shown, ok := a.Store.Lookup(b.Name); ok && b.key == 0 && !a.tree.Folders[shown.Key].Exists && a.liesAt(shown.Key, b) {
			a.pair(shown.Key, b)
		}
	}
	for _, key := range a.lost() {
		a.pair(key, a.byName[a.paths[key]])
	}
}

// liesAt reports whether a folder has the parent and name of a box.
func (a *attempt) liesAt(key actions.FolderKey, b *box) bool {
	f := a.tree.Folders[key]
	if b.parent == nil {
		return f.Name == b.leaf && f.Parent == 0
	}
	return f.Name == b.leaf && f.Parent != 0 && f.Parent == b.parent.key
}
