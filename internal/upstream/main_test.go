package upstream

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/memserver"
)

var cleanups []func()

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(runner{m})
}

type runner struct{ m *testing.M }

func (r runner) Run() int {
	defer func() {
		for _, cleanup := range cleanups {
			cleanup()
		}
	}()
	return r.m.Run()
}

var cleanupsMu sync.Mutex

func atExit(f func()) {
	cleanupsMu.Lock()
	defer cleanupsMu.Unlock()
	cleanups = append(cleanups, f)
}

// shared starts a Dovecot on first use, for all tests.
func shared(opts func() dovecot.Options) func(testing.TB) *dovecot.Server {
	start := sync.OnceValues(func() (*dovecot.Server, error) {
		s, err := dovecot.Start(opts())
		if err == nil {
			atExit(func() {
				if err := s.Close(); err != nil {
					fmt.Fprintln(os.Stderr, err)
				}
			})
		}
		return s, err
	})
	return func(tb testing.TB) *dovecot.Server {
		tb.Helper()
		s, err := start()
		dovecot.Check(tb, err)
		return s
	}
}

var (
	fullDovecot = shared(func() dovecot.Options {
		tokens := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			user, active := strings.CutPrefix(r.FormValue("token"), "token-of-")
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(map[string]any{"active": active, "username": user})
		}))
		atExit(tokens.Close)
		return dovecot.Options{SpecialUse: true, Quota: true, ACL: true, IntrospectionURL: tokens.URL}
	})
	bareDovecot = shared(func() dovecot.Options { return dovecot.Options{Bare: true} })
)

// world is one account: a Conn that reaches it through a link, and another client that goes straight there.
type world struct {
	*conn
	t     *testing.T
	link  *link.Link
	other *imaptalk.Client
}

func newWorld(t *testing.T, addr, user string) *world {
	t.Helper()
	w := &world{t: t, link: link.New(t, addr), other: imaptalk.Open(t, addr, user, dovecot.Password)}
	w.conn = mustDial(t, options(t, "imap+insecure", user, w.link.Addr()))
	return w
}

func onDovecot(t *testing.T, s *dovecot.Server) *world {
	t.Helper()
	return newWorld(t, s.Addr, s.NewUser())
}

// everywhere runs a test on full Dovecot, bare Dovecot and the embedded server.
func everywhere(t *testing.T, test func(*testing.T, *world)) {
	t.Run("full", func(t *testing.T) { test(t, onDovecot(t, fullDovecot(t))) })
	t.Run("bare", func(t *testing.T) { test(t, onDovecot(t, bareDovecot(t))) })
	t.Run("embedded", func(t *testing.T) {
		s, err := memserver.Start()
		must(t, err)
		t.Cleanup(func() { s.Close() })
		test(t, newWorld(t, s.Addr, "someone"))
	})
}

func options(tb testing.TB, scheme, user, addr string) Options {
	tb.Helper()
	endpoint, err := ParseURL(scheme + "://" + user + "@" + addr)
	must(tb, err)
	return Options{Endpoint: endpoint, Password: dovecot.Password}
}

func mustDial(tb testing.TB, opts Options) *conn {
	tb.Helper()
	c, err := dial(tb.Context(), opts, defaultTiming)
	must(tb, err)
	tb.Cleanup(func() { c.Close() })
	return c
}

// Append uploads one message.
func (c *conn) Append(ctx context.Context, mailbox string, msg Upload) (UID, error) {
	receipts, err := c.AppendAll(ctx, mailbox, []Upload{msg})
	if receipts[0].Answered {
		return receipts[0].UID, receipts[0].Err
	}
	return 0, err
}

func (c *conn) Create(ctx context.Context, mailbox string) error {
	return c.manageOne(ctx, FolderCommand{Verb: CreateFolder, Mailbox: mailbox})
}

var someDay = time.Date(2021, 3, 4, 5, 6, 7, 0, time.UTC)

