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

func (f Folder) holdsMail() bool { return f.Exists && f.Selectable }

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
	if precondition := kindOf(a).precondition; precondition != nil {
		return precondition(s, a)
	}
	return nil
}

func (s State) hasMessage(a *Action) error {
	if s.Messages[cmp.Or(a.Source, a.Message)].Folder == 0 {
		return errNoMessage
	}
	return nil
}

func (s State) hasTarget(a *Action) error {
	if !s.Folders[a.Folder].holdsMail() {
		return ErrNoFolder
	}
	return nil
}

func (s State) hasMessageAndTarget(a *Action) error { return cmp.Or(s.hasMessage(a), s.hasTarget(a)) }

func (s State) hasFolder(a *Action) error {
	if !s.Folders[a.Folder].Exists {
		return ErrNoFolder
	}
	return nil
}

func (s State) hasParent(a *Action) error {
	switch {
	case a.Parent != 0 && !s.Folders[a.Parent].Exists:
		return ErrNoFolder
	case s.Within(a.Parent, a.Folder):
		return ErrCycle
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
	if effect := kindOf(a).onMessage; effect != nil {
		return effect(a, m)
	}
	return m
}

// OnFolder returns the action's effect on its folder.
func (a *Action) OnFolder(f Folder) Folder {
	if effect := kindOf(a).onFolder; effect != nil {
		return effect(a, f)
	}
	return f
}
