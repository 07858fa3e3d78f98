// Package view keeps what one connection believes a folder holds. It does no I/O.
//
// Changes are taken in at any time, but sequence numbers move only when the client is told: new
// messages wait for Announce, and removed ones keep their place until Expunge.
package view

import (
	"slices"
	"strconv"

	"rmf/actions"
	"rmf/proxy/internal/numset"
	"rmf/rmfstore"
)

// View is a folder's messages by ascending UID. An index is a sequence number less one.
type View struct {
	entries list
	told    int          // the client knows of so many entries
	highest rmfstore.UID // ever seen
	gone    map[rmfstore.UID]struct{}
	changed map[rmfstore.UID]struct{} // flags that the client has not heard
	recent  numset.Set

	keywords    actions.Flags
	newKeywords bool
}

// New returns a view in which nothing is announced yet. It keeps entries.
func New(entries []rmfstore.Entry) *View {
	v := &View{entries: list{slots: entries}, gone: map[rmfstore.UID]struct{}{}, changed: map[rmfstore.UID]struct{}{}}
	seen := map[actions.Flags]bool{}
	var keywords []string
	for i, e := range entries {
		if (i == 0 || e.Flags != entries[i-1].Flags) && !seen[e.Flags] {
			seen[e.Flags] = true
			keywords = append(keywords, e.Flags.Keywords().List()...)
		}
		v.highest = e.UID
	}
	v.keywords = actions.NewFlags(keywords...)
	return v
}

// Apply takes in changes, which come by ascending UID.
func (v *View) Apply(changes []rmfstore.Change) {
	seen := map[actions.Flags]bool{}
	for _, c := range changes {
		i, known := v.entries.find(c.UID)
		switch {
		case known && c.Removed:
			v.gone[c.UID] = struct{}{}
			continue
		case known && v.entries.at(i).Flags != c.Flags:
			v.entries.at(i).Flags = c.Flags
			if i < v.told {
				v.changed[c.UID] = struct{}{}
			}
		case c.UID > v.highest && !c.Removed:
			v.entries.slots, v.highest = append(v.entries.slots, c.Entry), c.UID
		default:
			continue
		}
		if !seen[c.Flags] {
			seen[c.Flags] = true
			if fresh := c.Flags.Keywords().Without(v.keywords); fresh != "" {
				v.keywords, v.newKeywords = v.keywords.With(fresh), true
			}
		}
	}
}

// Len returns how many messages the client knows of.
func (v *View) Len() int { return v.told }

// At returns one of them.
func (v *View) At(i int) rmfstore.Entry { return *v.entries.at(i) }

// LastUID returns the highest UID that the client knows of, or 0.
func (v *View) LastUID() uint32 {
	if v.told == 0 {
		return 0
	}
	return uint32(v.entries.at(v.told - 1).UID)
}

// Gone reports whether a message has left the folder, though the client has not been told.
func (v *View) Gone(i int) bool {
	if len(v.gone) == 0 {
		return false
	}
	_, gone := v.gone[v.entries.at(i).UID]
	return gone
}

// Keywords returns all that the folder's messages have had, and whether any is new since the last call.
func (v *View) Keywords() (keywords actions.Flags, grown bool) {
	grown, v.newKeywords = v.newKeywords, false
	return v.keywords, grown
}

// span returns the indexes from and to which the known messages have a UID in r.
func (v *View) span(r numset.Range) (from, to int) {
	from, _ = v.entries.find(rmfstore.UID(r.First))
	to, found := v.entries.find(rmfstore.UID(r.Last))
	if found {
		to++
	}
	return min(from, v.told), min(to, v.told)
}

// ByUID returns the indexes of the messages in a resolved set, without those that are gone.
func (v *View) ByUID(set numset.Set) (indexes []int) {
	for _, r := range set {
		from, to := v.span(r)
		indexes = slices.Grow(indexes, to-from)
		for i := from; i < to; i++ {
			if !v.Gone(i) {
				indexes = append(indexes, i)
			}
		}
	}
	return indexes
}

