package actions

// kind is all that the planner and the store know of one Kind of action.
type kind struct {
	operands Operands
	// touches returns the objects that the action changes, and those that it relies on.
	touches func(a *Action) (changed, used []object)

	// precondition may be nil. An action has its effect on its message or on its folder, or has none.
	precondition func(s State, a *Action) error
	onMessage    func(a *Action, m Message) Message
	onFolder     func(a *Action, f Folder) Folder
	// inverse is nil for what cannot be undone.
	inverse func(a *Action) Action

	// The object constraints towards a concurrent action that overlaps it. Two actions commute if both say so.
	// One that yields goes second, where that is not the order of their times. The last two may be nil.
	commutes func(a, other *Action) bool
	yields   func(a, other *Action) bool
	excludes func(a, other *Action) bool
}

// Operands says which fields an action of some Kind has.
type Operands struct {
	Message, Source, Folder, Name bool
	// Makes says that its Message is a new one.
	Makes bool
}

// Operands reports false for a kind that this rmf does not know.
func (k Kind) Operands() (Operands, bool) {
	entry, known := kinds[k]
	if !known {
		return Operands{}, false
	}
	return entry.operands, true
}

// kindOf gives a kind that is not known no precondition and no effect.
func kindOf(a *Action) *kind {
	if entry, known := kinds[a.Kind]; known {
		return entry
	}
	return &unknownKind
}

var unknownKind = kind{touches: touchesMessage, commutes: onOtherMessage}

var kinds = map[Kind]*kind{
	ChangeFlags: {
		operands:     Operands{Message: true},
		inverse:      swapFlags,
		touches:      touchesMessage,
		precondition: State.hasMessage,
		onMessage: func(a *Action, m Message) Message {
			m.Flags = m.Flags.Without(a.Remove).With(a.Add)
			return m
		},
		commutes: func(a, other *Action) bool {
			return a.Message != other.Message || a.Add.common(other.Remove) == ""
		},
		yields: func(a, other *Action) bool { return a.Add.Has(Deleted) && copies(other, a) },
	},
	Move: {
		operands:     Operands{Message: true, Folder: true},
		inverse:      moveBack,
		touches:      touchesMessage,
		precondition: State.hasMessageAndTarget,
		onMessage:    putInTarget,
		commutes:     leavesPlace,
		yields:       fills,
		excludes: func(a, other *Action) bool {
			return other.Kind == Move && a.Message == other.Message && a.Folder != other.Folder
		},
	},
	Copy: {
		operands:     Operands{Message: true, Source: true, Folder: true, Makes: true},
		inverse:      expungeMade,
		touches:      touchesMessage,
		precondition: State.hasMessageAndTarget,
		onMessage:    putInTarget,
		commutes: func(a, other *Action) bool {
			same := other.Kind == Copy && a.Source == other.Source && a.Folder == other.Folder // The second finds it made.
			return leavesPlace(a, other) && !same
		},
		yields: fills,
	},
	Append: {
		operands:     Operands{Message: true, Folder: true, Makes: true},
		inverse:      expungeMade,
		touches:      touchesMessage,
		precondition: State.hasTarget,
		onMessage:    putInTarget,
		commutes:     leavesPlace,
		yields:       fills,
	},
	Expunge: {
		operands:     Operands{Message: true},
		inverse:      appendAgain,
		touches:      touchesMessage,
		precondition: State.hasMessage,
		onMessage: func(_ *Action, m Message) Message {
			m.Folder = 0
			return m
		},
		commutes: func(a, other *Action) bool { return onOtherMessage(a, other) || onlyMarksDeleted(other) },
		yields: func(a, other *Action) bool {
			return copies(other, a) || a.Message == other.Message && other.Kind != Expunge && !onlyMarksDeleted(other)
		},
		excludes: func(a, other *Action) bool { return keeps(other, a) },
	},
	CreateFolder: {
		operands:     Operands{Folder: true, Name: true},
		inverse:      deleteCreated,
		touches:      touchesFolder,
		precondition: State.hasParent,
		onFolder: func(a *Action, f Folder) Folder {
			f.Selectable = !a.Placeholder || f.Exists && f.Selectable
			f.Parent, f.Name = a.Parent, a.Name
			f.Exists = true
			return f
		},
		// Two folders of one name turn out to be one.
		commutes: func(_, other *Action) bool { return other.Message != 0 || other.Kind == CreateFolder },
		excludes: takesSameName,
	},
	RenameFolder: {
		operands: Operands{Folder: true, Name: true},
		inverse:  renameBack,
		touches:  touchesFolder,
		precondition: func(s State, a *Action) error {
			if err := s.hasFolder(a); err != nil {
				return err
			}
			return s.hasParent(a)
		},
		onFolder: func(a *Action, f Folder) Folder {
			f.Parent, f.Name = a.Parent, a.Name
			return f
		},
		commutes: onMail,
		excludes: func(a, other *Action) bool {
			if other.Kind == RenameFolder && a.Folder == other.Folder {
				return a.place() != other.place()
			}
			return takesSameName(a, other)
		},
	},
	DeleteFolder: {
		operands:     Operands{Folder: true},
		inverse:      createAgain,
		touches:      touchesFolder,
		precondition: State.hasFolder,
		onFolder: func(_ *Action, f Folder) Folder {
			f.Exists = false
			f.Selectable = false
			return f
		},
		commutes: onMail,
	},
	Subscribe:   subscription,
	Unsubscribe: subscription,
	// A send changes nothing that a pull could see. Only its successors, by their Follows, depend on it.
	Send: {
		operands: Operands{Message: true, Makes: true},
		touches:  touchesMessage,
		commutes: onOtherMessage,
	},
}

var subscription = &kind{
	operands: Operands{Folder: true},
	inverse:  toggleSubscription,
	touches: func(a *Action) (changed, used []object) {
		return []object{{aspect: aspectSubscription, key: int64(a.Folder)}}, folderObjects(a.Folder)
	},
	precondition: State.hasFolder,
	onFolder: func(a *Action, f Folder) Folder {
		f.Subscribed = a.Kind == Subscribe
		return f
	},
	commutes: onMail,
}

func putInTarget(a *Action, m Message) Message {
	m.Folder = a.Folder
	return m
}

func onMail(_, other *Action) bool { return other.Message != 0 }

func onOtherMessage(a, other *Action) bool { return a.Message != other.Message }

func onlyMarksDeleted(a *Action) bool {
	return a.Kind == ChangeFlags && a.Add == Deleted && a.Remove == ""
}

// leavesPlace reports whether other has no say in where a's message is.
func leavesPlace(a, other *Action) bool {
	return a.Message != other.Message || other.Kind == ChangeFlags
}

// copies reports whether a copies the message that other acts on.
func copies(a, other *Action) bool { return a.Kind == Copy && a.Source == other.Message }

// keeps reports whether a moves or flags the message that other acts on, which shows that someone wants it.
func keeps(a, other *Action) bool {
	return a.Message == other.Message && (a.Kind == Move || a.Add.Without(Deleted) != "")
}

// fills reports whether a puts mail in the folder that other deletes. The folder then comes back for that mail alone.
func fills(a, other *Action) bool {
	return other.Kind == DeleteFolder && a.Message != 0 && a.Folder == other.Folder
}

func takesSameName(a, other *Action) bool {
	return other.Name != "" && a.Folder != other.Folder && a.place() == other.place()
}

// place is a name within a parent.
type place struct {
	parent FolderKey
	name   string
}

func (a *Action) place() place { return place{a.Parent, a.Name} }

func (f Folder) place() place { return place{f.Parent, f.Name} }
