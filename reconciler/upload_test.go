package reconciler

import (
	"bytes"
	"testing"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/link"
	"rmf/rmfstore"
)

// The uploads are too much for the main connection, and a refused MULTIAPPEND does not say which of them it means.
func TestOneRefusedUploadAmongManyIsDroppedAlone(t *testing.T) {
	server := dovecot.New(t, dovecot.Options{Quota: true})
	r := newRemote(t, server, link.Shape{})
	ok(t, server.SetLimits(r.user, dovecot.Limits{MessageSize: 150_000}))
	r.sync()
	for n, size := range []int{80_000, 200_000, 80_000} {
		text := letter(n, size)
		must(r.store.Append(rmfstore.Inbox, "", time.Now(), bytes.NewReader(text), int64(len(text))))
	}
	r.run()
	const most = 12
	eventually(t, "the log is settled", func() bool {
		return must(r.store.CountPending()) == 0 || r.narrow.Stats().Connections > most
	})
	if made := r.narrow.Stats().Connections; made > most {
		t.Fatalf("it has connected %d times", made)
	}
	if held := must(r.store.ServerMessagesIn(rmfstore.Inbox, -1)); len(held) != 2 {
		t.Errorf("the server has %d of the messages, want 2", len(held))
	}
}
