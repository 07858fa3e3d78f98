package export

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"rmf/actions"
	"rmf/internal/disk"
)

// keywordsFile says which keyword each of the letters a to z stands for, in Dovecot's way.
const keywordsFile = "dovecot-keywords"

// maildirLetters are in the ASCII order that a file's name needs.
var maildirLetters = []letter{
	{'D', actions.Draft}, {'F', actions.Flagged}, {'P', "$Forwarded"}, {'R', actions.Answered}, {'S', actions.Seen}, {'T', actions.Deleted},
}

type letter struct {
	letter byte
	flag   actions.Flags
}

func lettersOf(flags actions.Flags, letters []letter) (text string) {
	for _, l := range letters {
		if flags.Has(l.flag) {
			text += string(l.letter)
		}
	}
	return text
}

// maildir writes each message byte for byte, with its date as the file's time.
type maildir struct {
	root     *os.Root
	dir      string
	validity uint32
	letters  []letter
	// earlier gives the files that were there before, by their names without flags.
	earlier map[string]string
	// finishing flushes many files at once, so that the disk can serve them with one commit.
	finishing errgroup.Group
}

func mailFiles(root *os.Root, dir string) (files []string) {
	for _, sub := range []string{"cur", "new"} {
		entries, _ := fs.ReadDir(root.FS(), filepath.ToSlash(filepath.Join(dir, sub))) // Any trouble shows on writing.
		for _, entry := range entries {
			files = append(files, filepath.Join(dir, sub, entry.Name()))
		}
	}
	return files
}

func holdsMail(root *os.Root, dir string) bool {
	_, err := root.Lstat(filepath.Join(dir, keywordsFile))
	return err == nil || len(mailFiles(root, dir)) > 0
}

// infoSeparator comes before the flags. Windows allows no colon.
func infoSeparator() string {
	if runtime.GOOS == "windows" {
		return ";"
	}
	return ":"
}

func openMaildir(root *os.Root, dir string, folder Folder) (mailbox, error) {
	for _, sub := range []string{"cur", "new", "tmp"} {
		if err := root.MkdirAll(filepath.Join(dir, sub), 0o700); err != nil {
			return nil, err
		}
	}
	m := &maildir{root: root, dir: dir, validity: folder.UIDValidity, letters: slices.Clone(maildirLetters), earlier: map[string]string{}}
	m.finishing.SetLimit(32)
	for _, file := range mailFiles(root, dir) {
		name, _, _ := strings.Cut(filepath.Base(file), infoSeparator())
		m.earlier[name] = file
	}
	var keywords actions.Flags
	for _, entry := range folder.Entries {
		keywords = keywords.With(entry.Flags.Keywords())
	}
	var list strings.Builder
	for i, keyword := range keywords.List()[:min(len(keywords.List()), 26)] {
		m.letters = append(m.letters, letter{'a' + byte(i), actions.Flags(keyword)})
		fmt.Fprintln(&list, i, keyword)
	}
	if list.Len() == 0 {
		return m, nil
	}
	return m, root.WriteFile(filepath.Join(dir, keywordsFile), []byte(list.String()), 0o600)
}

func (m *maildir) add(msg message) error {
	name := fmt.Sprintf("%d.V%dU%010d.rmf", max(msg.date.Unix(), 0), m.validity, msg.UID)
	temp := filepath.Join(m.dir, "tmp", name)
	final := filepath.Join(m.dir, "cur", name+infoSeparator()+"2,"+lettersOf(msg.Flags, m.letters))
	file, err := m.root.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err := io.Copy(file, msg); err != nil {
		return errors.Join(err, file.Close(), m.root.Remove(temp))
	}
	m.finishing.Go(func() error {
		if err := errors.Join(file.Sync(), file.Close(), m.root.Chtimes(temp, msg.date, msg.date)); err != nil {
			return errors.Join(err, m.root.Remove(temp))
		}
		err := m.root.Rename(temp, final)
		if earlier := m.earlier[name]; err == nil && earlier != "" && earlier != final {
			return m.root.Remove(earlier)
		}
		return err
	})
	return nil
}

func (m *maildir) close(bool) error {
	dir := filepath.Join(m.root.Name(), m.dir)
	return errors.Join(m.finishing.Wait(), disk.SyncDir(filepath.Join(dir, "cur")), disk.SyncDir(dir))
}
