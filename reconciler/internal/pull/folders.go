package pull

import (
	"context"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// findFolders lists the server's folders, and decides which known one each is, from strong evidence to weak.
func (l *look) findFolders(ctx context.Context) error {
	listed, err := l.list(ctx)
	if err != nil {
		return err
	}
	l.recogniseSurely(listed)
	var missed []string
	for _, key := range l.tree.Keys() {
		if b := l.boxOf[key]; l.tree.Folders[key].Selectable && (b == nil || b.NoSelect) {
			missed = append(missed, l.tree.Path(key))
		}
	}
	for _, f := range l.tree.Folders { // Our CREATE or RENAME may have given out a name.
		if f.RenamingTo != "" {
			missed = append(missed, f.RenamingTo)
		}
	}
	slices.Sort(missed)
	missed = slices.Compact(missed)
	unlisted, err := l.open(ctx, missed, l.rows())
	if err != nil {
		return err
	}
	for _, row := range unlisted {
		l.unlisted = append(l.unlisted, row.Name)
	}
	if len(unlisted) > 0 {
		l.recogniseSurely(l.arrange(append(l.rows(), unlisted...)))
	}
	if err := l.recogniseByContent(ctx); err != nil {
		return err
	}
	l.recogniseByPlace()
	return nil
}

// recogniseSurely starts on a listing, with what needs no look at any message.
func (l *look) recogniseSurely(listed *listing) {
	l.listing = listed
	l.boxOf = map[actions.FolderKey]*box{}
	l.sharers = map[uint32][]rmfstore.ServerFolder{}
	for _, key := range l.tree.Keys() {
		f := l.tree.Folders[key]
		l.sharers[f.UIDValidity] = append(l.sharers[f.UIDValidity], f)
	}
	l.paths = l.expectedPaths()
	l.pair(rmfstore.Inbox, l.byName["INBOX"])
	l.recogniseByID()
	l.recogniseByName()
	l.recogniseReturned()
}

func (l *look) recogniseByID() {
	byID := map[string][]*box{}
	for _, b := range l.boxes {
		if b.ID != "" {
			byID[b.ID] = append(byID[b.ID], b)
		}
	}
	for _, key := range l.lost() {
		if boxes := byID[l.tree.Folders[key].ServerID]; len(boxes) == 1 {
			l.pair(key, boxes[0])
		}
	}
}

func (l *look) recogniseByName() {
	for _, key := range l.lost() {
		f, b := l.tree.Folders[key], l.byName[l.paths[key]]
		if b == nil || !f.Selectable || b.NoSelect {
			continue
		}
		// Courier renumbers a folder when it is renamed.
		renumbered := l.renamedByUs(key) && !l.namesOneFolder(f.UIDValidity)
		if !b.readable() || f.UIDValidity == 0 || f.UIDValidity == b.Status.UIDValidity || renumbered {
			l.pair(key, b)
		}
	}
}

// namesOneFolder reports whether just one known folder and one box have a UIDVALIDITY.
func (l *look) namesOneFolder(validity uint32) bool {
	return len(l.sharers[validity]) == 1 && len(l.sharing[validity]) == 1
}

// renamedByUs reports whether a RENAME of ours may have reached a folder, or one above it.
func (l *look) renamedByUs(key actions.FolderKey) bool {
	f := l.tree.Folders[key]
	return key != 0 && (l.Busy.Renamed[key] || parked(f.Name, key) || l.renamedByUs(f.Parent))
}

// parked reports whether a name is one under which rmf has a folder wait.
func parked(name string, key actions.FolderKey) bool {
	return strings.HasSuffix(name, actions.ParkedName("", key))
}

// recogniseReturned finds the folders that an earlier pull has missed, by their UIDVALIDITY. Once one was taken for
// gone, it must have its name too.
func (l *look) recogniseReturned() {
	for _, a := range l.absences {
		f, remembered := l.tree.Folders[a.Folder]
		if a.Key != 0 || !remembered || f.UIDValidity != 0 {
			continue
		}
		if slices.ContainsFunc(l.sharers[a.UIDValidity], l.mayBeRenamed) {
			continue
		}
		boxes := l.sharing[a.UIDValidity]
		for _, b := range boxes {
			alone := len(boxes) == 1 && len(l.sharers[a.UIDValidity]) == 0
			madeAnew := b.Status.UIDNext != 0 && b.Status.UIDNext < upstream.UID(a.UID)
			if b.key == 0 && l.boxOf[a.Folder] == nil && !madeAnew && (b.Name == a.Path || alone && !a.Concluded) {
				l.pair(a.Folder, b)
				b.returned = true
			}
		}
	}
}

// mayBeRenamed reports whether no box is known to have a folder's UIDs.
func (l *look) mayBeRenamed(f rmfstore.ServerFolder) bool {
	b := l.boxOf[f.Key]
	return b == nil || b.readable() && b.Status.UIDValidity != f.UIDValidity
}

func (l *look) pair(key actions.FolderKey, b *box) {
	if b != nil && b.key == 0 && l.boxOf[key] == nil {
		b.key, l.boxOf[key] = key, b
	}
}

// lost returns the known folders that have no box yet.
func (l *look) lost() []actions.FolderKey {
	return slices.DeleteFunc(l.tree.Keys(), func(key actions.FolderKey) bool { return l.boxOf[key] != nil })
}

// expectedPaths returns where each folder should be, allowing for a rename of ours whose reply was lost,
// and for one that is still set aside.
func (l *look) expectedPaths() map[actions.FolderKey]string {
	paths := map[actions.FolderKey]string{}
	for _, key := range l.tree.Keys() {
		paths[key] = l.tree.Path(key)
	}
	rename := func(key actions.FolderKey, to string) {
		from := paths[key]
		for _, below := range l.tree.Below(key) {
			paths[below] = to + strings.TrimPrefix(paths[below], from)
		}
	}
	for _, key := range l.tree.Keys() {
		f, from := l.tree.Folders[key], paths[key]
		old, renamed := l.byName[from], l.byName[f.RenamingTo]
		if renamed == nil || old != nil && (old.Status.UIDValidity == f.UIDValidity || renamed.Status.UIDValidity != f.UIDValidity) {
			continue
		}
		if old == nil && f.UIDValidity != renamed.Status.UIDValidity && f.UIDValidity != 0 && len(l.sharing[f.UIDValidity]) >= len(l.sharers[f.UIDValidity]) {
			continue // Someone else has renamed it, and taken the name.
		}
		rename(key, f.RenamingTo)
	}
	for _, aside := range l.asides {
		if l.byName[aside.To] != nil && l.tree.Folders[aside.Folder].Exists {
			rename(aside.Folder, aside.To)
		}
	}
	return paths
}

func (l *look) recogniseByContent(ctx context.Context) error {
	lost := slices.DeleteFunc(l.lost(), func(key actions.FolderKey) bool { return l.tree.Folders[key].UIDValidity == 0 })
	strange := slices.DeleteFunc(slices.Clone(l.boxes), func(b *box) bool { return b.key != 0 || !b.readable() })
	if len(lost) == 0 || len(strange) == 0 {
		return nil
	}
	samples, err := l.sample(ctx, strange)
	if err != nil {
		return err
	}
	unpaired := map[uint32]int{} // folders and boxes, by UIDVALIDITY
	for _, key := range lost {
		unpaired[l.tree.Folders[key].UIDValidity]++
	}
	for _, b := range strange {
		unpaired[b.Status.UIDValidity]++
	}
	dated := map[int64][]*box{}
	for b, rows := range samples {
		for _, row := range rows {
			dated[row.Date] = append(dated[row.Date], b)
		}
	}
	var evidence []identity.Likeness
	for _, key := range lost {
		f := l.tree.Folders[key]
		known, err := l.Store.ServerMessagesIn(key, -1)
		if err != nil {
			return err
		}
		messages := make([]identity.Message, len(known))
		for i, m := range known {
			messages[i] = mirror.Known(m)
		}
		folder := identity.NewSample(messages)
		for _, b := range l.candidates(f, messages, dated) {
			if rows, sampled := samples[b]; sampled {
				likeness := l.likeness(f, b, unpaired[f.UIDValidity])
				likeness.Weigh(folder, rows)
				evidence = append(evidence, likeness)
			}
		}
	}
	for name, key := range identity.MatchFolders(evidence) {
		l.pair(key, l.byName[name])
	}
	return nil
}

// candidates returns, by name, the boxes that share a folder's UIDVALIDITY or the date of one of its messages.
func (l *look) candidates(f rmfstore.ServerFolder, messages []identity.Message, dated map[int64][]*box) []*box {
	boxes := map[*box]bool{}
	for _, b := range l.sharing[f.UIDValidity] {
		boxes[b] = true
	}
	tried := map[int64]bool{}
	for i := range messages {
		date := messages[i].Date
		if tried[date] {
			continue
		}
		tried[date] = true
		for _, b := range dated[date] {
			boxes[b] = true
		}
	}
	return slices.SortedFunc(maps.Keys(boxes), func(a, b *box) int { return strings.Compare(a.Name, b.Name) })
}

// likeness compares all but the messages. Unpaired counts the folders and boxes that have the folder's UIDVALIDITY.
func (l *look) likeness(f rmfstore.ServerFolder, b *box, unpaired int) identity.Likeness {
	otherID := f.ServerID != "" && b.ID != "" && f.ServerID != b.ID
	return identity.Likeness{
		Folder: f.Key, Mailbox: b.Name, Known: f.Known, Doomed: l.Busy.Deleted[f.Key],
		SameName:     b.Name == l.paths[f.Key],
		Inside:       b.parent != nil && b.parent.Name == l.paths[f.Key] && !b.parent.NoSelect,
		OtherUse:     b.SpecialUse != f.SpecialUse && (b.SpecialUse != "" || l.byName[l.paths[f.Key]] != nil),
		SameValidity: f.UIDValidity == b.Status.UIDValidity && !otherID,
		Rewound:      rewound(f, b.Status),
		Unique:       l.namesOneFolder(f.UIDValidity),
		Unrivalled:   unpaired == 2 && l.byName[l.paths[f.Key]] == nil,
	}
}

func rewound(f rmfstore.ServerFolder, status upstream.Status) bool {
	return status.UIDNext != 0 && status.UIDNext < upstream.UID(f.UIDNext)
}

// sample reads the messages at each end of some boxes.
func (l *look) sample(ctx context.Context, boxes []*box) (map[*box][]identity.Message, error) {
	queries := make([]upstream.Query, len(boxes))
	for i, b := range boxes {
		ends := upstream.Fetch{Meta: true, Header: mirror.Digest}
		count := b.Status.Messages
		for seq := uint32(1); seq <= count; seq++ {
			ends.Seqs = append(ends.Seqs, seq)
			if seq == identity.SampleSize && count > 2*identity.SampleSize {
				seq = count - identity.SampleSize
			}
		}
		queries[i] = upstream.Query{Mailbox: b.Name, Fetches: []upstream.Fetch{ends}}
	}
	answers, err := l.conn.Read(ctx, queries)
	if err != nil {
		return nil, err
	}
	samples := map[*box][]identity.Message{}
	for i, b := range boxes {
		if answers[i].Err != nil || answers[i].Status.UIDValidity != b.Status.UIDValidity {
			l.changing = true
			continue
		}
		samples[b] = nil
		for _, row := range answers[i].Rows[0] {
			samples[b] = append(samples[b], mirror.Seen(row))
		}
	}
	return samples, nil
}

// recogniseByPlace pairs what content cannot tell: parents by their children, and then the rest by name.
func (l *look) recogniseByPlace() {
	for _, b := range slices.Backward(l.boxes) {
		key := l.tree.Folders[b.key].Parent
		if b.key == 0 || b.parent == nil || key == 0 || l.byName[l.paths[key]] != nil || l.Busy.Created[key] ||
			l.tree.Folders[b.key].Name != b.leaf || l.tree.Folders[b.key].RenamingTo == b.Name {
			continue
		}
		if f := l.tree.Folders[key]; f.Selectable != b.parent.NoSelect && f.UIDValidity == b.parent.Status.UIDValidity {
			l.pair(key, b.parent)
		}
	}
	for key, f := range l.tree.Folders {
		if b := l.byName[f.RenamingTo]; !f.Exists && b != nil && !b.NoSelect { // We created it, and lost the reply.
			l.pair(key, b)
		}
	}
	lost := l.lost()
	for _, b := range l.boxes {
		for i := 0; i < len(lost) && b.key == 0; i++ {
			if l.liesAt(lost[i], b) {
				l.pair(lost[i], b)
			}
		}
		// A folder that was created here too is the same folder.
		if shown, ok := l.Store.Lookup(b.Name); ok && b.key == 0 && !l.tree.Folders[shown.Key].Exists && l.liesAt(shown.Key, b) {
			l.pair(shown.Key, b)
		}
	}
	for _, key := range l.lost() {
		l.pair(key, l.byName[l.paths[key]])
	}
}

// liesAt reports whether a folder has the parent and name of a box.
func (l *look) liesAt(key actions.FolderKey, b *box) bool {
	f := l.tree.Folders[key]
	if b.parent == nil {
		return f.Name == b.leaf && f.Parent == 0
	}
	return f.Name == b.leaf && f.Parent != 0 && f.Parent == b.parent.key
}
