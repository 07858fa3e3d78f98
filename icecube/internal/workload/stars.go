package workload

import "rmf/icecube"

// Star is a large cluster around a few hubs, as a mail folder makes one.
type Star struct {
	Name string
	Spec
	Failing []icecube.ID // their precondition is always false
	Optimum int64
}

type starBuilder struct {
	Star
	create, remove icecube.ID // the hubs
}

// choice adds an Alternative of the values and a last resort worth 1.
func (b *starBuilder) choice(values ...int64) []icecube.ID {
	var ids []icecube.ID
	for _, v := range append(values, 1) {
		ids = append(ids, b.Add(v))
	}
	b.Alternatives = append(b.Alternatives, ids)
	return ids
}

func (b *starBuilder) afterCreate(id icecube.ID) {
	b.Order = append(b.Order, [2]icecube.ID{b.create, id})
	b.MustHave = append(b.MustHave, [2]icecube.ID{id, b.create})
}

func (b *starBuilder) beforeRemove(id icecube.ID, parcel bool) {
	b.Order = append(b.Order, [2]icecube.ID{id, b.remove})
	b.MustHave = append(b.MustHave, [2]icecube.ID{b.remove, id})
	if parcel {
		b.MustHave = append(b.MustHave, [2]icecube.ID{id, b.remove})
	}
}

// Stars returns problems of n choices each, n even and at least 10.
func Stars(n int) []Star {
	var stars []Star
	// The optimum is perChoice*n + rest. The hubs are worth 0 and 5.
	add := func(name string, perChoice, rest int64, each func(b *starBuilder, i int)) {
		b := &starBuilder{Star: Star{Name: name, Optimum: perChoice*int64(n) + rest}}
		b.create, b.remove = b.Add(0), b.Add(5)
		for i := range n {
			each(b, i)
		}
		stars = append(stars, b.Star)
	}
	failAt := func(b *starBuilder, when bool, id icecube.ID) {
		if when {
			b.Failing = append(b.Failing, id)
		}
	}
	rivalHubs := func(b *starBuilder) { b.Exclusives = [][]icecube.ID{{b.create, b.remove}} }
	add("independent", 9, 5, func(b *starBuilder, _ int) { b.choice(4, 9) })
	add("create", 9, 5, func(b *starBuilder, _ int) { b.afterCreate(b.choice(9, 4)[0]) })
	add("create-fails", 4, 5, func(b *starBuilder, i int) {
		b.afterCreate(b.choice(9, 4)[0])
		failAt(b, i == 0, b.create)
	})
	add("create-half-fail", 6, 5, func(b *starBuilder, i int) {
		ids := b.choice(8, 4)
		b.afterCreate(ids[0])
		failAt(b, i%2 == 0, ids[0])
	})
	add("remove", 9, 5, func(b *starBuilder, _ int) { b.beforeRemove(b.choice(9)[0], false) })
	add("remove-one-fails", 9, -8, func(b *starBuilder, i int) {
		id := b.choice(9)[0]
		b.beforeRemove(id, false)
		failAt(b, i == n/2, id)
	})
	add("remove-too-dear", 9, 0, func(b *starBuilder, _ int) { b.beforeRemove(b.choice(4, 9)[0], false) })
	add("parcel", 9, 5, func(b *starBuilder, _ int) { b.beforeRemove(b.choice(9, 4)[0], true) })
	add("parcel-hub-fails", 4, 0, func(b *starBuilder, i int) {
		b.beforeRemove(b.choice(9, 4)[0], true)
		failAt(b, i == 0, b.remove)
	})
	add("rival-hubs", 7, 5, func(b *starBuilder, i int) {
		rivalHubs(b)
		ids := b.choice(7, 9-6*int64(i%2))
		b.beforeRemove(ids[0], true)
		b.afterCreate(ids[1])
	})
	add("cycle-through-hubs", 9, 0, func(b *starBuilder, i int) {
		id := b.choice(9, 4)[0]
		b.afterCreate(id)
		b.beforeRemove(id, false)
		if i == 0 {
			b.Order = append(b.Order, [2]icecube.ID{b.remove, b.create})
		}
	})
	add("must-have-ring", 4, 5, func(b *starBuilder, i int) {
		id := b.choice(9, 4)[0]
		b.MustHave = append(b.MustHave, [2]icecube.ID{id, icecube.ID(2 + 3*((i+1)%n))})
		failAt(b, i == n-1, id)
	})
	add("order-ring", 9, 0, func(b *starBuilder, i int) {
		b.Order = append(b.Order, [2]icecube.ID{b.choice(9, 4)[0], icecube.ID(2 + 3*((i+n-1)%n))})
	})
	add("one-group-most-fail", 0, 7, func(b *starBuilder, i int) {
		if i == 0 {
			b.Alternatives = [][]icecube.ID{nil}
		}
		id := b.Add(int64(2 + i))
		b.Alternatives[0] = append(b.Alternatives[0], id)
		failAt(b, i > 0, id)
	})
	return stars
}

type fixed bool

func (f fixed) Precondition() bool { return bool(f) }
func (fixed) Execute() bool        { return true }
func (fixed) Undo() bool           { return true }

// Actions returns an action for each value, of which those in Failing fail.
func (s *Star) Actions() []icecube.Action {
	actions := make([]icecube.Action, len(s.Values))
	for i := range actions {
		actions[i] = fixed(true)
	}
	for _, id := range s.Failing {
		actions[id] = fixed(false)
	}
	return actions
}
