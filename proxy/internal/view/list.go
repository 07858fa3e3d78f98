package view

import (
	"cmp"
	"slices"
	"sort"

	"rmf/rmfstore"
)

const maxHoles = 256

// list holds entries by ascending UID. Removal leaves a hole, and holes are closed many at a time, so
// that taking one message out of a huge folder does not shift all the others.
type list struct {
	slots []rmfstore.Entry
	holes []int // ascending
}

func (l *list) len() int { return len(l.slots) - len(l.holes) }

func (l *list) slot(i int) int {
	if len(l.holes) == 0 {
		return i
	}
	return i + sort.Search(len(l.holes), func(k int) bool { return l.holes[k]-k > i })
}

func (l *list) at(i int) *rmfstore.Entry { return &l.slots[l.slot(i)] }

// find returns the index that a UID has, or would have.
func (l *list) find(uid rmfstore.UID) (int, bool) {
	slot, found := slices.BinarySearchFunc(l.slots, uid, func(e rmfstore.Entry, uid rmfstore.UID) int { return cmp.Compare(e.UID, uid) })
	before, isHole := slices.BinarySearch(l.holes, slot)
	return slot - before, found && !isHole
}

// remove takes out the entries at some distinct indexes.
func (l *list) remove(indexes []int) {
	holes := slices.Clone(l.holes)
	for _, i := range indexes {
		holes = append(holes, l.slot(i))
	}
	slices.Sort(holes)
	l.holes = holes
	if len(holes) <= maxHoles {
		return
	}
	kept := holes[0]
	for k, end := range append(holes[1:], len(l.slots)) {
		kept += copy(l.slots[kept:], l.slots[holes[k]+1:end])
	}
	l.slots = l.slots[:kept]
	l.holes = nil
}
