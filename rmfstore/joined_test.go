package rmfstore

import (
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
)

func TestMessagesComeInTheOrderAskedFor(t *testing.T) {
	s := open(t, t.TempDir())
	// The first date and its zone are negative numbers, and the empty message has no checksums.
	dates := []time.Time{time.Date(1969, 7, 20, 15, 17, 0, 0, time.FixedZone("", -5*3600)), time.Unix(0, 0).UTC(), time.Unix(1e9, 0).UTC()}
	texts := []string{"", "Subject: a\r\n\r\n" + strings.Repeat("x", 100<<10), "Subject: b\r\n\r\n"}
	for i, text := range texts {
		must(s.Append(Inbox, "", dates[i], strings.NewReader(text), int64(len(text))))
	}
	const unknown = 99
	keys := []actions.MessageKey{1, unknown, 3, 2, 3, unknown}
	messages := must(s.Messages(keys))
	if len(messages) != len(keys) {
		t.Fatalf("%d messages for %d keys", len(messages), len(keys))
	}
	for i, m := range messages {
		key := keys[i]
		if key == unknown {
			if m != (Message{}) {
				t.Errorf("an unknown key gave %+v", m)
			}
			continue
		}
		text, date := texts[key-1], dates[key-1].Format(time.RFC3339)
		if m.Key != key || m.Size != int64(len(text)) || m.Date.Format(time.RFC3339) != date || read(s, key) != text {
			t.Errorf("key %d gave %+v", key, m)
		}
		ok(t, m.Content.sums.Check([]byte(text), 0))
	}
}

func TestEntriesKeepEachMessagesFlags(t *testing.T) {
	s := open(t, t.TempDir())
	want := []actions.Flags{"", actions.Seen, actions.Seen, "a,b", "", actions.Seen, ""}
	for _, flags := range want {
		must(s.Append(Inbox, flags, time.Time{}, strings.NewReader("x"), 1))
	}
	var got []actions.Flags
	for _, e := range must(s.Entries(Inbox)) {
		got = append(got, e.Flags)
	}
	if !slices.Equal(got, want) {
		t.Errorf("flags = %q, want %q", got, want)
	}
}
