package reconciler_test

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/memserver"
	"rmf/fixtures/provider"
)

var (
	dovecotOptions = map[string]dovecot.Options{
		"dovecot":  {SpecialUse: true, Quota: true, ACL: true},
		"bare":     {Bare: true, Quota: true, ACL: true},
		"prefixed": {InboxPrefix: true, SpecialUse: true, Public: true, ACL: true},
		"courier":  {InboxPrefix: true, Bare: true, Format: "maildir"},
	}
	profiles = map[string]provider.Profile{
		"gmail": provider.Gmail, "outlook": provider.Outlook, "yahoo": provider.Yahoo,
		"netease": provider.NetEase, "icloud": provider.ICloud,
	}
	gmailFolders = map[string]string{
		"All": "[Gmail]/All Mail", "Starred": "[Gmail]/Starred", "Trash": "[Gmail]/Trash", "Junk": "[Gmail]/Spam",
		"Sent": "[Gmail]/Sent Mail", "Drafts": "[Gmail]/Drafts",
	}
)

// dovecots are started on first use and shared by all tests, each of which has a user of its own.
var dovecots = struct {
	sync.Mutex
	running map[string]*dovecot.Server
}{running: map[string]*dovecot.Server{}}

func TestMain(m *testing.M) {
	m.Run()
	for _, s := range dovecots.running {
		if err := s.Close(); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
	}
}

// remote is an empty account on some server. All the fixtures take the same password.
type remote struct {
	// addr is for rmf, and direct for the other client.
	addr, direct, user string
	dovecot            *dovecot.Server
	provider           *provider.Server
}

func newRemote(t *testing.T, server string) remote {
	t.Helper()
	if profile, ok := profiles[server]; ok {
		s, err := provider.Start(profile)
		succeed(t, err)
		t.Cleanup(s.Close)
		return remote{addr: s.Addr, direct: s.Direct, user: "someone", provider: s}
	}
	if server == "embedded" {
		s, err := memserver.Start()
		succeed(t, err)
		t.Cleanup(func() { s.Close() })
		return remote{addr: s.Addr, direct: s.Addr, user: "someone"}
	}
	options, ok := dovecotOptions[server]
	if !ok {
		t.Fatalf("there is no server %q", server)
	}
	if options.Public { // its shared folders would show in other tests
		return onDovecot(dovecot.New(t, options))
	}
	dovecots.Lock()
	defer dovecots.Unlock()
	if dovecots.running[server] == nil {
		s, err := dovecot.Start(options)
		dovecot.Check(t, err)
		dovecots.running[server] = s
	}
	return onDovecot(dovecots.running[server])
}

func onDovecot(s *dovecot.Server) remote {
	return remote{addr: s.Addr, direct: s.Addr, user: s.NewUser(), dovecot: s}
}
