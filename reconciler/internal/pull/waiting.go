package pull

import (
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Waiting is what a pull could not make sure of. The actions on it wait, and the others go on.
type Waiting struct {
	Messages map[actions.MessageKey]bool
	Folders  map[actions.FolderKey]bool
	// Why is empty if nothing waits.
	Why string
	// Briefly says that a pull in a moment may tell.
	Briefly bool
}

func (w *Waiting) because(why string, briefly bool) {
	if w.Why == "" {
		w.Why = why
	}
	w.Briefly = w.Briefly || briefly
}

func (w *Waiting) forMessage(key actions.MessageKey, busy rmfstore.Footprint, why string) {
	if busy.Messages[key] {
		w.forAbsence(rmfstore.Absence{ServerMessage: rmfstore.ServerMessage{Key: key}}, why, false)
	}
}

func (w *Waiting) forAbsence(a rmfstore.Absence, why string, briefly bool) {
	if w.Messages == nil {
		w.Messages = map[actions.MessageKey]bool{}
		w.Folders = map[actions.FolderKey]bool{}
	}
	if a.Key == 0 {
		w.Folders[a.Folder] = true
	} else {
		w.Messages[a.Key] = true
	}
	w.because(why, briefly)
}

// patience says how long rmf goes on looking for something before it acts on its absence.
type patience struct {
	// lag is for the effect of a command whose reply was lost, and for a message that someone else is moving.
	lag time.Duration
	// accepted is for the effect of a command that the server answered OK.
	accepted time.Duration
	// unreadable is for a message that may be in a folder which cannot be read.
	unreadable time.Duration
	// numbered is for a message whose UID the server has named, and not yet given out.
	numbered time.Duration
}

// With the usual grace of 2 seconds, the times are 2.5 seconds, 10 seconds, 1 minute and 10 minutes.
func patienceFor(grace time.Duration) patience {
	grace = max(grace, 0)
	return patience{lag: grace * 5 / 4, accepted: 5 * grace, unreadable: 30 * grace, numbered: 300 * grace}
}

// since returns how long before this look something happened. A clock that was set back must not prolong a wait.
func (l *look) since(then time.Time) time.Duration { return l.began.Sub(then).Abs() }
