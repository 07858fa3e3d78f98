package export

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAwkwardNamesStayInsideAndApart(t *testing.T) {
	long := strings.Repeat("é", 200)
	var folders []Folder
	for _, names := range [][]string{
		{".."}, {"..", ".."}, {"."}, {"a/b"}, {"a", "b"}, {`a\b`}, {"a%2Fb"}, {"Work"}, {"work"}, {"work", "x"}, {"Work", "X"}, {"work (2)"},
		{"CON"}, {"nul.txt"}, {"Work", "cur"}, {"Work.mbox", "y"}, {"é"}, {"e\u0301"}, {"end."}, {""}, {"a:b"}, {long + "1"}, {long + "2"},
	} {
		folders = append(folders, Folder{Names: names})
	}
	want := []string{"%2E%2E", "%2E%2E/%2E%2E", "%2E", "a%2Fb", "a/b", "a%5Cb", "a%2Fb (2)", "Work", "work (2)", "work (2)/x", "Work/X",
		"work (2) (2)", "%43ON", "%6Eul.txt", "Work/%63ur", "Work.mbox/y", "é", "e\u0301 (2)", "end%2E", "_", "a%3Ab", long[:200] + "_", long[:200] + "_ (2)"}
	if got := placeFolders(folders, false); !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	for _, mbox := range []bool{false, true} {
		written, err := Job{Dir: t.TempDir(), Mbox: mbox}.Run(folders)
		if err != nil || len(written) != len(folders) {
			t.Errorf("wrote %d folders: %v", len(written), err)
		}
	}
}

// exporting returns a job on a store whose INBOX holds texts, flagged and tagged.
func exporting(t *testing.T, mbox bool, texts ...string) (Job, *rmfstore.Store, func(Job) ([]Written, error)) {
	store, err := rmfstore.Open(t.TempDir())
	check(t, err)
	t.Cleanup(func() { check(t, store.Close()) })
	for _, text := range texts {
		_, err := store.Append(rmfstore.Inbox, actions.NewFlags(`\Seen`, `\Flagged`, "tag"), time.Unix(1e9, 0), strings.NewReader(text), int64(len(text)))
		check(t, err)
	}
	job := Job{Dir: t.TempDir(), Mbox: mbox, Progress: func() {}, Read: func(r Request) ([]Piece, error) { return Read(store, r) }}
	return job, store, func(job Job) ([]Written, error) {
		folders, err := List(store, "")
		check(t, err)
		return job.Run(folders)
	}
}

func TestMboxQuotesAndCarriesFlags(t *testing.T) {
	line := strings.Repeat("x", 3<<20) + "From the middle"
	job, _, run := exporting(t, true,
		"Status: U\r\nContent-Length: 3\r\n 4\r\nSubject: a\r\n b\r\n\r\nFrom me\r\n>From you\r\nStatus: kept\r\n"+line, "Subject: no body")
	_, err := run(job)
	check(t, err)
	const from, flags = "From MAILER-DAEMON Sun Sep  9 01:46:40 2001\n", "Status: RO\nX-Status: F\nX-Keywords: tag\n\n"
	want := from + "Subject: a\n b\n" + flags + ">From me\n>>From you\nStatus: kept\nLINE\n\n" + from + "Subject: no body\n" + flags + "\n"
	data, err := os.ReadFile(filepath.Join(job.Dir, "INBOX.mbox"))
	check(t, err)
	if got := strings.Replace(string(data), line, "LINE", 1); got != want {
		t.Errorf("got\n%.2000s\nwant\n%s", got, want)
	}
	if _, err := run(job); err == nil || !strings.Contains(err.Error(), "--overwrite") {
		t.Errorf("a second export: %v", err)
	}
}

func TestMaildirIsExactAndOverwritesOnlyItsOwn(t *testing.T) {
	text := "Subject: large\r\n\r\n" + strings.Repeat("0123456", 700_000)
	job, store, run := exporting(t, false, text)
	check(t, store.Update(func(tx *rmfstore.Tx) error {
		tx.AddMessage(rmfstore.ServerMessage{Folder: rmfstore.Inbox, UID: 1, Size: 10})
		return nil
	}))
	written, err := run(job)
	if err != nil || written[0].Messages != 1 || written[0].Uncached != 1 {
		t.Fatalf("%+v, %v", written, err)
	}
	if _, err := run(job); err == nil {
		t.Fatal("a second export went through")
	}
	check(t, os.WriteFile(filepath.Join(job.Dir, "INBOX", "cur", "foreign"), nil, 0o600))
	_, err = store.ChangeFlags(rmfstore.Inbox, []rmfstore.UID{1}, rmfstore.FlagChange{Remove: actions.Seen})
	check(t, err)
	job.Overwrite = true
	_, err = run(job)
	check(t, err)
	files, _ := filepath.Glob(filepath.Join(job.Dir, "INBOX", "*", "*"))
	if len(files) != 2 || !strings.HasSuffix(files[0], ":2,Fa") {
		t.Fatalf("files = %q", files)
	}
	data, _ := os.ReadFile(files[0])
	if info, _ := os.Stat(files[0]); string(data) != text || info.ModTime().Unix() != 1e9 {
		t.Errorf("the file has %d bytes, and is of %v", len(data), info.ModTime())
	}
}
