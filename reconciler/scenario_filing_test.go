package reconciler_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/link"
	"rmf/fixtures/scenario"
)

// TestAnotherClientFilesMailDuringTheSync is the main job on a slow link. Offline, all of INBOX is moved to Work.
// While that is synced, another client moves the same messages to Archive, one by one.
func TestAnotherClientFilesMailDuringTheSync(t *testing.T) {
	for server, count := range map[string]int{"dovecot": 300, "bare": 100, "cyrus": 100, "courier": 100, "dovecot+" + asDaemon: 100} {
		t.Run(server, func(t *testing.T) {
			t.Parallel()
			var names []string
			for n := range count {
				names = append(names, fmt.Sprintf("m%03d", n))
			}
			st := newStage(t, parse(t, "start\n INBOX: %s\n Work:\n Archive:\nexpect", strings.Join(names, " ")), server)
			st.act(st.Blocks[0])
			st.act(scenario.Block{Kind: scenario.Offline})
			st.here.Must(t, "SELECT INBOX")
			succeed(t, st.here.Move("1:*", "Work"))

			st.link.SetDelay(50 * time.Millisecond)
			stopped := st.fileOneByOne(count, "Archive")
			_, _ = st.sync() // it may leave actions waiting until the account is quiet
			stopped()
			st.link.SetDelay(0)
			st.settle(scenario.Expectation{Tries: 3})
			st.checkEachOnce(names)
		})
	}
}

func parse(t *testing.T, format string, args ...any) *scenario.Scenario {
	t.Helper()
	all, err := scenario.Parse("inline.txt", "== story\n"+fmt.Sprintf(format, args...))
	succeed(t, err)
	return all[0]
}

// fileOneByOne has the other client move a message out of INBOX every 20 ms, from rmf's next command on.
// The function that it returns waits for the last.
func (st *stage) fileOneByOne(count int, target string) (wait func()) {
	st.there.Must(st.t, "SELECT INBOX")
	var filing sync.WaitGroup
	// Dovecot and Cyrus can themselves double a message when two MOVEs of it run at the same instant.
	var moving sync.RWMutex
	start := sync.OnceFunc(func() {
		filing.Go(func() {
			for uid := 1; uid <= count; uid++ {
				time.Sleep(20 * time.Millisecond)
				moving.Lock()
				_ = st.there.Move(fmt.Sprint(uid), target) // a server may refuse it if rmf was first
				moving.Unlock()
			}
		})
	})
	st.link.OnBoundary(func(b link.Boundary) {
		start()
		switch {
		case !strings.HasPrefix(b.Command, "UID MOVE"):
		case b.Phase == link.BeforeCommand:
			moving.RLock()
		case b.Phase == link.BeforeReply:
			moving.RUnlock()
		}
	})
	return func() {
		start()
		filing.Wait()
	}
}

// checkEachOnce makes sure that both sides have each message once, and that none was taken for deleted.
// Without MOVE, docs/conflicts.md allows a second copy of one that both clients moved at the same moment. That is listed,
// unless the other client too was between its COPY and its EXPUNGE when rmf looked, which few can be.
func (st *stage) checkEachOnce(names []string) {
	items, err := st.store.Items()
	succeed(st.t, err)
	var listed []string
	for _, item := range items {
		if item.Cause == actions.FiledElsewhere && (st.plain || st.server == "bare") {
			listed = append(listed, st.keptBy(item.ID)...)
		} else if item.Cause != actions.MovedElsewhere {
			st.t.Errorf("review has %s %s %s: %s", item.Kind, item.Outcome, item.Cause, item.Detail)
		}
	}
	const few = 3
	var unlisted []string
	there := st.there.State(st.snapshot(st.there))
	for _, name := range names {
		switch n := there.Count(name); {
		case n == 2 && !slices.Contains(listed, name):
			unlisted = append(unlisted, name)
		case n == 0 || n > 2:
			st.t.Errorf("the server has %s %d times", name, n)
		}
	}
	st.t.Logf("%d are listed as doubled, and %d doubled unlisted", len(listed), len(unlisted))
	if len(unlisted) > few || len(unlisted) > 0 && !st.plain {
		st.t.Errorf("the server has %s twice, unlisted", unlisted)
	}
	if here := st.here.State(st.snapshot(st.here)); !here.Fits(there) {
		st.t.Errorf("the proxy has\n%vand the server\n%v", here, there)
	}
	if uploads := st.uploads.Load(); uploads > 0 {
		st.t.Errorf("%d uploads", uploads)
	}
	st.checkStill()
	succeed(st.t, st.store.Check())
}
