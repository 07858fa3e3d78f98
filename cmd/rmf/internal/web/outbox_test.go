package web

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestOutboxListsAndCancels(t *testing.T) {
	c := newClient(t)
	outbox := c.account.store.Outbox()
	seq, err := outbox.Queue("me@x.org", []string{`"<i>"@x.org`}, strings.NewReader("Subject: <b>hello</b>\r\n\r\n"))
	check(t, err)
	form := fmt.Sprint("id=work:", seq)
	page := c.do(http.MethodGet, c.address+"outbox", "").Body.String()
	if !strings.Contains(page, "&lt;b&gt;hello") || strings.Contains(page, "<i>") || !strings.Contains(page, fmt.Sprintf(`value="work:%d"`, seq)) {
		t.Errorf("the page is\n%s", page)
	}
	if got := c.do(http.MethodPost, c.address+"outbox/work", form); got.Code != http.StatusSeeOther {
		t.Fatalf("Cancel gave %d\n%s", got.Code, got.Body)
	}
	drafts, _ := c.account.store.Lookup("Drafts")
	if entries, err := c.account.store.Entries(drafts.Key); err != nil || len(entries) != 1 {
		t.Errorf("Drafts has %v, %v", entries, err)
	}
	if got := c.do(http.MethodPost, c.address+"outbox/work", form); got.Code != http.StatusConflict || !strings.Contains(got.Body.String(), "not in the outbox") {
		t.Errorf("a second Cancel gave %d\n%s", got.Code, got.Body)
	}
}
