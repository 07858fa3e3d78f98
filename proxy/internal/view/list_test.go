package view

import (
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/rmfstore"
)

func TestListBehavesAsASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var l list
	var model []rmfstore.UID
	var last rmfstore.UID
	for range 60 {
		for range random.IntN(50) {
			last += 2
			l.slots, model = append(l.slots, rmfstore.Entry{UID: last}), append(model, last)
		}
		indexes := random.Perm(len(model))[:min(len(model), random.IntN(40))]
		l.remove(indexes)
		for _, i := range indexes {
			model[i] = 0
		}
		model = slices.DeleteFunc(model, func(uid rmfstore.UID) bool { return uid == 0 })
		if l.len() != len(model) || len(l.holes) > maxHoles {
			t.Fatalf("%d entries and %d holes, want %d entries", l.len(), len(l.holes), len(model))
		}
		for uid := range last + 2 {
			want, exists := slices.BinarySearch(model, uid)
			if got, found := l.find(uid); got != want || found != exists || found && l.at(got).UID != uid {
				t.Fatalf("find(%d) = %d, %v; want %d, %v", uid, got, found, want, exists)
			}
		}
	}
}
