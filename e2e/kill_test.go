package e2e

import (
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/ramdisk"
	"rmf/fixtures/scenario"
	"rmf/proxy"
	"rmf/rmfstore"
)

// brink is a world that has lived through the mixed scenario, all but its last sync.
type brink struct {
	*world
	story *scenario.Scenario
	// addr is the server's, and courier says that it has Courier's names and commands.
	addr    string
	courier bool
}

func mixedStory(t *testing.T) *scenario.Scenario {
	all, err := scenario.All()
	check(t, err)
	return all[slices.IndexFunc(all, func(s *scenario.Scenario) bool { return s.Name == "sweeps/mixed/replay" })]
}

func newBrink(t *testing.T, opts dovecot.Options) brink {
	story := mixedStory(t)
	w := newServer(t, opts)
	w.add(account)
	there := scenario.Player{Client: w.remote, Mail: story.Mail}
	check(t, there.Fill(story.Blocks[0].Server))
	w.ok("sync")
	w.ok("offline")
	d := w.serve()
	b := brink{world: w, story: story, addr: w.server.Addr}
	b.playSteps(scenario.Player{Client: d.client(), Mail: story.Mail}, there)
	d.signal(syscall.SIGKILL) // what the client was told OK is on disk
	w.ok("online")
	w.remote.Must(t, "LOGOUT")
	return b
}

func (b brink) playSteps(here, there scenario.Player) {
	players := map[scenario.Kind]scenario.Player{scenario.Offline: here, scenario.Server: there}
	for _, block := range b.story.Blocks {
		for _, step := range block.Steps {
			check(b.t, players[block.Kind].Play(step))
		}
	}
}

func (b brink) player(addr string) scenario.Player {
	client := imaptalk.Open(b.t, addr, b.user, dovecot.Password)
	return scenario.Player{Client: client, Mail: b.story.Mail, Prefixed: b.courier, Plain: b.courier && addr == b.addr}
}

// withStore serves the store from here for a while, which saves a process and a password hash for each kill.
func (b brink) withStore(use func(store *rmfstore.Store, here scenario.Player)) {
	store, err := rmfstore.Open(b.storeDir(account))
	check(b.t, err)
	defer store.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(b.t, err)
	server := proxy.New(proxy.Options{Login: func(string, string) (*proxy.Account, error) { return &proxy.Account{Store: store}, nil }})
	defer server.Close()
	go func() { _ = server.Serve(listener) }() // a failure shows as a client that cannot log in
	use(store, b.player(listener.Addr().String()))
}

// fork copies both sides for one test, under a new user whom the link logs in as.
func (b brink) fork(t *testing.T) brink {
	w := &world{server: b.server, link: link.New(t, b.server.Addr), user: b.server.NewUser()}
	w.home = &home{t: t, binary: b.binary, dir: filepath.Join(ramdisk.Dir(t), "rmf"), env: b.env}
	check(t, os.CopyFS(b.server.Home(w.user), os.DirFS(b.server.Home(b.user))))
	check(t, b.server.Own(w.user))
	writeFile(t, w.configFile(), strings.Replace(readIfAny(b.configFile()), b.link.Addr(), w.link.Addr(), 1))
	w.link.RewriteCommands(strings.NewReplacer(b.user, w.user).Replace)
	check(t, os.CopyFS(filepath.Join(w.dir, "accounts"), os.DirFS(filepath.Join(b.dir, "accounts"))))
	b.world = w
	return b
}

// finish syncs, and judges the result.
func (b brink) finish() {
	b.ok("sync")
	b.judge()
}

