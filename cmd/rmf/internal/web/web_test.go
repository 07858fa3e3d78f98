package web

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/clients"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

const origin = "http://127.0.0.1:1180"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// storeAccount is an account with a store and nothing behind it. It records the settings that it is given.
type storeAccount struct {
	Account
	name  string
	store *rmfstore.Store
	set   []string
}

var errBroken = errors.New("the store is damaged")

func (a *storeAccount) Review() (review.Account, error) {
	if a.store == nil {
		return review.Account{Name: a.name}, errBroken
	}
	return review.Account{Name: a.name, Store: a.store}, nil
}

func (a *storeAccount) Status(context.Context) (Status, error) {
	_, err := a.Review()
	return Status{Connection: "syncing", Done: 3, Total: 8}, err
}

func (a *storeAccount) ClientSettings() clients.Settings {
	return clients.Settings{Account: a.Settings().Name, IMAP: clients.ListenerAt(config.DefaultListen)}
}

func (a *storeAccount) Settings() config.Account {
	return config.Account{Name: a.name, When: "continuous", Interval: 90 * time.Second}
}

func (a *storeAccount) Set(table, key, value string) error {
	a.set = append(a.set, table+"."+key+"="+value)
	return nil
}

type client struct {
	handler http.Handler
	address string
	account *storeAccount
}

// newClient returns a page whose account "work" has one item, of two refused messages. Another account is broken.
func newClient(t *testing.T) client {
	store, err := rmfstore.Open(t.TempDir())
	check(t, err)
	t.Cleanup(func() { check(t, errors.Join(store.Check(), store.Close())) })
	for _, body := range []string{"Subject: a\r\n\r\n", "Subject: b\r\n\r\n"} {
		_, err := store.Append(rmfstore.Inbox, "", time.Time{}, strings.NewReader(body), int64(len(body)))
		check(t, err)
	}
	check(t, store.Update(func(tx *rmfstore.Tx) error {
		item := rmfstore.Item{Outcome: actions.Dropped, Kind: actions.Append, Cause: actions.Refused, Detail: "<b>full</b>"}
		tx.Settle([]actions.Seq{1, 2}, actions.Dropped, tx.OpenItem(item, ""))
		return nil
	}))
	c := client{account: &storeAccount{name: "work", store: store}}
	base, _ := url.Parse(origin)
	c.handler, c.address = New(Options{
		Base: base, Certified: func(host string) bool { return host == "mail.example.org" },
		Accounts: func() []Account { return []Account{c.account, &storeAccount{name: "broken"}} },
	})
	return c
}

// do makes a request as the page itself would, unless alter changes it.
func (c client) do(method, address, form string, alter ...func(*http.Request)) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, address, strings.NewReader(form))
	if method == http.MethodPost {
		r.Header.Set("Origin", origin)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for _, change := range alter {
		change(r)
	}
	w := httptest.NewRecorder()
	c.handler.ServeHTTP(w, r)
	return w
}

func (c client) openItems(t *testing.T) int {
	items, err := c.account.store.Items()
	check(t, err)
	return len(items)
}

func TestForeignRequestsAreRefused(t *testing.T) {
	c := newClient(t)
	token := strings.Trim(strings.TrimPrefix(c.address, origin), "/")
	path := func(old, with string) func(*http.Request) {
		return func(r *http.Request) { r.URL.Path = strings.Replace(r.URL.Path, old, with, 1) }
	}
	from := func(origin string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set("Origin", origin) }
	}
	host := func(host string) func(*http.Request) {
		return func(r *http.Request) { r.Host = host; r.Header.Set("Origin", "http://"+host) }
	}
	const dismiss = "remedy=dismiss&entries=2"
	for name, alter := range map[string]func(*http.Request){
		"no token": path("/"+token, ""), "wrong token": path(token, strings.ToLower(token)), "half a token": path(token, token[:13]),
		"foreign origin": from("http://example.org"), "another port's origin": from("http://127.0.0.1:8080"), "opaque origin": from("null"),
		"foreign host": host("example.org:1180"), "lookalike host": host("127.0.0.1.example.org"), "certified host without TLS": host("mail.example.org"),
	} {
		for _, w := range []*httptest.ResponseRecorder{
			c.do("GET", c.address, "", alter), c.do("GET", c.address+"item/work/1/export", "", alter), c.do("POST", c.address+"item/work/1", dismiss, alter),
		} {
			if w.Code != http.StatusForbidden || strings.Contains(fmt.Sprint(w.Header(), w.Body), token) {
				t.Errorf("%s: %d %v %s", name, w.Code, w.Header(), w.Body)
			}
		}
	}
	if w := c.do("POST", c.address+"item/work/1", dismiss, from("")); w.Code != http.StatusForbidden {
		t.Errorf("a form with no origin: %d", w.Code)
	}
	if c.do("GET", c.address+"item/work/1?"+dismiss, ""); c.openItems(t) != 1 {
		t.Fatal("the item was closed")
	}
	secure := func(r *http.Request) { r.Host, r.TLS = "mail.example.org:1180", &tls.ConnectionState{} }
	if w := c.do("GET", c.address+"status", "", secure); w.Code != http.StatusOK {
		t.Errorf("the certificate's name: %d", w.Code)
	}
	if w := c.do("POST", c.address+"item/work/1", dismiss, host("localhost:9000")); w.Code != http.StatusSeeOther || c.openItems(t) != 0 {
		t.Errorf("the page's own form: %d %s", w.Code, w.Body)
	}
}

