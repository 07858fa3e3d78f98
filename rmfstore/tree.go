package rmfstore

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
)

// Folder is a folder in the tentative view.
type Folder struct {
	Key  actions.FolderKey
	Path string
	// Selectable is false for a level of hierarchy that cannot hold mail.
	Selectable  bool
	Subscribed  bool
	HasChildren bool
	// SpecialUse is an attribute such as `\Trash`, or empty.
	SpecialUse  string
	UIDValidity uint32
	UIDNext     UID
	// HighestModSeq rises whenever a message enters or leaves the folder, or its flags change.
	HighestModSeq ModSeq
	ReadOnly      bool
	// PermanentFlags is empty where all flags are allowed. Keywords outside it are kept on this device.
	PermanentFlags actions.Flags
}

// tree is the tentative folder tree. It includes the folders that are left out, which still hold their names.
type tree struct {
	actions.State
	paths    layered[actions.FolderKey, string]
	byPath   layered[string, actions.FolderKey]
	children layered[actions.FolderKey, []actions.FolderKey]
	// shown holds the folders that clients see.
	shown layered[actions.FolderKey, bool]
	// The review folder is in none of the maps.
	reviewPath   string
	reviewListed bool
}

// Folders returns the folders that clients see, sorted by path.
func (s *Store) Folders() []Folder {
	snap := s.current.Load()
	folders := make([]Folder, 0, snap.tree.shown.len())
	for key := range snap.tree.shown.all() {
		folder, _ := snap.folder(key)
		folders = append(folders, folder)
	}
	if snap.tree.reviewListed {
		folders = append(folders, snap.reviewFolder())
	}
	slices.SortFunc(folders, func(a, b Folder) int { return strings.Compare(a.Path, b.Path) })
	return folders
}

// Folder returns one folder that clients see.
func (s *Store) Folder(key actions.FolderKey) (Folder, bool) { return s.current.Load().folder(key) }

// Lookup finds a folder by its path. INBOX may be spelled in any case.
func (s *Store) Lookup(path string) (Folder, bool) {
	snap := s.current.Load()
	return snap.folder(snap.resolve(path))
}

func (snap *snapshot) folder(key actions.FolderKey) (Folder, bool) {
	t := snap.tree
	if key == ReviewFolder {
		return snap.reviewFolder(), true
	}
	if !t.shown.get(key) {
		return Folder{}, false
	}
	r := snap.records.get(key)
	f := t.Folders[key]
	return Folder{
		Key: key, Path: t.paths.get(key), Selectable: f.Selectable && !r.Excluded, Subscribed: f.Subscribed,
		HasChildren: slices.ContainsFunc(t.children.get(key), func(child actions.FolderKey) bool { return t.shown.get(child) }) ||
			t.reviewListed && snap.server.Prefix == t.paths.get(key)+snap.server.Delimiter,
		SpecialUse: r.SpecialUse, UIDValidity: r.uidValidity, UIDNext: r.uidNext, HighestModSeq: r.highestModSeq(),
		ReadOnly: r.ReadOnly, PermanentFlags: r.PermanentFlags,
	}, true
}

func (snap *snapshot) split(path string) []string {
	names := []string{path}
	if snap.server.Delimiter != "" {
		names = strings.Split(path, snap.server.Delimiter)
	}
	if strings.EqualFold(names[0], "INBOX") {
		names[0] = "INBOX"
	}
	return names
}

func (snap *snapshot) canonical(path string) string {
	return strings.Join(snap.split(path), snap.server.Delimiter)
}

func (snap *snapshot) find(path string) actions.FolderKey {
	return snap.tree.byPath.get(snap.canonical(path))
}

