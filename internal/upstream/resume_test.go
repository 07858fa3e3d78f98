package upstream

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/link"
)

func TestAListingGoesOnWhereTheLinkBroke(t *testing.T) {
	const count = 1500
	s := fullDovecot(t)
	w := onDovecot(t, s)
	w.fill(inbox, count)
	w.fill("Other", 2)
	queries := []Query{
		{Mailbox: inbox, Fetches: []Fetch{{From: 1, Meta: true}}},
		{Mailbox: "Other", Fetches: everything},
		{Mailbox: inbox, Fetches: []Fetch{{UIDs: span(1, count, 2), Header: digest}}},
	}
	w.link.Reset()
	want := w.read(queries...)
	whole := w.link.Stats().Down
	narrow := link.NewNarrow(t, s.Addr, link.Shape{DropEvery: whole / 8})
	w.conn = mustDial(t, options(t, "imap+insecure", w.opts.User, narrow.Addr()))
	w.Configure(NewProfile("", nil, func(_, news string) { t.Error(news) }))
	equal(t, "answers", w.read(queries...), want)
	if stats := narrow.Stats(); stats.Connections < 5 || stats.Down > 2*whole {
		t.Errorf("%d bytes took %+v", whole, stats)
	}
}

// limited is a server that answers a command for at most ten of its messages, as RFC 9738 allows or as reported.
type limited struct {
	uids []UID
	// reply returns the messages to answer for, of too many, and the tagged reply.
	reply func(uids []UID) ([]UID, string)
}

func (l limited) serve(caps string) func(net.Conn) {
	return func(conn net.Conn) {
		fmt.Fprintf(conn, "* PREAUTH [CAPABILITY IMAP4rev1 %s] .\r\n", caps)
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			words := strings.Fields(strings.ReplaceAll(lines.Text(), "*", "4294967295"))
			if words[1] != "UID" {
				fmt.Fprintf(conn, "* %d EXISTS\r\n* OK [UIDVALIDITY 1] .\r\n* OK [UIDNEXT %d] .\r\n%s OK\r\n", len(l.uids), slices.Max(l.uids)+1, words[0])
				continue
			}
			ranges := []Range{{1, maxUID}}
			if words[3] == "UID" {
				ranges, _ = parseRanges([]byte(words[4]))
			} else if words[3] != "ALL" {
				ranges, _ = parseRanges([]byte(words[3]))
			}
			uids := slices.DeleteFunc(slices.Clone(l.uids), func(uid UID) bool { return !joined(ranges).Contains(uid) })
			reply := "OK"
			if len(uids) > 10 {
				uids, reply = l.reply(uids)
			}
			var out strings.Builder
			for _, uid := range uids {
				if words[2] == "FETCH" {
					fmt.Fprintf(&out, "* %d FETCH (UID %d FLAGS ())\r\n", slices.Index(l.uids, uid)+1, uid)
				}
			}
			if words[2] == "SEARCH" {
				fmt.Fprintf(&out, "* SEARCH %s\r\n", strings.Trim(fmt.Sprint(uids), "[]"))
			}
			fmt.Fprintf(conn, "%s%s %s\r\n", &out, words[0], reply)
		}
	}
}

func TestMessageLimit(t *testing.T) {
	uids := slices.Concat(span(1, 35, 1), span(1e6, 1e6+40, 2), []UID{4e9})
	newest := func(uids []UID) ([]UID, string) {
		uids = uids[len(uids)-10:]
		return uids, fmt.Sprintf("OK [MESSAGELIMIT 10 %d]", uids[0])
	}
	for name, c := range map[string]struct {
		caps  string
		reply func([]UID) ([]UID, string)
	}{
		"the newest":  {"MESSAGELIMIT=10", newest},
		"unannounced": {"", newest},
		"the oldest":  {"MESSAGELIMIT=10", func(uids []UID) ([]UID, string) { return uids[:10], fmt.Sprintf("OK [MESSAGELIMIT 10 %d]", uids[9]) }},
		"silently":    {"MESSAGELIMIT=10", func(uids []UID) ([]UID, string) { return uids[:10], "OK" }},
		"refused":     {"MESSAGELIMIT=10", func([]UID) ([]UID, string) { return nil, "NO [MESSAGELIMIT 10]" }},
	} {
		for _, query := range []Query{{Fetches: everything}, {Fetches: []Fetch{{UIDs: uids}}}, {Searches: []Search{{}}}} {
			w := &world{t: t, conn: mustDial(t, options(t, "imap+insecure", "someone", listen(t, limited{uids, c.reply}.serve(c.caps))))}
			query.Mailbox = inbox
			a := w.read(query)[0]
			got := append(uidsOf(slices.Concat(a.Rows...)), slices.Concat(a.Found...)...)
			equal(t, name, []any{got, a.FetchErr, a.Changed}, []any{uids, nil, false})
		}
	}
}

