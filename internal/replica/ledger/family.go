package ledger

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"rmf/actions"
)

// Vector holds, for each replica, the last epoch of a run that starts at 1.
type Vector map[string]uint64

// Covers reports whether v holds all that other does.
func (v Vector) Covers(other Vector) bool {
	for replica, epoch := range other {
		if v[replica] < epoch {
			return false
		}
	}
	return true
}

// Tip is a point in a replica's log. Tag stands for every entry up to it, so that two logs which reuse an
// epoch are told apart.
type Tip struct {
	Epoch uint64 `json:"epoch"`
	Tag   string `json:"tag"`
}

// Next returns the tip after one more entry.
func (t Tip) Next(raw []byte) Tip { return Tip{t.Epoch + 1, Sum(append([]byte(t.Tag), raw...))} }

// Tips holds a Tip for each replica.
type Tips map[string]Tip

// Vector returns the epochs.
func (t Tips) Vector() Vector {
	v := Vector{}
	for replica, tip := range t {
		v[replica] = tip.Epoch
	}
	return v
}

// Member is a replica of the family.
type Member struct {
	Join
	// Heirs is empty unless it has been retired.
	Heirs []string  `json:"heirs,omitempty"`
	Heard time.Time `json:"heard,omitzero"`
}

// Family is what one replica knows of all the replicas of an account.
type Family struct {
	Key     []byte            `json:"key"`
	Self    string            `json:"self"`
	Members map[string]Member `json:"members"`
	// Holds and Purged are the ends of the logs that are kept here. Roster has their last membership entries.
	Holds  Tips   `json:"holds"`
	Purged Tips   `json:"purged"`
	Roster Vector `json:"roster"`
	// Confirmed holds what each other replica has said that it holds. Holds covers all of it.
	Confirmed map[string]Vector `json:"confirmed"`
	// Claimed holds, by device name, what the sender of a packet that was ahead said it held. That may be a life
	// of the device which is not known here yet.
	Claimed map[string]Vector `json:"claimed,omitempty"`
	Seen    Seen              `json:"seen"`
	// Published is how far the local log has been searched for actions to tell of.
	Published actions.Seq `json:"published"`
	// Fresh is set until another replica's action arrives. So long, purged entries are not missed.
	Fresh bool `json:"fresh"`
}

// deviceName sets no limit on the length: compiling one would slow the start of every command.
var deviceName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]*$`)

// CheckName refuses a name that cannot be a device's.
func CheckName(name string) error {
	if !deviceName.MatchString(name) || utf8.RuneCountInString(name) > 64 {
		return fmt.Errorf("%q cannot name a device; use up to 64 letters, digits and . _ -, and start with a letter or digit", name)
	}
	return nil
}

// Restart forgets all logs and takes a new replica ID.
func (f *Family) Restart(self string) {
	f.Self = self
	f.Fresh = true
	f.Holds = Tips{}
	f.Purged = Tips{}
	f.Roster = Vector{}
	f.Confirmed = map[string]Vector{}
}

// Me returns this replica.
func (f *Family) Me() Member { return f.Members[f.Self] }

// Retired reports whether a replica has lost the right to commit shared actions.
func (f *Family) Retired(replica string) bool { return len(f.Members[replica].Heirs) > 0 }

// IDs returns all members' IDs, sorted.
func (f *Family) IDs() []string { return slices.Sorted(maps.Keys(f.Members)) }

// Living returns the IDs of the members that are not retired, sorted.
func (f *Family) Living() []string { return slices.DeleteFunc(f.IDs(), f.Retired) }

// Enrol gives a membership entry its effect.
func (f *Family) Enrol(e *Entry) {
	f.Roster[e.Replica] = max(f.Roster[e.Replica], e.Epoch)
	if e.Join != nil {
		m := f.Members[e.Replica]
		m.Join = *e.Join
		f.Members[e.Replica] = m
	} else if m := f.Members[e.Retire.Replica]; !slices.Contains(m.Heirs, e.Retire.Heir) {
		m.Heirs = append(m.Heirs, e.Retire.Heir)
		f.Members[e.Retire.Replica] = m
	}
}

// Heir returns the living replica that takes over from a retired one, or "" if none lives. Replicas that hold
// the same membership entries agree on it.
func (f *Family) Heir(replica string) string {
	for range len(f.Members) {
		if !f.Retired(replica) {
			return replica
		}
		replica = slices.Min(f.Members[replica].Heirs)
	}
	return append(f.Living(), "")[0] // They have retired each other.
}

// Awaited returns the living replicas that may not know who is a member. An heir waits for them, because
// one may hold a hand-over or an outcome from the retired replica, or take itself for the heir.
func (f *Family) Awaited() []string {
	return slices.DeleteFunc(f.Living(), func(id string) bool { return id == f.Self || f.Confirmed[id].Covers(f.Roster) })
}

// Successor returns the replica under which a living one's device has gone on without retiring it, or "". That
// happens if the device is restored from a backup that is older than the replica.
func (f *Family) Successor(replica string) string {
	device := f.Members[replica].Device
	for _, id := range f.Living() {
		if id == replica || replica == f.Self || device == "" || f.Members[id].Device != device {
			continue
		}
		// Another retires the replica itself, unless its log was lost when this one joined afresh.
		if id == f.Self || f.Holds[replica].Epoch == 0 && f.Confirmed[id].Covers(f.Roster) {
			return id
		}
	}
	return ""
}

// Name returns what to call a replica.
func (f *Family) Name(replica string) string { return cmp.Or(f.Members[replica].Name, replica) }

// Find returns the replica that a person means by a name or an ID. Of a device's lives, a living one is
// preferred, and then the one last heard from.
func (f *Family) Find(name string) (string, error) {
	if _, ok := f.Members[name]; ok {
		return name, nil
	}
	other := func(id string) bool { return !strings.EqualFold(f.Members[id].Name, name) }
	found := slices.DeleteFunc(f.Living(), other)
	if slices.ContainsFunc(found, func(id string) bool { return f.Members[id].Device != f.Members[found[0]].Device }) {
		return "", fmt.Errorf("several devices are named %s; give one of their IDs instead: %s", name, strings.Join(found, ", "))
	} else if len(found) == 0 {
		found = slices.DeleteFunc(f.IDs(), other)
	}
	if slices.Contains(found, f.Self) {
		return f.Self, nil
	} else if len(found) > 0 {
		return slices.MaxFunc(found, func(a, b string) int { return f.Members[a].Heard.Compare(f.Members[b].Heard) }), nil
	}
	var names []string
	for _, id := range f.Living() {
		names = append(names, f.Name(id))
	}
	slices.Sort(names)
	return "", fmt.Errorf("no device is named %q here, only %s; a device that has just joined is known once a packet from it has been imported",
		name, strings.Join(names, ", "))
}

// Superseded reports whether a replica's device has gone on under another ID. An heir whose log is lost, so that
// nobody here knows its device, counts as such an ID.
func (f *Family) Superseded(replica string) bool {
	m := f.Members[replica]
	return m.Device != "" && slices.ContainsFunc(m.Heirs, func(heir string) bool { return cmp.Or(f.Members[heir].Device, m.Device) == m.Device })
}
