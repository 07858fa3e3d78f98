package upstream

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func TestFoldersAndListing(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		ctx := t.Context()
		const odd = `v1.2/R&D "é" (🎉) \ {3}`
		must(t, w.Create(ctx, "Old/Child"))
		must(t, w.Create(ctx, odd))
		must(t, w.Subscribe(ctx, odd, true))
		must(t, w.Subscribe(ctx, inbox, true))
		must(t, w.Subscribe(ctx, inbox, false))
		must(t, w.Rename(ctx, "Old", "New"))
		wantRefusal(t, w.Create(ctx, odd), "ALREADYEXISTS")
		for _, bad := range []string{"", "\xff", strings.Repeat("x", 5000)} {
			wantRefusal(t, w.Create(ctx, bad), "CANNOT")
		}
		_, err := w.other.Append(odd, imaptalk.Message{Body: []byte(body(1))})
		must(t, err)

		rows := w.list()
		equal(t, "folders", len(rows), 5)
		row := rows[odd]
		equal(t, "odd", []any{row.Delim, row.Subscribed, row.Err, row.Status.Messages, row.Status.UIDNext}, []any{'/', true, nil, uint32(1), UID(2)})
		equal(t, "INBOX subscribed", rows[inbox].Subscribed, false)
		equal(t, "parent", rows["New"], Mailbox{Name: "New", Delim: '/', NoSelect: true})

		must(t, w.read(Query{Mailbox: "New/Child", Writable: true})[0].Err)
		must(t, w.Delete(ctx, "New/Child"))
		some, err := w.List(ctx, func(name string) bool { return name == inbox })
		must(t, err)
		for _, row := range some {
			if row.Name == "New/Child" || (row.Status != Status{}) != (row.Name == inbox) {
				t.Errorf("got %+v", row)
			}
		}
	})
}

func TestListIsFreshForTheSelectedMailboxAndExpungesNothing(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 1)
		w.write(inbox, Command{Verb: AddFlags, UIDs: []UID{1}, Flags: []string{`\Deleted`}})
		w.fill(inbox, 2)
		before := w.list()[inbox].Status
		equal(t, "messages", before.Messages, 3)
		equal(t, "status on opening", w.read(Query{Mailbox: inbox})[0].Status, before)
		w.other.Must(t, "SELECT INBOX")
		w.other.Must(t, `UID STORE 2 +FLAGS (\Seen)`)
		equal(t, "a higher MODSEQ", w.list()[inbox].Status.ModSeq > before.ModSeq, w.Traits().CondStore)
		equal(t, "INBOX", w.contents(inbox), `1\Deleted 1\Seen 2`)
	})
}

func TestPrefixAndSpecialUse(t *testing.T) {
	w := onDovecot(t, dovecot.New(t, dovecot.Options{InboxPrefix: true, SpecialUse: true, Public: true}))
	w.fill("INBOX.Trash", 1)
	w.fill("Public.News", 2)
	rows := w.list()
	traits := w.Traits()
	equal(t, "namespaces", *traits.Namespaces, Namespaces{Shared: []Namespace{{"Public.", "."}}})
	traits.Namespaces = nil
	equal(t, "traits", traits, Traits{Move: true, UIDPlus: true, CondStore: true, QResync: true, Prefix: "INBOX."})
	equal(t, "Trash", []any{rows["INBOX.Trash"].SpecialUse, rows["INBOX.Trash"].Delim}, []any{`\Trash`, '.'})
	equal(t, "shared messages", rows["Public.News"].Status.Messages, 2)
}

func TestReadAttributesRows(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 5)
		w.fill("Empty", 0)
		w.fill("Other", 2)
		w.other.Must(t, "SELECT INBOX")
		w.other.Must(t, `UID STORE 1,4 +FLAGS (\Deleted work)`)
		w.other.Must(t, "UID EXPUNGE 1")
		all := []Fetch{{From: 1}}
		answers := w.read(
			Query{Mailbox: inbox, Deleted: true, Fetches: []Fetch{
				{UIDs: []UID{1, 2, 3}}, {From: 3, Meta: true, Header: digest}, {Seqs: []uint32{1, 4}}, {From: 9}, {},
			}},
			Query{Mailbox: "Missing", Fetches: all},
			Query{Mailbox: "Empty", Fetches: all, Deleted: true},
			Query{Mailbox: "", Fetches: all},
			Query{Mailbox: "Other", Fetches: all, Writable: true},
		)
		a := answers[0]
		for i, want := range [][]UID{{2, 3}, {3, 4, 5}, {2, 5}, nil, nil} {
			equal(t, fmt.Sprint("fetch ", i), uidsOf(a.Rows[i]), want)
		}
		slices.Sort(a.Rows[1][1].Flags)
		equal(t, "row", a.Rows[1][1], Message{
			Seq: 3, UID: 4, Flags: []string{`\Deleted`, "work"}, Date: someDay, Size: int64(len(body(4))), Digest: digest([]byte(header(4))),
		})
		equal(t, "INBOX", []any{a.Deleted, a.Changed, a.FetchErr, a.Status.Messages}, []any{[]UID{4}, false, nil, uint32(4)})
		equal(t, "Missing is final", wantRefusal(t, answers[1].Err, "*").Passing, false)
		equal(t, "Empty", []any{answers[2].Err, answers[2].FetchErr, len(answers[2].Rows[0])}, []any{nil, nil, 0})
		wantRefusal(t, answers[3].Err, "CANNOT")
		equal(t, "Other", uidsOf(answers[4].Rows[0]), []UID{1, 2})
		equal(t, "keywords allowed", slices.Contains(answers[4].PermanentFlags, `\*`), true)
	})
}

