package outbox_test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/memserver"
	"rmf/fixtures/ramdisk"
	"rmf/fixtures/smtpserver"
	"rmf/internal/mime"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
	"rmf/reconciler"
	"rmf/rmfstore"
)

// rig is an account with both servers. Its server starts with "question" in INBOX and "draft" in Drafts.
type rig struct {
	t      *testing.T
	dir    string
	store  *rmfstore.Store
	engine *reconciler.Reconciler
	sender *reconciler.Sender
	stop   func()
	smtp   *smtpserver.Server
	imap   *link.Link
	remote *imaptalk.Client
	delay  time.Duration
}

const (
	question = "Message-ID: <question@x.org>\r\nSubject: question\r\n\r\nWell?\r\n"
	draft    = "Message-ID: <draft@x.org>\r\nIn-Reply-To: <question@x.org>\r\nSubject: draft\r\n\r\nYe\r\n"
	reply    = "Message-ID: <reply@x.org>\r\nIn-Reply-To: <question@x.org>\r\nTo: a@x.org\r\nDate: Tue, 3 Mar 2026 09:00:00 +0100\r\nSubject: reply\r\n\r\nYes.\r\n"

	before = `Drafts: draft | INBOX: question | Sent:`
	after  = `Drafts: | INBOX: question \Answered | Sent: reply \Seen`
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	t.Helper()
	server, err := memserver.Start()
	check(t, err)
	t.Cleanup(func() { server.Close() })
	r := newRigOn(t, server.Addr)
	r.remote.Must(t, "CREATE Drafts")
	r.remote.Must(t, "CREATE Sent")
	r.file("INBOX", question)
	r.file("Drafts", draft)
	r.sync()
	return r
}

// newRigOn returns a rig on the IMAP server at addr, which it has neither filled nor synced.
func newRigOn(t *testing.T, addr string) *rig {
	t.Helper()
	r := &rig{t: t, dir: filepath.Join(ramdisk.Dir(t), "store"), smtp: smtpserver.New(t), imap: link.New(t, addr)}
	r.remote = imaptalk.Open(t, addr, "me", memserver.Password)
	r.open()
	t.Cleanup(func() {
		if err := r.store.Check(); err != nil {
			t.Error(err)
		}
		r.stop()
	})
	return r
}

func (r *rig) open() {
	r.t.Helper()
	imapServer, err := upstream.ParseURL("imap+insecure://me@" + r.imap.Addr())
	check(r.t, err)
	smtpServer, err := smtpclient.ParseURL("smtp+insecure://me@" + r.smtp.Addr)
	check(r.t, err)
	r.store, err = rmfstore.Open(r.dir)
	check(r.t, err)
	r.engine = reconciler.New(r.store, reconciler.Options{Grace: -1, Dial: func(ctx context.Context) (upstream.Conn, error) {
		return upstream.Dial(ctx, upstream.Options{Endpoint: imapServer, Password: memserver.Password})
	}})
	r.sender = r.engine.NewSender(func(ctx context.Context) (*smtpclient.Conn, error) {
		return smtpclient.Dial(ctx, upstream.Options{Endpoint: upstream.Endpoint(smtpServer), Password: smtpserver.Password})
	}, r.delay)
	r.stop = func() {
		r.engine.Close()
		check(r.t, r.store.Close())
	}
}

// file puts a message in a folder of the server, as the provider or another device would.
func (r *rig) file(folder, message string) {
	r.t.Helper()
	_, err := r.remote.Append(folder, imaptalk.Message{Body: []byte(message), Date: time.Now()})
	check(r.t, err)
}

func (r *rig) try() error {
	_, _, err := r.sender.Sync(r.t.Context())
	return err
}

func (r *rig) sync() {
	r.t.Helper()
	check(r.t, r.try())
}

// answer has the SMTP server give a reply of its own to the commands that start with prefix.
func (r *rig) answer(prefix, text string) {
	r.smtp.OnStep(func(s smtpserver.Step) string {
		if strings.HasPrefix(s.Command, prefix) {
			return text
		}
		return ""
	})
}

// loseConfirmation has the SMTP server accept messages, and hang up before it says so.
func (r *rig) loseConfirmation() {
	r.smtp.OnStep(func(s smtpserver.Step) string {
		if s.Command == "." && s.Reply != "" {
			return smtpserver.HangUp
		}
		return ""
	})
}

func (r *rig) queue(message string, to ...string) actions.Seq {
	r.t.Helper()
	seq, err := r.store.Outbox().Queue("me@x.org", to, strings.NewReader(message))
	check(r.t, err)
	return seq
}

