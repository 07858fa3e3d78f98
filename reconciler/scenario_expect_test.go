package reconciler_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"rmf/fixtures/imaptalk"
	"rmf/fixtures/provider"
	"rmf/fixtures/scenario"
	"rmf/internal/upstream"
	"rmf/reconciler"
	"rmf/rmfstore"
)

var (
	writing = regexp.MustCompile(`^(UID )?(STORE|COPY|MOVE|EXPUNGE|APPEND|CREATE|RENAME|DELETE|SUBSCRIBE|UNSUBSCRIBE|CLOSE)\b`)
	// RFC 4549 §4.2.3 and §4.2.5: either would undo the work of other clients.
	forbidden = regexp.MustCompile(`^CLOSE|STORE \S+ FLAGS`)
	// beyondRev1 matches what a bare Dovecot does not offer, and would obey all the same.
	beyondRev1 = regexp.MustCompile(`^(UID MOVE|UID EXPUNGE|UNSELECT|NAMESPACE|ID|IDLE|ENABLE)\b|CONDSTORE|MODSEQ|CHANGEDSINCE|RETURN \(|\+\}$`)
)

// expect syncs, and compares both sides with the expectation. It dismisses the review items.
func (st *stage) expect(want scenario.Expectation) {
	report := st.settle(want)
	st.checkTraffic(want)
	for _, words := range want.Problems {
		if !strings.Contains(strings.Join(report.Problems, "\n"), words) {
			st.t.Errorf("the problems %q do not mention %q", report.Problems, words)
		}
	}
	calm := !want.Pending && want.Tries != scenario.Any && len(want.Problems) == 0
	if calm && len(report.Problems) > 0 {
		st.t.Errorf("problems: %q", report.Problems)
	}
	if st.faults.unreadable != "" {
		succeed(st.t, os.Chmod(st.faults.unreadable, 0o600))
	}
	st.checkViews(want)
	if calm {
		st.checkStill()
	}
	st.checkReview(want)
	succeed(st.t, st.store.Check())
	if st.t.Failed() {
		st.t.FailNow()
	}
	st.resetCounts()
}

// settle syncs until nothing is pending, or the tries are used up.
func (st *stage) settle(want scenario.Expectation) (report reconciler.Report) {
	var err error
	for range max(want.Tries, 1) {
		if report, err = st.sync(); !errors.Is(err, upstream.ErrUnreachable) && !errors.Is(err, upstream.ErrGarbled) {
			break
		}
	}
	pending, readErr := st.store.Pending()
	succeed(st.t, readErr)
	switch {
	case want.Pending && (len(pending) == 0 || !errors.Is(err, upstream.ErrUnreachable)):
		st.t.Errorf("actions should wait for the server, but %d are pending and the sync gave %v", len(pending), err)
	case !want.Pending && (len(pending) > 0 || err != nil && want.Tries != scenario.Any):
		st.t.Errorf("the sync gave %v, and left pending %+v", err, pending)
	}
	return report
}

// syncDespiteTheLink syncs, where losing the connection is no fault.
func (st *stage) syncDespiteTheLink() {
	if _, err := st.sync(); err != nil && !errors.Is(err, upstream.ErrUnreachable) {
		st.t.Errorf("the disturbed sync gave %v", err)
	}
}

func (st *stage) checkTraffic(want scenario.Expectation) {
	bare := dovecotOptions[st.server].Bare
	for _, command := range st.link.Commands() {
		if forbidden.MatchString(command) || bare && beyondRev1.MatchString(command) || want.Silent && writing.MatchString(command) {
			st.t.Errorf("it sent %s", command)
		}
	}
	// An upload whose reply was lost is not counted, and a download may have to be repeated.
	if got := int(st.uploads.Load()); want.Uploads != scenario.Any && (got > want.Uploads || got < want.Uploads && !st.interrupted) {
		st.t.Errorf("%d uploads, want %d", got, want.Uploads)
	}
	switch got := int(st.downloads.Load()); {
	case st.interrupted || want.Downloads == scenario.Any:
	case want.Downloads == scenario.OnlyNew && got > st.arrivals:
		st.t.Errorf("%d downloads, but only %d messages arrived", got, st.arrivals)
	case want.Downloads != scenario.OnlyNew && got != want.Downloads:
		st.t.Errorf("%d downloads, want %d", got, want.Downloads)
	}
}

