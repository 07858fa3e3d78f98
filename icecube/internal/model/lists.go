package model

import "slices"

// Edge is a directed pair of nodes.
type Edge struct{ From, To int32 }

// Lists packs one list of numbers per row into two slices. The zero value
// answers an empty list for every row, so an unused relation costs nothing.
type Lists struct {
	start []int32
	items []int32
}

// Of returns row i, which the caller must not change.
func (l *Lists) Of(i int32) []int32 {
	if len(l.start) == 0 {
		return nil
	}
	return l.items[l.start[i]:l.start[i+1]]
}

// Rows counts the rows.
func (l *Lists) Rows() int32 { return int32(max(len(l.start)-1, 0)) }

// Size counts the items of all rows.
func (l *Lists) Size() int { return len(l.items) }

// Reserve makes room for so many more rows and items.
func (l *Lists) Reserve(rows, items int) {
	l.start, l.items = slices.Grow(l.start, rows+1), slices.Grow(l.items, items)
}

// Push adds an item to the row being built.
func (l *Lists) Push(item int32) { l.items = Append(l.items, item) }

// Close ends the row being built. A row shorter than atLeast is discarded.
func (l *Lists) Close(atLeast int) bool {
	if len(l.start) == 0 {
		l.start = Append(l.start, 0)
	}
	begin := int(l.start[len(l.start)-1])
	if len(l.items)-begin < atLeast {
		l.items = l.items[:begin]
		return false
	}
	l.start = Append(l.start, int32(len(l.items)))
	return true
}

// Join returns the rows of a followed by those of b.
func Join(a, b Lists) Lists {
	if a.Rows() == 0 {
		return b
	}
	if b.Rows() == 0 {
		return a
	}
	l := Lists{start: slices.Concat(a.start, b.start[1:]), items: slices.Concat(a.items, b.items)}
	for i := len(a.start); i < len(l.start); i++ {
		l.start[i] += int32(len(a.items))
	}
	return l
}

// Append is append with doubling at every size. The built-in grows long slices
// by a quarter, and so copies a large problem five times over.
func Append[T any](s []T, item T) []T {
	if len(s) == cap(s) {
		s = append(make([]T, 0, max(8, 2*len(s))), s...)
	}
	return append(s, item)
}

// Transpose returns, for each of n items, the rows that hold it, in order.
func (l *Lists) Transpose(n int) Lists {
	if len(l.items) == 0 {
		return Lists{}
	}
	t := newLists(n, len(l.items))
	for _, item := range l.items {
		t.start[item+2]++
	}
	t.accumulate()
	for row := range l.Rows() {
		for _, item := range l.Of(row) {
			t.place(item, row)
		}
	}
	t.start = t.start[:n+1]
	return t
}

// Adjacency lists the distinct successors of each of n nodes.
func Adjacency(n int, edges []Edge) Lists {
	if len(edges) == 0 {
		return Lists{}
	}
	l := bucket(n, edges)
	l.dropRepeats(n)
	return l
}

func bucket(n int, edges []Edge) Lists {
	l := newLists(n, len(edges))
	for _, e := range edges {
		l.start[e.From+2]++
	}
	l.accumulate()
	for _, e := range edges {
		l.place(e.From, e.To)
	}
	l.start = l.start[:n+1]
	return l
}

// newLists prepares a counting sort. Counts go two places up, so that place
// leaves each row's start where Of expects it.
func newLists(rows, items int) Lists {
	buf := make([]int32, rows+2+items)
	return Lists{start: buf[: rows+2 : rows+2], items: buf[rows+2:]}
}

func (l *Lists) accumulate() {
	for i := 1; i < len(l.start); i++ {
		l.start[i] += l.start[i-1]
	}
}

func (l *Lists) place(row, item int32) {
	l.items[l.start[row+1]] = item
	l.start[row+1]++
}

func (l *Lists) dropRepeats(n int) {
	lastRow := make([]int32, n)
	kept, begin := int32(0), int32(0)
	for row := int32(1); row <= l.Rows(); row++ {
		for _, item := range l.items[begin:l.start[row]] {
			if lastRow[item] != row {
				lastRow[item] = row
				l.items[kept] = item
				kept++
			}
		}
		begin, l.start[row] = l.start[row], kept
	}
	l.items = l.items[:kept]
}
