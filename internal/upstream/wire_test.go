package upstream

import (
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func FuzzSplit(f *testing.F) {
	f.Add([]byte(strings.Repeat("\x01\x80\xfe\x07\x40", 4000)))
	f.Fuzz(rapid.MakeFuzz(func(t *rapid.T) {
		uids := ascending(rapid.SliceOfN(rapid.Map(rapid.Uint32(), func(n uint32) UID { return UID(n) }), 300, 600).Draw(t, "uids"))
		var joined []UID
		for _, piece := range split(uids) {
			set := encodeSet(piece)
			again, ok := expand([]byte(set), len(piece))
			if !ok || len(set) > maxSet {
				t.Fatalf("a set of %d bytes: %s", len(set), set)
			}
			joined = append(joined, again...)
		}
		if !slices.Equal(joined, uids) {
			t.Fatalf("got %v", joined)
		}
	}))
}

func TestDates(t *testing.T) {
	for text, want := range map[string]time.Time{
		"04-Mar-2021 05:06:07 +0000": someDay, "03-Mar-2021 23:36:07 -0530": someDay, "4-MAR-2021 05:06:07": someDay,
		"30-Feb-2021 05:06:07 +0000": {}, "04-arA-2021 05:06:07 +0000": {}, "04-Mar-2021 25:06:07 +0000": {}, "": {},
	} {
		equal(t, text, parseDate([]byte(text)), want)
	}
}

func TestOversizedResponses(t *testing.T) {
	flood := func() io.Reader { return io.LimitReader(endless{}, maxResponse+1<<20) }
	r := newReader(io.MultiReader(strings.NewReader("* 1 FETCH (BODY[HEADER] {68157440}\r\n"), flood(), strings.NewReader(" UID 7)\r\n"), flood()), nil)
	resp, err := r.next()
	must(t, err)
	must(t, r.complete(resp))
	row := parseRow(resp)
	equal(t, "UID and header", []any{row.uid, row.hasSection()}, []any{UID(7), false})
	_, err = r.next()
	wantError(t, err, errTooLong, "")
}

type endless struct{}

func (endless) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// FuzzServer checks that nothing a server says can crash or hang a call.
func FuzzServer(f *testing.F) {
	f.Add("* LIST (\\Sent) \"/\" {5}\r\nINBOX\r\n* STATUS INBOX (MESSAGES 1)\r\n* NAMESPACE ((\"a.\" \".\")) NIL NIL\r\nT1 OK\r\nT2 OK\r\n" +
		"* 2 EXISTS\r\n* OK [PERMANENTFLAGS (\\*)]\r\nT3 OK\r\n* 1 FETCH (UID 1 FLAGS (a) MODSEQ (2) BODY[HEADER] {1}\r\nx)\r\n* SEARCH 1\r\nT4 OK\r\nT5 OK\r\n" +
		"* OK [COPYUID 1 1 2]\r\nT6 OK\r\n+ go\r\nT7 OK [APPENDUID 1 2]\r\nT8 OK\r\n* 1 FETCH (BODY[] {1}\r\nx UID 1)\r\nT9 OK\r\nT10 OK\r\n+\r\n* 3 EXISTS\r\nT11 OK\r\n")
	f.Add("* 1 FETCH {1}\r\nx\r\n* {9}\r\n* (((\"\\\r\n\r\n* BAD [\r\n")
	f.Fuzz(func(t *testing.T, said string) {
		first := make(chan bool, 1)
		first <- true
		close(first)
		addr := listen(t, func(conn net.Conn) {
			if <-first {
				_, _ = io.WriteString(conn, "* PREAUTH [CAPABILITY IMAP4rev1 NAMESPACE LIST-STATUS MOVE IDLE] .\r\n"+said)
				_ = conn.(*net.TCPConn).CloseWrite()
				_, _ = io.Copy(io.Discard, conn)
			}
		})
		opts := options(t, "imap+insecure", "someone", addr)
		opts.Trace = io.Discard
		c, ctx := mustDial(t, opts), t.Context()
		_, _ = c.List(ctx, nil)
		_, _ = c.Read(ctx, []Query{{Mailbox: inbox, Writable: true, Deleted: true, Fetches: []Fetch{{From: 1, Header: digest}}}})
		_, _ = c.Write(ctx, []Command{{Verb: Move, UIDs: []UID{1}, Target: "A"}})
		_, _ = c.Append(ctx, inbox, message(body(1)))
		_ = c.Download(ctx, Download{Mailbox: inbox, UIDs: []UID{1}}, func(_ Message, size int64, r io.Reader) error {
			n, err := io.Copy(io.Discard, r)
			if n != size && err == nil {
				t.Errorf("%d bytes of %d, and no error", n, size)
			}
			return err
		})
		stop := make(chan struct{})
		defer time.AfterFunc(time.Second, func() { close(stop) }).Stop()
		_ = c.Wait(ctx, inbox, stop)
	})
}
