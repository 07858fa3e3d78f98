package actions

import "cmp"

// Standing is what paired devices know of an entry of the log. With one device, entries have none.
type Standing struct {
	// Author and Master are replica IDs.
	Author, Master string
	Custody        Custody
	// Inherited says that an earlier master may have carried it out without telling anyone.
	Inherited bool
	// Shared says that other devices know of the entry. Seen is then its author's version vector: for each
	// replica, the time of its latest action that was known.
	Shared bool
	Seen   map[string]Clock
}

// Custody says who is to carry an entry out.
type Custody int

// The kinds of custody.
const (
	// Here means that this device masters the entry.
	Here Custody = iota
	// Elsewhere means that another device does.
	Elsewhere
	// Unpulled means that no pull has followed its import or hand-over, so what it names is only a guess.
	Unpulled
	// Decided means that another device has carried it out, and that no pull has shown its effect yet.
	Decided
)

// Custody returns who is to carry the entry out.
func (a *Action) Custody() Custody {
	if a.Standing == nil {
		return Here
	}
	return a.Standing.Custody
}

func (a *Action) inherited() bool { return a.Standing != nil && a.Standing.Inherited }

func (a *Action) maybeSent() bool { return a.Progress.Sent || a.inherited() }

// saw reports whether a was made in the knowledge of other. Both have a Standing.
func (a *Action) saw(other *Action) bool {
	switch {
	case a.Standing.Author == other.Standing.Author:
		return a.Time > other.Time
	case !a.Standing.Shared:
		return a.Seq > other.Seq
	}
	return a.Standing.Seen[other.Standing.Author] >= other.Time
}

func concurrent(a, b *Action) bool {
	return a.Standing != nil && b.Standing != nil && !a.saw(b) && !b.saw(a)
}

// compareTime orders entries by time, and those of the same time by author, as all devices do.
func compareTime(a, b *Action) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Standing.Author, b.Standing.Author))
}
