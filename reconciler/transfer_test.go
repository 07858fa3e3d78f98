package reconciler

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// remote is an account on Dovecot, at the far end of a narrow link.
type remote struct {
	*account
	user   string
	narrow *link.Narrow
	there  *imaptalk.Client
	dial   func(context.Context) (upstream.Conn, error)
}

func newRemote(t *testing.T, server *dovecot.Server, shape link.Shape) *remote {
	t.Helper()
	user := server.NewUser()
	r := &remote{account: &account{t: t, store: newStore(t)}, user: user, narrow: link.NewNarrow(t, server.Addr, shape)}
	r.there = imaptalk.Open(t, server.Addr, user, dovecot.Password)
	endpoint := must(upstream.ParseURL("imap+insecure://" + user + "@" + r.narrow.Addr()))
	r.dial = func(ctx context.Context) (upstream.Conn, error) {
		return upstream.Dial(ctx, upstream.Options{Endpoint: endpoint, Password: dovecot.Password})
	}
	r.restart(Options{})
	return r
}

func (r *remote) restart(opts Options) {
	if r.Reconciler != nil {
		r.Close()
	}
	opts.Dial = r.dial
	opts.Grace = -1
	r.Reconciler = New(r.store, opts)
	r.t.Cleanup(r.Close)
}

func (r *remote) deliver(folder string, body []byte) {
	must(r.there.Append(folder, imaptalk.Message{Date: time.Now(), Body: body}))
}

// numbered returns a message in which every line differs, so that a part out of place shows.
func numbered(size int) []byte {
	text := fmt.Appendf(nil, "Subject: %d bytes\r\n\r\n", size)
	for n := 0; len(text) < size; n++ {
		text = fmt.Appendf(text, "%070d\r\n", n)
	}
	return text
}

// texts returns what is cached of each message in a folder.
func (a *account) texts(folder actions.FolderKey) (texts [][]byte) {
	for _, e := range must(a.store.Entries(folder)) {
		var text []byte
		if m := must(a.store.Messages([]actions.MessageKey{e.Key}))[0]; m.Content.Level == rmfstore.Whole {
			body := must(a.store.Open(m.Content))
			text = must(io.ReadAll(body))
			ok(a.t, body.Close())
		}
		texts = append(texts, text)
	}
	return texts
}

func TestTransfersOnPoorLinks(t *testing.T) {
	server := dovecot.New(t, dovecot.Options{Format: "mdbox"})
	for name, test := range map[string]func(*testing.T, *dovecot.Server){
		"a first sync finishes on a link that keeps dropping": firstSyncOnADroppingLink,
		"a large message resumes":                             largeMessagesResume,
		"a download resumes after a restart":                  resumeAfterARestart,
		"nothing waits for a large message":                   func(t *testing.T, s *dovecot.Server) { nothingWaits(t, s, 0) },
		"nothing waits with one connection":                   func(t *testing.T, s *dovecot.Server) { nothingWaits(t, s, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, server)
		})
	}
}

func firstSyncOnADroppingLink(t *testing.T, server *dovecot.Server) {
	mail := make([]imaptalk.Message, 2500)
	for n := range mail {
		mail[n] = imaptalk.Message{Date: time.Unix(1e9+int64(n), 0), Body: letter(n, 200)}
	}
	var bytes []int64
	for _, shape := range []link.Shape{{}, {DropEvery: 60_000}} {
		r := newRemote(t, server, shape)
		ok(t, r.there.Fill("INBOX", mail))
		if report := r.sync(); report.Downloaded != len(mail) || len(report.Problems) > 0 {
			t.Fatalf("report = %+v", report)
		}
		bytes = append(bytes, r.narrow.Stats().Down)
	}
	if bytes[1] > 2*bytes[0] {
		t.Errorf("it took %d bytes, and %d on a sound link", bytes[1], bytes[0])
	}
}

func largeMessagesResume(t *testing.T, server *dovecot.Server) {
	r := newRemote(t, server, link.Shape{DropEvery: 150_000})
	mail := [][]byte{numbered(2 << 20), numbered(200_000), numbered(100)}
	for _, text := range mail {
		r.deliver("INBOX", text)
	}
	report := r.sync()
	if !slices.EqualFunc(r.texts(rmfstore.Inbox), mail, bytes.Equal) || len(report.Problems) > 0 {
		t.Errorf("the mail has not arrived whole; report = %+v", report)
	}
	if down := r.narrow.Stats().Down; down > 3<<20 {
		t.Errorf("it took %d bytes", down)
	}
	if left, _ := os.ReadDir(r.store.PartialDir()); len(left) > 0 {
		t.Errorf("%s is left", left[0].Name())
	}
}

