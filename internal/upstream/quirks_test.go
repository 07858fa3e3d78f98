package upstream

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
)

var everything = []Fetch{{From: 1}}

func TestIDGoesFirstAndMayFail(t *testing.T) {
	for _, reply := range []string{"* ID (\"name\" \"x\" odd)\n$ OK\n", "$ BAD unknown command\n"} {
		s := offering("IMAP4rev1 ID", map[string]string{"ID": reply, "EXAMINE INBOX": "* 3 EXISTS\n* OK [UIDVALIDITY 5]\n$ OK\n"})
		w := s.world(t)
		w.read(Query{Mailbox: inbox})
		equal(t, "without UIDNEXT", w.read(Query{Mailbox: inbox})[0].Status, Status{UIDValidity: 5, Messages: 3})
		equal(t, "commands", strings.Split(s.commands(), "; ")[1:], []string{`ID ("name" "rmf")`, "EXAMINE INBOX", "EXAMINE INBOX"})
	}
}

func TestRefusalsAreClassified(t *testing.T) {
	for reply, want := range map[string]Refusal{
		"NO [UNAVAILABLE] Down": {Passing: true},
		"NO [inuse] Locked":     {Passing: true},
		"NO [SERVERBUG] Oops":   {Passing: true},
		"BAD Request is throttled. Suggested Backoff Time: 91234 milliseconds": {Passing: true, RetryAfter: 91234 * time.Millisecond},
		"NO Request is throttled. Suggested Backoff Time: 999999999 minutes":   {Passing: true, RetryAfter: time.Hour},
		"NO Server Unavailable. 15":                       {Passing: true},
		"BAD User is authenticated but not connected.":    {Passing: true},
		"NO [LIMIT] Rate limit hit":                       {Passing: true},
		"NO System Error (Failure)":                       {Passing: true},
		"NO [LIMIT] Mail size is larger than the maximum": {},
		"NO [OVERQUOTA] Full; try again later":            {},
		"NO Mailbox doesn't exist: Temporary":             {},
		`NO Cannot create "Throttling"`:                   {},
		"BAD Command Argument Error. {12}":                {},
		"NO":                                              {},
	} {
		w := offering("IMAP4rev1", map[string]string{"CREATE": "$ " + reply + "\n"}).world(t)
		got := wantRefusal(t, w.Create(t.Context(), "New"), "*")
		if got.Passing != want.Passing || got.RetryAfter != want.RetryAfter || got.Error() == "" {
			t.Errorf("%s: got %+v", reply, got)
		}
		must(t, w.Delete(t.Context(), "Old"))
	}
}

func TestByeOnTokenExpiry(t *testing.T) {
	s := offering("IMAP4rev1", map[string]string{"UID FETCH": "* BYE Session invalidated - AccessTokenExpired\n" + thenHangUp})
	w := s.world(t)
	_, err := w.download(1)
	wantError(t, err, ErrUnreachable, "AccessTokenExpired")
	if refusal := (*Refusal)(nil); errors.As(err, &refusal) {
		t.Error("a refusal, though the connection has ended")
	}
	wantError(t, w.Create(t.Context(), "New"), ErrUnreachable, "AccessTokenExpired")
	equal(t, "logins", strings.Count(s.commands(), "LOGIN"), 1)
}

func TestOddListing(t *testing.T) {
	w := offering("IMAP4rev1 IMAP4rev2 LIST-STATUS", map[string]string{
		"LIST": `* STATUS Inbox (MESSAGES 2 X-ODD (a (b)) UIDVALIDITY 5)
* LIST (\HasChildren \odd]attr) "/" Inbox
* XSURPRISE {11}
` + "T3 OK nope!" + `
+ unasked
* LIST () "/" "R&D"
* LIST () "/" "caf` + "\xe9" + `"
* LIST () "/" &AGE-
* LIST (\Noselect) "/" [Gmail]
* LIST (\SUBSCRIBED \sent) "/" {5}
a "b" ("OLDNAME" ("x"))
* STATUS {5}
a "b" (MESSAGES 1 UIDVALIDITY 5)
* LIST () NIL Old mail (2020)
* STATUS Old mail (2020) (MESSAGES 4 UIDVALIDITY 5)
* LIST (\Noselect) "/" &AOk-
* LIST () "/" &AOk-
* LIST () "/" Mute
$ OK
`,
		`STATUS "&AOk-"`: "$ NO [NOPERM] Not yours\n",
	}).world(t)
	rows := w.list()
	for name, code := range map[string]string{"R&D": "CANNOT", "caf\ufffd": "CANNOT", "&AGE-": "CANNOT", "é": "NOPERM", "Mute": ""} {
		wantRefusal(t, rows[name].Err, code)
		delete(rows, name)
	}
	equal(t, "rows", rows, map[string]Mailbox{
		inbox:             {Name: inbox, Delim: '/', Status: Status{UIDValidity: 5, Messages: 2}},
		"[Gmail]":         {Name: "[Gmail]", Delim: '/', NoSelect: true},
		`a "b"`:           {Name: `a "b"`, Delim: '/', Subscribed: true, SpecialUse: `\Sent`, Status: Status{UIDValidity: 5, Messages: 1}},
		"Old mail (2020)": {Name: "Old mail (2020)", Status: Status{UIDValidity: 5, Messages: 4}},
	})
}

