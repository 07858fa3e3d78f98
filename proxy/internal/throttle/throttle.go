// Package throttle limits the rate of failed logins.
package throttle

import (
	"hash/maphash"
	"time"
)

// After Burst failures in a row, there is one more try every Interval.
const (
	Burst    = 10
	Interval = 6 * time.Second
)

// Throttle counts failures by key, in fixed memory: a flood of made-up keys cannot wipe a real one's
// count, and two keys rarely share one. It is not safe for concurrent use.
type Throttle struct {
	seed     maphash.Seed
	forgiven [4096]time.Time // when each slot's failures will all have expired
}

// New returns a throttle with no failures.
func New() *Throttle { return &Throttle{seed: maphash.MakeSeed()} }

func (t *Throttle) slot(key string) *time.Time {
	return &t.forgiven[maphash.String(t.seed, key)%uint64(len(t.forgiven))]
}

// Wait returns how long key must wait before its next try.
func (t *Throttle) Wait(key string, now time.Time) time.Duration {
	if allowed := t.slot(key).Add(-(Burst - 1) * Interval); allowed.After(now) {
		return allowed.Sub(now)
	}
	return 0
}

// Fail records a failure.
func (t *Throttle) Fail(key string, now time.Time) {
	forgiven := t.slot(key)
	if forgiven.Before(now) {
		*forgiven = now
	}
	*forgiven = forgiven.Add(Interval)
}
