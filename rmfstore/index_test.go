package rmfstore

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/internal/mime/mimetest"
	"rmf/rmfstore/internal/index"
)

func inboxIndex(s *Store) *Index {
	var keys []actions.MessageKey
	for _, e := range must(s.Entries(Inbox)) {
		keys = append(keys, e.Key)
	}
	return must(s.Index(keys))
}

// letter has room for a filter that rules other words out.
func letter(subject, body string) string {
	return "Subject: " + subject + "\r\n\r\n" + strings.Repeat(body+"\r\n", 200)
}

func wantRuledOut(t *testing.T, s *Store, text string, want ...bool) {
	t.Helper()
	if got := inboxIndex(s).RuleOut(text, Whole); !slices.Equal(got, want) {
		t.Errorf("%q is ruled out for %v, want %v", text, got, want)
	}
}

func TestIndexRulesOutOnlyWhatItKnows(t *testing.T) {
	s := open(t, t.TempDir())
	add(s, letter("one", "quokka"))
	add(s, letter("two", "wombat"))
	wantRuledOut(t, s, "quokka", false, false)
	ok(t, s.UpdateIndex(t.Context()))
	add(s, letter("three", "numbat"))
	wantRuledOut(t, s, "UOKKA", false, true, false)
	wantRuledOut(t, s, "zzz", false, false, false) // too short
	ok(t, s.UpdateIndex(t.Context()))
	wantRuledOut(t, s, "quokka", false, true, true)

	var key actions.MessageKey
	ok(t, s.Update(func(tx *Tx) error {
		key = tx.AddMessage(ServerMessage{Folder: Inbox, UID: 1})
		return nil
	}))
	header := "Subject: four\r\n\r\n"
	in := s.NewIntake()
	must(in.Add(key, actions.Digest{}, HeaderOnly, strings.NewReader(header), int64(len(header))))
	ok(t, in.Commit())
	ok(t, s.UpdateIndex(t.Context()))
	wantRuledOut(t, s, "quokka", false, true, true, false)
	if got := inboxIndex(s).RuleOut("quokka", HeaderOnly); !got[3] {
		t.Error("a cached header is not ruled out")
	}
}

func TestIndexIsBuiltAgainWhenItIsLostOrDamaged(t *testing.T) {
	rewrite := func(edit func([]byte) []byte) func(string) error {
		return func(file string) error { return os.WriteFile(file, edit(must(os.ReadFile(file))), 0o600) }
	}
	for name, damage := range map[string]func(file string) error{
		"deleted":   func(file string) error { return os.RemoveAll(filepath.Dir(file)) },
		"truncated": rewrite(func(b []byte) []byte { return b[:100] }),
		"header":    rewrite(func(b []byte) []byte { b[5]++; return b }),
		"filters":   rewrite(func(b []byte) []byte { clear(b[8772:]); return b }),
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, t.TempDir())
			add(s, letter("one", "quokka"))
			add(s, letter("two", "wombat"))
			ok(t, s.UpdateIndex(t.Context()))
			ok(t, damage(s.index.path(0)))
			wantRuledOut(t, s, "quokka", false, false)
			ok(t, s.UpdateIndex(t.Context()))
			wantRuledOut(t, s, "quokka", false, true)
		})
	}
}

func TestIndexOfAnotherStoreIsNotBelieved(t *testing.T) {
	other, s := open(t, t.TempDir()), open(t, t.TempDir())
	add(other, letter("one", "wombat"))
	ok(t, other.UpdateIndex(t.Context()))
	add(s, letter("one", "quokka"))
	ok(t, os.Rename(other.index.dir, s.index.dir))
	wantRuledOut(t, s, "quokka", false)
	ok(t, s.UpdateIndex(t.Context()))
	wantRuledOut(t, s, "wombat", true)
}

func TestIndexFollowsTheCache(t *testing.T) {
	s := open(t, t.TempDir())
	const count = 2100 // three segments and pages
	in := s.NewIntake()
	messages := make([]ServerMessage, count)
	for i := range messages {
		messages[i] = ServerMessage{Folder: Inbox, UID: ServerUID(i + 1), Date: time.Unix(1, 0)}
	}
	ok(t, s.Update(func(tx *Tx) error { tx.AddMessages(messages); return nil }))
	for i := count; i > 0; i-- {
		text := fmt.Sprintf("Subject: topic%d.\r\n\r\n", i)
		must(in.Add(actions.MessageKey(i), actions.Digest{}, Whole, strings.NewReader(text), int64(len(text))))
	}
	ok(t, in.Commit())

	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		s.KeepIndexed(ctx, func(err error) { t.Error(err) })
	}()
	subjects, missing := inboxIndex(s).SortKeys(mime.SortSubject)
	for deadline := time.Now().Add(time.Minute); len(missing) > 0 && time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		subjects, missing = inboxIndex(s).SortKeys(mime.SortSubject)
	}
	stop()
	<-stopped
	for i, subject := range subjects {
		if subject != fmt.Sprintf("TOPIC%d.", i+1) {
			t.Fatalf("message %d has the subject %q", i+1, subject)
		}
	}

	ok(t, s.Update(func(tx *Tx) error {
		tx.PutMessage(ServerMessage{Key: 1, Folder: Inbox, UID: 1, Date: time.Unix(2, 0)})
		tx.PutMessage(ServerMessage{Key: 1500})
		return nil
	}))
	if date := inboxIndex(s).Arrivals()[0]; date != 2 {
		t.Errorf("the date is still %d", date)
	}
	ok(t, s.Prune(time.Now().AddDate(1, 0, 0)))
	var files []byte
	for _, segment := range must(s.index.segments()) {
		files = append(files, must(os.ReadFile(s.index.path(segment)))...)
	}
	if bytes.Contains(files, []byte("TOPIC1500.")) || !bytes.Contains(files, []byte("TOPIC1501.")) {
		t.Error("the index must forget the message that is gone, and only that")
	}
}

