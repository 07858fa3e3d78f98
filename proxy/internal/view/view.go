// Package view keeps what one connection believes a folder holds. It does no I/O.
//
// Changes are taken in at any time, but sequence numbers move only when the client is told: new
// messages wait for Announce, and removed ones keep their place until Expunge.
package view

import (
	"maps"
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
	gone    map[rmfstore.UID]rmfstore.ModSeq
	changed map[rmfstore.UID]struct{} // flags that the client has not heard
	recent  numset.Set

	keywords    actions.Flags
	newKeywords bool

	modSeq  rmfstore.ModSeq // of the last change taken in
	uidNext rmfstore.UID    // every lower UID is in entries, or has left the folder
	// Condstore says that the client wants to hear of every new mod-sequence (RFC 7162 §3.1).
	Condstore bool
}

// New returns a view in which nothing is announced yet. It keeps entries, which must have been read after
// the folder had reached uidNext and modSeq.
func New(entries []rmfstore.Entry, uidNext rmfstore.UID, modSeq rmfstore.ModSeq) *View {
	v := &View{
		entries: list{slots: entries}, uidNext: uidNext, modSeq: modSeq,
		gone: map[rmfstore.UID]rmfstore.ModSeq{}, changed: map[rmfstore.UID]struct{}{},
	}
	seen := map[actions.Flags]bool{}
	var keywords []string
	var last actions.Flags
	for _, e := range entries {
		if e.Flags != "" && e.Flags != last {
			last = e.Flags
			if !seen[last] {
				seen[last] = true
				keywords = append(keywords, last.Keywords().List()...)
			}
		}
		v.highest = e.UID
		v.modSeq = max(v.modSeq, e.ModSeq)
	}
	v.uidNext = max(v.uidNext, v.highest+1)
	v.keywords = actions.NewFlags(keywords...)
	return v
}

// Apply takes in changes, which come by ascending UID.
func (v *View) Apply(changes []rmfstore.Change) {
	seen := map[actions.Flags]bool{}
	for _, c := range changes {
		v.modSeq = max(v.modSeq, c.ModSeq)
		v.uidNext = max(v.uidNext, c.UID+1)
		i, known := v.entries.find(c.UID)
		switch {
		case known && c.Removed:
			v.gone[c.UID] = c.ModSeq
			continue
		case known && c.ModSeq > v.entries.at(i).ModSeq:
			entry := v.entries.at(i)
			if i < v.told && (v.Condstore || entry.Flags != c.Flags) {
				v.changed[c.UID] = struct{}{}
			}
			*entry = c.Entry
		case c.UID > v.highest && !c.Removed:
			v.entries.slots = append(v.entries.slots, c.Entry)
			v.highest = c.UID
		default:
			continue
		}
		if !seen[c.Flags] {
			seen[c.Flags] = true
			v.addKeywords(c.Flags.Keywords())
		}
	}
}

func (v *View) addKeywords(keywords actions.Flags) {
	if fresh := keywords.Without(v.keywords); fresh != "" {
		v.keywords = v.keywords.With(fresh)
		v.newKeywords = true
	}
}

// UIDNext returns a UID above all that the view has come across.
func (v *View) UIDNext() rmfstore.UID { return v.uidNext }

// HighestModSeq returns the mod-sequence up to which no expunge is being held back.
func (v *View) HighestModSeq() rmfstore.ModSeq {
	highest := v.modSeq
	for _, modSeq := range v.gone {
		highest = min(highest, modSeq-1)
	}
	return highest
}

// HoldsExpunges reports whether any message is gone.
func (v *View) HoldsExpunges() bool { return len(v.gone) > 0 }

// Absent returns those UIDs of a resolved set that were given out, and whose messages the view does not hold.
func (v *View) Absent(set numset.Set) (absent numset.Set) {
	for _, r := range set {
		next := r.First
		last := min(r.Last, uint32(v.uidNext)-1)
		i, _ := v.entries.find(rmfstore.UID(next))
		for ; i < v.entries.len() && uint32(v.entries.at(i).UID) <= last; i++ {
			uid := uint32(v.entries.at(i).UID)
			if next < uid {
				absent = append(absent, numset.Range{First: next, Last: uid - 1})
			}
			next = uid + 1
		}
		if next <= last {
			absent = append(absent, numset.Range{First: next, Last: last})
		}
	}
	return absent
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
	grown = v.newKeywords
	v.newKeywords = false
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

// Expunge drops the messages that are gone. It returns the sequence numbers and the UIDs of those that the client
// knew of, both ascending.
func (v *View) Expunge() (numbers []int, uids numset.Set) {
	if len(v.gone) == 0 {
		return nil, nil
	}
	indexes := make([]int, 0, len(v.gone))
	for _, uid := range slices.Sorted(maps.Keys(v.gone)) {
		i, _ := v.entries.find(uid)
		indexes = append(indexes, i)
		if i < v.told {
			numbers = append(numbers, i+1)
			uids = uids.Add(uint32(uid))
		}
	}
	v.entries.remove(indexes)
	v.told -= len(numbers)
	v.gone = map[rmfstore.UID]rmfstore.ModSeq{}
	return numbers, uids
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
	if len(v.changed) == 0 {
		return false
	}
	_, changed := v.changed[v.entries.at(i).UID]
	return changed
}

// Heard notes that the client knows a message's flags.
func (v *View) Heard(i int) {
	if len(v.changed) > 0 {
		delete(v.changed, v.entries.at(i).UID)
	}
}

// Unhear takes back Heard, for a response that was not sent after all.
func (v *View) Unhear(i int) { v.changed[v.entries.at(i).UID] = struct{}{} }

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

// AppendUID appends a message's UID item.
func (v *View) AppendUID(out []byte, i int) []byte {
	return strconv.AppendUint(append(out, "UID "...), uint64(v.entries.at(i).UID), 10)
}

// AppendModSeq appends a message's MODSEQ item.
func (v *View) AppendModSeq(out []byte, i int) []byte {
	out = strconv.AppendUint(append(out, "MODSEQ ("...), uint64(v.entries.at(i).ModSeq), 10)
	return append(out, ')')
}

// StartFetch appends the start of a FETCH response.
func StartFetch(out []byte, i int) []byte {
	out = strconv.AppendInt(append(out, "* "...), int64(i+1), 10)
	return append(out, " FETCH ("...)
}

// AppendUpdate appends a whole FETCH response with a message's flags, and perhaps its UID. With Condstore it
// always has the UID and the mod-sequence.
func (v *View) AppendUpdate(out []byte, i int, withUID bool) []byte {
	out = StartFetch(out, i)
	if withUID || v.Condstore {
		out = append(v.AppendUID(out, i), ' ')
	}
	if v.Condstore {
		out = append(v.AppendModSeq(out, i), ' ')
	}
	return append(v.AppendFlags(out, i), ")\r\n"...)
}

// AppendModSeqUpdate is AppendUpdate without the flags, for a client that knows them.
func (v *View) AppendModSeqUpdate(out []byte, i int) []byte {
	out = append(v.AppendUID(StartFetch(out, i), i), ' ')
	return append(v.AppendModSeq(out, i), ")\r\n"...)
}