// judge checks that both sides and the review items are as the scenario says.
func (b brink) judge() {
	t := b.t
	want := b.story.Blocks[len(b.story.Blocks)-1]
	b.withStore(func(store *rmfstore.Store, here scenario.Player) {
		check(t, store.Check())
		items, err := store.Items()
		check(t, err)
		if !slices.EqualFunc(want.Review, items, func(w scenario.Item, i rmfstore.Item) bool { return w.Fits(i.Outcome, i.Cause, i.Detail) }) {
			t.Errorf("review has %+v, want %v", items, want.Review)
		}
		for side, p := range map[string]scenario.Player{"server": b.player(b.addr), "proxy": here} {
			folders, err := p.Snapshot()
			check(t, err)
			maps.DeleteFunc(folders, func(name string, _ imaptalk.Folder) bool { return strings.HasSuffix(name, "RMF Review") })
			if got := p.State(folders); !got.Fits(want.Server) {
				t.Errorf("the %s has\n%vwant\n%v", side, got, want.Server)
			}
		}
	})
}

var writes = regexp.MustCompile(`^(UID )?(STORE|COPY|MOVE|EXPUNGE|APPEND|CREATE|RENAME|DELETE|SUBSCRIBE)\b`)

// TestKillDuringReplay sends SIGKILL just before each command that writes, and again once the server has obeyed
// it. With RMF_THOROUGH set, it does so at every boundary of every command.
func TestKillDuringReplay(t *testing.T) {
	t.Parallel()
	for name, opts := range map[string]dovecot.Options{"full": {}, "bare": {Bare: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			start := newBrink(t, opts)
			undisturbed := start.fork(t)
			undisturbed.finish()
			commands := undisturbed.link.Commands()
			if !slices.ContainsFunc(commands, writes.MatchString) {
				t.Fatalf("nothing was replayed: %q", commands)
			}
			for n := range 4 * len(commands) {
				phase := link.Phase(n % 4)
				telling := writes.MatchString(commands[n/4]) && (phase == link.BeforeCommand || phase == link.BeforeReply)
				if !telling && os.Getenv("RMF_THOROUGH") == "" {
					continue
				}
				t.Run(fmt.Sprint(n), func(t *testing.T) {
					t.Parallel()
					b := start.fork(t)
					if code := b.runUntil("sync", func(at link.Boundary) bool { return at.N == n }); code != -1 && telling {
						t.Errorf("it was not killed at %s, but exited with %d", commands[n/4], code)
					}
					b.finish()
				})
			}
		})
	}
}

// runUntil kills a subcommand at the first boundary that is due, and returns its exit code.
func (b brink) runUntil(subcommand string, due func(link.Boundary) bool) int {
	started := make(chan *process, 1)
	var over sync.Mutex // keeps a late hook from stalling the next sync
	b.link.OnBoundary(func(at link.Boundary) {
		if due(at) && over.TryLock() {
			defer over.Unlock()
			b.link.Stall()
			_ = (<-started).cmd.Process.Kill() // the exit code tells if that came too late
		}
	})
	p := b.start(subcommand)
	started <- p
	code := p.wait()
	over.Lock()
	b.link.OnBoundary(nil)
	b.link.Cut()
	b.link.Restore()
	return code
}

// TestDiskFillsDuringReplay gives a sync more and more room, so that it runs out at one write after another.
func TestDiskFillsDuringReplay(t *testing.T) {
	t.Parallel()
	start, interrupted := newBrink(t, dovecot.Options{Bare: true}), 0
	for blocks, full := 0, true; full && !t.Failed(); blocks += 300 {
		t.Run(fmt.Sprint(blocks), func(t *testing.T) {
			b := start.fork(t)
			cramped := *b.home
			cramped.binary = "/bin/sh"
			r := cramped.run("", "-c", fmt.Sprintf(`ulimit -f %d && exec "$0" sync`, blocks), b.binary)
			if full = r.code != 0; full {
				contains(t, r.stderr, "disk is full")
				if slices.ContainsFunc(b.link.Commands(), writes.MatchString) {
					interrupted++
				}
			}
			b.finish()
		})
	}
	if interrupted == 0 {
		t.Error("the disk never filled in the middle of the replay")
	}
}
