package proxy_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"rmf/actions"
	"rmf/rmfstore"
)

// uncached serves three messages: the first is cached whole, the second's header is, and nothing of the third.
func uncached(t *testing.T) *rig {
	r := start(t, 1)
	r.inbox = append(r.inbox, r.announce(rmfstore.Inbox, mail(2), mail(3))...)
	check(t, r.cache(rmfstore.HeaderOnly, r.inbox[1:], mail(2)))
	return r
}

func TestUncachedMailOffline(t *testing.T) {
	r := uncached(t)
	r.Fetch = func(context.Context, []actions.MessageKey, bool) error { return errors.New("no route\r\nto host") }
	c := r.open("INBOX")
	c.do("FETCH 1:3 BODY.PEEK[]", "1 FETCH (BODY[] «"+mail(1)+"»)", "NO [UNAVAILABLE] …no route  to host")
	for _, item := range []string{"BODY[]", "RFC822", "BODY[TEXT]<0.1>", "BODY[1]", "BODYSTRUCTURE"} {
		c.do("FETCH 2 "+item, "NO [UNAVAILABLE]")
	}
	c.do("FETCH 2:3 ENVELOPE", `2 FETCH (ENVELOPE (NIL "mail 2" …`, "NO [UNAVAILABLE]")
	c.do("FETCH 3 (FLAGS RFC822.SIZE)", "3 FETCH (FLAGS () RFC822.SIZE 50)", "OK")
	c.do("SEARCH BODY body", "NO [UNAVAILABLE]")
	c.do(`SEARCH 1:2 SUBJECT "mail 1" BODY body`, "SEARCH 1", "OK")
	r.logged("")
	c.do("COPY 3 Archive", "OK")
	c.do("MOVE 2 Archive", "OK [COPYUID…", "2 EXPUNGE", "OK")
}

func TestWithheldMailSpoilsNoListing(t *testing.T) {
	r := uncached(t)
	r.Fetch = func(context.Context, []actions.MessageKey, bool) error { return rmfstore.ErrNotCached }
	c := r.open("INBOX")
	c.do("SEARCH SUBJECT mail", "SEARCH 1 2", "OK")
	c.do("SORT (SUBJECT) UTF-8 ALL", "SORT 3 1 2", "OK") // by the stand-in, which starts with a parenthesis
	c.do("THREAD REFERENCES UTF-8 2:3", "THREAD (2)(3)", "OK")
	c.do("FETCH 3 BODY[]", "NO [UNAVAILABLE]")
}

func TestUncachedMailWithNoWayToFetch(t *testing.T) {
	uncached(t).open("INBOX").do("FETCH 3 BODY[]", "NO [UNAVAILABLE]")
}

func TestUncachedMailIsFetchedOnDemand(t *testing.T) {
	r := uncached(t)
	var mu sync.Mutex
	var calls []string
	r.Fetch = func(_ context.Context, keys []actions.MessageKey, headerOnly bool) error {
		mu.Lock()
		defer mu.Unlock()
		level, bodies := rmfstore.Whole, []string{}
		if headerOnly {
			level = rmfstore.HeaderOnly
		}
		for _, key := range keys {
			bodies = append(bodies, mail(slices.Index(r.inbox, key)+1))
		}
		calls = append(calls, fmt.Sprint(len(keys), headerOnly))
		return r.cache(level, keys, bodies...)
	}
	c := r.open("INBOX")
	c.do("SEARCH SUBJECT 3", "SEARCH 3", "OK")
	c.do("FETCH 2:3 BODY[TEXT]", "2 FETCH (FLAGS (\\Seen) BODY[TEXT] «body 2\r\n»)", "3 FETCH (FLAGS (\\Seen) BODY[TEXT] «body 3\r\n»)", "OK")
	c.do("SEARCH BODY 3", "SEARCH 3", "OK")
	mu.Lock()
	defer mu.Unlock()
	if want := []string{"1 true", "2 false"}; !slices.Equal(calls, want) {
		t.Errorf("downloads = %q, want %q", calls, want)
	}
}

func TestSlowDownloadHoldsUpNoOne(t *testing.T) {
	r := uncached(t)
	started := make(chan struct{})
	r.Fetch = func(ctx context.Context, _ []actions.MessageKey, _ bool) error {
		close(started)
		<-ctx.Done()
		return ctx.Err()
	}
	r.open("INBOX").send("f FETCH 3 BODY[]\r\n")
	<-started
	r.open("INBOX").do("MOVE 3 Archive", "OK [COPYUID…", "3 EXPUNGE", "OK")
	check(t, r.server.Close())
}

// flipBit damages the cached bytes that start with a text.
func (a *account) flipBit(text string) {
	packs, err := filepath.Glob(filepath.Join(a.dir, "bodies", "*"))
	check(a.tb, err)
	for _, pack := range packs {
		data, err := os.ReadFile(pack)
		check(a.tb, err)
		if at := bytes.Index(data, []byte(text)); at >= 0 {
			data[at] ^= 1
			check(a.tb, os.WriteFile(pack, data, 0o600))
			return
		}
	}
	a.tb.Fatalf("%q is not cached", text)
}

func TestDamagedMailIsFetchedAgain(t *testing.T) {
	long := mail(1) + strings.Repeat("0123456789", 30_000) + "the end"
	for _, c := range []struct{ body, damaged, command, want string }{
		{mail(1), "body 1", "FETCH 1 BODY.PEEK[]", "1 FETCH (BODY[] «" + mail(1) + "»)"},
		{mail(1), "body 1", "FETCH 1 BODY.PEEK[TEXT]<0.4>", "1 FETCH (BODY[TEXT]<0> «body»)"},
		{mail(1), "mail 1", "FETCH 1 ENVELOPE", `1 FETCH (ENVELOPE (NIL "mail 1" …`},
		{mail(1), "body 1", "SEARCH BODY body", "SEARCH 1"},
		{mail(1), "mail 1", "SORT (SUBJECT) UTF-8 ALL", "SORT 1"},
		{long, "the end", "FETCH 1 BODY.PEEK[]", "1 FETCH (BODY[] «" + mail(1) + "…9the end»)"},
	} {
		for _, online := range []bool{true, false} {
			r := start(t, 0)
			keys := r.deliver(rmfstore.Inbox, c.body)
			download := func(context.Context, []actions.MessageKey, bool) error { return r.cache(rmfstore.Whole, keys, c.body) }
			if online {
				r.Fetch = download
			}
			r.flipBit(c.damaged)
			if online {
				r.open("INBOX").do(c.command, c.want, "OK")
			} else {
				r.open("INBOX").do(c.command, "NO [UNAVAILABLE]")
				check(t, download(t.Context(), nil, false))
			}
		}
	}
}
