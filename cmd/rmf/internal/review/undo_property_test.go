package review_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/imaptalk"
	"rmf/reconciler"
)

// exact describes an account in full: folders, subscriptions, and each message's flags, date and bytes.
func (r *rig) exact(c *imaptalk.Client) string {
	r.t.Helper()
	account, err := c.Snapshot()
	check(r.t, err)
	var lines []string
	for name, f := range account {
		lines = append(lines, fmt.Sprintf("%s: level %v, subscribed %v", name, f.NoSelect, f.Subscribed && !f.NoSelect))
		for _, m := range f.Messages {
			lines = append(lines, fmt.Sprintf("%s: %q %v %v", name, m.Body, m.Flags, m.Date.Unix()))
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// wanderer makes random changes through the proxy, and tells the story.
type wanderer struct {
	*rig
	random *rand.Rand
	story  []string
	// copied holds the folder and the messages of the last copy.
	copied []string
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// do runs a command, which the proxy is free to refuse.
func (w *wanderer) do(format string, args ...any) {
	w.story = append(w.story, fmt.Sprintf(format, args...))
	_, err := w.here.Do(format, args...)
	check(w.t, err)
}

func (w *wanderer) change() {
	account, err := w.here.Snapshot()
	check(w.t, err)
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(account)), func(name string) bool { return account[name].NoSelect })
	folder, target := pick(w.random, names...), pick(w.random, names...)
	fresh := pick(w.random, "", "", "A/", "P/", target+"/") + pick(w.random, "A", "B", "C", "P")
	kind, held := w.random.IntN(12), len(account[folder].Messages)
	set := pick(w.random, "1:*", fmt.Sprint(1+w.random.IntN(max(held, 1))))
	if kind < 7 && held > 0 {
		w.do("SELECT %s", folder)
	} else if kind < 7 {
		kind = 7
	}
	switch kind {
	case 0, 1:
		w.do("STORE %s %sFLAGS (%s)", set, pick(w.random, "+", "-", ""), pick(w.random, `\Seen`, `\Flagged tag`, `\Answered \Seen`))
	case 2, 3:
		w.do("MOVE %s %s", set, target)
	case 4:
		w.do("COPY %s %s", set, target)
	case 5:
		w.do("COPY %s %s", set, target)
		w.copied = []string{folder, set}
		if w.random.IntN(2) == 0 { // As mutt does, it leaves the rest of this move for later.
			break
		}
		fallthrough
	case 6:
		if w.copied != nil && len(account[w.copied[0]].Messages) > 0 {
			w.do("SELECT %s", w.copied[0])
			set = w.copied[1]
		}
		w.copied = nil
		w.do(`STORE %s +FLAGS (\Deleted)`, set)
		w.do("EXPUNGE")
	case 7:
		m := message(fmt.Sprint("new", len(w.story)))
		m.Flags, m.Date = []string{`\Draft`}, m.Date.Add(time.Duration(len(w.story))*time.Hour)
		w.story = append(w.story, "APPEND "+target)
		_, err := w.here.Append(target, m)
		check(w.t, err)
	case 8:
		w.do("CREATE %s", fresh)
	case 9:
		w.do("RENAME %s %s", folder, fresh)
	case 10:
		w.do("DELETE %s", folder)
	case 11:
		w.do("%s %s", pick(w.random, "SUBSCRIBE", "UNSUBSCRIBE"), folder)
	}
	w.here.Must(w.t, "EXAMINE INBOX")
}

func (w *wanderer) expect(c *imaptalk.Client, who, want string) {
	w.t.Helper()
	if got := w.exact(c); got != want {
		w.t.Fatalf("after\n\t%s\n%s has\n%s\nwant\n%s", strings.Join(w.story, "\n\t"), who, got, want)
	}
}

func (w *wanderer) syncNow() {
	w.story = append(w.story, "sync")
	w.sync()
	if items := w.items(); len(items) > 0 {
		w.t.Fatalf("after\n\t%s\nthere is a conflict: %s", strings.Join(w.story, "\n\t"), items[0].Story())
	}
}

// wander makes changes, now and then undoes one, and in the end undoes them all. Each undo must bring back what
// clients saw before its change.
func (w *wanderer) wander(changes int) {
	type step struct {
		id     actions.Seq
		before string
	}
	var steps []step
	start := w.exact(w.there)
	for changes > 0 || len(steps) > 0 {
		if w.random.IntN(4) == 0 {
			w.syncNow()
		}
		if len(steps) > 0 && (changes == 0 || w.random.IntN(6) == 0) {
			undone, err := w.Undo("", false)
			w.story = append(w.story, fmt.Sprintf("undo: %+v %v", undone, err))
			w.expect(w.here, "the client", steps[len(steps)-1].before)
			steps = steps[:len(steps)-1]
			continue
		}
		changes--
		before := w.exact(w.here)
		w.change()
		if last, err := w.Store.LastChange(); err == nil && (len(steps) == 0 || last.ID != steps[len(steps)-1].id) {
			steps = append(steps, step{last.ID, before})
		}
	}
	w.syncNow()
	w.expect(w.here, "the client", start)
	w.expect(w.there, "the server", start)
}

func TestAnyHistoryIsUndoneStepByStep(t *testing.T) {
	t.Parallel()
	histories := uint64(12)
	if os.Getenv("RMF_THOROUGH") != "" {
		histories = 300
	}
	server := newServer(t)
	for seed := range histories {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := newRig(t, server, reconciler.Options{}, `save A c; save A c; CREATE A/B; save A/B d; SUBSCRIBE A; STORE 1 +FLAGS (\Seen old)`)
			(&wanderer{rig: r, random: rand.New(rand.NewPCG(seed, 0))}).wander(8)
		})
	}
}
