package pull

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/internal/upstream"
	"rmf/rmfstore"
)

func TestProbingFindsExactlyTheMissingUIDs(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		size := 1 + r.IntN(1<<r.IntN(15))
		known, missing := make([]rmfstore.ServerUID, size), map[int]bool{}
		for range 1 + r.IntN(5) {
			missing[r.IntN(size)] = true
		}
		var positions []int // by sequence number
		var want []upstream.UID
		for i := range known {
			if known[i] = rmfstore.ServerUID(3*i + 1); missing[i] {
				want = append(want, upstream.UID(known[i]))
			} else {
				positions = append(positions, i+1)
			}
		}
		marks, trips := []mark{{0, 0}, {len(positions) + 1, size + 1}}, 0
		seqs, gone := gaps(marks, known)
		for ; len(seqs) > 0; seqs, gone = gaps(marks, known) {
			for _, seq := range seqs {
				marks = append(marks, mark{int(seq), positions[seq-1]})
			}
			slices.SortFunc(marks, func(x, y mark) int { return x.seq - y.seq })
			trips++
		}
		if !slices.Equal(gone, want) || trips > 4 {
			t.Fatalf("of %d, %d round trips found %v, not %v", size, trips, gone, want)
		}
	}
}

func TestExcluder(t *testing.T) {
	leftOut := excluder([]string{"Lists", "Archive/20%", "a+b", "INBOX"}, "/")
	for name, want := range map[string]bool{
		"Lists": true, "Lists/go": true, "Listserv": false, "My/Lists": false, "Archive": false, "Archive/2019/May": true,
		"a+b": true, "aab": false, "INBOX": false, "INBOX/old": true,
	} {
		if leftOut(name) != want {
			t.Errorf("leftOut(%q) = %v", name, !want)
		}
	}
}
