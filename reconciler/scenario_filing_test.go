package reconciler_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/link"
	"rmf/fixtures/scenario"
)

const roundTrip = 50 * time.Millisecond

// TestAnotherClientFilesMailDuringTheSync is the main job on a slow link. Offline, all of INBOX is moved to Work.
// While that is synced, another client moves the same messages to Archive, one by one.
func TestAnotherClientFilesMailDuringTheSync(t *testing.T) {
	for server, count := range map[string]int{"dovecot": 300, "bare": 150, "cyrus": 100, "courier": 100, "dovecot+" + asDaemon: 100} {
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

			st.link.SetDelay(roundTrip)
			other := st.fileOneByOne(names, "Archive")
			_, _ = st.sync() // it may leave actions waiting until the account is quiet
			other.wait()
			st.link.SetDelay(0)
			st.settle(scenario.Expectation{Tries: 3})
			st.checkEachOnce(names, other)
		})
	}
}

func parse(t *testing.T, format string, args ...any) *scenario.Scenario {
	t.Helper()
	all, err := scenario.Parse("inline.txt", "== story\n"+fmt.Sprintf(format, args...))
	succeed(t, err)
	return all[0]
}

// period is the time from one thing to another.
type period struct{ from, to time.Time }

// filer is another client at work.
type filer struct {
	start   func()
	running sync.WaitGroup
	// Dovecot and Cyrus can themselves double a message when two MOVEs of it run at the same instant.
	moving sync.RWMutex
	moves  map[string]period

	mu sync.Mutex
	// instants are when the server worked on a run of rmf's commands that match unguarded.
	instants []period
	inARun   bool
}

// unguarded matches a COPY, and the commands from rmf's last look at an original to its expunge.
var unguarded = regexp.MustCompile(`^(UID COPY |UID SEARCH DELETED|NOOP|UID FETCH \S+ \(UID\)|(UID )?EXPUNGE)`)

// fileOneByOne has the other client move a message out of INBOX every 20 ms, from rmf's next command on.
func (st *stage) fileOneByOne(names []string, target string) *filer {
	st.there.Must(st.t, "SELECT INBOX")
	f := &filer{moves: map[string]period{}}
	f.start = sync.OnceFunc(func() {
		f.running.Go(func() {
			for i, name := range names {
				time.Sleep(20 * time.Millisecond)
				f.moving.Lock()
				began := time.Now()
				_ = st.there.Move(fmt.Sprint(i+1), target) // a server may refuse it if rmf was first
				f.moves[name] = period{began, time.Now()}
				f.moving.Unlock()
			}
		})
	})
	st.link.OnBoundary(f.observe)
	return f
}

func (f *filer) observe(b link.Boundary) {
	f.start()
	switch {
	case !strings.HasPrefix(b.Command, "UID MOVE"):
	case b.Phase == link.BeforeCommand:
		f.moving.RLock()
	case b.Phase == link.BeforeReply:
		f.moving.RUnlock()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	matches := unguarded.MatchString(b.Command)
	switch {
	case b.Phase == link.BeforeCommand && matches && !f.inARun:
		f.instants = append(f.instants, period{time.Now(), time.Now()})
	case b.Phase == link.BeforeReply && matches && len(f.instants) > 0:
		f.instants[len(f.instants)-1].to = time.Now()
	}
	if b.Phase == link.BeforeCommand {
		f.inARun = matches
	}
}

func (f *filer) wait() {
	f.start()
	f.running.Wait()
}

// outlasted reports whether a message's move was under way at one of the instants, and ended over so long after its start.
func (f *filer) outlasted(name string, by time.Duration) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	move := f.moves[name]
	return slices.ContainsFunc(f.instants, func(p period) bool { return move.from.Before(p.to) && move.to.After(p.from.Add(by)) })
}

// checkEachOnce makes sure that both sides have each message once, and that none was taken for deleted.
// Without MOVE, docs/conflicts.md allows a second copy where the other client's move was under way at the instant of
// rmf's COPY or EXPUNGE. That is listed, unless the other client stalled half-way until rmf had looked again.
func (st *stage) checkEachOnce(names []string, other *filer) {
	items, err := st.store.Items()
	succeed(st.t, err)
	withoutMove := st.plain || st.server == "bare"
	var listed []string
	for _, item := range items {
		if item.Cause == actions.FiledElsewhere && withoutMove {
			listed = append(listed, st.keptBy(item.ID)...)
		} else if item.Cause != actions.MovedElsewhere {
			st.t.Errorf("review has %s %s %s: %s", item.Kind, item.Outcome, item.Cause, item.Detail)
		}
	}
	there := st.there.State(st.snapshot(st.there))
	for _, name := range names {
		switch n := there.Count(name); {
		case n == 1 && !slices.Contains(listed, name):
		case n != 2 || !withoutMove || !other.outlasted(name, 0):
			st.t.Errorf("the server has %s %d times, and review lists %q", name, n, listed)
		case !slices.Contains(listed, name) && !other.outlasted(name, 2*roundTrip):
			st.t.Errorf("the server has %s twice, unlisted", name)
		default:
			st.t.Logf("%s is doubled, by a move that took %v; review lists %q", name, other.moves[name].to.Sub(other.moves[name].from), listed)
		}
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
