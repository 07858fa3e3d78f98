package replica

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/modelserver"
)

// Where mail may end is worked out from what the clients did, by the rules of docs/devices.md and docs/conflicts.md.
// What the devices say has become of an action plays no part.

// change is what a client did to one copy of a message, or with no subject to a folder. A copy that is made has
// no from, and one that is removed no to. A keyword has neither.
type change struct {
	// actor is the phone, or a device from its start or its last restore.
	actor             string
	subject, from, to string
	keyword           string
	// source is the folder that a copy was made from. withFolder says that a message went with its folder.
	source     string
	withFolder bool
	// unhidden says that an undo has only brought the copy back into sight, with a folder that another device deletes.
	unhidden bool
	// textless says that the device's cache lacked the message's text.
	textless bool
	// toID is the server's ID of the folder at to, or 0 if the actor's folder has not been seen there.
	toID int
	// actions are those that it logged.
	actions []deed
	// tooLate says that it is the undo of an action which a restored device wrongly took to be unsent.
	tooLate bool
}

const phone = "the phone"

// copyOnServer is one message in the end.
type copyOnServer struct {
	subject, path string
	folderID      int
	flags         []string
}

// lineage returns a name that is the same for all paths which one folder may have had.
func (o *oracle) lineage(path string) string {
	for o.renamed[path] != "" {
		path = o.renamed[path]
	}
	return path
}

func (o *oracle) rename(from, to string) {
	for _, below := range []string{"", "/Sub", "/Sub/Sub"} {
		if a, b := o.lineage(from+below), o.lineage(to+below); a != b {
			o.renamed[a] = b
		}
	}
}

// related reports whether a change to one folder can bear on another.
func (o *oracle) related(a, b string) bool {
	tops := func(path string) (found []string) {
		for other := range o.paths {
			if o.lineage(other) == o.lineage(path) {
				top, _, _ := strings.Cut(other, "/")
				found = append(found, o.lineage(top))
			}
		}
		return found
	}
	return a != "" && b != "" && slices.ContainsFunc(tops(a), func(top string) bool { return slices.Contains(tops(b), top) })
}

// forgotten reports whether a change may have been lost with its device's data.
func (o *oracle) forgotten(c change) bool {
	if c.tooLate {
		return true
	}
	if len(c.actions) == 0 {
		return o.ended[c.actor]
	}
	return slices.ContainsFunc(c.actions, func(id deed) bool { return o.owed[id] == "" })
}

// opposed reports whether someone else has done anything that a rule lets win over a change.
func (o *oracle) opposed(c change) bool {
	return slices.ContainsFunc(o.changes, func(other change) bool {
		switch {
		case other.actor == c.actor && !o.forgotten(other):
			return false
		case c.subject == "" || c.withFolder:
			return other.subject == c.subject && c.withFolder && other.from != "" || slices.ContainsFunc([]string{c.from, c.to}, func(path string) bool {
				return o.related(path, other.from) || o.related(path, other.to) || o.related(path, other.source)
			})
		case other.subject != c.subject:
			return false
		case c.from == "" && c.keyword == "": // Mail that was added or copied is always kept, if its text is at hand.
			return c.textless && other.from != "" && other.to == ""
		}
		return other.from != "" || c.to == "" && c.from != "" && (other.keyword != "" || other.source != "" || o.forgotten(other))
	})
}

// bounds is how many copies there must be, and may be.
type bounds struct{ least, most int }

// placings returns the changes that make, move or remove the copies of a message.
func (o *oracle) placings(subject string) []change {
	return slices.DeleteFunc(slices.Clone(o.changes), func(c change) bool { return c.subject != subject || c.keyword != "" })
}

// expected returns the bounds of a message in each lineage, and under "" in all.
func (o *oracle) expected(subject string) map[string]bounds {
	changes := o.placings(subject)
	all := map[string]bounds{"": o.boundsIn(changes, func(path string) bool { return path != "" })}
	for _, c := range changes {
		if lineage := o.lineage(c.to); c.to != "" {
			all[lineage] = o.boundsIn(changes, func(path string) bool { return path != "" && o.lineage(path) == lineage })
		}
	}
	return all
}

// boundsIn bounds the copies in some folders.
func (o *oracle) boundsIn(changes []change, within func(path string) bool) (b bounds) {
	sureOuts := map[string]int{} // by actor, since two may have taken out the same copy
	for i, c := range changes {
		sure := !o.forgotten(c) && !o.opposed(c)
		switch {
		case within(c.to) && !within(c.from):
			b.most += 1 + o.untoldOf(c)
			alike := slices.ContainsFunc(changes[:i], func(other change) bool { return o.alike(c, other) }) ||
				within("anywhere") && c.source != "" && o.meetsAMove(changes, i)
			if sure && !alike && !c.unhidden {
				b.least++
			}
		case within(c.from) && !within(c.to):
			b.least--
			if sure || c.to != "" && !o.forgotten(c) { // A move yields only to a change that takes the copy out too.
				sureOuts[c.actor]++
			}
		case within(c.from) && !within("anywhere") && !sure: // A move within the folder can win over one out of it.
			b.most++
		case c.from != "" && !within(c.to) && !sure: // It follows the message, wherever someone else has put that.
			b.least--
		}
	}
	b.most -= slices.Max(append(slices.Collect(maps.Values(sureOuts)), 0))
	// Whatever else is in doubt, mail that has been made stays somewhere until it is removed.
	first := changes[0]
	if within("anywhere") && !o.forgotten(first) && !slices.ContainsFunc(changes, func(c change) bool { return c.to == "" }) {
		b.least = max(b.least, 1)
	}
	return b
}

