package actions

// Outcome is what became of an action. The values are stored.
type Outcome string

// The outcomes. Adjusted and Dropped actions are listed for review; the others are only history.
const (
	Pending Outcome = "pending"
	Done    Outcome = "done"
	// Cleaned means that later actions undid it, or that the server's changes left nothing to do.
	Cleaned Outcome = "cleaned"
	// Adjusted means done, by overriding or restoring something.
	Adjusted Outcome = "adjusted"
	Dropped  Outcome = "dropped"
)

// Cause names a conflict. The values are stored.
type Cause string

// The causes.
const (
	MessageGone      Cause = "message-gone"
	MovedElsewhere   Cause = "moved-elsewhere"
	FiledElsewhere   Cause = "filed-elsewhere"
	FlaggedElsewhere Cause = "flagged-elsewhere"
	Relocated        Cause = "relocated"
	FolderGone       Cause = "folder-gone"
	FolderChanged    Cause = "folder-changed"
	RenamedElsewhere Cause = "renamed-elsewhere"
	NameTaken        Cause = "name-taken"
	Cycle            Cause = "cycle"
	NotCached        Cause = "not-cached"
	Refused          Cause = "refused"
	Declined         Cause = "declined"
	// Uncopied says that an earlier copy of the message was dropped, so that it may be the only one.
	Uncopied Cause = "uncopied"
	// InDoubt says that a message may have been sent.
	InDoubt Cause = "in-doubt"
	// KeptBoth and KeptLocal qualify an outcome: a message now lies in two folders; a keyword that the
	// server cannot store lives on this device only.
	KeptBoth  Cause = "kept-both"
	KeptLocal Cause = "kept-local"
)

// Reason says why the engine settled a conflict as it did. The values are stored.
type Reason string

// The reasons.
const (
	// Preferred means that a preference values this alternative above the others, and Forced that a ruling does.
	Preferred Reason = "preferred"
	Forced    Reason = "forced"
	// KeepsMail means that dropping it is valued higher whatever the preferences, as the step might destroy mail.
	KeepsMail Reason = "keeps-mail"
	// Outranked means that it excludes a change by a paired device, which is valued higher.
	Outranked Reason = "outranked"
	// Impossible means that its precondition is false.
	Impossible Reason = "impossible"
	// Circular means that it would close a cycle of Order.
	Circular Reason = "circular"
	// Excluded means that a person has declined it, or that the server keeps refusing it.
	Excluded Reason = "excluded"
)
