package index

import (
	"iter"
	"slices"
)

// A filter is a Bloom filter of a message's grams: the runs of four bytes in its folded text that hold no white
// space. It is cut into stripes of equal width, and all the bits of a gram lie in one of them, so that a search
// reads only one stripe of each message for each of its grams.
const (
	gramSize      = 4
	stripes       = 64
	probesPerGram = 3

	bitsPerGram = 6
	// maxPercent bounds a filter by the size of its message.
	maxPercent = 11
	// maxGrams bounds memory. A message with more gets no filter, and is read by every search.
	maxGrams = 1 << 17
	// maxQueryGrams is more than it takes to rule out nearly all that can be.
	maxQueryGrams = 12
)

type gram uint32

func gramsOf(text []byte) iter.Seq[gram] {
	return func(yield func(gram) bool) {
		var g gram
		run := 0
		for _, c := range text {
			g = g<<8 | gram(c)
			run++
			if c <= ' ' {
				run = 0
			}
			if run >= gramSize && !yield(g) {
				return
			}
		}
	}
}

// hash is the last step of SplitMix64.
func (g gram) hash() uint64 {
	h := uint64(g) * 0x9e3779b97f4a7c15
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return h ^ h>>31
}

func stripeOf(hash uint64) int { return int(hash % stripes) }

// probe returns where one of a gram's bits lies in a stripe of some width, in bytes.
func probe(hash uint64, n, width int) (at int, mask byte) {
	const bits = 19
	fraction := hash >> (64 - bits*(n+1)) % (1 << bits)
	bit := fraction * uint64(width*8) >> bits
	return int(bit / 8), 1 << (bit % 8)
}

func mayHold(stripe []byte, hash uint64) bool {
	for n := range probesPerGram {
		if at, mask := probe(hash, n, len(stripe)); stripe[at]&mask == 0 {
			return false
		}
	}
	return true
}

// Grams gathers the text of one message.
type Grams struct {
	table []gram // a hash set, in which 0 is a free place; no gram is 0
	count int
}

// Overlap is how many bytes a piece of text must repeat of the piece before, if it continues that.
const Overlap = gramSize - 1

// Add takes in a piece of folded text.
func (s *Grams) Add(text []byte) {
	for g := range gramsOf(text) {
		if s.count > maxGrams {
			return
		}
		if 2*s.count >= len(s.table) {
			s.grow()
		}
		s.insert(g)
	}
}

func (s *Grams) grow() {
	old := s.table
	*s = Grams{table: make([]gram, max(2*len(old), 4096))}
	for _, g := range old {
		if g != 0 {
			s.insert(g)
		}
	}
}

func (s *Grams) insert(g gram) {
	mask := uint64(len(s.table) - 1)
	for i := uint64(g) * 0x9e3779b97f4a7c15 >> 40; s.table[i&mask] != g; i++ {
		if s.table[i&mask] == 0 {
			s.table[i&mask] = g
			s.count++
			return
		}
	}
}

// Filter returns the filter for a message of some size, or nil if it has too many grams.
func (s *Grams) Filter(messageSize int64) []byte {
	if s.count > maxGrams {
		return nil
	}
	size := min(int64(s.count*bitsPerGram/8), messageSize*maxPercent/100)
	width := max(int(size+stripes/2)/stripes, 1)
	filter := make([]byte, width*stripes)
	for _, g := range s.table {
		if g == 0 {
			continue
		}
		hash := g.hash()
		stripe := filter[stripeOf(hash)*width:]
		for n := range probesPerGram {
			at, mask := probe(hash, n, width)
			stripe[at] |= mask
		}
	}
	return filter
}

// Query holds the hashes of some grams of a text. If it is empty, it rules nothing out.
type Query []uint64

// NewQuery prepares a search for folded text.
func NewQuery(text []byte) Query {
	var hashes []uint64
	for g := range gramsOf(text) {
		hashes = append(hashes, g.hash())
	}
	slices.Sort(hashes) // which also spreads the choice over a long text
	hashes = slices.Compact(hashes)
	return hashes[:min(len(hashes), maxQueryGrams)]
}
