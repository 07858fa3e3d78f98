package upstream

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/link"
)

// hurry shortens the watchdog's limits, once the test has done what needs a server to answer in time.
func (w *world) hurry() {
	w.s.timing = impatient
	w.s.socket.tick = impatient.tick
	w.s.socket.patience.Store(int64(impatient.stall))
}

func TestDeadSocketIsNoticed(t *testing.T) {
	wait := func(w *world) error { return w.Wait(w.t.Context(), inbox, nil) }
	for name, call := range map[string]func(*world) error{
		"LIST": func(w *world) error {
			_, err := w.List(w.t.Context(), nil)
			return err
		},
		"APPEND": func(w *world) error {
			_, err := w.Append(w.t.Context(), inbox, message(strings.Repeat("x", 1<<20)))
			return err
		},
		"IDLE": wait, "NOOP": wait,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := fullDovecot(t)
			if name == "NOOP" {
				s = bareDovecot(t)
			}
			w := onDovecot(t, s)
			w.link.OnBoundary(func(b link.Boundary) {
				if strings.HasPrefix(b.Command, name) {
					w.link.Stall()
				}
			})
			w.hurry()
			wantError(t, call(w), ErrUnreachable, "stopped answering")
		})
	}
}

func TestTheLimitsAddUpToUnderAMinute(t *testing.T) {
	d := defaultTiming
	if worst := max(d.stall, d.probe+d.probing()) + 3*d.tick; worst >= time.Minute {
		t.Errorf("a dead link can go unnoticed for %v", worst)
	}
}

func TestSlowTransfersLive(t *testing.T) {
	t.Parallel()
	const steps, piece = 60, 64 << 10
	pace := time.NewTicker(impatient.stall / 20)
	defer pace.Stop()
	addr := listen(t, func(conn net.Conn) {
		in := bufio.NewReader(conn)
		fmt.Fprint(conn, "* PREAUTH [CAPABILITY IMAP4rev1] .\r\n")
		_, _ = in.ReadString('\n')
		fmt.Fprint(conn, "+\r\n")
		for range steps {
			<-pace.C
			_, _ = in.Discard(piece)
		}
		fmt.Fprint(conn, "T1 OK\r\n")
		for range 3 { // the end of APPEND, EXAMINE and FETCH
			_, _ = in.ReadString('\n')
		}
		fmt.Fprintf(conn, "* 1 EXISTS\r\nT2 OK\r\n* 1 FETCH (UID 1 BODY[] {%d}\r\n", steps)
		for range steps {
			<-pace.C
			fmt.Fprint(conn, "x")
		}
		fmt.Fprint(conn, ")\r\nT3 OK\r\n")
	})
	w := &world{t: t, conn: mustDial(t, options(t, "imap+insecure", "someone", addr))}
	w.hurry()
	_, err := w.Append(t.Context(), inbox, message(strings.Repeat("x", steps*piece)))
	must(t, err)
	var got int64
	must(t, w.Download(t.Context(), Download{Mailbox: inbox, UIDs: []UID{1}}, func(_ Message, _ int64, r io.Reader) (err error) {
		got, err = io.Copy(io.Discard, r)
		return err
	}))
	equal(t, "bytes", got, steps)
}

func TestUntaggedBad(t *testing.T) {
	w := offering("IMAP4rev1", map[string]string{"APPEND": "* BAD Protocol Error\n", "CREATE": "* BAD Grumble\n$ OK\n"}).world(t)
	must(t, w.Create(t.Context(), "New"))
	w.hurry()
	w.s.socket.patience.Store(int64(time.Hour))
	_, err := w.Append(t.Context(), inbox, message(body(1)))
	wantError(t, err, ErrGarbled, "Protocol Error")
}

func TestCancelAndCloseEndACall(t *testing.T) {
	for want, end := range map[error]func(*world, func()){
		context.Canceled: func(_ *world, cancel func()) { cancel() },
		ErrUnreachable:   func(w *world, _ func()) { w.Close() },
	} {
		w := onDovecot(t, fullDovecot(t))
		ctx, cancel := context.WithCancel(t.Context())
		w.link.OnBoundary(func(b link.Boundary) {
			if b.Command == "IDLE" {
				end(w, cancel)
			}
		})
		wantError(t, w.Wait(ctx, inbox, nil), want, "")
		wantError(t, w.Create(t.Context(), "New"), want, "")
		cancel()
	}
}

func TestWait(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.list()
	w.fill(inbox, 1)
	must(t, w.Wait(t.Context(), inbox, nil)) // for what came before the call

	idling := make(chan bool, 100)
	w.link.OnBoundary(func(b link.Boundary) {
		if b.Command == "IDLE" && b.Phase == link.AfterCommand {
			idling <- true
		}
	})
	var wg sync.WaitGroup
	wg.Go(func() { equal(t, "new mail", w.Wait(t.Context(), inbox, nil), nil) })
	<-idling
	w.fill(inbox, 1)
	wg.Wait()

	stop := make(chan struct{})
	w.list()
	wg.Go(func() { equal(t, "stopped", w.Wait(t.Context(), inbox, stop), nil) })
	<-idling
	close(stop)
	wg.Wait()
	equal(t, "messages", w.list()[inbox].Status.Messages, 2)
	wantRefusal(t, w.Wait(t.Context(), "Missing", nil), "*")
}

