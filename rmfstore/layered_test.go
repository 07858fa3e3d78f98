package rmfstore

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestEveryForkOfALayeredMapKeepsItsEntries(t *testing.T) {
	const keys = 60
	random := rand.New(rand.NewPCG(1, 2))
	forks := []layered[int, int]{{}}
	plain := []map[int]int{{}}
	for step := range 500 {
		from := len(forks) - 1 - random.IntN(min(3, len(forks)))
		key := random.IntN(keys)
		want := maps.Clone(plain[from])
		if random.IntN(20) == 0 {
			forks = append(forks, forks[from].without([]int{key}))
			delete(want, key)
		} else {
			forks = append(forks, forks[from].with(key, step))
			want[key] = step
		}
		plain = append(plain, want)
	}
	for i, fork := range forks {
		if got := maps.Collect(fork.all()); !maps.Equal(got, plain[i]) || fork.len() != len(plain[i]) {
			t.Fatalf("fork %d has %d entries, %v; want %v", i, fork.len(), got, plain[i])
		}
		for key := range keys {
			want, has := plain[i][key]
			if got, found := fork.lookup(key); got != want || found != has {
				t.Fatalf("fork %d, key %d: got %d, %v; want %d, %v", i, key, got, found, want, has)
			}
		}
	}
}
