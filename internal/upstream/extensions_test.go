package upstream

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"rmf/fixtures/courier"
	"rmf/fixtures/cyrus"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func onCyrus(t *testing.T) *world {
	t.Helper()
	s := cyrus.New(t, cyrus.Options{})
	return newWorld(t, s.Addr, s.NewUser())
}

// onBoth runs a test on the two servers that have most extensions.
func onBoth(t *testing.T, test func(*testing.T, *world)) {
	t.Run("dovecot", func(t *testing.T) { test(t, onDovecot(t, fullDovecot(t))) })
	t.Run("cyrus", func(t *testing.T) { test(t, onCyrus(t)) })
}

func (w *world) sent(word string) (count int) {
	for _, command := range w.link.Commands() {
		count += strings.Count(command, word)
	}
	return count
}

func (w *world) expunge(set string) {
	w.other.Must(w.t, "SELECT INBOX")
	w.other.Must(w.t, `UID STORE %s +FLAGS (\Deleted)`, set)
	w.other.Must(w.t, "EXPUNGE")
}

func TestTheServersOwnIDs(t *testing.T) {
	w := onCyrus(t)
	w.fill(inbox, 2)
	w.fill("A", 0)
	w.fill("B", 0)
	all := []Fetch{{From: 1, Meta: true}}
	before := w.list()
	messages := w.read(Query{Mailbox: inbox, Fetches: all})[0].Rows[0]
	w.write(inbox, Command{Verb: Move, UIDs: []UID{2}, Target: "A"})
	must(t, w.Rename(t.Context(), "A", "C"))
	rows, err := w.Status(t.Context(), []string{"C", "A"})
	must(t, err)
	if id := before["A"].ID; id == "" || id == before["B"].ID || id != w.list()["C"].ID || id != rows[0].ID || rows[1].Err == nil {
		t.Errorf("before the rename: %+v; after: %+v", before, rows)
	}
	moved := w.read(Query{Mailbox: "C", Fetches: all})[0].Rows[0][0]
	if moved.ID == "" || moved.ID != messages[1].ID || moved.ID == messages[0].ID {
		t.Errorf("before the move: %+v; after: %+v", messages, moved)
	}

	w = offering("IMAP4rev1 X-GM-EXT-1", map[string]string{
		"UID FETCH 1:* (UID FLAGS INTERNALDATE RFC822.SIZE X-GM-MSGID)": "* 1 FETCH (X-GM-MSGID 1278455344230334865 UID 1 FLAGS () INTERNALDATE NIL RFC822.SIZE 1)\n$ OK\n",
	}).world(t)
	equal(t, "Gmail's", w.read(Query{Mailbox: inbox, Fetches: all})[0].Rows[0][0].ID, "1278455344230334865")
}

func TestSearches(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 3)
		_, err := w.other.Append(inbox, imaptalk.Message{Body: []byte("Message-ID: <a\"b@example.org>\r\n\r\n.\r\n"), Flags: []string{`\Seen`, "work"}})
		must(t, err)
		a := w.read(Query{Mailbox: inbox, Deleted: true, Searches: []Search{
			{MessageID: "<none@example.org>"}, {MessageID: `<a"b@example.org>`}, {Without: `\Seen`}, {With: "work"}, {},
		}})[0]
		equal(t, "found", fmt.Sprint(a.Found, a.Deleted, a.FetchErr), "[[] [4] [1 2 3] [4] [1 2 3 4]] [] <nil>")
		wantRefusal(t, w.read(Query{Mailbox: inbox, Searches: []Search{{MessageID: "a\r\nb LOGOUT"}}})[0].FetchErr, "CANNOT")
		row := w.list()[inbox]
		if !w.Traits().CondStore {
			equal(t, "unseen", []any{row.Unseen, row.HasUnseen}, []any{uint32(3), true})
		}
	})
}

func TestVanished(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.fill(inbox, 6)
		changes := Fetch{From: 1, ChangedSince: w.list()[inbox].Status.ModSeq, Vanished: true}
		w.expunge("2,5:6")
		var a Answer
		equal(t, "round trips", w.trips(func() { a = w.read(Query{Mailbox: inbox, Fetches: []Fetch{changes}})[0] }), 2)
		equal(t, "vanished", []any{a.Vanished, a.Changed}, []any{Ranges{{2, 2}, {5, 6}}, false})
		equal(t, "round trips for our own", w.trips(func() {
			a = w.read(Query{Mailbox: inbox, Fetches: []Fetch{changes, {UIDs: []UID{2, 5, 6}}}})[0]
		}), 1)
		equal(t, "members", []bool{a.Vanished.Contains(2), a.Vanished.Contains(3), a.Vanished.Contains(6), a.Vanished.Contains(7)}, []bool{true, false, true, false})
	})
}

