package actions

import (
	"cmp"
	"errors"
)

// Message is where a message is, and its flags. Folder is zero if it does not exist.
type Message struct {
	Folder FolderKey
	Flags  Flags
}

// Folder is a folder's place in the tree. One that no longer exists keeps its last place.
type Folder struct {
	Parent FolderKey
	Name   string
	Exists bool
	// Selectable is false for a level of hierarchy that cannot hold mail.
	Selectable bool
	Subscribed bool
}

// State is the folder tree and the messages that some actions touch.
type State struct {
	Folders  map[FolderKey]Folder
	Messages map[MessageKey]Message
}

// The ways in which a precondition fails.
var (
	errNoMessage = errors.New("the message no longer exists")
	ErrNoFolder  = errors.New("no such folder")
	ErrCycle     = errors.New("a folder cannot be moved into itself")
)

// Check tests an action's precondition. That a name is free is not part of it: two renames may swap
// names, so that is a constraint between actions.
func (s State) Check(a *Action) error {
	switch a.Kind {
	case ChangeFlags, Expunge, Move, Copy:
		if s.Messages[cmp.Or(a.Source, a.Message)].Folder == 0 {
			return errNoMessage
		}
	case RenameFolder, DeleteFolder, Subscribe, Unsubscribe:
		if !s.Folders[a.Folder].Exists {
			return ErrNoFolder
		}
	}
	switch a.Kind {
	case Move, Copy, Append:
		if f := s.Folders[a.Folder]; !f.Exists || !f.Selectable {
			return ErrNoFolder
		}
	case CreateFolder, RenameFolder:
		if a.Parent != 0 && !s.Folders[a.Parent].Exists {
			return ErrNoFolder
		}
		if s.Within(a.Parent, a.Folder) {
			return ErrCycle
		}
	}
	return nil
}

// Within reports whether folder is ancestor, or lies below it.
func (s State) Within(folder, ancestor FolderKey) bool {
	for range len(s.Folders) + 1 {
		if folder == ancestor || folder == 0 {
			break
		}
		folder = s.Folders[folder].Parent
	}
	return folder == ancestor
}

// Apply gives s the action's effect, and returns the function that undoes it.
func (s State) Apply(a *Action) (undo func()) {
	if a.Message != 0 {
		old := s.Messages[a.Message]
		s.Messages[a.Message] = a.OnMessage(old)
		return func() { s.Messages[a.Message] = old }
	}
	old := s.Folders[a.Folder]
	s.Folders[a.Folder] = a.OnFolder(old)
	return func() { s.Folders[a.Folder] = old }
}

// OnMessage returns the action's effect on its message.
func (a *Action) OnMessage(m Message) Message {
	switch a.Kind {
	case ChangeFlags:
		m.Flags = m.Flags.Without(a.Remove).With(a.Add)
	case Move, Copy, Append:
		m.Folder = a.Folder
	case Expunge:
		m.Folder = 0
	}
	return m
}

// OnFolder returns the action's effect on its folder.
func (a *Action) OnFolder(f Folder) Folder {
	switch a.Kind {
	case CreateFolder:
		f.Selectable = !a.Placeholder || f.Exists && f.Selectable
		f.Parent, f.Name, f.Exists = a.Parent, a.Name, true
	case RenameFolder:
		f.Parent, f.Name = a.Parent, a.Name
	case DeleteFolder:
		f.Exists, f.Selectable = false, false
	case Subscribe, Unsubscribe:
		f.Subscribed = a.Kind == Subscribe
	}
	return f
}
