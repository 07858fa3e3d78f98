package review_test

import (
	"context"
	"fmt"
	"maps"
	"net"
	netmail "net/mail"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/cmd/rmf/internal/review"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/internal/upstream"
	"rmf/proxy"
	"rmf/reconciler"
	"rmf/rmfstore"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

// rig is one account on Dovecot, with a client of the proxy (here) and one of the server (there).
type rig struct {
	review.Account
	t           *testing.T
	server      *dovecot.Server
	link        *link.Link
	user        string
	reconciler  *reconciler.Reconciler
	here, there *imaptalk.Client
}

func newServer(t *testing.T) *dovecot.Server {
	return dovecot.New(t, dovecot.Options{SpecialUse: true, Quota: true, ACL: true})
}

// newRig returns a synced account whose INBOX holds the messages a and b, beside the empty folders A, B and Trash.
func newRig(t *testing.T, server *dovecot.Server, opts reconciler.Options, setup string) *rig {
	r := newRigAt(t, server.Addr, server.NewUser(), dovecot.Password, opts, "CREATE A; CREATE B; CREATE Trash; save INBOX a; save INBOX b; "+setup)
	r.server = server
	return r
}

// newRigAt returns a synced account on any server, after playing setup there.
func newRigAt(t *testing.T, addr, user, password string, opts reconciler.Options, setup string) *rig {
	store, err := rmfstore.Open(t.TempDir())
	check(t, err)
	r := &rig{Account: review.Account{Name: "work", Store: store}, t: t, user: user}
	r.link = link.New(t, addr)
	endpoint, err := upstream.ParseURL("imap+insecure://" + r.user + "@" + r.link.Addr())
	check(t, err)
	opts.Dial = func(ctx context.Context) (upstream.Conn, error) {
		return upstream.Dial(ctx, upstream.Options{Endpoint: endpoint, Password: password})
	}
	r.reconciler = reconciler.New(store, opts)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	imap := proxy.New(proxy.Options{Login: func(_, _ string) (*proxy.Account, error) { return &proxy.Account{Store: store}, nil }})
	go func() { _ = imap.Serve(listener) }()
	t.Cleanup(func() {
		check(t, imap.Close())
		r.reconciler.Close()
		check(t, store.Check())
		check(t, store.Close())
	})
	r.there = imaptalk.Open(t, addr, r.user, password)
	r.play(r.there, setup)
	r.sync()
	r.here = imaptalk.Open(t, listener.Addr().String(), "work", "any")
	return r
}

func message(subject string) imaptalk.Message {
	body := fmt.Sprintf("From: Billing <billing@example.org>\r\nSubject: %s\r\nMessage-ID: <%.20x@example.org>\r\n\r\nSome text.\r\n", subject, subject)
	return imaptalk.Message{Body: []byte(body), Date: time.Date(2026, 3, 3, 12, 0, 0, 0, time.UTC)}
}

// play runs IMAP commands, starting in INBOX, and a few of its own: "save FOLDER SUBJECT", "expunge UIDS",
// "quota MESSAGES" and "rights FOLDER LETTERS".
func (r *rig) play(c *imaptalk.Client, script string) {
	r.t.Helper()
	c.Must(r.t, "SELECT INBOX")
	for command := range strings.SplitSeq(script, ";") {
		var err error
		switch words := append(strings.Fields(command), ""); words[0] {
		case "":
		case "save":
			_, err = c.Append(words[1], message(words[2]))
		case "expunge":
			c.Must(r.t, `UID STORE %s +FLAGS (\Deleted)`, words[1])
			c.Must(r.t, "UID EXPUNGE %s", words[1])
		case "quota":
			var limits dovecot.Limits
			_, _ = fmt.Sscan(words[1], &limits.Messages)
			err = r.server.SetLimits(r.user, limits)
		case "rights":
			err = r.server.SetRights(r.user, words[1], words[2])
		default:
			c.Must(r.t, "%s", strings.TrimSpace(command))
		}
		check(r.t, err)
	}
	c.Must(r.t, "EXAMINE INBOX")
}

// sync reconciles on a fresh connection, since Dovecot reads limits at login.
func (r *rig) sync() {
	r.t.Helper()
	r.reconciler.SetOffline(true)
	r.reconciler.SetOffline(false)
	_, err := r.reconciler.Sync(r.t.Context())
	check(r.t, err)
}

// conflict makes changes on both sides, reconciles them, and returns the one item that results.
func (r *rig) conflict(here, there string) (rmfstore.ItemID, review.Item) {
	r.t.Helper()
	r.play(r.here, here)
	r.play(r.there, there)
	r.sync()
	items := r.items()
	if len(items) != 1 {
		r.t.Fatalf("want one item, got %+v", items)
	}
	_, local := review.SplitID(items[0].ID)
	id, err := review.ParseItemID(local)
	check(r.t, err)
	return id, items[0]
}

func (r *rig) items() []review.Item {
	r.t.Helper()
	items, err := r.Items()
	check(r.t, err)
	return items
}

// outline describes an account as "A: a \Flagged, b | B | INBOX", without Trash if that is empty.
func (r *rig) outline(c *imaptalk.Client) string {
	r.t.Helper()
	account, err := c.Snapshot()
	check(r.t, err)
	var folders []string
	for _, name := range slices.Sorted(maps.Keys(account)) {
		var messages []string
		for _, m := range account[name].Messages {
			parsed, err := netmail.ReadMessage(strings.NewReader(string(m.Body)))
			check(r.t, err)
			messages = append(messages, strings.Join(append([]string{parsed.Header.Get("Subject")}, m.Flags...), " "))
		}
		if slices.Sort(messages); messages != nil {
			folders = append(folders, name+": "+strings.Join(messages, ", "))
		} else if name != "Trash" {
			folders = append(folders, name)
		}
	}
	return strings.Join(folders, " | ")
}

func (r *rig) holds(c *imaptalk.Client, want string) {
	r.t.Helper()
	if got := r.outline(c); got != want {
		r.t.Fatalf("the account holds\n\t%s\nwant\n\t%s", got, want)
	}
}