func resumeAfterARestart(t *testing.T, server *dovecot.Server) {
	r := newRemote(t, server, link.Shape{})
	text := numbered(1 << 20)
	for _, damaged := range []bool{false, true} {
		r.deliver("INBOX", text)
		r.restart(Options{MaxDownload: 600_000})
		ok(t, r.store.SetSetting("downloaded", ""))
		if report := r.sync(); len(report.Problems) != 1 || !strings.Contains(report.Problems[0], "max_download") {
			t.Fatalf("report = %+v", report)
		}
		path := r.store.PartialDir() + "/" + must(os.ReadDir(r.store.PartialDir()))[0].Name()
		start := append(must(os.ReadFile(path)), "what a crash left"...)
		if damaged {
			clear(start[len(start)/2:])
		}
		ok(t, os.WriteFile(path, start, 0o600))
		before := r.narrow.Stats().Down
		r.restart(Options{})
		r.sync()
		texts := r.texts(rmfstore.Inbox)
		if down := r.narrow.Stats().Down - before; !bytes.Equal(texts[len(texts)-1], text) || !damaged && down > 600_000 {
			t.Errorf("damaged %v: %d bytes are cached, after %d more", damaged, len(texts[len(texts)-1]), down)
		}
	}
}

// nothingWaits has a flag go out, new mail come in and a client read, while a message of 80 s is on its way.
func nothingWaits(t *testing.T, server *dovecot.Server, connections int) {
	r := newRemote(t, server, link.Shape{Connections: connections})
	r.deliver("INBOX", letter(1, 10))
	large := numbered(16 << 20)
	r.restart(Options{Cache: Cache{MaxAge: time.Hour}})
	must(r.there.Append("INBOX", imaptalk.Message{Date: time.Unix(1e9, 0), Body: letter(2, 10)}))
	r.sync()
	r.deliver("INBOX", large)
	r.narrow.Reshape(link.Shape{Connections: connections, BytesPerSecond: 200_000})
	r.run()
	eventually(t, "the download is under way", func() bool { return r.narrow.Stats().Down > 300_000 })

	must(r.store.ChangeFlags(rmfstore.Inbox, []rmfstore.UID{1}, rmfstore.FlagChange{Add: actions.Flagged}))
	r.deliver("INBOX", letter(4, 10))
	keys, _ := r.cached()
	ok(t, r.Fetch(t.Context(), keys[1:2], false))
	eventually(t, "the flag is out and the mail in", func() bool {
		_, levels := r.cached()
		return must(r.store.CountPending()) == 0 && len(levels) == 4 && levels[3] == rmfstore.Whole
	})
	if _, levels := r.cached(); levels[2] == rmfstore.Whole || r.Status().State != Syncing {
		t.Fatalf("they waited for the large message: levels = %v, status = %+v", levels, r.Status())
	}
	r.narrow.Reshape(link.Shape{Connections: connections})
	eventually(t, "all has arrived", func() bool { return r.Status().State == Online })
	if !bytes.Equal(r.texts(rmfstore.Inbox)[2], large) {
		t.Error("the large message has not arrived whole")
	}
	if made := r.narrow.Stats().Connections; made > 7 {
		t.Errorf("it connected %d times", made)
	}
}

func TestFoldersThatClientsLookAtAreRefreshedAtOnce(t *testing.T) {
	full := dovecot.New(t, dovecot.Options{})
	bare := dovecot.New(t, dovecot.Options{Bare: true})
	open := func(r *remote) {
		watch, _, err := r.store.Watch(r.folder("Work"))
		ok(r.t, err)
		r.t.Cleanup(watch.Close)
	}
	poll := func(r *remote) { r.store.NotePoll(r.folder("Work")) }
	noNotify := Options{DisabledExtensions: []string{"NOTIFY"}}
	for name, c := range map[string]struct {
		server        *dovecot.Server
		shape         link.Shape
		opts          Options
		before, after func(*remote)
	}{
		"NOTIFY":               {server: full},
		"open, with IDLE":      {server: full, opts: noNotify, before: open},
		"open, without IDLE":   {server: bare, before: open},
		"open, one connection": {server: full, shape: link.Shape{Connections: 1}, before: open},
		"opened":               {server: bare, after: open},
		"polled":               {server: bare, after: poll},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRemote(t, c.server, c.shape)
			r.there.Must(t, "CREATE Work")
			r.restart(c.opts)
			r.run()
			r.await(Online, 0)
			polled := time.Now().Add(pollInterval - time.Second)
			if c.before != nil {
				c.before(r)
			}
			for n := 1; n <= 2; n++ { // The first may be found by a watch that is only starting.
				r.deliver("Work", letter(n, 10))
				if c.after != nil {
					c.after(r)
				}
				r.await(Online, n)
			}
			if time.Now().After(polled) {
				t.Error("new mail was only found by polling all folders")
			}
		})
	}
}