func header(n int) string { return fmt.Sprintf("Subject: message %d\r\n\r\n", n) }
func body(n int) string   { return header(n) + strings.Repeat("* 1 FETCH {3}\r\n", n%7+1) }

// fill creates a mailbox, unless it is INBOX, and gives it messages 1 to count.
func (w *world) fill(mailbox string, count int) {
	w.t.Helper()
	if mailbox != inbox {
		w.other.Must(w.t, "CREATE %s", imaptalk.Mailbox(mailbox))
	}
	msgs := make([]imaptalk.Message, count)
	for i := range msgs {
		msgs[i] = imaptalk.Message{Body: []byte(body(i + 1)), Date: someDay}
	}
	if count > 20 {
		must(w.t, w.other.Fill(mailbox, msgs))
		return
	}
	for _, msg := range msgs {
		_, err := w.other.Append(mailbox, msg)
		must(w.t, err)
	}
}

// contents describes a mailbox as the other client finds it, such as `1 2\Seen`, by the messages' subjects.
func (w *world) contents(mailbox string) string {
	w.t.Helper()
	msgs, err := w.other.Messages(mailbox)
	must(w.t, err)
	var words []string
	for _, msg := range msgs {
		words = append(words, strings.Fields(string(msg.Body))[2]+strings.Join(msg.Flags, ""))
	}
	return strings.Join(words, " ")
}

func (w *world) read(queries ...Query) []Answer {
	w.t.Helper()
	answers, err := w.Read(w.t.Context(), queries)
	must(w.t, err)
	return answers
}

func (w *world) write(mailbox string, commands ...Command) []Reply {
	w.t.Helper()
	must(w.t, w.read(Query{Mailbox: mailbox, Writable: true})[0].Err)
	replies, err := w.Write(w.t.Context(), commands)
	must(w.t, err)
	return replies
}

func (w *world) list() map[string]Mailbox {
	w.t.Helper()
	rows, err := w.List(w.t.Context(), func(string) bool { return true })
	must(w.t, err)
	byName := map[string]Mailbox{}
	for _, row := range rows {
		byName[row.Name] = row
	}
	return byName
}

// download returns what the sink was given in full, from INBOX.
func (w *world) download(uids ...UID) (map[UID]string, error) {
	got := map[UID]string{}
	req := Download{Mailbox: inbox, UIDValidity: w.read(Query{Mailbox: inbox})[0].Status.UIDValidity, UIDs: uids}
	return got, w.Download(w.t.Context(), req, func(msg Message, size int64, r io.Reader) error {
		var data bytes.Buffer
		if _, err := io.Copy(&data, r); err != nil {
			return err
		}
		if _, twice := got[msg.UID]; twice || int64(data.Len()) != size {
			w.t.Errorf("UID %d: twice %v, %d bytes of %d", msg.UID, twice, data.Len(), size)
		}
		got[msg.UID] = data.String()
		return nil
	})
}

// trips returns the round trips that f takes.
func (w *world) trips(f func()) int {
	w.link.SetDelay(20 * time.Millisecond)
	defer w.link.SetDelay(0)
	w.link.Reset()
	f()
	return w.link.Stats().RoundTrips
}

func digest(raw []byte) Digest { return md5.Sum(raw) }

func span(from, to, stride UID) (uids []UID) {
	for uid := from; uid <= to; uid += stride {
		uids = append(uids, uid)
	}
	return uids
}

func message(text string) Upload {
	return Upload{Size: int64(len(text)), Body: strings.NewReader(text)}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if !reflect.DeepEqual(got, want) {
		tb.Errorf("%s: got %.2000s, want %.2000s", what, fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	}
}

func wantRefusal(tb testing.TB, err error, code string) Refusal {
	tb.Helper()
	var refusal *Refusal
	if !errors.As(err, &refusal) || code != "*" && refusal.Code != code {
		tb.Fatalf("got %v, want a refusal with code %q", err, code)
	}
	return *refusal
}

func wantError(tb testing.TB, err, kind error, words string) {
	tb.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		tb.Fatalf("got %v, want %q with %q", err, kind, words)
	}
}
