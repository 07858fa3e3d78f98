package proxy_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"rmf/actions"
	"rmf/fixtures/imaptalk"
	"rmf/proxy"
	"rmf/rmfstore"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const password = "secret"

var received = time.Date(2024, 3, 9, 23, 30, 0, 0, time.FixedZone("", -5*3600))

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// account is a store whose server side the test plays, as the reconciler would.
type account struct {
	proxy.Account
	tb      testing.TB
	dir     string
	lastUID rmfstore.ServerUID
}

func newAccount(tb testing.TB) *account {
	dir := tb.TempDir()
	store, err := rmfstore.Open(dir)
	check(tb, err)
	tb.Cleanup(func() {
		select {
		case <-store.Done():
		default:
			check(tb, errors.Join(store.Check(), store.Close()))
		}
	})
	return &account{Account: proxy.Account{Store: store}, tb: tb, dir: dir}
}

func (a *account) update(change func(tx *rmfstore.Tx)) {
	a.tb.Helper()
	check(a.tb, a.Store.Update(func(tx *rmfstore.Tx) error { change(tx); return nil }))
}

// folder puts a top-level folder on the server, unless it is there, and applies edits to it.
func (a *account) folder(name string, edits ...func(*rmfstore.ServerFolder)) actions.FolderKey {
	known, _ := a.Store.Lookup(name)
	key := known.Key
	a.update(func(tx *rmfstore.Tx) {
		if key == 0 {
			key = tx.NewFolder()
		}
		f := tx.ServerFolder(key)
		f.Name, f.Exists, f.Selectable = name, true, true
		for _, edit := range edits {
			edit(&f)
		}
		tx.PutFolder(f)
	})
	return key
}

// announce puts messages on the server, with nothing of them cached.
func (a *account) announce(folder actions.FolderKey, bodies ...string) (keys []actions.MessageKey) {
	a.update(func(tx *rmfstore.Tx) {
		for _, body := range bodies {
			a.lastUID++
			keys = append(keys, tx.AddMessage(rmfstore.ServerMessage{Folder: folder, UID: a.lastUID, Date: received, Size: int64(len(body))}))
		}
	})
	return keys
}

func (a *account) cache(level rmfstore.Level, keys []actions.MessageKey, bodies ...string) error {
	in := a.Store.NewIntake()
	for i, body := range bodies {
		if level == rmfstore.HeaderOnly {
			body = strings.SplitAfter(body, "\r\n\r\n")[0]
		}
		_, err := in.Add(keys[i], actions.Digest{}, level, strings.NewReader(body), int64(len(body)))
		if err == nil && in.Full() {
			err = in.Commit()
		}
		if err != nil {
			return err
		}
	}
	return in.Commit()
}

// deliver puts messages on the server and in the cache.
func (a *account) deliver(folder actions.FolderKey, bodies ...string) []actions.MessageKey {
	keys := a.announce(folder, bodies...)
	check(a.tb, a.cache(rmfstore.Whole, keys, bodies...))
	return keys
}

// alter changes a message on the server.
func (a *account) alter(key actions.MessageKey, edit func(*rmfstore.ServerMessage)) {
	found, err := a.Store.ServerMessages([]actions.MessageKey{key})
	check(a.tb, err)
	edit(&found[0])
	a.update(func(tx *rmfstore.Tx) { tx.PutMessage(found[0]) })
}

func expunged(m *rmfstore.ServerMessage) { m.Folder = 0 }
func flagged(m *rmfstore.ServerMessage)  { m.Flags = actions.Flagged }

// logged fails unless the pending log holds exactly these kinds of action.
func (a *account) logged(want string) {
	a.tb.Helper()
	pending, _, err := a.Store.Log(-1)
	check(a.tb, err)
	var kinds []string
	for _, entry := range pending {
		kinds = append(kinds, string(entry.Kind))
	}
	if got := strings.Join(kinds, " "); got != want {
		a.tb.Errorf("the log holds %q, want %q", got, want)
	}
}

func mail(n int) string {
	return fmt.Sprintf("From: ann@example.org\r\nSubject: mail %d\r\n\r\nbody %[1]d\r\n", n)
}

