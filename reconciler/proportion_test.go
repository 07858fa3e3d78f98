package reconciler

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/provider"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// metered is an account behind a link that counts.
type metered struct {
	*Reconciler
	t     *testing.T
	store *rmfstore.Store
	wire  *link.Link
	other *imaptalk.Client
	dial  func(context.Context) (upstream.Conn, error)
}

func newMetered(t *testing.T, addr, user string, messages int) *metered {
	m := &metered{t: t, store: newStore(t), wire: link.New(t, addr), other: imaptalk.Open(t, addr, user, dovecot.Password)}
	mail := make([]imaptalk.Message, messages)
	for n := range mail {
		mail[n] = imaptalk.Message{Date: time.Unix(1e9+int64(n), 0), Body: letter(n, 10)}
	}
	if messages > 1 {
		ok(t, m.other.Fill("INBOX", mail))
	} else {
		must(m.other.Append("INBOX", mail[0]))
	}
	m.other.Must(t, "SELECT INBOX")
	endpoint := must(upstream.ParseURL("imap+insecure://" + user + "@" + m.wire.Addr()))
	m.dial = func(ctx context.Context) (upstream.Conn, error) {
		return upstream.Dial(ctx, upstream.Options{Endpoint: endpoint, Password: dovecot.Password})
	}
	m.Reconciler = New(m.store, Options{Dial: func(ctx context.Context) (upstream.Conn, error) { return m.dial(ctx) }})
	t.Cleanup(m.Close)
	return m
}

// round runs one of the daemon's rounds, which may cost so many bytes and commands.
func (m *metered) round(what string, poll bool, bytes int64, commands int) {
	m.t.Helper()
	m.wire.Reset()
	rd := &round{Reconciler: m.Reconciler, thorough: poll}
	ok(m.t, rd.run(m.t.Context()))
	got, sent := m.wire.Stats(), m.wire.Commands()
	if rd.report.Pending > 0 || got.Up+got.Down > bytes || len(sent) > commands {
		m.t.Errorf("%s left %d pending and took %+v, beyond %d bytes or %d commands: %.3000q", what, rd.report.Pending, got, bytes, commands, sent)
	}
}

func (m *metered) markRead(uid rmfstore.UID) {
	must(m.store.ChangeFlags(rmfstore.Inbox, []rmfstore.UID{uid}, rmfstore.FlagChange{Add: actions.Seen}))
}

func (m *metered) expectFlags(uid rmfstore.ServerUID, want actions.Flags) {
	m.t.Helper()
	if got := must(m.store.ServerMessagesAt(rmfstore.Inbox, []rmfstore.ServerUID{uid})); len(got) != 1 || got[0].Flags != want {
		m.t.Errorf("UID %d is %+v, want the flags %q", uid, got, want)
	}
}

func TestCommonChangesAreCheapWithoutCondstore(t *testing.T) {
	t.Parallel()
	server := dovecot.New(t, dovecot.Options{Bare: true, Format: "mdbox"})
	m := newMetered(t, server.Addr, server.NewUser(), 3000)
	must(m.Sync(t.Context()))
	m.round("an idle poll", true, 600, 4)

	m.markRead(7)
	m.round("marking one read", false, 5000, 20)
	m.expectFlags(7, actions.Seen)

	m.other.Must(t, `STORE 1500 +FLAGS (\Seen \Answered)`)
	m.other.Must(t, `STORE 7 -FLAGS (\Seen)`)
	m.other.Must(t, `STORE 8 +FLAGS (\Seen)`)
	m.round("their reading", true, 3000, 14)
	m.expectFlags(1500, actions.NewFlags(`\Seen`, `\Answered`))
	m.expectFlags(7, "")

	m.other.Must(t, `STORE 20 +FLAGS (\Flagged)`)
	m.refresh(rmfstore.Inbox)
	m.round("their flag in an open folder", false, 3000, 14)
	m.expectFlags(20, actions.Flagged)

	m.other.Must(t, `STORE 2000 +FLAGS (\Deleted)`)
	m.other.Must(t, "EXPUNGE")
	must(m.other.Append("INBOX", imaptalk.Message{Body: letter(-1, 10)}))
	m.round("an expunge and new mail", true, 8000, 24)
	if uids := must(m.store.ServerUIDs(rmfstore.Inbox)); len(uids) != 3000 || slices.Contains(uids, 2000) {
		t.Errorf("%d messages, or the expunged one, remain", len(uids))
	}

	m.other.Must(t, `STORE 30 +FLAGS (urgent)`)
	signs := m.mirror.Signs[rmfstore.Inbox]
	signs.Compared = signs.Compared.Add(-time.Hour)
	m.mirror.Signs[rmfstore.Inbox] = signs
	m.round("the folder's turn", true, 3000*40, 10)
	m.expectFlags(30, "urgent")

	m.other.Must(t, `STORE 31 +FLAGS (urgent)`)
	must(m.Sync(t.Context()))
	m.expectFlags(31, "urgent")
}