func (st *stage) snapshot(p scenario.Player) imaptalk.Account {
	account, err := p.Snapshot()
	succeed(st.t, err)
	succeed(st.t, p.Leave())
	for name, folder := range account {
		folder.Messages = slices.DeleteFunc(folder.Messages, func(m imaptalk.Message) bool {
			return bytes.HasPrefix(m.Body, []byte(provider.FillerHeader))
		})
		account[name] = folder
	}
	return account
}

func (st *stage) fits(got, want scenario.State) bool {
	if st.server == "cyrus" {
		got = got.WithoutLevels(want)
	}
	return got.Fits(want)
}

func (st *stage) checkViews(want scenario.Expectation) {
	there := st.there.State(st.snapshot(st.there))
	if !st.fits(there.Without(want.OnceOrListed...), want.Server) || slices.ContainsFunc(want.Survives, func(name string) bool { return there.Count(name) != 1 }) {
		st.t.Errorf("the server has\n%vwant, with %q once,\n%v", there, want.Survives, want.Server)
	}
	for _, name := range want.OnceOrListed {
		items, err := st.store.Items()
		succeed(st.t, err)
		if n := there.Count(name); n == 0 || n > 1 && len(items) == 0 {
			st.t.Errorf("review has %d items, and the server has %s %d times in\n%v", len(items), name, n, there)
		}
	}
	if want.ServerOnly {
		return
	}
	if st.manner == asDaemon {
		st.awaitView(want.Proxy)
	}
	shown := st.snapshot(st.here)
	if got := st.here.State(shown); !st.fits(got.Without(want.OnceOrListed...), want.Proxy) {
		st.t.Errorf("the proxy has\n%vwant\n%v", got, want.Proxy)
	}
	if st.uids == nil {
		st.uids = map[[2]uint32]string{}
	}
	for path, folder := range shown {
		for _, msg := range folder.Messages {
			uid, name := [2]uint32{folder.UIDValidity, msg.UID}, st.Mail.Name(msg)
			if old, used := st.uids[uid]; used && old != name {
				st.t.Errorf("the proxy's UID %d in %s was %s, and is now %s", msg.UID, path, old, name)
			}
			st.uids[uid] = name
		}
	}
}

// checkStill makes sure that one more sync finds nothing to do.
func (st *stage) checkStill() {
	before := len(st.link.Commands())
	report, err := st.syncNow()
	changes := report.Arrived + report.Removed + report.Downloaded + report.Done + report.Adjusted + report.Dropped
	if err != nil || changes > 0 || slices.ContainsFunc(st.link.Commands()[before:], writing.MatchString) {
		st.t.Errorf("one more sync gave %+v, %v", report, err)
	}
}

func (st *stage) checkReview(want scenario.Expectation) {
	items, err := st.store.Items()
	succeed(st.t, err)
	var kept, listed []string
	for _, item := range items {
		listed = append(listed, fmt.Sprintf("%s %s %s: %s", item.Kind, item.Outcome, item.Cause, item.Detail))
		kept = append(kept, st.keptBy(item.ID)...)
		succeed(st.t, st.store.Dismiss(item.ID, 0))
	}
	if st.thinned {
		want.Review = append(slices.Clone(want.Review), scenario.Item{Outcome: scenario.Maybe, Cause: rmfstore.MassLoss})
	}
	for _, w := range want.Review {
		i := slices.IndexFunc(items, func(item rmfstore.Item) bool { return w.Fits(item.Outcome, item.Cause, item.Detail) })
		if i >= 0 {
			items = slices.Delete(items, i, i+1)
		} else if w.Outcome != scenario.Maybe {
			st.t.Errorf("review lacks %v; it has %q", w, listed)
		}
	}
	if len(items) > 0 {
		st.t.Errorf("review has %q, want %v", listed, want.Review)
	}
	for _, name := range want.Kept {
		if !slices.Contains(kept, name) {
			st.t.Errorf("review keeps %q, but not %s", kept, name)
		}
	}
}

// keptBy names the messages that can still be read from a review item.
func (st *stage) keptBy(id rmfstore.ItemID) (names []string) {
	_, records, err := st.store.Item(id)
	succeed(st.t, err)
	for _, r := range records {
		if r.Content.Key == 0 {
			continue
		}
		body, err := st.store.Open(r.Content)
		succeed(st.t, err)
		data, err := io.ReadAll(body)
		succeed(st.t, errors.Join(err, body.Close()))
		names = append(names, st.Mail.Name(imaptalk.Message{Body: data, Date: r.Ref.Date}))
	}
	return names
}