func (r *rig) folder(path string) actions.FolderKey {
	f, _ := r.store.Lookup(path)
	return f.Key
}

func (r *rig) save(path, message string) {
	r.t.Helper()
	_, err := r.store.Append(r.folder(path), actions.Seen, time.Time{}, strings.NewReader(message), int64(len(message)))
	check(r.t, err)
}

// shown returns what clients see in a folder.
func (r *rig) shown(folder actions.FolderKey) (entries []rmfstore.Entry, bodies []string) {
	r.t.Helper()
	entries, err := r.store.Entries(folder)
	check(r.t, err)
	for _, e := range entries {
		messages, err := r.store.Messages([]actions.MessageKey{e.Key})
		check(r.t, err)
		body, err := r.store.Open(messages[0].Content)
		check(r.t, err)
		text, err := io.ReadAll(body)
		check(r.t, err)
		check(r.t, body.Close())
		bodies = append(bodies, string(text))
	}
	return entries, bodies
}

func subject(message string) string { return mime.Summarize([]byte(message)).Subject }

func (r *rig) flag(path, name string, add actions.Flags) {
	r.t.Helper()
	entries, bodies := r.shown(r.folder(path))
	i := slices.IndexFunc(bodies, func(body string) bool { return subject(body) == name })
	_, err := r.store.ChangeFlags(r.folder(path), []rmfstore.UID{entries[i].UID}, rmfstore.FlagChange{Add: add})
	check(r.t, err)
}

func (r *rig) remove(path, name string) {
	r.t.Helper()
	r.flag(path, name, actions.Deleted)
	check(r.t, r.store.Expunge(r.folder(path), nil))
}

// followUp does what a client does once it has submitted the reply.
func (r *rig) followUp() {
	r.t.Helper()
	r.save("Sent", reply)
	r.remove("Drafts", "draft")
	r.flag("INBOX", "question", actions.Answered)
}

func outline(folders map[string][]string) string {
	var lines []string
	for _, path := range slices.Sorted(maps.Keys(folders)) {
		lines = append(lines, strings.TrimSpace(path+": "+strings.Join(slices.Sorted(slices.Values(folders[path])), "; ")))
	}
	return strings.Join(lines, " | ")
}

func (r *rig) clientsSee(want string) {
	r.t.Helper()
	folders := map[string][]string{}
	for _, f := range r.store.Folders() {
		entries, bodies := r.shown(f.Key)
		folders[f.Path] = nil
		for i, e := range entries {
			folders[f.Path] = append(folders[f.Path], strings.TrimSpace(subject(bodies[i])+" "+string(e.Flags)))
		}
	}
	if got := outline(folders); got != want {
		r.t.Fatalf("clients see\n%s\nwant\n%s", got, want)
	}
}

func (r *rig) serverHas(want string) {
	r.t.Helper()
	account, err := r.remote.Snapshot()
	check(r.t, err)
	folders := map[string][]string{}
	for path, f := range account {
		folders[path] = nil
		for _, m := range f.Messages {
			folders[path] = append(folders[path], strings.Join(append([]string{subject(string(m.Body))}, m.Flags...), " "))
		}
	}
	if got := outline(folders); got != want {
		r.t.Fatalf("the server has\n%s\nwant\n%s", got, want)
	}
}

// settled checks that both sides agree, and that nothing is pending.
func (r *rig) settled(want string) {
	r.t.Helper()
	r.serverHas(want)
	r.clientsSee(want)
	if pending, err := r.store.Pending(); err != nil || len(pending) > 0 {
		r.t.Fatalf("pending: %+v, %v", pending, err)
	}
}

// delivered checks what the SMTP server has accepted, each as "subject [recipients]".
func (r *rig) delivered(want ...string) {
	r.t.Helper()
	var got []string
	for _, m := range r.smtp.Messages() {
		got = append(got, fmt.Sprint(subject(string(m.Body)), " ", m.To))
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the SMTP server has %q; want %q", got, want)
	}
}

// listed checks the open review items, each as "outcome cause", and returns the ID of the last.
func (r *rig) listed(want ...string) (last rmfstore.ItemID) {
	r.t.Helper()
	items, err := r.store.Items()
	check(r.t, err)
	var got []string
	for _, item := range items {
		got = append(got, fmt.Sprint(item.Outcome, " ", item.Cause))
		last = item.ID
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("review lists %+v; want %q", items, want)
	}
	return last
}

func (r *rig) retry(id rmfstore.ItemID) {
	r.t.Helper()
	r.smtp.OnStep(nil)
	check(r.t, r.store.Resolve(id, rmfstore.Resolution{Remedy: rmfstore.Retry}))
}
