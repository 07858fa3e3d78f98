// Package order sorts and threads messages as RFC 5256 says. It does no I/O.
//
// A message is known by its place in the lists that are passed in. Where all else is equal, the lower place
// comes first.
package order

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// Column holds one sort key of each message, in either Numbers or Texts.
type Column struct {
	Numbers []int64
	Texts   []string
	Reverse bool
}

// item is a message, with as much of its key as fits in a number.
type item struct {
	rank  uint64
	place int
}

// Sort returns the places of count messages, ordered by the first column, then by the second, and so on.
func Sort(count int, columns ...Column) []int {
	items := make([]item, count)
	for place := range items {
		items[place].place = place
	}
	sortItems(items, columns, 0)
	places := make([]int, count)
	for n, it := range items {
		places[n] = it.place
	}
	return places
}

// rankSize is how many bytes of a text one rank stands for.
const rankSize = 8

// sortItems orders items whose texts in the first column are equal up to an offset. It sorts them by rank, and
// then each run of equal ranks by what follows. That is several times faster than comparing strings that lie
// all over memory.
func sortItems(items []item, columns []Column, offset int) {
	if len(items) < 2 || len(columns) == 0 {
		return
	}
	column := columns[0]
	for n := range items {
		items[n].rank = column.rank(items[n].place, offset)
	}
	slices.SortFunc(items, func(a, b item) int {
		if a.rank != b.rank {
			return cmp.Compare(a.rank, b.rank)
		}
		return a.place - b.place
	})
	for len(items) > 0 {
		end := 1
		for end < len(items) && items[end].rank == items[0].rank {
			end++
		}
		run := items[:end]
		items = items[end:]
		goesOn := func(it item) bool { return len(column.Texts[it.place]) > offset+rankSize }
		if len(run) > 1 && column.Texts != nil && slices.ContainsFunc(run, goesOn) {
			sortItems(run, columns, offset+rankSize)
		} else {
			sortItems(run, columns[1:], 0)
		}
	}
}

func (c Column) rank(place, offset int) (rank uint64) {
	if c.Texts == nil {
		rank = uint64(c.Numbers[place]) ^ 1<<63
	} else {
		var piece [rankSize]byte
		text := c.Texts[place]
		copy(piece[:], text[min(offset, len(text)):])
		rank = binary.BigEndian.Uint64(piece[:])
	}
	if c.Reverse {
		return ^rank
	}
	return rank
}
