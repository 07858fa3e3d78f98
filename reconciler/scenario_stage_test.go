package reconciler_test

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"rmf/actions"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/ramdisk"
	"rmf/fixtures/relay"
	"rmf/fixtures/scenario"
	"rmf/internal/upstream"
	"rmf/proxy"
	"rmf/reconciler"
	"rmf/rmfstore"
)

// stage is one run of a scenario: a server with another client, a link, and rmf with a client of its proxy.
type stage struct {
	*scenario.Scenario
	remote
	t      *testing.T
	server string
	manner string
	link   *link.Link
	relay  *relay.Relay // behind the link, if the server is to misbehave
	narrow *link.Narrow // behind the link, if it is to drop at any byte
	faults faults
	root   string

	store      *rmfstore.Store
	proxy      *proxy.Server
	reconciler *reconciler.Reconciler
	// stopDaemon is set while the reconciler runs as in the daemon.
	stopDaemon func()
	here       scenario.Player
	there      scenario.Player

	uploads, downloads atomic.Int64
	onCommit           atomic.Pointer[func()]
	// arrivals counts the messages that the other client has added since the last Expect.
	arrivals int
	// thinned says that a crowd has been removed since the last Expect, which leaves out the item about that too.
	thinned bool
	// interrupted says that a sync was cut short since the last Expect.
	interrupted bool
	// racing is the Before or Anytime block that waits for the next sync.
	racing *scenario.Block
	// uids remembers which message each UID of the proxy has stood for.
	uids map[[2]uint32]string
}

// A server's name may be followed by "+" and a manner of running the scenario.
const (
	asDaemon          = "daemon" // each sync is left to Run
	throughRelay      = "relay"
	throughNarrowLink = "narrow"
	without           = "no-" // followed by an extension's name, or "extensions" for all
)

// disturbance runs a sync ahead of the first Expect, and reports whether it met its fault.
type disturbance func(*stage) bool

// play runs a scenario, and reports whether the disturbance, if any, met its fault.
func play(t *testing.T, s *scenario.Scenario, server string, disturb disturbance) (disturbed bool) {
	st := newStage(t, s, server)
	for _, block := range s.Blocks {
		if block.Kind != scenario.Expect {
			st.act(block)
			continue
		}
		if disturb != nil {
			disturbed, disturb = disturb(st), nil
			st.interrupted = st.interrupted || disturbed
		} else if st.racing != nil {
			st.raceTheCommand()
		}
		st.expect(block.Expectation)
	}
	return disturbed
}

func newStage(t *testing.T, s *scenario.Scenario, server string) *stage {
	st := &stage{Scenario: s, t: t, root: ramdisk.Dir(t)}
	st.server, st.manner, _ = strings.Cut(server, "+")
	st.remote = newRemote(t, st.server)
	target := st.addr
	if s.Takes("misbehave") || st.manner == throughRelay {
		var err error
		st.relay, err = relay.Start(relay.Account{Addr: st.addr, User: st.user, Password: dovecot.Password})
		succeed(t, err)
		t.Cleanup(st.relay.Close)
		target = st.relay.Addr()
	}
	if st.manner == throughNarrowLink {
		st.narrow = link.NewNarrow(t, target, link.Shape{})
		target = st.narrow.Addr()
	}
	st.link = link.New(t, target)
	st.openAccount()
	st.start()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the last commands:\n  %.6000s", strings.Join(st.link.Commands(), "\n  "))
		}
		st.stop()
	})
	return st
}

func (st *stage) player(addr string) scenario.Player {
	p := scenario.Player{Mail: st.Mail, Prefixed: st.prefixed, BuiltIn: st.builtIn}
	p.Client = imaptalk.Open(st.t, addr, st.user, dovecot.Password)
	return p
}

func (st *stage) otherClient() scenario.Player {
	p := st.player(st.direct)
	p.Plain = st.plain
	return p
}

// openAccount has the other client log in to a new account.
func (st *stage) openAccount() {
	st.there = st.otherClient()
	if st.server == "cyrus" {
		st.there.Must(st.t, "UNSUBSCRIBE INBOX") // which it subscribes at the first login
	}
}

func (st *stage) dir() string { return filepath.Join(st.root, "store") }

// start opens the store, with a reconciler and a proxy.
func (st *stage) start() {
	store, err := rmfstore.Open(st.dir())
	succeed(st.t, err)
	limit, _ := strconv.ParseInt(st.Settings["max_message_size"], 10, 64) // none is no limit
	options := reconciler.Options{
		Dial: st.dial, Preferences: st.Preferences, Cache: reconciler.Cache{MaxMessageSize: limit},
		Grace: -1, Logger: slog.New(commitHook{slog.DiscardHandler, st}),
	}
	options.DisabledExtensions = st.disabledExtensions()
	if st.Settings["grace"] == "default" {
		options.Grace = 0
	}
	if pattern, ok := st.Settings["exclude"]; ok {
		options.Exclude = []string{st.there.Path(pattern)}
	}
	if path, ok := st.Settings["trash"]; ok {
		options.Roles = map[actions.Role]string{actions.Trash: st.there.Path(path)}
	}
	st.store, st.reconciler = store, reconciler.New(store, options)
	account := &proxy.Account{Store: store, Fetch: st.reconciler.Fetch}
	server := proxy.New(proxy.Options{Login: func(string, string) (*proxy.Account, error) { return account, nil }})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	succeed(st.t, err)
	go func() { _ = server.Serve(listener) }() // a failure shows as a client that cannot log in
	st.proxy, st.here = server, st.player(listener.Addr().String())
}

