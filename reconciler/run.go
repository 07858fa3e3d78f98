package reconciler

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

const (
	// pollInterval is how often all folders are compared while rmf reconciles continuously.
	pollInterval = time.Minute
	// gather is how long a round waits for more of a client's burst of changes.
	gather = 20 * time.Millisecond

	firstBackOff, longestBackOff = time.Second, 30 * time.Second
	// Servers lock an account after a few refused logins.
	loginBackOff = 10 * time.Minute

	pruneInterval = 24 * time.Hour
)

// loop is the state of Run.
type loop struct {
	*Reconciler
	continuous bool
	// due is when the next thorough round starts. Nothing at all starts before barred.
	due, barred time.Time
	backOff     time.Duration
	lastError   string
	tidied      time.Time

	watcher  sync.WaitGroup
	watching chan struct{} // closed when the watcher has ended
}

// Run reconciles as the options say until ctx ends, and prunes the store daily. It reconnects with back-off,
// hears of changes to INBOX at once where the server can tell, and polls the other folders.
func (r *Reconciler) Run(ctx context.Context) {
	l := &loop{Reconciler: r, continuous: !r.opts.Manual && r.opts.Interval <= 0}
	defer r.Close()
	defer l.watcher.Wait()
	for more := false; ctx.Err() == nil; {
		l.tidy()
		state, now := r.Status().State, time.Now()
		if state == Offline {
			l.due, l.barred, l.backOff = time.Time{}, time.Time{}, 0
		} else if l.lastError != "" && (state == Idle || state == Online) { // Someone has reached the server meanwhile.
			l.due, l.barred, l.backOff, l.lastError = time.Time{}, time.Time{}, 0, ""
		}
		automatic := state != Offline && !r.opts.Manual
		if thorough := !now.Before(l.due); automatic && !now.Before(l.barred) && (thorough || more) {
			more = l.round(ctx, thorough)
			continue
		}
		pause := time.Hour
		if automatic {
			pause = min(pause, l.due.Sub(now))
		}
		if !l.continuous {
			r.Close()
		}
		more = l.sleep(ctx, pause) && l.continuous
	}
}

// sleep reports whether it was woken early.
func (l *loop) sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-l.wake:
		return true
	case <-l.mirror.Store.Logged():
		select {
		case <-time.After(gather):
		case <-ctx.Done():
		}
		return true
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return false
}

// round runs one round, and reports whether another should follow at once.
func (l *loop) round(ctx context.Context, thorough bool) bool {
	logged := l.mirror.Store.Logged()
	for _, signal := range []<-chan struct{}{logged, l.wake} {
		select {
		case <-signal:
		default:
		}
	}
	rd := &round{Reconciler: l.Reconciler, thorough: thorough}
	rd.yield = func() bool { return l.waiting.Load() > 0 || l.continuous && len(logged)+len(l.wake) > 0 }
	err := rd.run(ctx)
	switch {
	case ctx.Err() != nil || errors.Is(err, ErrOffline):
		return false
	case err != nil:
		l.fail(err, thorough)
		return false
	case l.lastError != "":
		l.opts.Logger.Info("the server answers again")
	}
	if l.backOff, l.lastError = 0, ""; thorough {
		l.due = time.Now().Add(cmp.Or(max(l.opts.Interval, 0), pollInterval))
	}
	if r := rd.report; r.Adjusted+r.Dropped > 0 {
		l.opts.Logger.Info("there are changes to review; see `rmf review`", "adjusted", r.Adjusted, "dropped", r.Dropped)
	}
	if l.continuous {
		l.watch(ctx)
	}
	return rd.more
}

func (l *loop) fail(err error, thorough bool) {
	l.backOff = min(max(2*l.backOff, firstBackOff), longestBackOff)
	pause, refusal := l.backOff-rand.N(l.backOff/4), mirror.Refusal(err)
	if errors.Is(err, upstream.ErrLogin) {
		pause = loginBackOff
	} else if refusal != nil {
		pause = max(pause, refusal.RetryAfter)
	}
	// Actions that the server has put off do not hold up new ones.
	if retry := time.Now().Add(pause); refusal == nil || !refusal.Passing || refusal.RetryAfter > 0 {
		l.due, l.barred = retry, retry
	} else if thorough || retry.Before(l.due) {
		l.due = retry
	}
	l.note(func(s *Status) { s.Retry = l.due })
	if err.Error() != l.lastError {
		l.lastError = err.Error()
		l.opts.Logger.Warn("cannot reconcile; changes stay pending", "error", err)
	}
}

// watch makes sure that a second connection waits for changes to INBOX. Its end wakes Run too, which is how
// a dead link is noticed.
func (l *loop) watch(ctx context.Context) {
	if l.watching != nil {
		select {
		case <-l.watching:
		default:
			return
		}
	}
	ended := make(chan struct{})
	l.watching = ended
	l.watcher.Go(func() {
		defer close(ended)
		began := time.Now()
		err := l.online(ctx, l.idle)
		l.opts.Logger.Debug("no longer watching INBOX", "error", err)
		if errors.Is(err, upstream.ErrUnreachable) && time.Since(began) >= firstBackOff {
			l.Close() // The other connections are likely dead too, and each would take as long again to find out.
		}
		l.signal()
		if !errors.Is(err, ErrOffline) && (mirror.Refusal(err) != nil || time.Since(began) < firstBackOff) {
			select { // A server that allows no second connection must not be asked for one after each round.
			case <-time.After(longestBackOff):
			case <-ctx.Done():
			}
		}
	})
}

func (l *loop) idle(ctx context.Context) error {
	conn, err := l.opts.Dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Wait reports what has changed since this read, and the round that the signal starts all that came before.
	for _, err = conn.Read(ctx, []upstream.Query{{Mailbox: "INBOX"}}); err == nil; err = conn.Wait(ctx, "INBOX", nil) {
		l.mirror.Doubt(rmfstore.Inbox, mirror.Doubt{})
		l.signal()
	}
	return err
}

// tidy prunes the store if that is due, looking at most once an hour.
func (l *loop) tidy() {
	if time.Since(l.tidied) < time.Hour {
		return
	}
	l.tidied = time.Now()
	if err := l.prune(); err != nil {
		l.opts.Logger.Warn("cannot prune the store", "error", err)
	}
}

// prune prunes the store, unless that was done within a day.
func (r *Reconciler) prune() error {
	const setting = "pruned"
	store, now, last := r.mirror.Store, time.Now(), r.savedTime(setting)
	if now.Sub(last).Abs() < pruneInterval {
		return nil
	}
	if err := store.SetSetting(setting, now.Format(time.RFC3339)); err != nil || last.IsZero() {
		return err
	}
	return store.Prune(now)
}
