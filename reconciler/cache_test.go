package reconciler

import (
	"errors"
	"slices"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/rmfstore"
)

func TestCacheLimitsKeepTheNewestAndFetchTheRest(t *testing.T) {
	const header, whole = rmfstore.HeaderOnly, rmfstore.Whole
	for name, c := range map[string]struct {
		limits Cache
		want   []rmfstore.Level
	}{
		"age":          {Cache{MaxAge: 36 * time.Hour}, []rmfstore.Level{header, header, whole, whole}},
		"message size": {Cache{MaxMessageSize: 500}, []rmfstore.Level{header, header, header, header}},
		"total size":   {Cache{MaxTotalSize: 3500}, []rmfstore.Level{header, whole, whole, whole}},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAccount(t, 4, Options{Cache: c.limits})
			for range 2 { // What was fetched on demand goes again.
				a.sync()
				keys, levels := a.cached()
				if !slices.Equal(levels, c.want) {
					t.Fatalf("levels = %v", levels)
				}
				ok(t, a.Fetch(t.Context(), keys, false))
				if _, levels = a.cached(); slices.Contains(levels, header) {
					t.Fatalf("after Fetch, levels = %v", levels)
				}
			}
		})
	}
}

func TestAPendingCopyIsFetchedThroughItsOriginal(t *testing.T) {
	a := newAccount(t, 1, Options{Cache: Cache{MaxMessageSize: 1}})
	a.sync()
	must(a.store.Copy(rmfstore.Inbox, []rmfstore.UID{1}, rmfstore.Inbox))
	keys, _ := a.cached()
	a.SetOffline(true)
	if err := a.Fetch(t.Context(), keys[1:], false); !errors.Is(err, ErrOffline) {
		t.Fatalf("offline, Fetch = %v", err)
	}
	a.SetOffline(false)
	ok(t, a.Fetch(t.Context(), []actions.MessageKey{keys[1]}, false))
	if _, levels := a.cached(); levels[1] != rmfstore.Whole {
		t.Fatalf("levels = %v", levels)
	}
}

func TestAFirstSyncStartsWithTheNewestAndResumes(t *testing.T) {
	const messages = 2500
	a := newAccount(t, messages, Options{})
	var downloads []modelserver.Call
	cut := true
	a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
		if c.Op == modelserver.Download && cut && len(downloads) == 2 {
			f.Cut = modelserver.CutBefore
		} else if c.Op == modelserver.Download {
			downloads = append(downloads, c)
		}
		return f
	})
	if _, err := a.Sync(t.Context()); err == nil || downloads[0].UIDs[0] != messages-99 {
		t.Fatalf("Sync = %v; the first download starts at %d", err, downloads[0].UIDs[0])
	}
	cut = false
	a.configure(Options{})
	a.sync()
	total := 0
	for _, c := range downloads {
		total += len(c.UIDs)
	}
	if counts := must(a.store.Counts()); total != messages || counts.Messages != messages || counts.Uncached != 0 {
		t.Fatalf("%d downloads; counts = %+v", total, counts)
	}
}
