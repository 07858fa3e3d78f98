package rmfstore

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/actions"
)

func bodyBytes(dir string) (total int64) {
	for _, pack := range must(filepath.Glob(filepath.Join(dir, "bodies", "*"))) {
		total += must(os.Stat(pack)).Size()
	}
	return total
}

func TestContentIsStoredOnce(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	for range 3 {
		add(s, note)
	}
	must(s.Copy(Inbox, []UID{1}, Inbox))
	if n := len(must(s.Entries(Inbox))); n != 4 || bodyBytes(dir) != int64(len(note)) {
		t.Fatalf("%d messages take %d bytes", n, bodyBytes(dir))
	}
}

func TestAShortUploadStoresNothing(t *testing.T) {
	s := open(t, t.TempDir())
	for _, size := range []int{100, 3 << 20} {
		if _, err := s.Append(Inbox, "", time.Time{}, strings.NewReader(strings.Repeat("x", size-1)), int64(size)); err == nil {
			t.Errorf("an upload of %d bytes passed with one missing", size)
		}
	}
	if counts := must(s.Counts()); counts.Messages+counts.Pending != 0 {
		t.Fatalf("counts = %+v", counts)
	}
}

func TestPruneKeepsOnlyWhatIsNeeded(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	texts := []string{"Subject: gone\r\n\r\n" + strings.Repeat("x", 50000), "Subject: in review\r\n\r\n", "Subject: pending\r\n\r\n"}
	for _, text := range texts {
		add(s, text)
	}
	pending := must(s.Pending())
	var item ItemID
	ok(t, s.Update(func(tx *Tx) error {
		item = tx.OpenItem(Item{Outcome: actions.Dropped, Kind: actions.Append, Cause: actions.Refused}, "")
		tx.Settle([]actions.Seq{pending[0].Seq}, actions.Cleaned, 0)
		tx.Settle([]actions.Seq{pending[1].Seq}, actions.Dropped, item)
		return nil
	}))
	ok(t, s.Prune(time.Now()))
	if bodyBytes(dir) < 50000 {
		t.Error("fresh history lost its content")
	}
	ok(t, s.Prune(time.Now().AddDate(1, 0, 0)))
	_, settled, err := s.Log(-1)
	ok(t, err)
	if len(settled) != 1 || settled[0].Item != item || bodyBytes(dir) != int64(len(texts[1])+len(texts[2])) {
		t.Fatalf("%d bytes of bodies remain, and the history %+v", bodyBytes(dir), settled)
	}
	body := must(s.Open(settled[0].Content))
	defer body.Close()
	if string(must(io.ReadAll(body))) != texts[1] || read(s, pending[2].Message) != texts[2] {
		t.Error("content has changed")
	}
}

func TestTheHeaderDigestIgnoresLineEndingsAndTheBody(t *testing.T) {
	want := DigestHeader([]byte("A: 1\r\nB: 2\r\n\r\n"))
	if DigestHeader([]byte("A: 1\nB: 2\n\nbody")) != want || DigestHeader([]byte("A: 1\r\nB: 3\r\n\r\n")) == want {
		t.Error("the digest does not follow the header alone")
	}
}