func TestAFlagChangeOpensOneFolder(t *testing.T) {
	t.Parallel()
	gmail := must(provider.Start(provider.Gmail))
	t.Cleanup(gmail.Close)
	server := dovecot.New(t, dovecot.Options{})
	for _, addr := range []string{gmail.Addr, server.Addr} {
		m := newMetered(t, addr, server.NewUser(), 1)
		for n := range 100 {
			m.other.Must(t, "CREATE Label%d", n)
		}
		must(m.Sync(t.Context()))
		m.markRead(1)
		m.round("marking one read", false, 4000, 15)
		m.expectFlags(1, actions.Seen)
	}
}

func TestAFocusedRoundFollowsMailFromAFolderThatItHasNotOpened(t *testing.T) {
	t.Parallel()
	server := dovecot.New(t, dovecot.Options{})
	m := newMetered(t, server.Addr, server.NewUser(), 2)
	m.other.Must(t, "CREATE Work")
	must(m.Sync(t.Context()))
	work, _ := m.store.Lookup("Work")
	key := must(m.store.Entries(rmfstore.Inbox))[0].Key
	m.other.Must(t, "MOVE 1 Work")
	m.refresh(work.Key)
	m.round("their move", false, 10000, 40)
	if got := must(m.store.Entries(work.Key)); len(got) != 1 || got[0].Key != key || len(must(m.store.Entries(rmfstore.Inbox))) != 1 {
		t.Errorf("Work has %+v, want just the key %d, gone from INBOX", got, key)
	}
}

// cutListing ends the link once the first rows of a long listing have been handed over.
type cutListing struct{ upstream.Conn }

func (c cutListing) Read(ctx context.Context, queries []upstream.Query) ([]upstream.Answer, error) {
	if fetch := &queries[0].Fetches[0]; fetch.Batch != nil {
		batch := fetch.Batch
		fetch.Batch = func(status upstream.Status, rows []upstream.Message) error {
			return errors.Join(batch(status, rows), errors.New("the laptop's lid was closed"))
		}
	}
	return c.Conn.Read(ctx, queries)
}

func TestAFirstListingGoesOnWhereItWas(t *testing.T) {
	t.Parallel()
	server := dovecot.New(t, dovecot.Options{Format: "mdbox"})
	m := newMetered(t, server.Addr, server.NewUser(), 3000)
	dial := m.dial
	m.dial = func(ctx context.Context) (upstream.Conn, error) {
		conn, err := dial(ctx)
		return cutListing{conn}, err
	}
	if _, err := m.Sync(t.Context()); err == nil {
		t.Fatal("the listing was not cut")
	}
	listed := len(must(m.store.Entries(rmfstore.Inbox)))
	if listed == 0 || listed == 3000 {
		t.Fatalf("%d messages were listed", listed)
	}
	m.dial = dial
	m.other.Must(t, `STORE 5 +FLAGS (\Flagged)`)
	m.other.Must(t, `STORE 6 +FLAGS (\Deleted)`)
	m.other.Must(t, "EXPUNGE")
	m.wire.Reset()
	must(m.Sync(t.Context()))
	m.expectFlags(5, actions.Flagged)
	if got := len(must(m.store.Entries(rmfstore.Inbox))); got != 2999 {
		t.Errorf("%d messages", got)
	}
	for _, command := range m.wire.Commands() {
		if strings.HasPrefix(command, "UID FETCH 1:") && strings.Contains(command, "INTERNALDATE") {
			t.Errorf("it began again: %s", command)
		}
	}
}

// heldUpload holds a large upload up until it is released.
type heldUpload struct {
	upstream.Conn
	began   *atomic.Int32
	release chan struct{}
}

func (c heldUpload) AppendAll(ctx context.Context, mailbox string, msgs []upstream.Upload) ([]upstream.Receipt, error) {
	if msgs[0].Size > 1<<20 {
		c.began.Add(1)
		select {
		case <-c.release:
		case <-ctx.Done():
		}
	}
	return c.Conn.AppendAll(ctx, mailbox, msgs)
}

func TestALargeUploadHoldsNothingUp(t *testing.T) {
	t.Parallel()
	a := newAccount(t, 2, Options{})
	var began atomic.Int32
	release := make(chan struct{})
	a.Reconciler = New(a.store, Options{Dial: func(ctx context.Context) (upstream.Conn, error) {
		conn, err := a.server.Dial(ctx)
		return heldUpload{conn, &began, release}, err
	}})
	a.run()
	a.await(Online, 2)
	upload := func(body []byte) {
		must(a.store.Append(a.folder("B"), "", time.Now(), bytes.NewReader(body), int64(len(body))))
	}
	upload(letter(3, 2<<20))
	eventually(t, "the upload has begun", func() bool { return began.Load() > 0 })
	a.move("A", 1)
	upload(letter(4, 10))
	must(a.server.Append("INBOX", letter(5, 10), time.Now()))
	eventually(t, "all else is done", func() bool {
		return a.holds("A") == 1 && a.holds("B") == 1 && must(a.store.Counts()).Messages == 5
	})
	close(release)
	eventually(t, "the upload is settled", func() bool { return must(a.store.CountPending()) == 0 })
	if got := fmt.Sprint(began.Load(), a.holds("B"), must(a.store.Counts()).Messages); got != "1 2 5" {
		t.Errorf("uploads, messages in B, and messages here = %s", got)
	}
}
