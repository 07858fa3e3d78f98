package reconciler

import (
	"context"
	"errors"
	"slices"
	"time"

	"rmf/internal/upstream"
)

// State sums up an account's connection.
type State string

// The states.
const (
	Offline State = "offline"
	// Idle is not connected, with nothing wrong.
	Idle        State = "idle"
	Syncing     State = "syncing"
	Online      State = "online"
	Unreachable State = "unreachable"
	// Failed is a fault that needs a person, such as a refused login.
	Failed State = "failed"
)

// Status is what a Reconciler is doing.
type Status struct {
	State State
	// Error is why the last round failed.
	Error string
	// Cause is the error behind Error.
	Cause error `json:"-"`
	// LastSync is when a round last ended well, and Retry when a failed one is tried again.
	LastSync, Retry time.Time
	// Done and Total count the messages of the download in progress.
	Done, Total int
	// Problems names the folders and messages that could not be read.
	Problems []string
	// Held says that a proposal waits for approval.
	Held bool
}

// Status returns the current status.
func (r *Reconciler) Status() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.status
	s.Problems = slices.Clone(s.Problems)
	switch {
	case r.contact.Err() != nil:
		s.settle(Offline)
	case r.rounds > 0, r.downloading && s.State == Online:
		s.State = Syncing
	}
	return s
}

// settle sets a state in which nothing is wrong.
func (s *Status) settle(state State) {
	s.State = state
	s.Error = ""
	s.Cause = nil
	s.Retry = time.Time{}
}

func (s *Status) fail(state State, err error) {
	s.State = state
	s.Error = err.Error()
	s.Cause = err
}

// noteRound has the state be Syncing until the returned function is called.
func (r *Reconciler) noteRound() (over func()) {
	r.note(func(*Status) { r.rounds++ })
	return func() { r.note(func(*Status) { r.rounds-- }) }
}

// noteProblems shows those of the latest pull, the cache and the connections, and returns them.
func (r *Reconciler) noteProblems() (all []string) {
	others := append(r.filler.Problems(), r.dialer.profile.Problems()...)
	r.note(func(s *Status) {
		all = slices.Concat(r.pullProblems, others)
		s.Problems = slices.Clone(all)
	})
	return all
}

func (r *Reconciler) note(change func(*Status)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.status)
}

const lastSyncSetting = "last-sync"

// noteSync records that a round has ended well. The store's record may lag, to spare the disk.
func (r *Reconciler) noteSync() error {
	const lag = time.Minute
	now := time.Now()
	r.note(func(s *Status) { s.LastSync = now })
	if now.Sub(r.savedTime(lastSyncSetting)).Abs() < lag {
		return nil
	}
	return r.mirror.Store.SetSetting(lastSyncSetting, now.Format(time.RFC3339))
}

// savedTime returns a time from the store's settings, or the zero time.
func (r *Reconciler) savedTime(setting string) time.Time {
	text, _ := r.mirror.Store.Setting(setting) // A store that cannot be read fails the next round.
	saved, _ := time.Parse(time.RFC3339, text)
	return saved
}

// conclude records how a use of the main connection ended.
func (r *Reconciler) conclude(err error) {
	connected := r.dialer.hasMain()
	r.note(func(s *Status) {
		switch {
		case (err == nil || errors.Is(err, ErrOutdated)) && connected:
			s.settle(Online)
		case err == nil, errors.Is(err, context.Canceled), errors.Is(err, ErrOffline):
			s.settle(Idle)
		case errors.Is(err, upstream.ErrUnreachable):
			s.fail(Unreachable, err)
		default:
			s.fail(Failed, err)
		}
	})
}