// deriveTree applies the pending folder actions to the committed tree. Between a pull and the plan that
// follows it the two can disagree, so the result is repaired until it is a tree with unique names.
func (snap *snapshot) deriveTree(db *database) error {
	pending, err := readActions(db, `outcome = 'pending' AND message = 0 ORDER BY clock, seq`)
	if err != nil {
		return err
	}
	t := &tree{State: actions.State{Folders: make(map[actions.FolderKey]actions.Folder, snap.records.len())}}
	for key, r := range snap.records.all() {
		if key != ReviewFolder {
			t.Folders[key] = r.Folder
		}
	}
	placed := map[actions.FolderKey]actions.Seq{}
	deleted := map[actions.FolderKey]bool{}
	for i := range pending {
		a := &pending[i]
		t.Apply(a)
		switch a.Kind {
		case actions.CreateFolder, actions.RenameFolder:
			placed[a.Folder] = a.Seq
			deleted[a.Folder] = deleted[a.Folder] && a.Kind == actions.RenameFolder
		case actions.DeleteFolder:
			deleted[a.Folder] = true
		}
	}
	if snap.replica != "" {
		if err := t.keepAwaited(db, deleted); err != nil {
			return err
		}
	}
	keys := slices.Sorted(maps.Keys(t.Folders))
	if err := t.keepOccupied(db, snap, deleted); err != nil {
		return err
	}
	t.connect(keys)
	// A name that was given here wins over one that came from the server, so that clients see no change.
	slices.SortStableFunc(keys, func(a, b actions.FolderKey) int { return cmp.Compare(placed[b], placed[a]) })
	t.index(keys, snap)
	snap.tree = t
	return t.placeReviewFolder(db, snap.server)
}

// keepOccupied keeps a folder that the server deleted in view while mail is waiting to go into it.
func (t *tree) keepOccupied(db *database, snap *snapshot, deleted map[actions.FolderKey]bool) error {
	for key, f := range t.Folders {
		goneFromServer := !snap.records.get(key).Exists && !deleted[key]
		onlyAParent := f.Exists && !f.Selectable
		if !goneFromServer && !onlyAParent {
			continue
		}
		var occupied bool
		if err := db.row(`SELECT EXISTS (SELECT 1 FROM messages WHERE folder = ?)`, key).Scan(&occupied); err != nil {
			return err
		}
		f.Selectable = f.Exists && f.Selectable || occupied && !deleted[key]
		f.Exists = f.Exists || occupied
		t.Folders[key] = f
	}
	return nil
}

// keepAwaited keeps a folder that one device deletes in view while another device's mail waits to go into it.
func (t *tree) keepAwaited(db *database, deleted map[actions.FolderKey]bool) error {
	for key, gone := range deleted {
		if !gone {
			continue
		}
		var awaited bool
		if err := db.row(`SELECT EXISTS (SELECT 1 FROM messages WHERE folder = ?1 AND server_folder <> ?1)`, key).Scan(&awaited); err != nil {
			return err
		}
		if f := t.Folders[key]; awaited {
			f.Exists, f.Selectable = true, true
			t.Folders[key] = f
			deleted[key] = false
		}
	}
	return nil
}

// connect breaks cycles, and keeps the ancestors of every folder in being.
func (t *tree) connect(keys []actions.FolderKey) {
	for _, key := range keys {
		if f := t.Folders[key]; t.Within(f.Parent, key) {
			f.Parent = 0
			t.Folders[key] = f
		}
	}
	for _, key := range keys {
		for f := t.Folders[key]; f.Exists && f.Parent != 0 && !t.Folders[f.Parent].Exists; {
			key = f.Parent
			f = t.Folders[key]
			f.Exists, f.Selectable = true, false
			t.Folders[key] = f
		}
	}
}

// index gives each folder a unique path; on a clash the earlier of keys wins.
func (t *tree) index(keys []actions.FolderKey, snap *snapshot) {
	for _, key := range keys {
		if f := t.Folders[key]; f.Exists {
			t.children.set(f.Parent, append(t.children.get(f.Parent), key))
		}
	}
	var walk func(parent actions.FolderKey, prefix string) bool
	walk = func(parent actions.FolderKey, prefix string) (anyShown bool) {
		for _, key := range t.children.get(parent) {
			path := prefix + t.Folders[key].Name
			for n := 2; t.byPath.get(path) != 0; n++ {
				path = fmt.Sprintf("%s%s (%d)", prefix, t.Folders[key].Name, n)
			}
			t.paths.set(key, path)
			t.byPath.set(path, key)
			if walk(key, path+snap.server.Delimiter) || !snap.records.get(key).Excluded {
				t.shown.set(key, true)
				anyShown = true
			}
		}
		return anyShown
	}
	walk(0, "")
}
