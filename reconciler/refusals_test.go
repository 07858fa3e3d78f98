package reconciler

import (
	"bytes"
	"sync/atomic"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

func (a *account) refuse(when func(modelserver.Call) bool, r upstream.Refusal) {
	a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
		if when(c) {
			f.Refusal = &r
		}
		return f
	})
}

func (a *account) expunge(uids ...rmfstore.UID) {
	must(a.store.ChangeFlags(rmfstore.Inbox, uids, rmfstore.FlagChange{Add: actions.Deleted}))
	ok(a.t, a.store.Expunge(rmfstore.Inbox, uids))
}

func TestAnOriginalOutlivesItsRefusedCopy(t *testing.T) {
	a := newAccount(t, 1, Options{Cache: Cache{MaxMessageSize: 10}})
	a.sync()
	a.refuse(func(c modelserver.Call) bool { return c.Target == "A" }, upstream.Refusal{Code: "OVERQUOTA", Text: "Full"})
	must(a.store.Copy(rmfstore.Inbox, []rmfstore.UID{1}, a.folder("A")))
	a.sync()
	a.expunge(1)
	if report := a.sync(); a.holds("INBOX")+a.holds("A") != 1 {
		t.Fatalf("INBOX %d, A %d, %+v", a.holds("INBOX"), a.holds("A"), report)
	}
	a.expunge(2) // once more, now that it is back
	if a.sync(); a.holds("INBOX") != 0 {
		t.Error("it cannot be deleted at all")
	}
}

func TestAnUnreadableTargetGetsOneCopy(t *testing.T) {
	for _, kind := range []string{"copy", "move"} {
		a := newAccount(t, 1, Options{})
		a.sync()
		a.refuse(func(c modelserver.Call) bool { return c.Op == modelserver.Open && c.Mailbox == "A" }, upstream.Refusal{Code: "NOPERM", Text: "Permission denied"})
		if kind == "move" {
			a.move("A", 1)
		} else {
			must(a.store.Copy(rmfstore.Inbox, []rmfstore.UID{1}, a.folder("A")))
		}
		if report, err := a.Sync(t.Context()); a.holds("A") != 1 {
			t.Errorf("%s: A holds %d; %+v, %v", kind, a.holds("A"), report, err)
		}
	}
}

func TestABrokenFolderHoldsUpNoOtherForEver(t *testing.T) {
	a := newAccount(t, 2, Options{})
	a.sync()
	must(a.server.Append("B", letter(9, 10), time.Now()))
	a.refuse(func(c modelserver.Call) bool { return c.Op == modelserver.Open && c.Mailbox == "B" }, upstream.Refusal{Code: "SERVERBUG", Text: "Internal error", Passing: true})
	a.move("A", 1)
	ok(t, a.server.Expunge("INBOX", 2))
	var err error
	for range 10 {
		a.configure(Options{}) // as each `rmf sync` without a daemon
		_, err = a.Sync(t.Context())
	}
	if a.holds("A") != 1 {
		t.Fatal("the move never went: ", err)
	}
}

func TestABusyClientIsNoFailure(t *testing.T) {
	a := newAccount(t, 100, Options{})
	a.sync()
	next := rmfstore.UID(1)
	a.move("A", next)
	a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
		if c.Op == modelserver.Move && next < 100 {
			next++
			a.move("A", next)
		}
		return f
	})
	if report, err := a.Sync(t.Context()); err != nil {
		t.Fatalf("%+v, %v; state %s", report, err, a.Status().State)
	}
}

func TestASpoiltSessionIsReplaced(t *testing.T) {
	a := newAccount(t, 1, Options{})
	a.sync()
	stale := true
	a.refuse(func(c modelserver.Call) bool { stale = stale && c.Op != modelserver.Dial; return stale },
		upstream.Refusal{Text: "User is authenticated but not connected.", Passing: true})
	var err error
	for range 5 {
		_, err = a.Sync(t.Context())
	}
	ok(t, err)
}

func TestADeleteWaitsForALockedFolder(t *testing.T) {
	a := newAccount(t, 1, Options{})
	must(a.server.Append("B", letter(9, 10), time.Now()))
	a.sync()
	ok(t, a.server.SetFlags("B", 1, true, `\Seen`))
	ok(t, a.store.DeleteFolder("B"))
	a.refuse(func(c modelserver.Call) bool { return c.Op == modelserver.Open && c.Mailbox == "B" }, upstream.Refusal{Code: "INUSE", Text: "Locked", Passing: true})
	if report, err := a.Sync(t.Context()); report.Dropped > 0 {
		t.Fatalf("%+v, %v", report, err)
	}
}

func TestFetchFollowsAMove(t *testing.T) {
	a := newAccount(t, 1, Options{Cache: Cache{MaxMessageSize: 10}})
	a.sync()
	keys, _ := a.cached()
	must(a.server.Move("INBOX", 1, "A"))
	ok(t, a.Fetch(t.Context(), keys, false))
}

func TestABrokenFolderDoesNotStopTheCache(t *testing.T) {
	a := newAccount(t, 1, Options{})
	must(a.server.Append("A", letter(8, 10), time.Now()))
	must(a.server.Append("B", letter(9, 10), time.Now()))
	a.refuse(func(c modelserver.Call) bool { return c.Op == modelserver.Download && c.Mailbox == "A" }, upstream.Refusal{Code: "SERVERBUG", Text: "Internal error", Passing: true})
	for range 3 {
		_, _ = a.Sync(t.Context())
	}
	if n := must(a.store.Counts()).Uncached; n != 1 {
		t.Fatalf("%d uncached", n)
	}
}

func TestAPostponedExpungeDoesNotSpin(t *testing.T) {
	a := &account{t: t, store: newStore(t), server: modelserver.New(modelserver.Options{})}
	must(a.server.Append("INBOX", letter(1, 10), time.Now()))
	must(a.server.Append("INBOX", letter(2, 10), time.Now(), `\Deleted`))
	a.configure(Options{})
	a.sync()
	var tries atomic.Int32
	a.refuse(func(c modelserver.Call) bool { return c.Op == modelserver.Expunge && tries.Add(1) > 0 }, upstream.Refusal{Code: "INUSE", Text: "Locked", Passing: true})
	a.expunge(1)
	for _, thorough := range []bool{true, false, false} { // Restoring the other's mark is logged, which wakes Run.
		if err := (&round{Reconciler: a.Reconciler, thorough: thorough}).run(t.Context()); err == nil {
			t.Fatal("the expunge is not pending")
		}
	}
	if tries.Load() != 1 {
		t.Fatalf("%d tries before the back-off has ended", tries.Load())
	}
}

func TestAnUploadThatBreaksTheLinkHoldsUpNothing(t *testing.T) {
	a := newAccount(t, 1, Options{})
	a.sync()
	raw := letter(5, 10)
	must(a.store.Append(a.folder("A"), "", time.Now(), bytes.NewReader(raw), int64(len(raw))))
	a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
		if c.Op == modelserver.Append {
			f.Cut = modelserver.CutBefore
		}
		return f
	})
	must(a.server.Append("INBOX", letter(9, 77), time.Now()))
	var err error
	for range 10 {
		_, err = a.Sync(t.Context())
	}
	if counts := must(a.store.Counts()); err == nil || counts.Pending != 1 || counts.Messages != 3 || counts.Uncached != 0 {
		t.Fatalf("%+v, %v", counts, err)
	}
}
