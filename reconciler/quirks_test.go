package reconciler

import (
	"context"
	"slices"
	"testing"

	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// undescribing is a server that lists the message with UID 1, but cannot give its date and size.
type undescribing struct{ upstream.Conn }

func (u undescribing) Read(ctx context.Context, queries []upstream.Query) ([]upstream.Answer, error) {
	answers, err := u.Conn.Read(ctx, queries)
	for i, answer := range answers {
		for j, rows := range answer.Rows {
			answer.Rows[j] = slices.DeleteFunc(rows, func(row upstream.Message) bool { return row.UID == 1 && queries[i].Fetches[j].Meta })
		}
	}
	return answers, err
}

func TestAnUndescribedMessageHidesNoExpunge(t *testing.T) {
	a := newAccount(t, 3, Options{})
	a.Reconciler = New(a.store, Options{Grace: -1, Dial: func(ctx context.Context) (upstream.Conn, error) {
		conn, err := a.server.Dial(ctx)
		return undescribing{conn}, err
	}})
	t.Cleanup(a.Close)
	a.sync()
	ok(t, a.server.Expunge("INBOX", 2))
	report := a.sync()
	if shown := must(a.store.Entries(rmfstore.Inbox)); len(shown) != 1 || len(report.Problems) != 1 {
		t.Fatalf("%d messages are shown; %+v", len(shown), report)
	}
}
