package actions

import (
	"maps"
	"slices"
)

// The server does not tell twins apart. Were one put in a folder before another's earlier entry there is carried out,
// the master of that entry would take it for its result, or for the message to expunge. So such entries keep their order.

// spot is where twins can be taken for each other. The folder 0 stands for all, in which an upload is looked for.
type spot struct {
	folder FolderKey
	digest Digest
	// date and size stand for a header that is not known.
	date, size int64
}

func (a *Action) spotIn(folder FolderKey) spot {
	if a.Ref.Digest == (Digest{}) {
		return spot{folder: folder, date: a.Ref.Date.Unix(), size: a.Ref.Size}
	}
	return spot{folder: folder, digest: a.Ref.Digest}
}

// spots returns where an entry adds or removes a twin, and those of them where it could take another for its own.
func (a *Action) spots() (changes, watches []spot) {
	switch a.Kind {
	case Append:
		changes = []spot{a.spotIn(a.Folder), a.spotIn(0)}
	case Copy:
		changes = []spot{a.spotIn(a.Folder), a.spotIn(0)}
		return changes, changes[:1]
	case Move:
		changes = []spot{a.spotIn(a.Folder)}
	case Expunge:
		changes = []spot{a.spotIn(a.Expect.Folder)}
	}
	return changes, changes
}

// eachTwinBefore visits each entry j with the entries i that it has seen, and that watch a spot which it changes.
// Of each author's it visits only the latest, which follows the others.
func eachTwinBefore(entries []*Action, visit func(i, j int)) {
	watchers := map[spot]map[string][]int{} // by author
	unseenLast := func(i int, by *Action) int {
		if by.saw(entries[i]) {
			return -1
		}
		return 1
	}
	for _, j := range byTime(entries) {
		a := entries[j]
		changes, watches := a.spots()
		for _, s := range changes {
			for _, author := range slices.Sorted(maps.Keys(watchers[s])) {
				earlier := watchers[s][author]
				seen, _ := slices.BinarySearchFunc(earlier, a, unseenLast)
				if seen > 0 {
					visit(earlier[seen-1], j)
				}
			}
		}
		for _, s := range watches {
			if watchers[s] == nil {
				watchers[s] = map[string][]int{}
			}
			watchers[s][a.Standing.Author] = append(watchers[s][a.Standing.Author], j)
		}
	}
}