func TestIncompleteListingsFail(t *testing.T) {
	const row = "* LIST () \"/\" INBOX\n"
	for _, replies := range []map[string]string{
		{"LIST": "* LIST () \"/\" Other\n$ OK\n"},
		{"LIST": row + "$ NO [UNAVAILABLE] later\n"},
		{"LIST": row + "$ OK\n", "LSUB": "$ NO [UNAVAILABLE] later\n"},
	} {
		rows, err := offering("IMAP4rev1", replies).world(t).List(t.Context(), nil)
		equal(t, "passing and rows", []any{wantRefusal(t, err, "*").Passing, len(rows)}, []any{true, 0})
	}
}

func TestIMAP4rev2Alone(t *testing.T) {
	s := offering("IMAP4rev2", map[string]string{
		"LIST":       "* LIST () \"/\" INBOX\n* STATUS INBOX (MESSAGES 0)\n* LIST () \"/\" \"R&D é\"\n* STATUS \"R&D é\" (MESSAGES 1 UIDVALIDITY 5)\n$ OK\n",
		"UID SEARCH": "* ESEARCH (TAG \"x\") UID ALL 1:2,7\n$ OK\n",
	})
	w := s.world(t)
	equal(t, "names", slices.Sorted(maps.Keys(w.list())), []string{inbox, "R&D é"})
	must(t, w.Rename(t.Context(), "R&D é", "a&-b"))
	equal(t, "deleted", w.read(Query{Mailbox: inbox, Deleted: true})[0].Deleted, []UID{1, 2, 7})
	if sent := s.commands(); !strings.Contains(sent, "ENABLE IMAP4rev2") || !strings.Contains(sent, `RENAME "R&D é" "a&-b"`) || !w.Traits().Move {
		t.Errorf("sent %s", sent)
	}
}

func TestOddRows(t *testing.T) {
	w := offering("IMAP4rev1", map[string]string{"UID FETCH": `* 1 FETCH (FLAGS (\Seen))
* 2 FETCH (UID 2 FLAGS (\Draft))
* 3 fetch (BODY[HEADER] {3}
a)b X-GM-LABELS ("a)" {1}
() rfc822.size 9 INTERNALDATE " 4-mar-2021 06:06:07 +0100" FLAGS (\SEEN \Recent odd]word caf` + "\xe9" + ` $Junk) UID 3)
* 1 FETCH (UID 1 FLAGS () INTERNALDATE "31-Feb-2021 00:00:00 +0000" RFC822.SIZE 7 BODY[HEADER] "q\"")
* 2 FETCH (UID 2 FLAGS () INTERNALDATE NIL RFC822.SIZE 0 BODY[HEADER] NIL)
* 1 FETCH (UID 1 FLAGS (\Seen))
$ OK
`}).world(t)
	a := w.read(Query{Mailbox: inbox, Fetches: []Fetch{{From: 1, Meta: true, Header: digest}}})[0]
	equal(t, "rows", a.Rows[0], []Message{
		{Seq: 1, UID: 1, Size: 7, Digest: digest([]byte(`q"`))},
		{Seq: 3, UID: 3, Size: 9, Date: someDay, Flags: []string{`\Seen`, "$Junk"}, Digest: digest([]byte("a)b"))},
	})
	a = w.read(Query{Mailbox: inbox, Fetches: []Fetch{{UIDs: []UID{1}}}})[0]
	equal(t, "the later of two rows", a.Rows[0], []Message{{Seq: 1, UID: 1, Flags: []string{`\Seen`}}})
}

