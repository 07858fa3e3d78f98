package reconciler

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/rmfstore"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// newStore opens a store that is checked when the test ends.
func newStore(t *testing.T) *rmfstore.Store {
	t.Helper()
	store := must(rmfstore.Open(t.TempDir()))
	t.Cleanup(func() {
		ok(t, store.Check())
		ok(t, store.Close())
	})
	return store
}

func letter(n, size int) []byte {
	return fmt.Appendf(nil, "Subject: %d\r\n\r\n%s\r\n", n, strings.Repeat("x", size))
}

// account is a store and a model server, with the folders A and B.
type account struct {
	*Reconciler
	t      *testing.T
	store  *rmfstore.Store
	server *modelserver.Server
}

// newAccount gives INBOX some messages, of which the nth has UID n and is n days short of today.
func newAccount(t *testing.T, messages int, opts Options) *account {
	t.Helper()
	a := &account{t: t, store: newStore(t), server: modelserver.New(modelserver.Options{Move: true, UIDPlus: true, CondStore: true})}
	ok(t, a.server.Create("A"))
	ok(t, a.server.Create("B"))
	for n := 1; n <= messages; n++ {
		must(a.server.Append("INBOX", letter(n, 1000), time.Now().AddDate(0, 0, n-messages).Truncate(time.Second)))
	}
	a.configure(opts)
	return a
}

func (a *account) configure(opts Options) {
	opts.Dial, opts.Grace = a.server.Dial, -1
	a.Reconciler = New(a.store, opts)
	a.t.Cleanup(a.Close)
}

func (a *account) sync() Report {
	a.t.Helper()
	report, err := a.Sync(a.t.Context())
	ok(a.t, err)
	return report
}

func (a *account) folder(path string) actions.FolderKey {
	f, _ := a.store.Lookup(path)
	return f.Key
}

func (a *account) move(target string, uids ...rmfstore.UID) {
	must(a.store.Move(rmfstore.Inbox, uids, a.folder(target)))
}

// holds counts the messages of a folder on the server.
func (a *account) holds(path string) int {
	folders := a.server.Folders()
	return len(folders[slices.IndexFunc(folders, func(f modelserver.Folder) bool { return f.Name == path })].Messages)
}

// cached returns how much of each message in INBOX is cached.
func (a *account) cached() (keys []actions.MessageKey, levels []rmfstore.Level) {
	for _, e := range must(a.store.Entries(rmfstore.Inbox)) {
		keys = append(keys, e.Key)
	}
	for _, m := range must(a.store.Messages(keys)) {
		levels = append(levels, m.Content.Level)
	}
	return keys, levels
}