func TestAFalseOrMalformedVanishedNamesNothing(t *testing.T) {
	for _, set := range []string{"3", "1:4294967295", "2,", "2:*", "2 3", "0", ""} {
		w := onDovecot(t, fullDovecot(t))
		w.fill(inbox, 3)
		changes := Fetch{From: 1, ChangedSince: w.list()[inbox].Status.ModSeq, Vanished: true}
		w.expunge("2")
		w.link.RewriteReplies(func(line string) string { return strings.Replace(line, "(EARLIER) 2", "(EARLIER) "+set, 1) })
		a := w.read(Query{Mailbox: inbox, Fetches: []Fetch{changes}})[0]
		equal(t, set, []any{len(a.Vanished), w.Traits().QResync}, []any{0, false})
	}
}

func TestUploadsAndFoldersTakeOneRoundTrip(t *testing.T) {
	const count = 150
	onBoth(t, func(t *testing.T, w *world) {
		for mailbox, appends := range map[string]int{"Together": 2, "Apart": count} {
			w.suspended[multiAppend] = appends == count
			w.fill(mailbox, 0)
			var uploads []Upload
			for n := range count {
				uploads = append(uploads, message(body(n+1)))
			}
			equal(t, "round trips", w.trips(func() {
				receipts, err := w.AppendAll(t.Context(), mailbox, uploads)
				must(t, err)
				equal(t, "the last receipt", receipts[count-1], Receipt{Sent: true, Answered: true, UID: count})
			}), 1)
			equal(t, "commands", w.sent("APPEND"), appends)
			equal(t, mailbox, w.contents(mailbox), strings.Trim(fmt.Sprint(span(1, count, 1)), "[]"))
		}
		changes := []FolderCommand{{CreateFolder, "A", ""}, {CreateFolder, "Apart", ""}, {RenameFolder, "A", "B"}, {Subscribe, "B", ""}}
		equal(t, "round trips", w.trips(func() {
			replies, err := w.Manage(t.Context(), changes)
			must(t, err)
			equal(t, "refused", slices.IndexFunc(replies, func(r Reply) bool { return r.Err != nil }), 1)
		}), 1)
		equal(t, "subscribed", w.list()["B"].Subscribed, true)
	})
}

func TestARefusedMultiAppendStoresNothingAndFallsBack(t *testing.T) {
	s := fullDovecot(t)
	user := s.NewUser()
	must(t, s.SetLimits(user, dovecot.Limits{MessageSize: 1000}))
	w := newWorld(t, s.Addr, user)
	try := func() []Receipt {
		receipts, err := w.AppendAll(t.Context(), inbox, []Upload{message(body(1)), message(body(2) + strings.Repeat("x", 2000)), message(body(3))})
		must(t, err)
		return receipts
	}
	equal(t, "fallback and INBOX", []any{wantRefusal(t, try()[0].Err, "*").Fallback, w.contents(inbox)}, []any{true, ""})
	equal(t, "fallback and INBOX", []any{wantRefusal(t, try()[1].Err, "*").Fallback, w.contents(inbox)}, []any{false, "1 3"})
}

func TestCompression(t *testing.T) {
	zlib := dovecot.New(t, dovecot.Options{Extra: "protocol imap {\n mail_plugins = $mail_plugins imap_zlib\n}"})
	for name, w := range map[string]*world{"dovecot": onDovecot(t, zlib), "cyrus": onCyrus(t)} {
		text := body(1) + strings.Repeat("The minutes of the meeting are attached.\r\n", 5000)
		w.s.latency = latency{shortest: nearby - 1, samples: 9}
		_, err := w.Append(t.Context(), inbox, message(text))
		must(t, err)
		equal(t, name+" nearby", w.sent("COMPRESS"), 0)

		w.link.SetDelay(2 * nearby)
		w.conn = mustDial(t, w.opts)
		w.link.Reset()
		_, err = w.Append(t.Context(), inbox, message(text))
		must(t, err)
		got, err := w.download(1, 2)
		must(t, err)
		stats := w.link.Stats()
		if got[1] != text || got[2] != text || stats.Up+stats.Down > int64(len(text))/10 {
			t.Errorf("%s: %d and %d bytes of %d arrived, in %+v", name, len(got[1]), len(got[2]), len(text), stats)
		}
	}
}

