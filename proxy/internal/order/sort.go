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
	sortItems(items, make([]item, count), columns, 0)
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
func sortItems(items, spare []item, columns []Column, offset int) {
	if len(items) < 2 || len(columns) == 0 {
		return
	}
	column := columns[0]
	for n := range items {
		items[n].rank = column.rank(items[n].place, offset)
	}
	sortByRank(items, spare)
	for len(items) > 0 {
		end := 1
		for end < len(items) && items[end].rank == items[0].rank {
			end++
		}
		run := items[:end]
		items = items[end:]
		if column.differsAfter(run, offset+rankSize) {
			sortItems(run, spare, columns, offset+rankSize)
		} else {
			sortItems(run, spare, columns[1:], 0)
		}
	}
}

// sortByRank keeps items of equal rank in their order. For many items it is a radix sort, which uses spare.
func sortByRank(items, spare []item) {
	const few = 64
	if len(items) <= few {
		slices.SortStableFunc(items, func(a, b item) int { return cmp.Compare(a.rank, b.rank) })
		return
	}
	var varying uint64
	for _, it := range items {
		varying |= it.rank ^ items[0].rank
	}
	from, to := items, spare[:len(items)]
	for shift := 0; shift < 64; shift += 8 {
		if byte(varying>>shift) == 0 {
			continue
		}
		var starts [257]int
		for _, it := range from {
			starts[int(byte(it.rank>>shift))+1]++
		}
		for digit := range 256 {
			starts[digit+1] += starts[digit]
		}
		for _, it := range from {
			digit := byte(it.rank >> shift)
			to[starts[digit]] = it
			starts[digit]++
		}
		from, to = to, from
	}
	copy(items, from)
}

// differsAfter reports whether the texts of some items differ from an offset on.
func (c Column) differsAfter(items []item, offset int) bool {
	if c.Texts == nil {
		return false
	}
	first := c.textFrom(items[0].place, offset)
	return slices.ContainsFunc(items[1:], func(it item) bool { return c.textFrom(it.place, offset) != first })
}

func (c Column) textFrom(place, offset int) string {
	text := c.Texts[place]
	return text[min(offset, len(text)):]
}

func (c Column) rank(place, offset int) (rank uint64) {
	if c.Texts == nil {
		rank = uint64(c.Numbers[place]) ^ 1<<63
	} else {
		var piece [rankSize]byte
		copy(piece[:], c.textFrom(place, offset))
		rank = binary.BigEndian.Uint64(piece[:])
	}
	if c.Reverse {
		return ^rank
	}
	return rank
}