func TestAServerThatLosesPipelinedCommands(t *testing.T) {
	addr := listen(t, func(conn net.Conn) {
		fmt.Fprint(conn, "* PREAUTH [CAPABILITY IMAP4rev1] .\r\n")
		for buf := make([]byte, 4096); ; {
			n, err := conn.Read(buf)
			if err != nil {
				return
			}
			words := strings.Fields(string(buf[:n]))
			fmt.Fprint(conn, map[string]string{"EXAMINE": "* 1 EXISTS\r\n* OK [UIDVALIDITY 1] .\r\n", "UID": "* 1 FETCH (UID 1 FLAGS ())\r\n"}[words[1]], words[0], " OK\r\n")
		}
	})
	w := &world{t: t, conn: mustDial(t, options(t, "imap+insecure", "someone", addr))}
	w.hurry()
	equal(t, "rows", uidsOf(w.read(Query{Mailbox: inbox, Fetches: everything})[0].Rows[0]), []UID{1})
	equal(t, "pipelining", w.profile.avoids(pipelining), true)
}

func TestOnlyWholeMessagesAreDelivered(t *testing.T) {
	row := func(announced int, text string) string {
		return fmt.Sprintf("* 1 FETCH (UID 1 BODY[] {%d}\n%s)\n* 2 FETCH (UID 2 BODY[] {2}\nok)\n$ OK\n", announced, text)
	}
	tail := func(text string) string { return fmt.Sprintf("* 1 FETCH (UID 1 BODY[]<5> %q)\n$ OK\n", text) }
	for name, c := range map[string]struct {
		reply, tail string
		size        int64
		want        string
	}{
		"a literal that is too short":      {reply: row(4, "text (cut) off")},
		"a literal that is too long":       {reply: row(9, "text")},
		"less than its size":               {reply: row(4, "text"), size: 9},
		"cut off after a line":             {reply: row(6, "text\n"), size: 9, tail: tail("xy")},
		"nothing":                          {reply: row(0, ""), size: 9},
		"a size that is too high":          {reply: row(6, "text\n"), size: 9, tail: tail("x"), want: "text\r\n"},
		"a size too high, and no parts":    {reply: row(6, "text\n"), size: 9, tail: "$ BAD\n", want: "text\r\n"},
		"a size that is too low":           {reply: row(4, "text"), size: 2, want: "text"},
		"its UID in the next response":     {reply: "* 1 FETCH (BODY[] {4}\ntext)\n* 1 FETCH (UID 1)\n* 2 FETCH (UID 2 BODY[] \"ok\")\n$ OK\n", want: "text"},
		"its UID in the previous response": {reply: "* 1 FETCH (UID 1)\n* 1 FETCH (BODY[] {4}\ntext)\n* 2 FETCH (UID 2 BODY[] \"ok\")\n$ OK\n", want: "text"},
	} {
		w := offering("IMAP4rev1", map[string]string{
			"UID FETCH 1": c.reply, "UID FETCH 1 (UID BODY.PEEK[]<5.2>)": c.tail, "UID FETCH 2": "* 2 FETCH (UID 2 BODY[] \"ok\")\n$ OK\n",
		}).world(t)
		got := map[UID]string{}
		req := Download{Mailbox: inbox, UIDValidity: 5, UIDs: []UID{1, 2}, Sizes: map[UID]int64{1: c.size}}
		must(t, w.Download(t.Context(), req, func(msg Message, size int64, r io.Reader) error {
			text := make([]byte, size) // as the store reads: never past the end
			_, err := io.ReadFull(r, text)
			if err == nil {
				got[msg.UID] = string(text)
			}
			return err
		}))
		equal(t, name, []string{got[1], got[2]}, []string{c.want, "ok"})
	}
}

func TestGmailsThrottleIsNoFullMailbox(t *testing.T) {
	const words = "[OVERQUOTA] Account exceeded command or bandwidth limits.\n"
	for _, reply := range []string{"$ NO " + words, "* BYE " + words + thenHangUp} {
		s := offering("IMAP4rev1", map[string]string{"APPEND": reply, "LIST": reply})
		_, appendErr := s.world(t).Append(t.Context(), inbox, message(body(1)))
		_, listErr := s.world(t).List(t.Context(), nil)
		loginErr := dialError(t, offering("", map[string]string{"LOGIN": reply}).options(t, "imap+insecure"))
		wantError(t, loginErr, ErrUnreachable, "bandwidth")
		for _, err := range []error{appendErr, listErr, loginErr} {
			if refusal := asRefusal(err); RetryAfter(err) < 5*time.Minute || refusal != nil && !refusal.Passing {
				t.Errorf("%q gave %v", reply, err)
			}
		}
		equal(t, "logins", strings.Count(s.commands(), "LOGIN"), 2)
	}
}

func TestAWideUIDValidityStillTellsMailboxesApart(t *testing.T) {
	seen := map[uint32]bool{0: true, 1: true}
	for _, text := range []string{"4294967297", "8589934593", "99999999999999999999999", "-5"} {
		validity := token{tokenAtom, []byte(text)}.validity()
		equal(t, text, seen[validity], false)
		seen[validity] = true
	}
}

func TestABarredRedialSendsNoLogin(t *testing.T) {
	s := offering("IMAP4rev1", map[string]string{"UID FETCH": thenHangUp})
	w := s.world(t)
	w.profile.Redial = func(context.Context, func() error) error { return ErrLogin }
	_, err := w.Read(t.Context(), []Query{{Mailbox: inbox, Fetches: []Fetch{{From: 1}}}})
	wantError(t, err, ErrUnreachable, "closed")
	equal(t, "logins", strings.Count(s.commands(), "LOGIN"), 1)
}