func mails(count int) []string {
	bodies := make([]string, count)
	for i := range bodies {
		bodies[i] = mail(i + 1)
	}
	return bodies
}

// rig is a running proxy. Its own account is "ann".
type rig struct {
	*account
	server   *proxy.Server
	addr     string
	accounts map[string]*account
	inbox    []actions.MessageKey
}

// start serves an account with some numbered mail in INBOX, and an empty folder "Archive".
func start(tb testing.TB, count int, edits ...func(*proxy.Options)) *rig {
	r := &rig{account: newAccount(tb)}
	r.accounts = map[string]*account{"ann": r.account}
	r.folder("Archive")
	r.inbox = r.deliver(rmfstore.Inbox, mails(count)...)
	options := proxy.Options{
		Logger: slog.New(faultLog{slog.NewTextHandler(tb.Output(), nil), tb}),
		Login: func(name, given string) (*proxy.Account, error) {
			if a := r.accounts[name]; a != nil && given == password {
				return &a.Account, nil
			}
			return nil, errors.New("no such login")
		},
	}
	for _, edit := range edits {
		edit(&options)
	}
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	check(tb, err)
	r.server, r.addr = proxy.New(options), ln.Addr().String()
	served := make(chan error)
	go func() { served <- r.server.Serve(ln) }()
	tb.Cleanup(func() { check(tb, errors.Join(r.server.Close(), <-served)) })
	return r
}

// faultLog fails the test on a logged error or a recovered panic.
type faultLog struct {
	slog.Handler
	tb testing.TB
}

func (l faultLog) Handle(_ context.Context, record slog.Record) error {
	if record.Level >= slog.LevelError || strings.Contains(record.Message, "panic") {
		l.tb.Fail()
		return l.Handler.Handle(context.Background(), record)
	}
	return nil
}

type client struct {
	*imaptalk.Client
	tb testing.TB
}

func (r *rig) dial() client {
	c, err := imaptalk.Dial(r.addr)
	check(r.tb, err)
	r.tb.Cleanup(func() { c.Close() })
	return client{c, r.tb}
}

func (r *rig) login() client { return client{imaptalk.Open(r.tb, r.addr, "ann", password), r.tb} }

func (r *rig) open(folder string) client {
	c := r.login()
	c.Must(r.tb, "SELECT %s", folder)
	return c
}

// do sends a command, and wants exactly these responses: the untagged ones without their "* ", and then
// the start of the tagged one. Literals stand in «», and … matches anything.
func (c client) do(command string, want ...string) {
	c.tb.Helper()
	reply, err := c.Do("%s", command)
	check(c.tb, err)
	var got []string
	for _, response := range reply.Untagged {
		got = append(got, render(response))
	}
	c.compare(command, append(got, reply.Status+" "+reply.Text), strings.Join(want, "\n")+"…")
}

// hear wants these responses next.
func (c client) hear(want ...string) {
	c.tb.Helper()
	for _, line := range want {
		response, err := c.Read()
		check(c.tb, err)
		c.compare("waiting", []string{render(response)}, line)
	}
}

func (c client) send(raw string) {
	c.tb.Helper()
	check(c.tb, c.Send(raw))
}

func (c client) hearEnd() {
	c.tb.Helper()
	if response, err := c.Read(); err == nil {
		c.tb.Fatalf("got %q, want the connection closed", response.Line)
	}
}

func (c client) compare(command string, lines []string, want string) {
	c.tb.Helper()
	pattern := strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*")
	if got := strings.Join(lines, "\n"); !regexp.MustCompile("^" + pattern + "$").MatchString(got) {
		c.tb.Errorf("%.200s\n--- got\n%.2000s\n--- want\n%.2000s", command, got, want)
	}
}

var literalMarker = regexp.MustCompile(`\{\d+\}`)

func render(response imaptalk.Response) string {
	literals := response.Literals
	return literalMarker.ReplaceAllStringFunc(strings.TrimPrefix(response.Line, "* "), func(marker string) string {
		if len(literals) > 0 {
			marker, literals = "«"+string(literals[0])+"»", literals[1:]
		}
		return marker
	})
}

// literal is a literal that does not wait.
func literal(text string) string { return fmt.Sprintf("{%d+}\r\n%s", len(text), text) }
