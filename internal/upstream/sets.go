package upstream

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
)

// maxSet keeps a command near the 1,000 octets that RFC 2683 §3.2.1.5 advises and Yahoo wants. The pieces of a
// longer set are pipelined, so they cost no round trips.
const maxSet = 800

const maxUID UID = math.MaxUint32

// split cuts ascending numbers into pieces whose written form fits maxSet.
func split[N ~uint32](nums []N) (pieces [][]N) {
	var digits [10]byte
	width := func(n N) int { return len(strconv.AppendUint(digits[:0], uint64(n), 10)) + 1 }
	start, size := 0, 0
	for i := 0; i < len(nums); {
		end := runEnd(nums, i)
		need := width(nums[i])
		if end-i > 1 {
			need += width(nums[end-1])
		}
		if size+need > maxSet {
			pieces = append(pieces, nums[start:i])
			start = i
			size = 0
		}
		size += need
		i = end
	}
	if start < len(nums) {
		pieces = append(pieces, nums[start:])
	}
	return pieces
}

// splitAtMost is split with at most limit numbers in a piece. A limit of 0 is none.
func splitAtMost[N ~uint32](nums []N, limit int) (pieces [][]N) {
	for _, piece := range split(nums) {
		pieces = slices.AppendSeq(pieces, slices.Chunk(piece, cmp.Or(limit, len(piece))))
	}
	return pieces
}

// runEnd returns where the consecutive numbers that start at i end.
func runEnd[N ~uint32](nums []N, i int) int {
	for i++; i < len(nums) && nums[i] == nums[i-1]+1; {
		i++
	}
	return i
}

// ascending returns numbers in order, without repeats and without 0.
func ascending[N ~uint32](nums []N) []N {
	var last N
	for _, n := range nums {
		if n <= last {
			sorted := slices.Compact(slices.Sorted(slices.Values(nums)))
			return slices.DeleteFunc(sorted, func(n N) bool { return n == 0 })
		}
		last = n
	}
	return nums
}

// encodeSet writes ascending numbers as a sequence set.
func encodeSet[N ~uint32](nums []N) string {
	var set []byte
	for i, end := 0, 0; i < len(nums); i = end {
		end = runEnd(nums, i)
		set = appendRange(set, uint32(nums[i]), uint32(nums[end-1]))
	}
	return string(set)
}

func appendRange(set []byte, first, last uint32) []byte {
	if len(set) > 0 {
		set = append(set, ',')
	}
	set = strconv.AppendUint(set, uint64(first), 10)
	if last != first {
		set = strconv.AppendUint(append(set, ':'), uint64(last), 10)
	}
	return set
}

func contains[N ~uint32](sorted []N, n N) bool {
	_, found := slices.BinarySearch(sorted, n)
	return found
}

// Range is the UIDs from First to Last.
type Range struct{ First, Last UID }

// String writes the range for a command.
func (r Range) String() string {
	if r.Last == maxUID {
		return strconv.FormatUint(uint64(r.First), 10) + ":*"
	}
	return string(appendRange(nil, uint32(r.First), uint32(r.Last)))
}

func (r Range) size() int64 { return int64(r.Last) - int64(r.First) + 1 }

// Ranges is a set of UIDs, as ascending ranges that do not overlap.
type Ranges []Range

// Contains reports whether uid is in the set.
func (rs Ranges) Contains(uid UID) bool {
	i, _ := slices.BinarySearchFunc(rs, uid, func(r Range, uid UID) int { return cmp.Compare(r.Last, uid) })
	return i < len(rs) && rs[i].First <= uid
}

// joined sorts ranges, and joins those that overlap.
func joined(ranges []Range) (set Ranges) {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.First, b.First) })
	for _, r := range ranges {
		if n := len(set); n > 0 && r.First <= set[n-1].Last {
			set[n-1].Last = max(set[n-1].Last, r.Last)
		} else {
			set = append(set, r)
		}
	}
	return set
}

// parseRanges returns the ranges of a set in the order written, or false if it is malformed.
func parseRanges(set []byte) (ranges []Range, ok bool) {
	for part := range bytes.SplitSeq(set, []byte(",")) {
		from, to, isRange := bytes.Cut(part, []byte(":"))
		if !isRange {
			to = from
		}
		a := UID(token{text: from}.uint32())
		b := UID(token{text: to}.uint32())
		if a == 0 || b == 0 {
			return nil, false
		}
		ranges = append(ranges, Range{min(a, b), max(a, b)}) // RFC 4315 §3: a range has no direction
	}
	return ranges, true
}

// expand returns the UIDs of a set in the order written, or false if it is malformed or has more than limit.
func expand(set []byte, limit int) (uids []UID, ok bool) {
	ranges, ok := parseRanges(set)
	for _, r := range ranges {
		if r.size() > int64(limit-len(uids)) {
			return nil, false
		}
		for n := range r.size() {
			uids = append(uids, r.First+UID(n))
		}
	}
	return uids, ok
}
