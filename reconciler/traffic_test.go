package reconciler

import (
	"bytes"
	"context"
	"fmt"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// TestTraffic guards the counts that decide how fast rmf is on a slow link.
func TestTraffic(t *testing.T) {
	server := dovecot.New(t, dovecot.Options{Format: "mdbox"})
	user, wire, store := server.NewUser(), link.New(t, server.Addr), newStore(t)
	other := imaptalk.Open(t, server.Addr, user, dovecot.Password)
	mail := make([]imaptalk.Message, 4000)
	for n := range mail {
		mail[n] = imaptalk.Message{Date: time.Unix(1e9+int64(n), 0), Body: letter(n, 10)}
	}
	ok(t, other.Fill("INBOX", mail))
	for n := range 39 {
		other.Must(t, "CREATE F%d", n)
	}
	other.Must(t, "SELECT INBOX")
	endpoint := must(upstream.ParseURL("imap+insecure://" + user + "@" + wire.Addr()))
	sync := func() link.Stats {
		r := New(store, Options{Dial: func(ctx context.Context) (upstream.Conn, error) {
			return upstream.Dial(ctx, upstream.Options{Endpoint: endpoint, Password: dovecot.Password})
		}})
		defer r.Close()
		wire.Reset()
		if report := must(r.Sync(t.Context())); report.Pending+report.Dropped+len(report.Problems) > 0 {
			t.Fatalf("report = %+v", report)
		}
		return wire.Stats()
	}
	expect := func(what string, roundTrips int, up, down int64) {
		if got := sync(); got.RoundTrips > roundTrips || got.Up > up || got.Down > down {
			t.Errorf("%s took %+v, beyond %d round trips, %d bytes up and %d down", what, got, roundTrips, up, down)
		} else {
			t.Logf("%s took %+v", what, got)
		}
	}
	sync()
	wire.SetDelay(100 * time.Millisecond) // so that no reply overtakes the rest of its pipeline
	expect("nothing to do", 2, 300, 6000)

	other.Must(t, `STORE 1234 +FLAGS (\Seen)`)
	expect("one flag", 3, 500, 7000)

	other.Must(t, "MOVE 3900 F0")
	expect("one move", 5, 1000, 9000)

	for n := range rmfstore.UID(5) {
		var moved, flagged []rmfstore.UID
		for uid := 3*n + 1; uid < 3000; uid += 15 {
			moved, flagged = append(moved, uid), append(flagged, uid+1)
		}
		target, _ := store.Lookup(fmt.Sprint("F", n))
		must(store.Move(rmfstore.Inbox, moved, target.Key))
		must(store.ChangeFlags(rmfstore.Inbox, flagged, rmfstore.FlagChange{Add: actions.Flagged}))
	}
	expect("1,000 moves and 1,000 flag changes", 5, 30000, 600000)

	for n := range 200 {
		body := letter(n, 3000)
		must(store.Append(rmfstore.Inbox, "", time.Unix(2e9+int64(n), 0), bytes.NewReader(body), int64(len(body))))
	}
	expect("200 uploads", 5, 700000, 60000)

	for n := range 200 {
		ok(t, store.CreateFolder(fmt.Sprint("New", n)))
	}
	expect("200 new folders", 5, 25000, 150000)
	if got := other.Must(t, "STATUS F4 (MESSAGES)").Lines(); got[0] != "* STATUS F4 (MESSAGES 200)" {
		t.Errorf("the server says %q", got[0])
	}
}
