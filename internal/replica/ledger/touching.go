package ledger

import "rmf/actions"

// thing is something that actions change or rely on.
type thing struct {
	aspect aspect
	key    int64
	name   string
}

type aspect int

const (
	message aspect = iota
	folder
	subscription
	// copying is the copies of the message key.
	copying
	// childName is a name within the folder key.
	childName
	// shape is the tree as a whole, in which any two changes of parent can form a cycle.
	shape
)

// touching returns the pairs of actions of which one changes something that the other changes or relies on.
func touching(open []Open) (pairs [][2]int) {
	changers, users := map[thing][]int{}, map[thing][]int{}
	type upload struct {
		author string
		folder actions.FolderKey
	}
	uploads := map[upload]int{}
	for i := range open {
		o := &open[i]
		changed, used := touches(o.Action)
		for _, t := range append(changed, used...) {
			for _, j := range changers[t] {
				pairs = append(pairs, [2]int{j, i})
			}
		}
		for _, t := range changed {
			for _, j := range users[t] {
				pairs = append(pairs, [2]int{j, i})
			}
			changers[t] = append(changers[t], i)
		}
		for _, t := range used {
			users[t] = append(users[t], i)
		}
		// A client saves a draft by uploading the new one and expunging the old.
		if o.Kind == actions.Append {
			uploads[upload{o.Author, o.Folder}] = i
		} else if j, ok := uploads[upload{o.Author, o.Expect.Folder}]; ok && o.Kind == actions.Expunge {
			pairs = append(pairs, [2]int{j, i})
		}
	}
	return pairs
}

func touches(a *actions.Action) (changed, used []thing) {
	use := func(keys ...actions.FolderKey) {
		for _, key := range keys {
			if key != 0 {
				used = append(used, thing{aspect: folder, key: int64(key)})
			}
		}
	}
	switch {
	case a.Message != 0:
		changed = []thing{{aspect: message, key: int64(a.Message)}}
		if use(a.Folder, a.Expect.Folder); a.Source != 0 {
			used = append(used, thing{aspect: message, key: int64(a.Source)})
			changed = append(changed, thing{aspect: copying, key: int64(a.Source)})
		}
	case a.Kind == actions.Subscribe || a.Kind == actions.Unsubscribe:
		changed = []thing{{aspect: subscription, key: int64(a.Folder)}}
		use(a.Folder)
	default:
		changed = []thing{{aspect: folder, key: int64(a.Folder)}}
		if use(a.Parent, a.Expect.Folder); a.Kind != actions.DeleteFolder {
			changed = append(changed, thing{childName, int64(a.Parent), a.Name})
		}
		if a.Kind != actions.CreateFolder {
			changed = append(changed, thing{childName, int64(a.Expect.Folder), a.Expect.Name})
		}
		if a.Kind == actions.RenameFolder && a.Parent != a.Expect.Folder {
			changed = append(changed, thing{aspect: shape})
		}
	}
	return changed, used
}