func (st *stage) disabledExtensions() []string {
	name, some := strings.CutPrefix(st.manner, without)
	switch {
	case !some:
		return nil
	case name == "extensions":
		return upstream.Extensions()
	}
	return []string{name}
}

func (st *stage) stop() {
	st.pause()
	st.here.Close()
	st.reconciler.Close()
	succeed(st.t, errors.Join(st.proxy.Close(), st.store.Close()))
}

// restart stops rmf, lets meanwhile change its files, and starts it again, offline.
func (st *stage) restart(meanwhile func() error) {
	st.stop()
	succeed(st.t, meanwhile())
	st.start()
	st.reconciler.SetOffline(true)
}

func (st *stage) backUp() error {
	return os.CopyFS(filepath.Join(st.root, "backup"), os.DirFS(st.dir()))
}

func (st *stage) restore() error {
	return errors.Join(os.RemoveAll(st.dir()), os.Rename(filepath.Join(st.root, "backup"), st.dir()))
}

func (st *stage) sync() (reconciler.Report, error) {
	if st.manner == asDaemon {
		return st.runDaemon()
	}
	return st.syncNow()
}

func (st *stage) syncNow() (reconciler.Report, error) {
	st.reconciler.SetOffline(false)
	return st.reconciler.Sync(st.t.Context())
}

// act carries out any block but Expect.
func (st *stage) act(block scenario.Block) {
	st.pause()
	switch block.Kind {
	case scenario.Start:
		succeed(st.t, st.there.Fill(block.Server))
		_, err := st.sync()
		succeed(st.t, err)
		st.resetCounts()
	case scenario.Offline:
		st.reconciler.SetOffline(true)
		for _, step := range block.Steps {
			st.stepHere(step)
		}
	case scenario.Online:
		st.workOnline(block.Steps)
	case scenario.Server:
		for _, step := range block.Steps {
			succeed(st.t, st.stepThere(step))
		}
	default:
		st.racing = &block
	}
}

func (st *stage) stepHere(step scenario.Step) {
	switch step.Verb {
	case "restart":
		st.restart(func() error { return nil })
	case "backup":
		st.restart(st.backUp)
	case "restore":
		st.restart(st.restore)
		st.uids = nil
	case "wipe":
		st.restart(func() error { return os.RemoveAll(st.dir()) })
		st.uids = nil
	default:
		succeed(st.t, st.here.Play(step))
	}
}

func (st *stage) resetCounts() {
	st.link.Reset()
	st.uploads.Store(0)
	st.downloads.Store(0)
	st.arrivals = 0
	st.thinned = false
	st.interrupted = false
}

func (st *stage) dial(ctx context.Context) (upstream.Conn, error) {
	endpoint, err := upstream.ParseURL("imap+insecure://" + st.user + "@" + st.link.Addr())
	if err != nil {
		return nil, err
	}
	options := upstream.Options{Endpoint: endpoint, Password: dovecot.Password}
	if st.provider != nil {
		options.Token = st.provider.Token()
	}
	conn, err := upstream.Dial(ctx, options)
	if err != nil {
		return nil, err
	}
	return countingConn{conn, st}, nil
}

// countingConn counts the whole messages that travel.
type countingConn struct {
	upstream.Conn
	st *stage
}

func (c countingConn) AppendAll(ctx context.Context, mailbox string, msgs []upstream.Upload) ([]upstream.Receipt, error) {
	receipts, err := c.Conn.AppendAll(ctx, mailbox, msgs)
	for _, receipt := range receipts {
		if receipt.Answered && receipt.Err == nil {
			c.st.uploads.Add(1)
		}
	}
	return receipts, err
}

func (c countingConn) Download(ctx context.Context, req upstream.Download, sink func(upstream.Message, int64, io.Reader) error) error {
	return c.Conn.Download(ctx, req, func(msg upstream.Message, size int64, r io.Reader) error {
		if !req.HeaderOnly {
			c.st.downloads.Add(1)
		}
		return sink(msg, size, r)
	})
}

// commitHook hears of each change to the store just before the reconciler makes it.
type commitHook struct {
	slog.Handler
	st *stage
}

func (h commitHook) Enabled(context.Context, slog.Level) bool { return true }

func (h commitHook) Handle(_ context.Context, record slog.Record) error {
	if hook := h.st.onCommit.Load(); hook != nil && record.Message == "commit" {
		(*hook)()
	}
	return nil
}
