package actions

// object is something that actions change or rely on. Two actions overlap if one changes what the other touches.
type object struct {
	aspect aspect
	key    int64
	name   string
}

type aspect int

const (
	aspectMessage aspect = iota
	aspectFolder
	aspectSubscription
	// aspectCopies is the copies of the message key.
	aspectCopies
	// aspectName is a name within the folder key.
	aspectName
	// aspectTree is the tree as a whole, in which any two changes of parent can form a cycle.
	aspectTree
)

// subject returns the message or the folder that an action is about.
func (a *Action) subject() object {
	if a.Message != 0 {
		return object{aspect: aspectMessage, key: int64(a.Message)}
	}
	return object{aspect: aspectFolder, key: int64(a.Folder)}
}

func touchesMessage(a *Action) (changed, used []object) {
	changed = []object{a.subject()}
	used = folderObjects(a.Folder, a.Expect.Folder)
	if a.Source != 0 {
		changed = append(changed, object{aspect: aspectCopies, key: int64(a.Source)})
		used = append(used, object{aspect: aspectMessage, key: int64(a.Source)})
	}
	return changed, used
}

func touchesFolder(a *Action) (changed, used []object) {
	changed = folderObjects(a.Folder)
	if a.Name != "" {
		changed = append(changed, object{aspectName, int64(a.Parent), a.Name})
	}
	if a.Kind != CreateFolder && a.Expect.Name != "" {
		changed = append(changed, object{aspectName, int64(a.Expect.Folder), a.Expect.Name})
	}
	if a.Kind == RenameFolder && a.Parent != a.Expect.Folder {
		changed = append(changed, object{aspect: aspectTree})
	}
	return changed, folderObjects(a.Parent, a.Expect.Folder)
}

func folderObjects(keys ...FolderKey) (objects []object) {
	for _, key := range keys {
		if key != 0 {
			objects = append(objects, object{aspect: aspectFolder, key: int64(key)})
		}
	}
	return objects
}
