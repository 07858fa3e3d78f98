package upstream

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"
)

// replay serves a mailbox whose every FETCH is answered from memory, so that only the client's work counts.
func replay(tb testing.TB, messages int, rows func() io.Reader) string {
	return listen(tb, func(conn net.Conn) {
		fmt.Fprint(conn, "* PREAUTH [CAPABILITY IMAP4rev1] .\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			tag, command, _ := strings.Cut(lines.Text(), " ")
			if strings.Contains(command, "FETCH") {
				_, _ = io.Copy(conn, rows())
			} else {
				fmt.Fprintf(conn, "* %d EXISTS\r\n* OK [UIDVALIDITY 1] .\r\n* OK [UIDNEXT %d] .\r\n", messages, messages+1)
			}
			fmt.Fprintf(conn, "%s OK\r\n", tag)
		}
	})
}

func repeatRow(count int, format string) []byte {
	var rows []byte
	for uid := 1; uid <= count; uid++ {
		rows = fmt.Appendf(rows, format, uid)
	}
	return rows
}

const metaRow = "* %[1]d FETCH (UID %[1]d FLAGS (\\Seen $Work) INTERNALDATE \"04-Mar-2021 05:06:07 +0100\" RFC822.SIZE 5432)\r\n"

func discard(_ Message, _ int64, r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	return err
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryStaysLean(t *testing.T) {
	const size, count = 100 << 20, 50000
	c := mustDial(t, options(t, "imap+insecure", "someone", replay(t, 1, func() io.Reader {
		return io.MultiReader(strings.NewReader(fmt.Sprintf("* 1 FETCH (UID 1 BODY[] {%d}\r\n", size)), io.LimitReader(endless{}, size), strings.NewReader(")\r\n"))
	})))
	if used := allocated(func() {
		must(t, c.Download(t.Context(), Download{Mailbox: inbox, UIDValidity: 1, UIDs: []UID{1}}, discard))
	}); used > 1<<20 {
		t.Errorf("a message of 100 MB took %d bytes", used)
	}
	rows := repeatRow(count, metaRow)
	w := &world{t: t, conn: mustDial(t, options(t, "imap+insecure", "someone", replay(t, count, func() io.Reader { return bytes.NewReader(rows) })))}
	if used := allocated(func() {
		equal(t, "rows", len(w.read(Query{Mailbox: inbox, Fetches: []Fetch{{From: 1, Meta: true}}})[0].Rows[0]), count)
	}); used > 106*count {
		t.Errorf("a row took %d bytes", used/count)
	}
}

// againstSocket reports the call's time as a ratio to only reading the same bytes from a socket.
func againstSocket(b *testing.B, messages int, rows []byte, call func(*conn)) {
	addr := replay(b, messages, func() io.Reader { return bytes.NewReader(rows) })
	c := mustDial(b, options(b, "imap+insecure", "someone", addr))
	b.ReportAllocs()
	b.SetBytes(int64(len(rows)))
	for b.Loop() {
		call(c)
	}
	raw, err := net.Dial("tcp", addr)
	must(b, err)
	defer raw.Close()
	in, start := bufio.NewReaderSize(raw, 128<<10), time.Now()
	for range b.N {
		fmt.Fprint(raw, "T FETCH\r\n")
		_, err := in.Discard(len(rows))
		must(b, err)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(time.Since(start)), "x-socket")
}

func BenchmarkDownload(b *testing.B) {
	const count, size = 18000, 5800
	rows := repeatRow(count, fmt.Sprintf("* %%[1]d FETCH (UID %%[1]d BODY[] {%d}\r\n%s)\r\n", size, strings.Repeat("x", size)))
	req := Download{Mailbox: inbox, UIDValidity: 1, UIDs: span(1, count, 1)}
	againstSocket(b, count, rows, func(c *conn) { must(b, c.Download(b.Context(), req, discard)) })
}

func BenchmarkReadMeta(b *testing.B) {
	const count = 1000000
	againstSocket(b, count, repeatRow(count, metaRow), func(c *conn) {
		answers, err := c.Read(b.Context(), []Query{{Mailbox: inbox, Fetches: []Fetch{{From: 1, Meta: true}}}})
		must(b, err)
		equal(b, "rows", len(answers[0].Rows[0]), count)
	})
}
