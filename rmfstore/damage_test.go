package rmfstore

import (
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rmf/actions"
)

func packFiles(dir string) []string { return must(filepath.Glob(filepath.Join(dir, "bodies", "*"))) }

// flip changes one bit of the first pack that holds text.
func flip(t *testing.T, dir, text string) {
	for _, pack := range packFiles(dir) {
		data := must(os.ReadFile(pack))
		if at := strings.Index(string(data), text); at >= 0 {
			data[at] ^= 1
			ok(t, os.WriteFile(pack, data, 0o600))
			return
		}
	}
	t.Fatalf("no pack holds %q", text)
}

func contentOf(s *Store, key actions.MessageKey) Content {
	return must(s.Messages([]actions.MessageKey{key}))[0].Content
}

func TestDamagedContentIsNeverReturned(t *testing.T) {
	spoilers := map[string]func(t *testing.T, dir string){
		"a flipped bit": func(t *testing.T, dir string) { flip(t, dir, "Precious") },
		"a short pack":  func(t *testing.T, dir string) { ok(t, os.Truncate(packFiles(dir)[0], 10)) },
		"no pack":       func(t *testing.T, dir string) { ok(t, os.Remove(packFiles(dir)[0])) },
	}
	readers := map[string]func(s *Store, c Content) error{
		"Open": func(s *Store, c Content) error {
			_, err := s.Open(c)
			return err
		},
		"Header": func(s *Store, c Content) error {
			_, err := s.Header(c)
			return err
		},
	}
	for damage, spoil := range spoilers {
		for reader, try := range readers {
			t.Run(damage+", by "+reader, func(t *testing.T) {
				dir := t.TempDir()
				s := open(t, dir)
				add(s, note)
				add(s, "Subject: other\r\n\r\n")
				spoil(t, dir)
				if raws := s.ReadRun(must(s.Messages([]actions.MessageKey{1, 2})), make([]byte, 1000)); raws != nil {
					t.Errorf("ReadRun = %q", raws)
				}
				if err := try(s, contentOf(s, 1)); !errors.Is(err, ErrNotCached) || !contentOf(s, 1).Damaged() {
					t.Fatalf("%v, and the content is %+v", err, contentOf(s, 1))
				}
				add(s, note)
				if contentOf(s, 1).Level != Whole || read(s, 1) != note {
					t.Error("the same bytes did not heal it")
				}
			})
		}
	}
}

func TestEveryReadIsCheckedAndOnlyWhatIsRead(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	random := rand.New(rand.NewPCG(1, 2))
	filler := make([]byte, 300_000)
	for i := range filler {
		filler[i] = 'a' + byte(random.IntN(26))
	}
	text := "Subject: large\r\n\r\n" + string(filler) + "THE END"
	add(s, text)
	body := must(s.Open(contentOf(s, 1)))
	defer body.Close()
	for range 200 {
		start := random.IntN(len(text)) &^ []int{0, 32<<10 - 1}[random.IntN(2)]
		part := make([]byte, random.IntN(len(text)-start+1))
		if must(body.ReadAt(part, int64(start))); string(part) != text[start:start+len(part)] {
			t.Fatalf("%d bytes at %d differ", len(part), start)
		}
	}
	flip(t, dir, "THE END")
	if header := must(s.Header(contentOf(s, 1))); string(header) != "Subject: large\r\n\r\n" {
		t.Errorf("header = %q", header)
	}
	if got, err := io.ReadAll(must(s.Peek(contentOf(s, 1)))); !errors.Is(err, ErrNotCached) || !strings.HasPrefix(text, string(got)) {
		t.Errorf("read %d bytes, then %v", len(got), err)
	}
}

func TestRepairKeepsWhatIsLeftAndHealsWhatHasComeBack(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	add(s, note)
	flip(t, dir, "Precious")
	ok(t, s.Repair())
	ok(t, s.Prune(time.Now().AddDate(1, 0, 0)))
	damages := must(s.Damages())
	if len(damages) != 1 || damages[0].OnServer || damages[0].Folder != "INBOX" || damages[0].Was != Whole {
		t.Fatalf("damages = %+v", damages)
	}
	left := must(s.Salvage(damages[0].Content))
	defer left.Close()
	if got := string(must(io.ReadAll(left))); !strings.Contains(got, "Qrecious") {
		t.Errorf("left is %q", got)
	}
	flip(t, dir, "Qrecious")
	ok(t, s.Repair())
	if len(must(s.Damages())) != 0 || contentOf(s, 1).Level != Whole || read(s, 1) != note {
		t.Error("sound bytes still count as damaged")
	}
}

func TestContentWithoutChecksumsIsJudgedByItsHash(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	add(s, note)
	add(s, "Subject: other\r\n\r\n")
	ok(t, s.Close())
	tamper(t, filepath.Join(dir, "store.db"), "UPDATE contents SET sums = NULL")
	flip(t, dir, "other")
	s = open(t, dir)
	if read(s, 1) != note || !contentOf(s, 2).Damaged() {
		t.Errorf("the contents are %+v and %+v", contentOf(s, 1), contentOf(s, 2))
	}
}

func TestAppendGoesOnWhilePacksAreCompacted(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	add(s, note)
	appended := false
	s.pruneMu.Lock()
	ok(t, s.compact(func(_, _ int64) bool { // The pack has been measured, and is about to be rewritten.
		add(s, "Subject: late\r\n\r\n")
		appended = true
		return false
	}))
	s.pruneMu.Unlock()
	if !appended || read(s, 1) != note || read(s, 2) != "Subject: late\r\n\r\n" || len(packFiles(dir)) != 1 {
		t.Errorf("the packs are %v", packFiles(dir))
	}
}
