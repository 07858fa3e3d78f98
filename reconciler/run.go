package reconciler

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"rmf/reconciler/internal/mirror"
)

const (
	// pollInterval is how often all folders are compared while rmf reconciles continuously.
	pollInterval = time.Minute
	// A client's burst of changes counts as over after a lull. A round waits for that, but no longer than burstPatience.
	lull          = 20 * time.Millisecond
	burstPatience = 100 * time.Millisecond

	firstBackOff, longestBackOff = time.Second, 30 * time.Second

	pruneInterval = 24 * time.Hour
)

// loop is the state of Run.
type loop struct {
	*Reconciler
	// due is when the next thorough round starts. Nothing at all starts before barred.
	due, barred time.Time
	backOff     time.Duration
	lastError   string
	tidied      time.Time
	// attendant is nil unless it reconciles continuously.
	attendant *attendant
}

// Run reconciles as the options say until ctx ends, and prunes the store daily. It reconnects with back-off. While it
// reconciles continuously, it hears at once of changes to INBOX and to the folders that clients look at, polls the
// others, and has a second connection for long downloads.
func (r *Reconciler) Run(ctx context.Context) {
	l := &loop{Reconciler: r}
	continuous := !r.opts.Manual && r.opts.Interval <= 0
	defer r.Close()
	var helpers sync.WaitGroup
	defer helpers.Wait()
	if continuous {
		r.continuous.Store(true)
		defer r.continuous.Store(false)
		l.attendant = newAttendant(r)
		helpers.Go(func() { l.attendant.run(ctx) })
		helpers.Go(func() { r.downloadBacklog(ctx) })
		helpers.Go(func() { r.uploader.run(ctx) })
	}
	for woken := false; ctx.Err() == nil; {
		l.tidy()
		pause, thorough := l.next(woken)
		if pause <= 0 {
			l.round(ctx, thorough)
			woken = false
			continue
		}
		if !continuous {
			r.Close()
		}
		woken = l.sleep(ctx, pause) && continuous
	}
}

// next returns how long it is until the next round, and whether that will be a thorough one.
func (l *loop) next(woken bool) (pause time.Duration, thorough bool) {
	state := l.Status().State
	reached := l.lastError != "" && (state == Idle || state == Online) // by someone else, meanwhile
	if state == Offline || reached {
		l.due = time.Time{}
		l.barred = time.Time{}
		l.backOff = 0
	}
	if reached {
		l.lastError = ""
	}
	if state == Offline || l.opts.Manual {
		return time.Hour, false
	}
	if until, cause := l.dialer.barred(); time.Until(until) > 0 && until.After(l.barred) { // Another connection has met it.
		l.conclude(cause)
		l.fail(cause, true)
	}
	switch now := time.Now(); {
	case now.Before(l.barred):
		return min(l.barred.Sub(now), time.Hour), false
	case now.Before(l.due) && !woken:
		return min(l.due.Sub(now), time.Hour), false
	default:
		return 0, !now.Before(l.due)
	}
}

// sleep reports whether it was woken early.
func (l *loop) sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-l.wake:
		return true
	case <-l.mirror.Store.Logged():
		l.awaitLull(ctx)
		return true
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return false
}

// awaitLull lets a burst of changes gather. They then share their commands, and the client does not queue for the
// disk behind a round's commits.
func (r *Reconciler) awaitLull(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, burstPatience)
	defer cancel()
	for {
		select {
		case <-r.mirror.Store.Logged():
		case <-time.After(lull):
			return
		case <-ctx.Done():
			return
		}
	}
}

func (l *loop) round(ctx context.Context, thorough bool) {
	for _, signal := range []<-chan struct{}{l.mirror.Store.Logged(), l.wake} {
		select {
		case <-signal:
		default:
		}
	}
	rd := &round{Reconciler: l.Reconciler, thorough: thorough, brief: l.attendant != nil}
	err := rd.run(ctx)
	if l.attendant != nil {
		l.attendant.nudge()
	}
	switch {
	case ctx.Err() != nil || errors.Is(err, ErrOffline):
		return
	case err != nil:
		l.fail(err, thorough)
		return
	case l.lastError != "":
		l.opts.Logger.Info("the server answers again")
	}
	l.backOff = 0
	l.lastError = ""
	l.dialer.relax()
	if thorough {
		l.due = time.Now().Add(cmp.Or(max(l.opts.Interval, 0), pollInterval))
	}
	if r := rd.report; r.Adjusted+r.Dropped > 0 {
		l.opts.Logger.Info("there are changes to review; see `rmf review`", "adjusted", r.Adjusted, "dropped", r.Dropped)
	}
}

func nextBackOff(last time.Duration) time.Duration {
	return min(max(2*last, firstBackOff), longestBackOff)
}

func (l *loop) fail(err error, thorough bool) {
	l.backOff = nextBackOff(l.backOff)
	retry := time.Now().Add(l.backOff - rand.N(l.backOff/4))
	until, _ := l.dialer.barred()
	if until.After(retry) {
		retry = until
	}
	// Actions that the server has put off do not hold up new ones.
	refusal := mirror.Refusal(err)
	local := refusal != nil && refusal.Passing && time.Until(until) <= 0
	switch {
	case !local:
		l.due = retry
		l.barred = retry
	case thorough || retry.Before(l.due):
		l.due = retry
	}
	l.note(func(s *Status) { s.Retry = l.due })
	if err.Error() != l.lastError {
		l.lastError = err.Error()
		l.opts.Logger.Warn("cannot reconcile; changes stay pending", "error", err)
	}
}

// tidy does what is due at most once an hour: it prunes the store, and has folders that were in trouble tested.
func (l *loop) tidy() {
	if time.Since(l.tidied) < time.Hour {
		return
	}
	l.tidied = time.Now()
	l.dialer.profile.Recheck()
	if err := l.prune(); err != nil {
		l.opts.Logger.Warn("cannot prune the store", "error", err)
	}
}

// prune prunes the store, unless that was done within a day.
func (r *Reconciler) prune() error {
	const setting = "pruned"
	store := r.mirror.Store
	now := time.Now()
	last := r.savedTime(setting)
	if now.Sub(last).Abs() < pruneInterval {
		return nil
	}
	if err := store.SetSetting(setting, now.Format(time.RFC3339)); err != nil || last.IsZero() {
		return err
	}
	return store.Prune(now)
}