func TestReadOutlastsManyMissingMailboxes(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill(inbox, 1)
	queries := slices.Repeat([]Query{{Mailbox: "Missing", Fetches: slices.Repeat([]Fetch{{From: 1}}, 30), Deleted: true}}, 30)
	answers := w.read(append(queries, Query{Mailbox: inbox, Fetches: []Fetch{{From: 1}}})...)
	equal(t, "rows", uidsOf(answers[30].Rows[0]), []UID{1})
}

func TestChangedSince(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill(inbox, 4)
	since := w.list()[inbox].Status.ModSeq
	w.other.Must(t, "SELECT INBOX")
	w.other.Must(t, `UID STORE 2 +FLAGS (\Seen)`)
	a := w.read(Query{Mailbox: inbox, Fetches: []Fetch{{From: 1, ChangedSince: since}, {Seqs: []uint32{3}}}})[0]
	equal(t, "rows", a.Rows, [][]Message{{{Seq: 2, UID: 2, Flags: []string{`\Seen`}}}, {{Seq: 3, UID: 3}}})
}

func TestDownload(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 3)
		got, err := w.download(1, 3, 8)
		must(t, err)
		equal(t, "bodies", got, map[UID]string{1: body(1), 3: body(3)})

		req := Download{Mailbox: inbox, UIDValidity: w.list()[inbox].Status.UIDValidity, UIDs: []UID{1, 2, 3}, HeaderOnly: true}
		var sizes []int64
		sink := func(_ Message, size int64, r io.Reader) error {
			sizes = append(sizes, size)
			_, err := r.Read(make([]byte, 3)) // and leaves the rest
			return err
		}
		must(t, w.Download(t.Context(), req, sink))
		req.UIDValidity++
		wantRefusal(t, w.Download(t.Context(), req, sink), "UIDVALIDITY")
		req.Mailbox = "Missing"
		wantRefusal(t, w.Download(t.Context(), req, sink), "*")
		equal(t, "headers", sizes, slices.Repeat([]int64{int64(len(header(1)))}, 3))
		equal(t, "still unseen", w.contents(inbox), "1 2 3")
	})
}

func TestAppend(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		for i, size := range []int{0, 5000, 64<<10 - len(body(1)), 64<<10 + 1 - len(body(1)), 300 << 10} {
			text := body(1) + strings.Repeat("x", size)
			_, err := w.Append(t.Context(), "Missing", message(text))
			wantRefusal(t, err, "TRYCREATE")
			msg := message(text)
			msg.Flags, msg.Date = []string{`\Seen`, `\Recent`}, someDay
			uid, err := w.Append(t.Context(), inbox, msg)
			must(t, err)
			msgs, err := w.other.Messages(inbox)
			must(t, err)
			equal(t, "message", msgs[i], imaptalk.Message{UID: uint32(uid), Flags: []string{`\Seen`}, Date: someDay, Body: []byte(text)})
		}
	})
}

func TestRoundTrips(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	var queries []Query
	var commands []Command
	for i := range 5 {
		name := fmt.Sprint("Folder", i)
		w.fill(name, 2)
		queries = append(queries, Query{Mailbox: name, Fetches: []Fetch{{From: 1, Meta: true}}})
		commands = append(commands,
			Command{Verb: AddFlags, UIDs: span(UID(i+1), 2000, 5), Flags: []string{`\Seen`}},
			Command{Verb: Move, UIDs: span(UID(i+1), 1000, 5), Target: name})
	}
	w.fill(inbox, 2000)
	equal(t, "Dial", w.trips(func() { w.conn = mustDial(t, w.opts) }), 1)
	equal(t, "List", w.trips(func() { w.list() }), 1)
	equal(t, "Read", w.trips(func() { w.read(queries...) }), 1)
	equal(t, "List after Read", w.trips(func() { w.list() }), 1)
	if stats := w.link.Stats(); stats.Up+stats.Down > 1000 {
		t.Errorf("listing 6 folders took %+v", stats)
	}
	equal(t, "Read and Write", w.trips(func() { w.write(inbox, commands...) }), 2)
	if up := w.link.Stats().Up; up > 15000 {
		t.Errorf("2,000 flags and 1,000 moves took %d bytes", up)
	}
	equal(t, "Read and Download", w.trips(func() {
		got, err := w.download(span(1001, 2000, 2)...)
		must(t, err)
		equal(t, "messages", len(got), 500)
	}), 2)
	equal(t, "Append", w.trips(func() {
		_, err := w.Append(t.Context(), inbox, message(body(1)+strings.Repeat("x", 20000)))
		must(t, err)
	}), 1)
	equal(t, "Create", w.trips(func() { must(t, w.Create(t.Context(), "New")) }), 1)

	w = onDovecot(t, bareDovecot(t))
	w.fill("Folder", 1)
	w.read(Query{Mailbox: inbox})
	equal(t, "List without LIST-STATUS", w.trips(func() { w.list() }), 2)
}