func TestEveryCutEndsCleanly(t *testing.T) {
	s := fullDovecot(t)
	w := onDovecot(t, s)
	w.fill(inbox, 3)
	session := func() error {
		c, err := dial(t.Context(), w.opts, defaultTiming)
		if err != nil {
			return err
		}
		defer c.Close()
		rows, err := c.List(t.Context(), nil)
		if err != nil {
			return err
		}
		_, readErr := c.Read(t.Context(), []Query{{Mailbox: inbox, Writable: true, Fetches: []Fetch{{From: 1, Header: digest}}}})
		_, writeErr := c.Write(t.Context(), []Command{{Verb: AddFlags, UIDs: []UID{1}, Flags: []string{"a"}}})
		_, appendErr := c.Append(t.Context(), inbox, message(body(4)))
		req := Download{Mailbox: inbox, UIDValidity: rows[0].Status.UIDValidity, UIDs: []UID{1, 2}}
		return errors.Join(readErr, writeErr, appendErr, c.Download(t.Context(), req, func(Message, int64, io.Reader) error { return nil }))
	}
	w.link.Reset()
	must(t, session())
	for n := range w.link.Boundaries() - 1 { // the last comes after the final reply
		w.link.CutAt(n)
		if err := session(); n%4 != int(link.AfterCommand) || err != nil { // the reply can overtake that cut
			wantError(t, err, ErrUnreachable, "")
		}
		w.link.Restore()
	}
}

func TestTruncatedBodyIsAnError(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	_, err := w.Append(t.Context(), inbox, message(body(1)+strings.Repeat("x", 20<<20)))
	must(t, err)
	req := Download{Mailbox: inbox, UIDValidity: w.list()[inbox].Status.UIDValidity, UIDs: []UID{1}}
	var readErr error
	err = w.Download(t.Context(), req, func(_ Message, _ int64, r io.Reader) error {
		w.link.Cut()
		_, readErr = io.ReadAll(r)
		return nil
	})
	wantError(t, readErr, io.ErrUnexpectedEOF, "")
	wantError(t, err, ErrUnreachable, "")
}

func TestAnUploadOfTheWrongSizeStoresNothing(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		for _, size := range []int64{100, 128 << 10, 512 << 10} {
			text := strings.Repeat("x", int(size))
			for _, source := range []io.Reader{
				strings.NewReader(text[1:]), strings.NewReader(text + "x"),
				io.MultiReader(strings.NewReader(text), iotest.ErrReader(errors.New("checksum of the message to upload"))),
				io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF)),
			} {
				_, err := mustDial(t, w.opts).Append(t.Context(), inbox, Upload{Size: size, Body: source})
				if err == nil || !strings.Contains(err.Error(), "message to upload") {
					t.Errorf("got %v", err)
				}
			}
		}
		w.link.Cut()
		w.link.Restore()
		equal(t, "INBOX", w.contents(inbox), "")
	})
}

func TestUnreadableMessagesAreSkipped(t *testing.T) {
	for _, mode := range []string{"disconnect-immediately", "disconnect-after", "no-after"} {
		t.Run(mode, func(t *testing.T) {
			s := dovecot.New(t, dovecot.Options{Extra: "imap_fetch_failure = " + mode})
			w := onDovecot(t, s)
			w.fill(inbox, 30)
			w.fill("Other", 1)
			w.other.Must(t, "SELECT INBOX")
			w.other.Must(t, `UID STORE 3,4 +FLAGS (\Deleted)`)
			w.other.Must(t, "EXPUNGE")
			for _, uid := range []int{1, 5, 6, 30} {
				must(t, os.Chmod(filepath.Join(s.Home(w.opts.User), "mail/mailboxes/INBOX/dbox-Mails", fmt.Sprint("u.", uid)), 0))
			}
			want := append([]UID{2}, span(7, 29, 1)...)

			got, err := w.download(span(1, 30, 1)...)
			must(t, err)
			equal(t, "downloaded", slices.Sorted(maps.Keys(got)), want)
			for uid, text := range got {
				equal(t, "body", text, body(int(uid)))
			}

			other := Query{Mailbox: "Other", Writable: true, Fetches: everything}
			answers := w.read(other, Query{Mailbox: inbox, Fetches: []Fetch{{From: 1, Meta: true, Header: digest}, {From: 29}}}, other)
			equal(t, "rows", [][]UID{uidsOf(answers[1].Rows[0]), uidsOf(answers[1].Rows[1]), uidsOf(answers[2].Rows[0])}, [][]UID{want, {29, 30}, {1}})
			wantRefusal(t, answers[1].FetchErr, "*")
			_, err = w.Write(t.Context(), []Command{{Verb: AddFlags, UIDs: []UID{1}, Flags: []string{`\Seen`}}})
			must(t, err)
			equal(t, "Other", w.contents("Other"), `1\Seen`)
		})
	}
}

func TestAFetchThatEndsAtOneMessage(t *testing.T) {
	row := func(uid int) string { return fmt.Sprintf("* %d FETCH (UID %d BODY[] {1}\n%d)\n", uid, uid, uid) }
	for _, failure := range []string{"$ NO [SERVERBUG] Cannot read it\n", "* 2 FETCH (UID 2 BODY[] {50}\nhalf" + thenHangUp} {
		w := offering("IMAP4rev1", map[string]string{
			"UID FETCH 1:4": row(1) + failure, "UID FETCH 2": failure, "UID FETCH 3:4": row(3) + row(4) + "$ OK\n",
		}).world(t)
		got, err := w.download(1, 2, 3, 4)
		must(t, err)
		equal(t, "bodies", got, map[UID]string{1: "1", 3: "3", 4: "4"})
	}
	_, err := offering("IMAP4rev1", map[string]string{"UID FETCH": "$ NO [UNAVAILABLE] Down\n"}).world(t).download(span(1, 500, 1)...)
	wantRefusal(t, err, "UNAVAILABLE")
}