// alike reports whether two have moved or copied a message to one folder, which is done once.
func (o *oracle) alike(a, b change) bool {
	return a.actor != b.actor && (a.from != "" || a.source != "") && (b.from != "" || b.source != "") && o.lineage(a.to) == o.lineage(b.to)
}

// meetsAMove reports whether someone else moves the message to where the copy changes[i] is put, at once or later.
func (o *oracle) meetsAMove(changes []change, i int) bool {
	way := []change{changes[i]}
	for _, c := range changes[i+1:] {
		if c.to != "" && slices.ContainsFunc(way, func(step change) bool { return o.lineage(step.to) == o.lineage(c.from) }) {
			way = append(way, c)
		}
	}
	return slices.ContainsFunc(changes, func(move change) bool {
		return move.from != "" && slices.ContainsFunc(way, func(step change) bool { return o.alike(step, move) })
	})
}

// takenForCopy reports whether a message has fewer copies than were asked for, as its moved original stands for one.
func (o *oracle) takenForCopy(subject string, copies int) bool {
	changes := o.placings(subject)
	var asked int
	var met bool
	for i, c := range changes {
		if c.from == "" {
			asked++
			met = met || c.source != "" && o.meetsAMove(changes, i)
		}
	}
	return met && copies < asked
}

// untoldOf counts the times that a copy or move may have been made again.
func (o *oracle) untoldOf(c change) (n int) {
	for _, id := range c.actions {
		n += o.untold[id]
	}
	return n
}

// putIn reports whether anyone may have put a copy in its very folder, and not just in one of its lineage.
func (o *oracle) putIn(m copyOnServer) bool {
	return slices.ContainsFunc(o.changes, func(c change) bool {
		replaced := !o.standing[c.toID] && o.lineage(c.to) == o.lineage(m.path)
		return c.subject == m.subject && c.to != "" && (c.toID == m.folderID || replaced)
	})
}

// faults returns what is wrong with the copies of a message in the end.
func (o *oracle) faults(subject string, end []copyOnServer) (faults []string) {
	counts := map[string]int{}
	var flags []string
	for _, m := range end {
		counts[""]++
		counts[o.lineage(m.path)]++
		flags = append(flags, m.flags...)
	}
	want := o.expected(subject)
	for _, lineage := range slices.Concat(slices.Collect(maps.Keys(counts)), slices.Collect(maps.Keys(want))) {
		if n, b := counts[lineage], want[lineage]; n < b.least || n > max(b.most, 0) {
			faults = append(faults, fmt.Sprintf("%s has %d copies in %q, and should have from %d to %d", subject, n, lineage, b.least, b.most))
		}
	}
	for _, m := range end {
		if !o.putIn(m) {
			faults = append(faults, fmt.Sprintf("nobody put %s in %s", subject, m.path))
		}
	}
	removed := slices.ContainsFunc(o.changes, func(c change) bool { return c.subject == subject && c.keyword == "" && c.to == "" })
	for _, c := range o.changes {
		switch has := slices.Contains(flags, c.keyword); {
		case c.keyword == "":
		case c.subject != subject && has:
			faults = append(faults, fmt.Sprintf("%s has the keyword %s of %s", subject, c.keyword, c.subject))
		case c.subject == subject && !has && len(end) > 0 && !removed && !o.forgotten(c) && !o.untagged[c.keyword] && !o.takenForCopy(subject, len(end)):
			faults = append(faults, fmt.Sprintf("the keyword %s of %s is lost", c.keyword, subject))
		}
	}
	slices.Sort(faults)
	return slices.Compact(faults)
}

// catches counts, for each kind of fault that is put into the end of a history, how many the oracle has seen.
type catches map[string]struct{ caught, tried int }

const lostMail = "lost"

// inject tries each fault of one copy of a message. Some are outcomes that a rule allows, and count as misses.
func (c catches) inject(o *oracle, subject string, end []copyOnServer, folders []modelserver.Folder) {
	try := func(kind string, faulty []copyOnServer) {
		n := c[kind]
		n.tried++
		if len(o.faults(subject, faulty)) > 0 {
			n.caught++
		}
		c[kind] = n
	}
	removed := slices.ContainsFunc(o.changes, func(c change) bool {
		return c.subject == subject && c.keyword == "" && (c.to == "" || c.from == "" && c.source == "" && o.forgotten(c))
	})
	if len(end) > 0 && !removed {
		try(lostMail, nil)
	}
	for i, m := range end {
		for _, f := range folders {
			elsewhere := copyOnServer{subject, f.Name, f.ID, m.flags}
			try("doubled", append(slices.Clone(end), elsewhere))
			if f.Name != m.path {
				try("misplaced", slices.Replace(slices.Clone(end), i, i+1, elsewhere))
			}
		}
	}
}

func (c catches) report(t *testing.T) {
	for kind, n := range c {
		t.Logf("%s: %d of %d injected faults are caught", kind, n.caught, n.tried)
		// A few histories are too small a sample for a share.
		if kind == lostMail && n.caught < n.tried || n.tried >= 400 && 100*n.caught < 95*n.tried {
			t.Errorf("the oracle misses too many faults of the kind %q", kind)
		}
	}
}
