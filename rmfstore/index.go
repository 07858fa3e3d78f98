package rmfstore

import (
	"errors"
	"os"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore/internal/index"
)

// Index answers questions about a list of messages without reading them. Each answer has one element for each
// message, in the same order. It is for one goroutine, and for a short while.
type Index struct {
	store    *Store
	outlines []*outline
	// bySegment holds the places of the messages of which something is cached.
	bySegment map[int][]int32
}

// Index returns the search index for some messages.
func (s *Store) Index(keys []actions.MessageKey) (*Index, error) {
	outlines, err := s.outlinesOf(keys)
	return &Index{store: s, outlines: outlines}, err
}

// Arrivals returns the internal dates, in Unix time.
func (x *Index) Arrivals() []int64 {
	dates := make([]int64, len(x.outlines))
	for place, o := range x.outlines {
		dates[place] = o.date
	}
	return dates
}

// Sizes returns what Message.Size would.
func (x *Index) Sizes() []int64 {
	sizes := make([]int64, len(x.outlines))
	for place, o := range x.outlines {
		sizes[place] = o.size
	}
	return sizes
}

// RuleOut marks messages in which SEARCH cannot find a text: in the header for HeaderOnly, or anywhere for Whole.
// The others, which include those that are not indexed, must be read.
func (x *Index) RuleOut(text string, level Level) []bool {
	ruledOut := make([]bool, len(x.outlines))
	query := index.NewQuery(mime.Fold(text))
	if len(query) == 0 {
		return ruledOut
	}
	var slots [index.Slots]bool
	x.scan(
		func(file *index.Segment) error { return file.RuleOut(query, &slots) },
		func(place int32, slot int) { ruledOut[place] = slots[slot] && Level(x.outlines[place].level) >= level },
	)
	return ruledOut
}

// SortKeys returns what mime.SortKey would, and the places of the messages that are not indexed.
func (x *Index) SortKeys(field mime.SortField) (values []string, missing []int) {
	values = make([]string, len(x.outlines))
	found := make([]bool, len(x.outlines))
	var slots [index.Slots]string
	x.scan(
		func(file *index.Segment) error { return file.Field(int(field), &slots) },
		func(place int32, slot int) {
			values[place] = slots[slot]
			found[place] = true
		},
	)
	for place := range found {
		if !found[place] {
			missing = append(missing, place)
		}
	}
	return values, missing
}

// scan calls read for each segment that is needed, and then use for each of the messages that it has a record of.
// What is missing or damaged will be indexed again.
func (x *Index) scan(read func(*index.Segment) error, use func(place int32, slot int)) {
	files := &x.store.index
	var file index.Segment
	for segment, places := range x.segments() {
		err := file.Open(files.path(segment), mime.TextVersion)
		if err == nil {
			err = read(&file)
			file.Close()
		}
		if errors.Is(err, index.ErrUnusable) {
			_ = os.Remove(files.path(segment)) // If it stays, it goes on failing its checksum.
		}
		complete := err == nil
		for i := 0; i < len(places) && err == nil; i++ {
			o := x.outlines[places[i]]
			if _, slot := segmentOf(o.content); file.Stamp(slot) == o.stamp {
				use(places[i], slot)
			} else {
				complete = false
			}
		}
		if !complete {
			files.markStale(segment, segment)
			signal(files.asked)
		}
	}
}

func (x *Index) segments() map[int][]int32 {
	if x.bySegment != nil {
		return x.bySegment
	}
	x.bySegment = map[int][]int32{}
	for start := 0; start < len(x.outlines); { // Neighbours are mostly in the same segment.
		segment, _ := segmentOf(x.outlines[start].content)
		places := x.bySegment[segment]
		for ; start < len(x.outlines) && int(x.outlines[start].content/index.Slots) == segment; start++ {
			if x.outlines[start].content != 0 {
				places = append(places, int32(start))
			}
		}
		if len(places) > 0 {
			x.bySegment[segment] = places
		}
	}
	return x.bySegment
}
