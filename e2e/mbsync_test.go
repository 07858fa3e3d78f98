package e2e

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// maildir is a home folder that mbsync pulls into, by the settings in the docs.
type maildir struct {
	t    *testing.T
	home string
}

func (w *world) newMaildir(settings string) maildir {
	m := maildir{w.t, w.t.TempDir()}
	writeFile(w.t, filepath.Join(m.home, ".mbsyncrc"), strings.Replace(settings, "pass show mail/work", w.passwordCommand(), 1))
	check(w.t, os.Mkdir(filepath.Join(m.home, "Mail"), 0o700))
	return m
}

func (m maildir) pull() {
	m.t.Helper()
	for line := range strings.Lines(shell(m.t, m.home, []string{"HOME=" + m.home}, "mbsync", "--quiet", account)) {
		if !strings.Contains(line, "Password is being sent in the clear") {
			m.t.Errorf("mbsync said: %s", line)
		}
	}
}

// files returns the content of every file, mbsync's state too, by path.
func (m maildir) files() map[string]string {
	files := map[string]string{}
	check(m.t, fs.WalkDir(os.DirFS(m.home), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path] = readIfAny(filepath.Join(m.home, path))
		}
		return err
	}))
	return files
}

var (
	maildirMessage = regexp.MustCompile(`^Mail/(.*)/(?:cur|new)/.*:2,(\w*)$`)
	// mbsync marks each message that it stores with a random header.
	mbsyncMark = regexp.MustCompile(`(?m)^X-TUID: .{12}\n`)
)

// messages describes each message by its folder, flags, date and bytes.
func (m maildir) messages() (messages []string) {
	for path, content := range m.files() {
		if name := maildirMessage.FindStringSubmatch(path); name != nil {
			info, err := os.Stat(filepath.Join(m.home, path))
			check(m.t, err)
			messages = append(messages, fmt.Sprintf("%s %s %v %q", name[1], name[2], info.ModTime().UTC(), mbsyncMark.ReplaceAllString(content, "")))
		}
	}
	slices.Sort(messages)
	return messages
}

func TestMbsyncPullsTheSameAsFromTheServer(t *testing.T) {
	t.Parallel()
	need(t, "mbsync", "isync")
	w := newWorld(t)
	large, untidy := mail("large"), mail("untidy")
	large.Body = append(large.Body, bytes.Repeat([]byte("0123456789abcdef\r\n"), 50_000)...)
	untidy.Body = []byte("Subject: Gr\xfc\xdfe\r\nContent-Type: multipart/mixed\r\n\r\nno boundary \xff\r\nand no final line break")
	fill(t, w.remote, "INBOX", mail("one", `\Seen`), mail("two", `\Answered`, `\Flagged`), large, untidy)
	fill(t, w.remote, "Entwürfe & mehr")
	fill(t, w.remote, "Entwürfe & mehr/2026", mail("nested", `\Draft`))
	w.ok("sync")
	w.link.Cut()
	d := w.serve()

	settings := documented(t, "mbsyncrc", d)
	proxied := w.newMaildir(settings)
	_, serverPort, _ := strings.Cut(w.server.Addr, ":")
	direct := w.newMaildir(regexp.MustCompile(`Port \d+\nUser \S+`).ReplaceAllString(settings, "Port "+serverPort+"\nUser "+w.user))
	proxied.pull()
	direct.pull()
	if got, want := proxied.messages(), direct.messages(); len(got) != 5 || !slices.Equal(got, want) {
		t.Fatalf("from rmf came\n%.300q\nand from the server\n%.300q", got, want)
	}

	first := proxied.files()
	unchanged := func(when string) {
		t.Helper()
		proxied.pull()
		if now := proxied.files(); !maps.Equal(now, first) {
			t.Errorf("%s, mbsync changed\n%.300q\nto\n%.300q", when, first, now)
		}
	}
	unchanged("on a second run")
	if s := w.status(); s.Pending != 0 {
		t.Errorf("pulling left changes:\n%s", w.ok("log"))
	}

	check(t, w.server.SetUIDValidity(w.user, "INBOX", 12345))
	w.link.Restore()
	w.ok("sync")
	unchanged("after the server's UIDVALIDITY changed")
}