// FuzzIndexAgainstScan uses no store. One that grows makes every input look new, and the fuzzer stalls in shrinking it.
func FuzzIndexAgainstScan(f *testing.F) {
	for _, sample := range mimetest.Untidy() {
		f.Add(sample.Raw[:min(len(sample.Raw), 2000)], "Jane Doe <jane@example.org>")
	}
	f.Add("=?x?q?: =?utf-8?q?a?= =?utf-8?q?bcde?=\r\n\r\n", "abcde")
	f.Add("\r\n"+strings.Repeat("x", 32<<10-3)+"abcédef", "ABCÉDEF") // across two reads
	path := filepath.Join(f.TempDir(), "segment")
	f.Fuzz(func(t *testing.T, raw, text string) {
		raw += filterRoom
		records := [index.Slots]index.Record{must(recordOf(strings.NewReader(raw), int64(len(raw)), 1))}
		ok(t, os.WriteFile(path, index.Encode(&records, mime.TextVersion), 0o600))
		var segment index.Segment
		ok(t, segment.Open(path, mime.TextVersion))
		defer segment.Close()
		compareWithScan(t, raw, text, func(text string) bool {
			var ruledOut [index.Slots]bool
			ok(t, segment.RuleOut(index.NewQuery(mime.Fold(text)), &ruledOut))
			return ruledOut[0]
		})
	})
}

func TestIndexAgainstScanOnMutatedMail(t *testing.T) {
	rounds := 100
	if os.Getenv("RMF_THOROUGH") != "" {
		rounds = 3000
	}
	samples := mimetest.Untidy()
	pieces := []string{"=?", "?=", "=?utf-8?q?", "=?x?b?", "\r\n", "\r\n ", "\r", ":", "(", ")", `"`, "<", "@", "=", "\xc3", "ß", "ǆ", "\u00a0", "\x00"}
	random := rand.New(rand.NewPCG(1, 1))
	s := open(t, t.TempDir())
	for range rounds {
		raw := samples[random.IntN(len(samples))].Raw
		raw = raw[:min(len(raw), 2000)]
		for range 1 + random.IntN(4) {
			at := random.IntN(len(raw))
			raw = raw[:at] + pieces[random.IntN(len(pieces))] + raw[at+random.IntN(2):]
		}
		at := random.IntN(len(raw))
		add(s, raw+filterRoom)
		ok(t, s.UpdateIndex(t.Context()))
		stored := must(s.Index([]actions.MessageKey{s.current.Load().lastMessage}))
		text := raw[at:min(at+4+random.IntN(12), len(raw))]
		compareWithScan(t, raw+filterRoom, text, func(text string) bool { return stored.RuleOut(text, Whole)[0] })
	}
}

// filterRoom makes a message large enough for a filter that is not full.
var filterRoom = strings.Repeat("\r\n", 5000)

// compareWithScan looks for a text and for a message's own words, both with the index and by reading. What reading
// finds must not be ruled out.
func compareWithScan(t *testing.T, raw, text string, rulesOut func(text string) bool) {
	message := must(mime.Parse(strings.NewReader(raw), int64(len(raw))))
	header := must(mime.ReadHeader(strings.NewReader(raw), int64(len(raw))))
	names := []string{"From", "To", "Subject", strings.TrimSpace(strings.SplitN(raw, ":", 2)[0])}

	summary := mime.Summarize(header)
	texts := append(strings.Fields(raw+" "+summary.From+" "+summary.Subject), text, summary.From, summary.Subject)
	for _, text := range texts[max(0, len(texts)-60):] {
		if !rulesOut(text) {
			continue
		}
		needle := mime.NewNeedle(text)
		inField := slices.ContainsFunc(names, func(name string) bool { return needle.InField(header, name) })
		inText, _ := needle.InText(message)
		if inField || inText {
			t.Fatalf("%q is ruled out, and is in %.300q", text, raw)
		}
	}
}
