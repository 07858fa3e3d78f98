package workload

import (
	"math/rand/v2"
	"slices"

	"rmf/icecube"
)

// Calendar is the paper's benchmark: requests of 1 to 3 alternative slots, as
// many slots as requests, and a hidden way to satisfy them all.
type Calendar struct {
	Spec
	Requests [][]icecube.ID // the first log, then the second
	Slot     []int          // per action
}

// NewCalendar returns one cluster of each size, in requests. Each request goes
// to one of two logs at random.
func NewCalendar(rng *rand.Rand, sizes ...int) *Calendar {
	var logs [2][][]int
	slots := 0
	for _, size := range sizes {
		for _, request := range cluster(rng, size) {
			for i := range request {
				request[i] += slots
			}
			log := &logs[rng.IntN(2)]
			*log = append(*log, request)
		}
		slots += size
	}
	c := &Calendar{}
	wanting := make([][]icecube.ID, slots)
	for _, request := range slices.Concat(logs[0], logs[1]) {
		var ids []icecube.ID
		for _, slot := range request {
			id := c.Add(1)
			ids = append(ids, id)
			wanting[slot] = append(wanting[slot], id)
			c.Slot = append(c.Slot, slot)
		}
		c.Requests = append(c.Requests, ids)
	}
	c.Alternatives, c.Exclusives = c.Requests, wanting
	return c
}

// cluster returns the slots of each request. Request i can have slot i; a second
// choice links it to an earlier request, or else a later one links to it.
func cluster(rng *rand.Rand, size int) [][]int {
	requests := make([][]int, size)
	for i := range requests {
		requests[i] = []int{i}
	}
	unlinked := []int{0}
	for i := 1; i < size; i++ {
		choices := 1 + rng.IntN(3)
		if i == size-1 {
			choices = 3
		}
		if choices == 1 && len(unlinked) < 2 {
			unlinked = append(unlinked, i)
			continue
		}
		for j := range max(choices-1, len(unlinked)) {
			slot := rng.IntN(size)
			if j < len(unlinked) {
				slot = unlinked[j]
			}
			if !slices.Contains(requests[i], slot) {
				requests[i] = append(requests[i], slot)
			}
		}
		unlinked = []int{rng.IntN(i + 1)}
	}
	for _, r := range requests {
		rng.Shuffle(len(r), func(a, b int) { r[a], r[b] = r[b], r[a] })
	}
	rng.Shuffle(size, func(a, b int) { requests[a], requests[b] = requests[b], requests[a] })
	return requests
}

// ClusteredCalendar returns a calendar of about so many actions. As in the
// paper, each cluster size has a quarter of what the smaller sizes left.
func ClusteredCalendar(rng *rand.Rand, actions int) *Calendar {
	var sizes []int
	// A cluster of s requests has about 2s-1 actions.
	for size, left := 1, actions; left > 0; size++ {
		for quota := left/4 + 1; quota > 0; quota -= 2*size - 1 {
			sizes = append(sizes, size)
			left -= 2*size - 1
		}
	}
	rng.Shuffle(len(sizes), func(a, b int) { sizes[a], sizes[b] = sizes[b], sizes[a] })
	return NewCalendar(rng, sizes...)
}

// Book is the calendar's state: the slots that are taken.
type Book map[int]bool

type booking struct {
	book Book
	slot int
}

func (b *booking) Precondition() bool { return !b.book[b.slot] }
func (b *booking) Execute() bool      { b.book[b.slot] = true; return true }
func (b *booking) Undo() bool         { delete(b.book, b.slot); return true }

// Actions returns actions that book their slots.
func (c *Calendar) Actions(book Book) []icecube.Action {
	bookings, actions := make([]booking, len(c.Slot)), make([]icecube.Action, len(c.Slot))
	for i, slot := range c.Slot {
		bookings[i] = booking{book, slot}
		actions[i] = &bookings[i]
	}
	return actions
}

// Concatenate replays one log after the other, giving each request its first
// free slot.
func (c *Calendar) Concatenate(actions []icecube.Action) []icecube.ID {
	schedule := make([]icecube.ID, 0, len(c.Requests))
	for _, request := range c.Requests {
		for _, id := range request {
			if actions[id].Precondition() && actions[id].Execute() {
				schedule = append(schedule, id)
				break
			}
		}
	}
	return schedule
}
