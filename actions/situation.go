package actions

import (
	"slices"
	"strconv"
	"strings"
)

// Situation is all that planning needs: the pending log, and the facts about what it touches.
type Situation struct {
	// Log also holds the entries that other devices master. They get no decision.
	Log []Action
	// Folders holds every folder. Messages holds those that the log names; a missing one is gone.
	Folders  map[FolderKey]FolderFact
	Messages map[MessageKey]MessageFact
	// Trashed holds the entries that put something in a folder which someone else has since moved below Trash,
	// each with the path that the folder had.
	Trashed map[Seq]string
	// Labels says that folders are labels on one pool of messages, as on Gmail.
	Labels      bool
	Preferences Preferences
}

// Role is what a folder is for. The values are the special-use attributes of RFC 6154.
type Role string

// The roles that matter in a conflict.
const (
	Trash   Role = `\Trash`
	Junk    Role = `\Junk`
	Drafts  Role = `\Drafts`
	Sent    Role = `\Sent`
	AllMail Role = `\All`
)

// FolderFact is a folder as the server was last seen to have it.
type FolderFact struct {
	Folder
	Role           Role
	PermanentFlags Flags
	// Disturbed is the end of the log when someone else last renamed the folder or renumbered its messages.
	Disturbed Seq
	Arrival
	// PlacedBy is its latest rename that a paired device has carried out, if the log renames it too.
	PlacedBy *Action
	// Holds lists the messages of a folder that the log deletes. Opaque says that they are not all known.
	Holds  []MessageKey
	Opaque bool
	// Unread says that it cannot be read just now, so that its deletion waits.
	Unread bool
	// InDoubt says that these facts may be wrong. Whatever is on it, in it or into it waits.
	InDoubt bool
}

// Arrival says when someone else made a folder, and when someone else gave it its parent by moving it. Each is
// the first entry of the log that can have seen that, or 0.
type Arrival struct{ Made, Moved Seq }

// MessageFact is a message as the server was last seen to have it.
type MessageFact struct {
	Message
	// Existed says that the server has had the message.
	Existed bool
	// Cached says that its whole body is in the cache.
	Cached bool
	// MessageID is only needed where the log holds both appends and expunges.
	MessageID string
	// Twins may be shared by identical messages, and then holds the message itself too.
	Twins []Twin
	// FiledAway is the folder that it lies in, if the settings leave that out. It then counts as gone.
	FiledAway FolderKey
	// Uncopied says that a copy of it was dropped, and no expunge of it since.
	Uncopied bool
	// PlacedBy is its latest move that a paired device has carried out, if the log moves it too.
	PlacedBy *Action
	// InDoubt says that these facts may be wrong. An intent on or from the message waits, with all that
	// depends on it: no decision covers its entries.
	InDoubt bool
}

// Twin is another message on the server with the same content.
type Twin struct {
	Key MessageKey
	Message
	// Ours says that it is the result of one of our own actions.
	Ours bool
	// Filed marks a copy of a sent message that the server made itself, perhaps in another encoding.
	Filed bool
}

// Decision says what to do about one intent: the net effect of some entries of the log.
type Decision struct {
	// Intent is the net action. Its Seq and Progress are those of the entry that speaks for it.
	// A folder that comes back only for the sake of other intents has no entries, and Seq 0.
	Intent Action
	Seqs   []Seq
	// Outcome is what the entries get: now if there is no Step and no Join, else once those have worked.
	Outcome Outcome
	Conflict
	// Reason is set if it is listed.
	Reason Reason
	// Met is the conflict that a step had met before a person declined it, or nil.
	Met *Conflict
	// Because is the decision whose drop took this one with it.
	Because *Decision

	// Step is what to do on the server. A Move or Copy takes the server's message Source, and the result is
	// Message. An Append has the flags Add. An Expunge that is WithFolder is left to the folder's deletion.
	Step *Action
	// Waits says that another decision's step has to be seen to have worked first.
	Waits bool
	// Blame lists the entries that a failure of the step counts against.
	Blame []Seq
	// Carries lists the entries of other decisions that take effect with the step: the flags of an upload.
	Carries []Seq

	// Join, if set, changes only the store: two keys turn out to be one thing. Seqs are settled with it,
	// and the rest is planned again.
	Join *Join
	// Then holds actions to log when the entries are settled, and Local the flags that stay on this device.
	Then  []Action
	Local Flags
}

// Join has one of its groups set.
type Join struct {
	// The actions on Message go over to Twin.
	Message, Twin MessageKey
	// Folder takes over Other. If Merge is set, Folder's contents move into Other instead.
	Folder, Other FolderKey
	Merge         bool
	// If Former is set, one key turns out to be two folders: Entry, on Message or Folder, is to name a deleted folder
	// of that path in place of the one that is now below Trash.
	Entry  Seq
	Former string
}

// Listed reports whether the decision is for a person to review.
func (d *Decision) Listed() bool { return d.Outcome == Adjusted || d.Outcome == Dropped }

// Root returns the decision that a drop started from.
func (d *Decision) Root() *Decision {
	if d.Because != nil {
		return d.Because
	}
	return d
}

// Accepted reports whether the log already records this decision's conflicts as accepted.
func (d *Decision) Accepted() bool {
	root := d.Root()
	return !slices.ContainsFunc(root.Causes, func(c Cause) bool { return !slices.Contains(root.Intent.Progress.Causes, c) })
}

// ParkedName returns a name under which a folder can wait while its real name is being freed.
func ParkedName(name string, key FolderKey) string { return name + parkedSuffix(key) }

// parked reports whether name came from ParkedName.
func parked(name string, key FolderKey) bool { return strings.HasSuffix(name, parkedSuffix(key)) }

func parkedSuffix(key FolderKey) string { return "-rmf" + strconv.FormatInt(int64(key), 10) }
