// Package numset parses and resolves IMAP sequence sets in O(n log n), however long or unordered.
package numset

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
)

// Star stands for "*", the highest number in use.
const Star = 0

// Range holds both its ends, in either order.
type Range struct{ First, Last uint32 }

// Set is a sequence set as the client wrote it, or, from Resolve, in order and without overlaps.
type Set []Range

// Parse reads the sequence-set of RFC 3501 §9.
func Parse(text []byte) (set Set, ok bool) {
	for item := range bytes.SplitSeq(text, []byte(",")) {
		from, to, isRange := bytes.Cut(item, []byte(":"))
		if !isRange {
			to = from
		}
		first, firstOK := parseNumber(from)
		last, lastOK := parseNumber(to)
		if !firstOK || !lastOK {
			return nil, false
		}
		set = append(set, Range{first, last})
	}
	return set, true
}

func parseNumber(text []byte) (uint32, bool) {
	if string(text) == "*" {
		return Star, true
	}
	n, err := strconv.ParseUint(string(text), 10, 32)
	return uint32(n), err == nil && n != 0
}

// HighestNamed returns the highest number that is spelled out, or 0.
func (s Set) HighestNamed() (highest uint32) {
	for _, r := range s {
		highest = max(highest, r.First, r.Last)
	}
	return highest
}

// Resolve replaces Star with highest, then sorts and merges the ranges.
func (s Set) Resolve(highest uint32) Set {
	ranges := make(Set, len(s))
	for i, r := range s {
		a, b := cmp.Or(r.First, highest), cmp.Or(r.Last, highest)
		ranges[i] = Range{min(a, b), max(a, b)}
	}
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.First, b.First) })
	merged := ranges[:0]
	for _, r := range ranges {
		if n := len(merged); n > 0 && r.First <= merged[n-1].Last {
			merged[n-1].Last = max(merged[n-1].Last, r.Last)
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}

// Contains reports whether a resolved set holds n.
func (s Set) Contains(n uint32) bool {
	i, _ := slices.BinarySearchFunc(s, n, func(r Range, n uint32) int { return cmp.Compare(r.Last, n) })
	return i < len(s) && s[i].First <= n
}

// Add returns a resolved set with a number that is higher than all that it has.
func (s Set) Add(n uint32) Set {
	if last := len(s) - 1; last >= 0 && s[last].Last+1 == n {
		s[last].Last = n
		return s
	}
	return append(s, Range{n, n})
}

// String writes a resolved set as a sequence-set.
func (s Set) String() string {
	var text []byte
	for i, r := range s {
		if i > 0 {
			text = append(text, ',')
		}
		text = strconv.AppendUint(text, uint64(r.First), 10)
		if r.Last != r.First {
			text = strconv.AppendUint(append(text, ':'), uint64(r.Last), 10)
		}
	}
	return string(text)
}