func TestNotify(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill("Work é", 0)
	heard := make(chan string, 100)
	works, err := w.Notify(t.Context(), func(mailbox string) { heard <- mailbox })
	must(t, err)
	equal(t, "works", works, true)
	stop := make(chan struct{})
	var wg sync.WaitGroup
	wg.Go(func() { equal(t, "stopped", w.Wait(t.Context(), inbox, stop), nil) })
	defer wg.Wait()
	defer close(stop)
	await := func(want string) {
		for limit := time.After(time.Minute); ; {
			select {
			case got := <-heard:
				if got == want {
					return
				}
			case <-limit:
				t.Fatalf("never heard of %q", want)
			}
		}
	}
	_, err = w.other.Append("Work é", imaptalk.Message{Body: []byte(body(1))})
	must(t, err)
	await("Work é")
	w.fill("New", 0)
	await("")
}

func TestWaitPollsWithoutIdle(t *testing.T) {
	w := onDovecot(t, bareDovecot(t))
	w.list()
	w.s.timing.poll = time.Millisecond
	var once sync.Once
	w.link.RewriteCommands(func(line string) string {
		if strings.Contains(line, "NOOP") {
			once.Do(func() { w.fill(inbox, 1) })
		}
		return line
	})
	must(t, w.Wait(t.Context(), inbox, nil))
	equal(t, "IDLE", w.sent("IDLE"), 0)
}

func TestAnIdleThatTellsOnlyAtItsEndIsKeptShort(t *testing.T) {
	s := courier.New(t, courier.Options{})
	w := newWorld(t, s.Addr, s.NewUser())
	w.link.RewriteReplies(func(line string) string {
		if strings.HasPrefix(line, "+") {
			w.fill(inbox, 1)
		}
		return line
	})
	w.s.socket.tick = time.Minute // The watchdog takes its limit from the probe.
	w.s.timing.poll = time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Second)
	defer cancel()
	for _, w.s.timing.probe = range []time.Duration{time.Millisecond, time.Hour} {
		w.read(Query{Mailbox: inbox})
		must(t, w.Wait(ctx, inbox, nil))
	}
}

func TestUIDOnly(t *testing.T) {
	s := offering("IMAP4rev1 UIDONLY PARTIAL MESSAGELIMIT=1000", map[string]string{
		"ENABLE UIDONLY": "* ENABLED UIDONLY\n$ OK\n",
		"FETCH":          "$ BAD [UIDREQUIRED] No sequence numbers\n",
		"UID FETCH 8:*":  "* 9 UIDFETCH (FLAGS (\\Seen))\n$ OK\n",
		"UID FETCH 1:* (UID FLAGS) (PARTIAL 2:2)": "* 7 UIDFETCH (FLAGS () UID 7)\n$ OK\n",
		"UID FETCH 7 (UID BODY.PEEK[])":           "* 7 UIDFETCH (BODY[] {5}\nseven)\n$ OK\n",
	})
	w := s.world(t)
	a := w.read(Query{Mailbox: inbox, Fetches: []Fetch{{Seqs: []uint32{2}}, {From: 8}}})[0]
	equal(t, "rows", a.Rows, [][]Message{{{Seq: 2, UID: 7}}, {{UID: 9, Flags: []string{`\Seen`}}}})
	got, err := w.download(7)
	must(t, err)
	equal(t, "bodies", got, map[UID]string{7: "seven"})
}

func TestBatchesAndRanges(t *testing.T) {
	const count = 2*rowsPerBatch + 5
	rows := repeatRow(count, metaRow)
	w := &world{t: t, conn: mustDial(t, options(t, "imap+insecure", "someone", replay(t, count, func() io.Reader { return bytes.NewReader(rows) })))}
	var batched []UID
	a := w.read(Query{Mailbox: inbox, Fetches: []Fetch{{From: 2, To: count - 1, Batch: func(st Status, rows []Message) error {
		equal(t, "status", st.Messages, count)
		batched = append(batched, uidsOf(rows)...)
		return nil
	}}}})[0]
	equal(t, "batches and rows", [][]UID{batched, uidsOf(a.Rows[0])}, [][]UID{span(2, 2*rowsPerBatch+1, 1), span(2, count-1, 1)})
}

// refusing makes a server answer BAD to the commands that match, and counts them.
func (w *world) refusing(pattern string) *atomic.Int32 {
	var count atomic.Int32
	matches := regexp.MustCompile(pattern).MatchString
	w.link.RewriteCommands(func(line string) string {
		if tag, command, _ := strings.Cut(line, " "); matches(command) {
			count.Add(1)
			return tag + " XREFUSED\r\n"
		}
		return line
	})
	return &count
}

