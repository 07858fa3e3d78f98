package reconciler

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
)

func (a *account) run() {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		a.Run(ctx)
	}()
	a.t.Cleanup(func() {
		cancel()
		<-ended
	})
}

func (a *account) await(state State, messages int) {
	a.t.Helper()
	eventually(a.t, "the account is "+string(state), func() bool {
		counts := must(a.store.Counts())
		return a.Status().State == state && counts.Messages == messages && counts.Uncached == 0
	})
}

func TestRunFollowsBothSidesAtOnce(t *testing.T) {
	a := newAccount(t, 2, Options{})
	a.run()
	a.await(Online, 2)
	a.move("A", 1)
	eventually(t, "the move is replayed", func() bool { return a.holds("A") == 1 })
	polled := time.Now().Add(pollInterval / 2)
	must(a.server.Append("INBOX", letter(3, 10), time.Now()))
	if a.await(Online, 3); time.Now().After(polled) {
		t.Error("new mail was only found by polling")
	}
}

func TestRunReconnectsByItself(t *testing.T) {
	a := newAccount(t, 2, Options{})
	var down atomic.Bool
	a.server.SetHook(func(modelserver.Call) (f modelserver.Fault) {
		if down.Load() {
			f.Cut = modelserver.CutBefore
		}
		return f
	})
	a.run()
	a.await(Online, 2)
	down.Store(true)
	a.move("A", 1)
	eventually(t, "a retry is due", func() bool { s := a.Status(); return s.State == Unreachable && s.Error != "" && !s.Retry.IsZero() })
	if _, err := a.Sync(t.Context()); !errors.Is(err, upstream.ErrUnreachable) {
		t.Errorf("Sync = %v", err)
	}
	down.Store(false)
	eventually(t, "the move is replayed", func() bool { return a.holds("A") == 1 && a.Status().Error == "" })
}

func TestOfflineAndManualAccountsLeaveTheServerAlone(t *testing.T) {
	for name, opts := range map[string]Options{"offline": {Offline: true}, "manual": {Manual: true}} {
		t.Run(name, func(t *testing.T) {
			a := newAccount(t, 2, Options{})
			a.sync()
			a.configure(opts)
			var calls atomic.Int32
			a.server.SetHook(func(modelserver.Call) modelserver.Fault { calls.Add(1); return modelserver.Fault{} })
			a.run()
			for n := range 3 { // Run has been round its loop once it has taken the next signal.
				a.move([]string{"A", "B", "A"}[n], 1, 2)
				a.signal()
				eventually(t, "Run has woken", func() bool { return len(a.wake) == 0 })
			}
			if calls.Load() > 0 {
				t.Fatal("the server was contacted")
			}
			if _, err := a.Sync(t.Context()); opts.Offline != errors.Is(err, ErrOffline) {
				t.Fatalf("Sync = %v", err)
			}
			a.SetOffline(false)
			eventually(t, "the move is replayed", func() bool { return a.holds("A") == 2 })
		})
	}
}

func TestRunAtAnInterval(t *testing.T) {
	a := newAccount(t, 1, Options{Interval: 20 * time.Millisecond})
	a.run()
	a.await(Idle, 1)
	must(a.server.Append("B", letter(2, 10), time.Now()))
	a.await(Idle, 2)
}

func TestAPostponedActionHoldsUpNoOther(t *testing.T) {
	a := newAccount(t, 2, Options{})
	a.sync()
	a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
		if c.Target == "A" {
			f.Refusal = &upstream.Refusal{Code: "INUSE", Text: "Locked", Passing: true}
		}
		return f
	})
	a.move("A", 1)
	a.move("B", 2)
	report, err := a.Sync(t.Context())
	if !errors.Is(err, upstream.ErrUnreachable) || report.Pending != 1 || report.Done != 1 || a.holds("B") != 1 {
		t.Fatalf("Sync = %+v, %v", report, err)
	}
}
