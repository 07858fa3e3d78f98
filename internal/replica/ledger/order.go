package ledger

import (
	"cmp"
	"slices"

	"rmf/actions"
)

// Open is an action that is pending in the local log, with its standing in the family.
type Open struct {
	*actions.Action
	Author string
	Seen   Seen
	// Shared says that other devices know of it.
	Shared bool
	// Master is empty once it has an outcome whose effect no pull has shown yet.
	Master string
	// Mine says that this replica masters it, and has pulled since it learned so.
	Mine bool
	// Inherited is as in Mastery.
	Inherited bool
}

// Saw reports whether o was made in the knowledge of other.
func (o *Open) Saw(other *Open) bool {
	if o.Author == other.Author {
		return o.Time > other.Time
	}
	return o.Seen[other.Author] >= other.Time
}

// CompareTime orders actions by time, and those of the same time by author.
func CompareTime(a, b *Open) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Author, b.Author))
}

// unit is what goes into a plan whole: one action, or a folder's deletion with its expunges.
type unit struct {
	last          *Open
	ready, begun  bool
	ties          []tie
	causes, first []*unit // those that it follows, and the concurrent ones that it lets go first
	tier, rank    int
}

// tie binds two units. The later one waits until the other is settled or, unless they clash, in the same plan.
type tie struct {
	other *unit
	clash bool
}

// Ready reports, for each action, whether it can be planned now.
//
// All replicas put the actions in one order: by time, but with those that destroy something behind the
// concurrent ones that need it. An action waits for the earlier ones that bear on it. A plan reads its log as
// one person's doing, so of two that clash only the first is ready, and the other is then judged against the server.
func Ready(open []Open) []bool {
	unitOf, units := gather(open)
	for _, pair := range touching(open) {
		x, y := &open[pair[0]], &open[pair[1]]
		if CompareTime(x, y) > 0 {
			x, y, pair = y, x, [2]int{pair[1], pair[0]}
		}
		if early, late := unitOf[pair[0]], unitOf[pair[1]]; early != late {
			relate(x, y, early, late)
		}
	}
	arrange(units)
	for _, u := range units {
		for _, t := range u.ties {
			if t.other.rank < u.rank && !u.begun && (t.clash || !t.other.ready) {
				u.ready = false
			}
		}
	}
	ready := make([]bool, len(open))
	for i, u := range unitOf {
		ready[i] = u.ready
	}
	return ready
}

// gather returns each action's unit, and the units by time.
func gather(open []Open) (unitOf, units []*unit) {
	type parcel struct {
		author, master string
		folder         actions.FolderKey
	}
	order := make([]int, len(open))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return CompareTime(&open[b], &open[a]) })
	unitOf = make([]*unit, len(open))
	deletions := map[parcel]*unit{}
	for _, i := range order {
		o := &open[i]
		var u *unit
		if o.WithFolder {
			u = deletions[parcel{o.Author, o.Master, o.Expect.Folder}]
		}
		if u == nil {
			u = &unit{last: o, ready: true}
			units = append(units, u)
		}
		if o.Kind == actions.DeleteFolder {
			deletions[parcel{o.Author, o.Master, o.Folder}] = u
		}
		unitOf[i], u.ready, u.begun = u, u.ready && o.Mine, u.begun || o.Master == "" || o.Progress.Sent
	}
	slices.Reverse(units)
	return unitOf, units
}

// arrange sorts units, given by time, into the order that they are planned in.
func arrange(units []*unit) {
	// Preferences can form a cycle, so they get a fixed number of passes, and time decides the rest.
	const passes = 4
	for range passes {
		for _, u := range units {
			for _, other := range u.first {
				u.tier = max(u.tier, min(other.tier+1, passes))
			}
			for _, other := range u.causes {
				u.tier = max(u.tier, other.tier)
			}
		}
	}
	for _, u := range units {
		if u.begun {
			u.tier = -1
		}
	}
	slices.SortStableFunc(units, func(a, b *unit) int { return cmp.Compare(a.tier, b.tier) })
	for i, u := range units {
		u.rank = i
	}
}

// relate ties two actions that touch the same thing; x is the earlier.
func relate(x, y *Open, early, late *unit) {
	bound, clash := false, false
	if y.Saw(x) {
		bound = follows(x, y)
		// After a restore, one author's entries can be concurrent. This pair would then lose mail in one plan.
		clash = (x.Shared || y.Shared) && (fills(x, y) || fills(y, x))
		if bound {
			late.causes = append(late.causes, early)
		}
	} else {
		switch {
		case yields(x, y):
			early.first, bound = append(early.first, late), true
		case yields(y, x):
			late.first, bound = append(late.first, early), true
		default:
			bound = collide(x, y)
		}
		clash = !copies(x, y) && !copies(y, x)
	}
	if bound {
		early.ties, late.ties = append(early.ties, tie{late, clash}), append(late.ties, tie{early, clash})
	}
}

func copies(a, of *Open) bool { return a.Kind == actions.Copy && a.Source == of.Message }

// fills reports whether a puts mail in the folder that deletion deletes.
func fills(a, deletion *Open) bool {
	return deletion.Kind == actions.DeleteFolder && a.Message != 0 && a.Folder == deletion.Folder
}

// follows reports whether y, which has seen x, depends on it.
func follows(x, y *Open) bool {
	switch {
	case x.Kind == actions.Copy && y.Kind == actions.Copy:
		return x.Message == y.Source
	case (x.Message == 0) == (y.Message == 0):
		return true
	case x.Message == 0:
		return x.Folder == y.Folder && (x.Kind == actions.CreateFolder || x.Kind == actions.DeleteFolder)
	}
	return y.Kind == actions.DeleteFolder
}

// yields reports whether a lets a concurrent action go first.
func yields(a, to *Open) bool {
	switch {
	case a.Kind == actions.Expunge && a.Message == to.Message:
		return to.Kind == actions.Move || to.Add.Without(actions.Deleted) != ""
	case a.Kind == actions.Expunge || a.Add.Has(actions.Deleted):
		return copies(to, a)
	}
	return fills(a, to) // The folder then comes back for that mail alone.
}

// collide reports whether the order of two concurrent actions matters.
func collide(x, y *Open) bool {
	switch {
	case x.Message != y.Message: // If both make the same copy, the second finds it made.
		return x.Kind == actions.Copy && y.Kind == actions.Copy && x.Source == y.Source && x.Folder == y.Folder
	case x.Message == 0:
		return x.Kind != actions.CreateFolder || y.Kind != actions.CreateFolder
	case x.Kind == actions.ChangeFlags && y.Kind == actions.ChangeFlags:
		ours := x.Add.With(x.Remove)
		return ours.Without(y.Add.With(y.Remove)) != ours
	}
	return x.Kind != actions.ChangeFlags && y.Kind != actions.ChangeFlags || x.Kind == actions.Expunge || y.Kind == actions.Expunge
}
