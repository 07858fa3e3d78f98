// Package actions describes the changes a person makes to mail: their preconditions and effects, the
// constraints between them, and the alternatives that rescue them when the server has changed too.
// It does no I/O.
package actions

import "time"

// FolderKey names a folder for as long as it lives, through any rename. The zero key is the root.
type FolderKey int64

// MessageKey names a message for as long as it lives, through any move. A copy has a key of its own.
// Keys only grow, and are never reused.
type MessageKey int64

// Seq is a position in one store's log.
type Seq int64

// Digest stands for a message's raw header. The zero value means that the header is not known.
type Digest [16]byte

// Kind says what an action does. The values are stored.
type Kind string

// The kinds of action.
const (
	ChangeFlags  Kind = "flags"
	Move         Kind = "move"
	Copy         Kind = "copy"
	Append       Kind = "append"
	Expunge      Kind = "expunge"
	CreateFolder Kind = "create"
	RenameFolder Kind = "rename"
	DeleteFolder Kind = "delete"
	Subscribe    Kind = "subscribe"
	Unsubscribe  Kind = "unsubscribe"
	// Send submits its Message, which lies in no folder, to the SMTP server.
	Send Kind = "send"
)

// Action is one entry of the log: an intent, never a command for the server.
type Action struct {
	Seq Seq
	// Replica is the name of the device on which the action was made. It is empty for this one.
	Replica string
	Time    Clock

	Kind Kind
	// Message is the message acted on, or the new one that a Copy or Append makes.
	Message MessageKey
	// Source is the original of a Copy. On an Expunge it is the message that has taken this one's place.
	Source MessageKey
	// Folder is the folder acted on, or the target of a Move, Copy or Append.
	Folder FolderKey
	// Parent and Name are where CreateFolder and RenameFolder put the folder.
	Parent FolderKey
	Name   string
	// Placeholder marks a CreateFolder or DeleteFolder of a mere level of hierarchy, which comes and goes
	// with its children.
	Placeholder bool
	// Add and Remove belong to ChangeFlags.
	Add, Remove Flags
	// WithFolder marks an Expunge that is part of deleting the folder Expect.Folder.
	WithFolder bool
	// Implied marks an action that rmf logged to complete another one.
	Implied bool
	// Follows is an entry that has to be carried out first, and whose drop takes this one along.
	Follows Seq

	Expect   Expectation
	Ref      Ref
	Progress Progress
	// Standing is nil unless the device is paired.
	Standing *Standing
}

// Expectation is what an action found when it was logged.
type Expectation struct {
	// Folder is where the message was, or the parent that the folder had.
	Folder FolderKey
	Name   string
	Flags  Flags
	// Horizon is the first message key that did not exist yet.
	Horizon MessageKey
}

// Ref names an action's objects without keys, for people and for other replicas.
type Ref struct {
	Digest Digest
	Date   time.Time // the message's INTERNALDATE
	Size   int64
	// From and To are the paths of the folder acted on or in, and of the target, as they read then.
	From, To string
}

// Progress records the attempts to carry an action out.
type Progress struct {
	// Sent says that the server may have seen the action, so that a later one cannot simply cancel it.
	Sent bool
	// Strikes counts failures, weighted by how final they look. At MaxStrikes the action is dropped.
	Strikes int
	// Refusal holds the server's words for the last failure.
	Refusal string
	// Conflict is what was met, and accepted, on the way.
	Conflict
	Force Force
}

// Conflict says why an action was not simply done as asked.
type Conflict struct {
	Causes []Cause
	// Theirs is what the other side chose: a message's folder or new flags, or a folder's parent and name.
	Theirs Expectation
}

// MaxStrikes is the count of strikes at which an action is given up.
const MaxStrikes = 12

// Force is a person's ruling on one action, which overrides the preferences.
type Force int

// The rulings.
const (
	Unforced Force = iota
	ForceIn
	ForceOut
	// ForceOther forces an action in by another choice than ForceIn takes, where there is one.
	ForceOther
)

func (f Force) in() bool { return f == ForceIn || f == ForceOther }

// Clock is a hybrid logical time: milliseconds since 1970, above a 16-bit counter.
type Clock int64

// Next returns a time after c, and not before now.
func (c Clock) Next(now time.Time) Clock {
	return max(c+1, Clock(now.UnixMilli()<<16))
}

// Wall returns the wall-clock part of c.
func (c Clock) Wall() time.Time {
	return time.UnixMilli(int64(c >> 16))
}