func TestAMisbehavingFeatureIsRememberedAndNoOther(t *testing.T) {
	for want, pattern := range map[feature]string{
		listStatus: `RETURN .*STATUS`, listExtended: `^LIST .*RETURN`, lsub: `^LSUB`, condStore: `\(CONDSTORE\)`,
		qresync: `VANISHED`, esearch: `SEARCH RETURN`, unselect: `^UNSELECT`, uidPlus: `^UID EXPUNGE`, move: `^UID MOVE`,
	} {
		t.Run(string(want), func(t *testing.T) {
			w := onDovecot(t, fullDovecot(t))
			w.fill(inbox, 4)
			w.fill("Other", 0)
			refused := w.refusing(pattern)
			var state string
			for uid := UID(1); uid <= 2; uid++ { // the second time as after a restart
				refused.Store(0)
				w.conn = mustDial(t, w.opts)
				w.Configure(NewProfile(state, nil, func(saved, _ string) { state = saved }))
				w.useEverything(uid)
			}
			equal(t, "INBOX and Other", w.contents(inbox)+"/"+w.contents("Other"), "/3 4")
			if refused.Load() != 0 || !strings.Contains(state, `"`+string(want)+`"`) || strings.Count(state, `":`) != 1 {
				t.Errorf("%d refusals after the restart; the profile is %s", refused.Load(), state)
			}
		})
	}
}

// useEverything expunges one message of INBOX and moves the next but one, each in the plain way if it has to.
func (w *world) useEverything(uid UID) {
	equal(w.t, "folders", len(w.list()), 2)
	a := w.read(Query{Mailbox: inbox, Searches: []Search{{}}, Fetches: []Fetch{{From: 1, ChangedSince: 1, Vanished: true}}})[0]
	equal(w.t, "rows", []any{a.Err, a.FetchErr, uidsOf(a.Rows[0])}, []any{nil, nil, a.Found[0]})
	gone := []UID{uid}
	if !w.Traits().Move || w.write(inbox, Command{Verb: Move, UIDs: []UID{uid + 2}, Target: "Other"})[0].Err != nil {
		must(w.t, w.write(inbox, Command{Verb: Copy, UIDs: []UID{uid + 2}, Target: "Other"})[0].Err)
		gone = append(gone, uid+2)
	}
	w.write(inbox, Command{Verb: AddFlags, UIDs: gone, Flags: []string{`\Deleted`}})
	if w.Traits().UIDPlus {
		if err := w.write(inbox, Command{Verb: Expunge, UIDs: gone})[0].Err; err != nil {
			equal(w.t, "fallback and UIDPLUS", []bool{wantRefusal(w.t, err, "*").Fallback, w.Traits().UIDPlus}, []bool{true, false})
		}
	}
	must(w.t, w.write(inbox, Command{Verb: ExpungeAll})[0].Err)
	w.list()
	w.list()
}

func TestChanceFailuresBlameNoFeature(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill(inbox, 1)
	w.Configure(NewProfile("", nil, func(_, news string) { t.Error(news) }))
	var failures atomic.Int32
	w.link.RewriteCommands(func(line string) string {
		if tag, command, _ := strings.Cut(line, " "); strings.HasPrefix(command, "UID FETCH") && failures.Add(1) <= 3 {
			return tag + " XREFUSED\r\n"
		}
		return line
	})
	equal(t, "rows", uidsOf(w.read(Query{Mailbox: inbox, Fetches: everything})[0].Rows[0]), []UID{1})
	equal(t, "traits", w.Traits(), Traits{Move: true, UIDPlus: true, CondStore: true, QResync: true})
}

func TestDisabledExtensionsAreNotUsed(t *testing.T) {
	var names []string
	for f := range features {
		names = append(names, strings.ToLower(string(f)))
	}
	must(t, CheckExtensions(append(names, "COMPRESS=DEFLATE")))
	if err := CheckExtensions([]string{"QRESINK"}); err == nil || !strings.Contains(err.Error(), "QRESYNC") {
		t.Errorf("a wrong name gave %v", err)
	}
	onBoth(t, func(t *testing.T, w *world) {
		w.fill(inbox, 3)
		w.fill("Other", 0)
		w.Configure(NewProfile("", names, nil))
		w.useEverything(1)
		equal(t, "INBOX and Other", w.contents(inbox)+"/"+w.contents("Other"), "2/3")
		for _, word := range []string{"ENABLE", "RETURN", "CONDSTORE", "MODSEQ", "MOVE", "UID EXPUNGE", "UNSELECT", "MAILBOXID", "LSUB"} {
			equal(t, word, w.sent(word), 0)
		}
	})
}
