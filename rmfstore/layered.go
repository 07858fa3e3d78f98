package rmfstore

import (
	"iter"
	"maps"
)

// layered is a map that is cheap to fork, so that a change to one folder of thousands does not copy them all.
// Forks share the base, which is never written. Each has its own top, which holds what has been set since.
type layered[K comparable, V any] struct {
	base, top map[K]V
}

func (m layered[K, V]) lookup(key K) (V, bool) {
	value, found := m.top[key]
	if !found {
		value, found = m.base[key]
	}
	return value, found
}

// get returns the zero value for a key that is missing.
func (m layered[K, V]) get(key K) V {
	value, _ := m.lookup(key)
	return value
}

// all yields the entries in no order.
func (m layered[K, V]) all() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for key, value := range m.base {
			if _, covered := m.top[key]; !covered && !yield(key, value) {
				return
			}
		}
		for key, value := range m.top {
			if !yield(key, value) {
				return
			}
		}
	}
}

func (m layered[K, V]) len() int {
	n := len(m.base)
	for key := range m.top {
		if _, covers := m.base[key]; !covers {
			n++
		}
	}
	return n
}

// set needs a map that is new, or a fork which nobody else has yet.
func (m *layered[K, V]) set(key K, value V) {
	if m.top == nil {
		m.top = map[K]V{}
	}
	m.top[key] = value
}

// fork returns a copy. The top is merged into a new base once copying it has cost about as much as that does.
func (m layered[K, V]) fork() layered[K, V] {
	if len(m.top)*len(m.top) <= 2*len(m.base) {
		return layered[K, V]{base: m.base, top: maps.Clone(m.top)}
	}
	return layered[K, V]{base: m.merged()}
}

// with returns a copy in which a key is set.
func (m layered[K, V]) with(key K, value V) layered[K, V] {
	changed := m.fork()
	changed.set(key, value)
	return changed
}

// without returns a copy that lacks some keys.
func (m layered[K, V]) without(keys []K) layered[K, V] {
	rest := m.merged()
	for _, key := range keys {
		delete(rest, key)
	}
	return layered[K, V]{base: rest}
}

func (m layered[K, V]) merged() map[K]V {
	merged := make(map[K]V, len(m.base)+len(m.top))
	maps.Copy(merged, m.base)
	maps.Copy(merged, m.top)
	return merged
}