// BySequence returns the indexes of the messages in a set. Numbers past the last name nothing.
func (v *View) BySequence(set numset.Set) (indexes []int) {
	for _, r := range set.Resolve(uint32(v.told)) {
		for n := max(r.First, 1); n <= min(r.Last, uint32(v.told)); n++ {
			indexes = append(indexes, int(n-1))
		}
	}
	return indexes
}

// Announce makes the new messages known, and reports whether there were any. claim is given the
// highest UID, and returns the lowest that is \Recent for this connection.
func (v *View) Announce(claim func(highest rmfstore.UID) rmfstore.UID) bool {
	if v.told == v.entries.len() {
		return false
	}
	if first := max(claim(v.highest), v.entries.at(v.told).UID); first <= v.highest {
		if n := len(v.recent); n > 0 && v.recent[n-1].Last+1 == uint32(first) {
			v.recent[n-1].Last = uint32(v.highest)
		} else {
			v.recent = append(v.recent, numset.Range{First: uint32(first), Last: uint32(v.highest)})
		}
	}
	v.told = v.entries.len()
	return true
}

// Recent reports whether a message is \Recent.
func (v *View) Recent(i int) bool {
	return len(v.recent) > 0 && v.recent.Contains(uint32(v.entries.at(i).UID))
}

// CountRecent returns how many known messages are \Recent.
func (v *View) CountRecent() (n int) {
	for _, r := range v.recent {
		from, to := v.span(r)
		n += to - from
	}
	return n
}

// Expunge drops the messages that are gone, and returns the sequence numbers to report, in that order.
func (v *View) Expunge() (numbers []int) {
	if len(v.gone) == 0 {
		return nil
	}
	indexes := make([]int, 0, len(v.gone))
	for uid := range v.gone {
		i, _ := v.entries.find(uid)
		if indexes = append(indexes, i); i < v.told {
			numbers = append(numbers, i+1)
		}
	}
	v.entries.remove(indexes)
	v.told, v.gone = v.told-len(numbers), map[rmfstore.UID]struct{}{}
	slices.Sort(numbers)
	slices.Reverse(numbers) // from the end, which is the cheaper order for clients
	return numbers
}

// Changed returns the indexes of the messages whose flags the client has not heard, and takes them for heard.
func (v *View) Changed() (indexes []int) {
	if len(v.changed) == 0 {
		return nil
	}
	for uid := range v.changed {
		if i, known := v.entries.find(uid); known && !v.Gone(i) {
			indexes = append(indexes, i)
		}
	}
	v.changed = map[rmfstore.UID]struct{}{}
	slices.Sort(indexes)
	return indexes
}

// Unheard reports whether a message's flags have changed since the client last heard them.
func (v *View) Unheard(i int) bool {
	_, changed := v.changed[v.entries.at(i).UID]
	return changed
}

// Heard notes that the client knows a message's flags.
func (v *View) Heard(i int) {
	if len(v.changed) > 0 {
		delete(v.changed, v.entries.at(i).UID)
	}
}

// AppendFlags appends a message's FLAGS item, and takes it for heard.
func (v *View) AppendFlags(out []byte, i int) []byte {
	v.Heard(i)
	flags := v.entries.at(i).Flags
	out = append(append(out, "FLAGS ("...), flags...)
	if v.Recent(i) {
		if flags != "" {
			out = append(out, ' ')
		}
		out = append(out, `\Recent`...)
	}
	return append(out, ')')
}

// AppendUpdate appends a whole FETCH response with a message's flags, and perhaps its UID.
func (v *View) AppendUpdate(out []byte, i int, withUID bool) []byte {
	out = append(strconv.AppendInt(append(out, "* "...), int64(i+1), 10), " FETCH ("...)
	if withUID {
		out = append(strconv.AppendUint(append(out, "UID "...), uint64(v.entries.at(i).UID), 10), ' ')
	}
	return append(v.AppendFlags(out, i), ")\r\n"...)
}