func TestChangesDuringARead(t *testing.T) {
	for news, want := range map[string]bool{"* 3 EXISTS": false, "* OK [HIGHESTMODSEQ 9] .": false, "* 4 EXISTS": true, "* 1 EXPUNGE": true} {
		w := offering("IMAP4rev1", map[string]string{"UID FETCH": news + "\n$ OK\n"}).world(t)
		a := w.read(Query{Mailbox: inbox, Fetches: everything})[0]
		equal(t, news, []any{a.Changed, a.Status}, []any{want, Status{UIDValidity: 5, UIDNext: 4, Messages: 3}})
	}
}

func TestARefusedSelectThatLeavesTheLastMailboxOpen(t *testing.T) {
	w := offering("IMAP4rev1", map[string]string{
		`SELECT "Other"`: "$ BAD Request is throttled.\n", "UID FETCH": "* 1 FETCH (UID 1 FLAGS ())\n$ OK\n",
	}).world(t)
	answers := w.read(Query{Mailbox: inbox, Writable: true}, Query{Mailbox: "Other", Writable: true, Fetches: everything}, Query{Mailbox: "Mute"})
	for _, a := range answers[1:] {
		equal(t, "passing and rows", []any{wantRefusal(t, a.Err, "").Passing, len(a.Rows)}, []any{true, 0})
	}
	_, err := w.Write(t.Context(), []Command{{Verb: ExpungeAll}})
	wantRefusal(t, err, "CLIENTBUG")
}

func TestCopyUIDKeepsItsOrder(t *testing.T) {
	w := offering("IMAP4rev1 MOVE UIDPLUS", map[string]string{
		"UID COPY 1:3":  "$ OK [COPYUID 9 3,2:1 10:12] done\n",
		"UID COPY 4":    "$ OK [COPYUID 9 4 1:4294967295] done\n",
		"UID COPY 5":    "$ OK [COPYUID 9  ] done\n",
		`UID MOVE 1 "A`: "* OK [COPYUID 9 1 21] moved\n",
		`UID MOVE 2 "B`: "* OK [COPYUID 8 2 31] moved\n$ OK\nT6 OK\n",
	}).world(t)
	var got []map[UID]UID
	for _, reply := range w.write(inbox,
		Command{Verb: Copy, UIDs: []UID{1, 2, 3}, Target: "A"}, Command{Verb: Copy, UIDs: []UID{4}, Target: "A"}, Command{Verb: Copy, UIDs: []UID{5}, Target: "A"},
		Command{Verb: Move, UIDs: []UID{1}, Target: "A"}, Command{Verb: Move, UIDs: []UID{2}, Target: "B"},
	) {
		got = append(got, reply.NewUIDs)
	}
	equal(t, "new UIDs", got, []map[UID]UID{{3: 10, 1: 11, 2: 12}, nil, nil, {1: 21}, {2: 31}})
}

func TestOddBodies(t *testing.T) {
	large := strings.Repeat("x", maxHeld+1)
	w := offering("IMAP4rev1", map[string]string{"UID FETCH": fmt.Sprintf(`* 1 FETCH (UID 1 FLAGS (\Seen))
* 1 FETCH (BODY[] {3}
one UID 1)
* 2 FETCH (BODY[] {%d}
%s UID 2)
* 3 FETCH (UID 3 BODY[] "three")
* 3 FETCH (UID 3 BODY[] {5}
again)
* 4 FETCH (UID 4 BODY[] NIL)
* 5 FETCH (UID 5 BODY[] "")
* 6 FETCH (UID 6 BODY[] {0}
)
* 9 FETCH (UID 9 BODY[] {7}
unasked)
$ OK
`, len(large), large)}).world(t)
	got, err := w.download(span(1, 7, 1)...)
	must(t, err)
	equal(t, "bodies", got, map[UID]string{1: "one", 2: large, 3: "three", 6: ""})
}

func TestThrottledDownloadStops(t *testing.T) {
	s := offering("IMAP4rev1", map[string]string{"UID FETCH": "$ NO Request is throttled. Suggested Backoff Time: 5 seconds\n"})
	_, err := s.world(t).download(1, 2, 3)
	equal(t, "back-off and fetches", []any{wantRefusal(t, err, "").RetryAfter, strings.Count(s.commands(), "FETCH")}, []any{5 * time.Second, 1})
}

func TestUploadRefusedByHangingUp(t *testing.T) {
	for _, reply := range []string{"$ NO [TOOBIG] Too large\n", "* BYE [TOOBIG] Too large\n"} {
		w := offering("IMAP4rev1", map[string]string{"APPEND": reply + thenHangUp}).world(t)
		_, err := w.Append(t.Context(), inbox, message(body(1)))
		wantRefusal(t, err, "TOOBIG")
	}
}
