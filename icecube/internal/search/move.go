package search

import "slices"

// sweep gets all that must follow origin past a line, or backwards, all that
// must precede it.
type sweep struct {
	origin  int32
	forward bool
	line    uint64
}

// insert adds v with its needs and followers, and evicts what they contradict.
// If that would lose more than allowance, it changes nothing.
func (l *layout) insert(v int32, allowance int64) (gain int64, ok bool) {
	const maxPushes = 64
	l.log = l.log[:0]
	l.pushes = maxPushes
	l.balance = allowance + l.findNeeds(v) + l.findFollowers()
	l.ceiling = allowance + l.m.Value[v]
	entered := 0
	for entered < len(l.inserted) && l.enter(l.inserted[entered]) {
		entered++
	}
	ok = entered == len(l.inserted)
	if ok {
		ok = l.admitFollowers()
		entered = len(l.inserted)
	}
	if !ok {
		for _, u := range l.inserted[:entered] {
			l.hold(u, none)
		}
		l.revert(0)
	}
	for _, u := range l.inserted {
		l.entering[u] = false
		if !ok {
			l.place[u] = absent
		}
	}
	return l.balance - allowance, ok
}

// findNeeds lists v and the absent nodes it needs, and returns their value.
func (l *layout) findNeeds(v int32) (value int64) {
	l.inserted = append(l.inserted[:0], v)
	l.entering[v] = true
	l.work += 4
	for i := 0; i < len(l.inserted); i++ {
		u := l.inserted[i]
		value += l.m.Value[u]
		for _, w := range l.m.Needs.Of(u) {
			l.work++
			if !l.has(w) && !l.entering[w] {
				l.entering[w] = true
				l.inserted = append(l.inserted, w)
			}
		}
	}
	return value
}

// findFollowers lists the nodes whose last absent needs are being inserted, and
// returns their value. Without them, swapping two nodes that many others need
// would look like a great loss.
func (l *layout) findFollowers() (value int64) {
	l.followers = l.followers[:0]
	lacking := func(u int32) bool {
		l.work++
		return !l.has(u) && !l.entering[u] && !l.following[u]
	}
	visit := func(v int32) {
		for _, w := range l.m.NeededBy.Of(v) {
			if lacking(w) && !slices.ContainsFunc(l.m.Needs.Of(w), lacking) {
				l.following[w] = true
				l.followers = append(l.followers, w)
				value += l.m.Value[w]
			}
		}
	}
	for _, v := range l.inserted {
		visit(v)
	}
	for i := 0; i < len(l.followers); i++ {
		visit(l.followers[i])
	}
	for _, w := range l.followers {
		l.following[w] = false
	}
	return value
}

// admitFollowers enters each follower that pays its own way. The balance counted
// on all of them, so the move may still fail.
func (l *layout) admitFollowers() bool {
	for _, w := range l.followers {
		mark := len(l.log)
		rest := l.balance - l.m.Value[w]
		needs := l.m.Needs.Of(w)
		l.balance = l.m.Value[w]
		l.entering[w] = true
		l.work += 2 + len(needs)
		if !slices.ContainsFunc(needs, func(u int32) bool { return !l.has(u) }) && l.enter(w) {
			l.inserted = append(l.inserted, w)
		} else {
			l.revert(mark)
			l.balance = 0
			l.entering[w] = false
		}
		l.balance += rest
		if l.balance < 0 {
			return false
		}
	}
	return true
}

// enter evicts v's rivals, places v after all its predecessors or before all
// its successors, and clears the neighbours that are then on the wrong side.
func (l *layout) enter(v int32) bool {
	if l.looped[v] {
		return false
	}
	for _, g := range l.m.GroupsOf.Of(v) {
		l.work++
		if l.holder[g] != none && !l.evict(l.holder[g]) {
			return false
		}
	}
	low, high := l.window(v)
	if low >= high {
		s := sweep{origin: v, line: high, forward: l.rng.Uint64()&1 == 0}
		if s.forward {
			s.line = low
		}
		if !l.clear(v, &s) {
			return false
		}
		low, high = l.window(v)
	}
	if !l.settle(v, low, high) {
		return false
	}
	l.hold(v, v)
	return true
}

// clear gets v's neighbours over the line. It pushes one that has room, and
// otherwise evicts it or clears its neighbours in turn. So nodes that many others
// need still make way.
func (l *layout) clear(v int32, s *sweep) bool {
	neighbours := l.m.Before.Of(v)
	if s.forward {
		neighbours = l.m.After.Of(v)
	}
	l.work += len(neighbours)
	for _, w := range neighbours {
		if w == s.origin {
			return false
		}
		p := l.place[w]
		if p == absent || s.forward && p > s.line || !s.forward && p < s.line || l.push(w, s) {
			continue
		}
		if l.rng.Uint64()%4 == 0 {
			if !l.tryPushing(w, s) && !l.tryEvicting(w, l.balance) {
				return false
			}
		} else if !l.tryEvicting(w, l.ceiling) && !l.tryPushing(w, s) {
			return false
		}
	}
	return true
}

// tryEvicting evicts v if that loses no more than limit, or changes nothing.
func (l *layout) tryEvicting(v int32, limit int64) bool {
	mark, balance := len(l.log), l.balance
	spare := max(balance-limit, 0)
	l.balance -= spare
	if l.evict(v) {
		l.balance += spare
		return true
	}
	l.revert(mark)
	l.balance = balance
	return false
}

// tryPushing gets v over the line after its neighbours, or changes nothing.
func (l *layout) tryPushing(v int32, s *sweep) bool {
	mark, balance := len(l.log), l.balance
	l.pushes--
	if l.pushes >= 0 && l.clear(v, s) && (!l.has(v) || l.push(v, s)) {
		return true
	}
	l.revert(mark)
	l.balance = balance
	return false
}

// push moves v over the line, if its neighbours and the origin leave room.
func (l *layout) push(v int32, s *sweep) bool {
	low, high := s.line, s.line
	ahead := l.m.Before.Of(v)
	if s.forward {
		ahead, high = l.m.After.Of(v), horizon-1
		for _, w := range ahead {
			high = min(high, l.place[w]-1)
		}
		high++
	} else {
		low = absent
		for _, u := range ahead {
			low = max(low, l.place[u])
		}
	}
	l.work += 4 + len(ahead)
	was := l.place[v]
	if low >= high || slices.Contains(ahead, s.origin) || !l.settle(v, low, high) {
		return false
	}
	l.log = append(l.log, change{node: v, place: was})
	return true
}
