package upstream

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/emersion/go-imap/v2"
)

// maxSet keeps a command near the 1,000 octets that RFC 2683 §3.2.1.5 advises and Yahoo wants. The pieces of a
// longer set are pipelined, so they cost no round trips.
const maxSet = 800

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
			pieces, start, size = append(pieces, nums[start:i]), i, 0
		}
		size, i = size+need, end
	}
	if start < len(nums) {
		pieces = append(pieces, nums[start:])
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

// ascending returns numbers in order, without repeats and without 0, which imapclient would write as "*".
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

func uidSet(uids []UID) (set imap.UIDSet) {
	for i, end := 0, 0; i < len(uids); i = end {
		end = runEnd(uids, i)
		set = append(set, imap.UIDRange{Start: imap.UID(uids[i]), Stop: imap.UID(uids[end-1])})
	}
	return set
}

func seqSet(seqs []uint32) (set imap.SeqSet) {
	for i, end := 0, 0; i < len(seqs); i = end {
		end = runEnd(seqs, i)
		set = append(set, imap.SeqRange{Start: seqs[i], Stop: seqs[end-1]})
	}
	return set
}

func contains[N ~uint32](sorted []N, n N) bool {
	_, found := slices.BinarySearch(sorted, n)
	return found
}

// expand returns the UIDs of a set in the order written, or false if it is malformed or has more than limit.
func expand(set []byte, limit int) (uids []UID, ok bool) {
	for part := range bytes.SplitSeq(set, []byte(",")) {
		from, to, isRange := bytes.Cut(part, []byte(":"))
		if !isRange {
			to = from
		}
		a, b := int64(token{text: from}.uint32()), int64(token{text: to}.uint32())
		a, b = min(a, b), max(a, b) // RFC 4315 §3: a range has no direction
		if a == 0 || b-a >= int64(limit-len(uids)) {
			return nil, false
		}
		for ; a <= b; a++ {
			uids = append(uids, UID(a))
		}
	}
	return uids, true
}
