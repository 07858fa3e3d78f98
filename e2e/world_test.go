package e2e

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

// account is the name that a world's account has in rmf.
const account = "work"

// world is a home with one account on Dovecot, behind a link that can be cut.
type world struct {
	*home
	server *dovecot.Server
	link   *link.Link
	user   string
	// remote is logged in to the server directly, as another device would be.
	remote *imaptalk.Client
	// passwordFile is what the account's password command prints.
	passwordFile string
}

// newWorld starts a server and adds the account, without syncing it.
func newWorld(t *testing.T) *world {
	t.Helper()
	w := newServer(t, dovecot.Options{SpecialUse: true})
	w.add(account)
	return w
}

// newServer is newWorld without the account.
func newServer(t *testing.T, opts dovecot.Options) *world {
	t.Helper()
	return newServerOn(t, dovecot.New(t, opts))
}

func newServerOn(t *testing.T, server *dovecot.Server) *world {
	t.Helper()
	w := &world{server: server, passwordFile: filepath.Join(t.TempDir(), "password")}
	w.link, w.user = link.New(t, w.server.Addr), w.server.NewUser()
	w.home = newHome(t)
	w.remote = imaptalk.Open(t, w.server.Addr, w.user, dovecot.Password)
	writeFile(t, w.passwordFile, dovecot.Password+"\n")
	return w
}

// url reaches the server through the link.
func (w *world) url() string { return "imap+insecure://" + w.user + "@" + w.link.Addr() }

func (w *world) passwordCommand() string { return "cat '" + w.passwordFile + "'" }

func (w *world) add(name string) {
	w.t.Helper()
	w.ok("add", name, "--server", w.url(), "--password-command", w.passwordCommand())
}

// client logs in to the world's account as a mail client.
func (d *daemon) client() *imaptalk.Client {
	d.t.Helper()
	return imaptalk.Open(d.t, d.addr, account, dovecot.Password)
}

// admits reports whether a login succeeds.
func (d *daemon) admits(name, password string) bool {
	c, err := imaptalk.Login(d.addr, name, password)
	if err == nil {
		c.Close()
	}
	return err == nil
}

// mail returns a small message that its subject identifies.
func mail(subject string, flags ...string) imaptalk.Message {
	body := fmt.Sprintf("From: sender@example.org\r\nTo: me@example.org\r\nSubject: %s\r\nMessage-ID: <%x@example.org>\r\n"+
		"Date: Tue, 3 Mar 2026 09:00:00 +0100\r\n\r\nThe text of %[1]s.\r\n", subject, subject)
	return imaptalk.Message{Body: []byte(body), Flags: flags, Date: time.Date(2026, 3, len(subject), 8, 30, 0, 0, time.UTC)}
}

// fill appends messages to a folder, which it creates if need be.
func fill(t *testing.T, c *imaptalk.Client, folder string, messages ...imaptalk.Message) {
	t.Helper()
	_, err := c.Do("CREATE %s", imaptalk.Mailbox(folder))
	check(t, err)
	for _, m := range messages {
		_, err := c.Append(folder, m)
		check(t, err)
	}
}

var subjectLine = regexp.MustCompile(`(?m)^Subject: (.*?)\r?$`)

func subject(m imaptalk.Message) string {
	if match := subjectLine.FindSubmatch(m.Body); match != nil {
		return string(match[1])
	}
	return ""
}

// open selects a folder, and returns the UID of each message by subject.
func open(t *testing.T, c *imaptalk.Client, folder string) map[string]uint32 {
	t.Helper()
	messages, err := c.Messages(folder)
	check(t, err)
	uids := map[string]uint32{}
	for _, m := range messages {
		uids[subject(m)] = m.UID
	}
	c.Must(t, "SELECT %s", imaptalk.Mailbox(folder))
	return uids
}

// describe lists an account, a folder a line, as "INBOX: a; b". Folders and messages are sorted.
func describe(t *testing.T, c *imaptalk.Client, message func(imaptalk.Message) string) string {
	t.Helper()
	folders, err := c.Snapshot()
	check(t, err)
	delete(folders, "RMF Review") // which never reaches the server
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(folders)) {
		var messages []string
		for _, m := range folders[name].Messages {
			messages = append(messages, message(m))
		}
		slices.Sort(messages)
		lines = append(lines, strings.TrimSpace(name+": "+strings.Join(messages, "; ")))
	}
	return strings.Join(lines, "\n")
}

// outline describes each message by its subject and flags.
func outline(t *testing.T, c *imaptalk.Client) string {
	t.Helper()
	return describe(t, c, func(m imaptalk.Message) string { return strings.Join(append([]string{subject(m)}, m.Flags...), " ") })
}

// holds checks an account's outline, given a folder a line.
func holds(t *testing.T, c *imaptalk.Client, lines ...string) {
	t.Helper()
	if got, want := outline(t, c), strings.Join(lines, "\n"); got != want {
		t.Fatalf("the account holds\n%s\nwant\n%s", got, want)
	}
}

// exact describes each message by its flags, date and bytes.
func exact(t *testing.T, c *imaptalk.Client) string {
	t.Helper()
	return describe(t, c, func(m imaptalk.Message) string { return fmt.Sprintf("%v %v %q", m.Flags, m.Date, m.Body) })
}

// agree checks that a client of the proxy sees what the server has, and that the store is sound.
func (w *world) agree(client *imaptalk.Client) {
	w.t.Helper()
	if got, want := exact(w.t, client), exact(w.t, w.remote); got != want {
		w.t.Fatalf("the proxy has\n%.4000s\nand the server\n%.4000s", got, want)
	}
	w.ok("check")
}

// accountStatus is one element of `rmf status --json`.
type accountStatus struct {
	Account, Connection, Error                 string
	Folders, Messages, Cached, Pending, Review int
}

// status returns the status of the world's account.
func (h *home) status() accountStatus {
	h.t.Helper()
	return decode[[]accountStatus](h, "status", account)[0]
}