func TestATicketWorksOnce(t *testing.T) {
	c := newClient(t)
	ticket := func(address string, now time.Time) string {
		ticket, err := Ticket(address, now)
		check(t, err)
		return ticket
	}
	good := ticket(c.address, time.Now())
	if w := c.do("GET", good, ""); origin+w.Header().Get("Location") != c.address || strings.Contains(good, c.address) {
		t.Fatalf("%s leads to %v", good, w.Header())
	}
	for _, bad := range []string{good, ticket(c.address, time.Now().Add(-time.Hour)), ticket(origin+"/guess/", time.Now()), origin + "/open/"} {
		if w := c.do("GET", bad, ""); w.Code != http.StatusForbidden {
			t.Errorf("%s: %d", bad, w.Code)
		}
	}
}

func TestPagesAndBadForms(t *testing.T) {
	c := newClient(t)
	for _, r := range []struct {
		path, form string
		status     int
		want       string
	}{
		{"", "", 200, "&lt;b&gt;full&lt;/b&gt;"}, // A broken account hides no other.
		{"activity", "", 200, "Save “b” in INBOX"},
		{"status", "", 200, "Downloading 3 of 8"},
		{"status", "", 200, "the store is damaged"},
		{"preferences", "", 200, `value="90 seconds" checked`},
		{"item/work/1", "", 200, "may hold the only copy of 2 messages"},
		{"item/work/9", "", 404, "No such review item"},
		{"item/nobody/1", "", 404, "no such account"},
		{"item/work/1", "remedy=dismiss&entries=1", 409, "More changes have joined"},
		{"item/work/1", "remedy=folder&entries=2&folder=a%0Ab", 409, "control character"},
		{"item/work/1", "entries=2", 409, "names no remedy"},
		{"preferences/work", "mode=ask&move_moved=sideways", 409, "Nothing was saved"},
		{"preferences/work", "mode=ask&when=continuous&move_moved=ours&sent_twice=both", 303, ""},
	} {
		method := map[bool]string{true: "GET", false: "POST"}[r.form == ""]
		if w := c.do(method, c.address+r.path, r.form); w.Code != r.status || !strings.Contains(w.Body.String(), r.want) {
			t.Errorf("%s %s %s: %d, want %d and %q in\n%s", method, r.path, r.form, w.Code, r.status, r.want, w.Body)
		}
	}
	if got := strings.Join(c.account.set, " "); got != "conflicts.sent_twice=both sync.mode=ask" || c.openItems(t) != 1 {
		t.Errorf("the settings saved are %q, and %d items are open", got, c.openItems(t))
	}
}

func TestSeveralMessagesExportAsZip(t *testing.T) {
	c := newClient(t)
	body := c.do("GET", c.address+"item/work/1/export", "").Body.Bytes()
	archive, err := zip.NewReader(bytes.NewReader(body), int64(len(body)))
	check(t, err)
	file, err := archive.Open("work-1-2.eml")
	check(t, err)
	if got, _ := io.ReadAll(file); string(got) != "Subject: b\r\n\r\n" || len(archive.File) != 2 {
		t.Errorf("the second of %d files holds %q", len(archive.File), got)
	}
}
