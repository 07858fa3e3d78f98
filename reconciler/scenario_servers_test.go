package reconciler_test

import (
	"fmt"
	"io"
	"os"
	"sync"
	"testing"

	"rmf/fixtures/courier"
	"rmf/fixtures/cyrus"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/memserver"
	"rmf/fixtures/provider"
)

var (
	dovecotOptions = map[string]dovecot.Options{
		"dovecot":  {SpecialUse: true, Quota: true, ACL: true},
		"bare":     {Bare: true, Quota: true, ACL: true},
		"prefixed": {InboxPrefix: true, SpecialUse: true, Public: true, ACL: true},
	}
	courierOptions = map[string]courier.Options{"courier": {}, "courier-to-trash": {ExpungeToTrash: true}}
	profiles       = map[string]provider.Profile{
		"gmail": provider.Gmail, "outlook": provider.Outlook, "yahoo": provider.Yahoo,
		"netease": provider.NetEase, "icloud": provider.ICloud,
	}
	gmailFolders = map[string]string{
		"All": "[Gmail]/All Mail", "Starred": "[Gmail]/Starred", "Trash": "[Gmail]/Trash", "Junk": "[Gmail]/Spam",
		"Sent": "[Gmail]/Sent Mail", "Drafts": "[Gmail]/Drafts",
	}
)

// realServers are started on first use and shared by all tests, each of which has a user of its own.
var realServers = struct {
	sync.Mutex
	running map[string]io.Closer
}{running: map[string]io.Closer{}}

func TestMain(m *testing.M) {
	m.Run()
	for _, s := range realServers.running {
		if err := s.Close(); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
	}
}

func shared[Server io.Closer, Options any](name string, start func(Options) (Server, error), options Options) (Server, error) {
	realServers.Lock()
	defer realServers.Unlock()
	if s, running := realServers.running[name].(Server); running {
		return s, nil
	}
	s, err := start(options)
	if err == nil {
		realServers.running[name] = s
	}
	return s, err
}

// remote is an empty account on some server. All the fixtures take the same password.
type remote struct {
	// addr is for rmf, and direct for the other client.
	addr, direct, user string
	// These are as in scenario.Player.
	prefixed, plain bool
	builtIn         map[string]string

	dovecot  *dovecot.Server
	provider *provider.Server
}

func newRemote(t *testing.T, server string) remote {
	t.Helper()
	if profile, ok := profiles[server]; ok {
		s, err := provider.Start(profile)
		succeed(t, err)
		t.Cleanup(s.Close)
		r := remote{addr: s.Addr, direct: s.Direct, user: "someone", provider: s}
		if server == "gmail" {
			r.builtIn = gmailFolders
		}
		return r
	}
	if options, ok := dovecotOptions[server]; ok {
		s := dovecotWith(t, server, options)
		return remote{addr: s.Addr, direct: s.Addr, user: s.NewUser(), prefixed: options.InboxPrefix, dovecot: s}
	}
	if options, ok := courierOptions[server]; ok {
		s, err := shared(server, courier.Start, options)
		courier.Check(t, err)
		return remote{addr: s.Addr, direct: s.Addr, user: s.NewUser(), prefixed: true, plain: true}
	}
	switch server {
	case "cyrus":
		s, err := shared(server, cyrus.Start, cyrus.Options{})
		cyrus.Check(t, err)
		return remote{addr: s.Addr, direct: s.Addr, user: s.NewUser()}
	case "embedded":
		s, err := memserver.Start()
		succeed(t, err)
		t.Cleanup(func() { s.Close() })
		return remote{addr: s.Addr, direct: s.Addr, user: "someone"}
	}
	t.Fatalf("there is no server %q", server)
	return remote{}
}

func dovecotWith(t *testing.T, name string, options dovecot.Options) *dovecot.Server {
	if options.Public { // its shared folders would show in other tests
		return dovecot.New(t, options)
	}
	s, err := shared(name, dovecot.Start, options)
	dovecot.Check(t, err)
	return s
}
