package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"rmf/fixtures/courier"
	"rmf/fixtures/cyrus"
	"rmf/fixtures/link"
	"rmf/fixtures/ramdisk"
	"rmf/fixtures/scenario"
	"rmf/fixtures/sidebyside"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// TestKillOnCyrusAndCourier sends SIGKILL just before each command that writes, and again once the server has obeyed
// it. Of those two, one hits `rmf sync` and the other the daemon. With RMF_THOROUGH set, both hit both.
func TestKillOnCyrusAndCourier(t *testing.T) {
	t.Parallel()
	for name, disabled := range extensionsToDisable() {
		t.Run(name, func(t *testing.T) {
			s := cyrus.New(t, cyrus.Options{})
			killAtEachWrite(t, brink{addr: s.Addr}, s.NewUser, disabled...)
		})
	}
	t.Run("courier", func(t *testing.T) {
		s := courier.New(t, courier.Options{})
		killAtEachWrite(t, brink{addr: s.Addr, courier: true}, s.NewUser)
	})
}

// extensionsToDisable has Cyrus run with all its extensions and with none. A thorough run also turns each off alone.
func extensionsToDisable() map[string][]string {
	variants := map[string][]string{"cyrus": nil, "cyrus+no-extensions": upstream.Extensions()}
	for _, name := range upstream.Extensions() {
		if os.Getenv("RMF_THOROUGH") != "" {
			variants["cyrus+no-"+name] = []string{name}
		}
	}
	return variants
}

func killAtEachWrite(t *testing.T, model brink, newUser func() string, disabled ...string) {
	model.story = mixedStory(t)
	model.world = &world{home: newHome(t), link: link.New(t, model.addr), user: newUser(), passwordFile: filepath.Join(t.TempDir(), "password")}
	writeFile(t, model.passwordFile, cyrus.Password+"\n")
	model.add(account)
	if len(disabled) > 0 {
		model.appendConfig("[sync]\ndisable_extensions = ['" + strings.Join(disabled, "', '") + "']")
	}

	undisturbed := model.relive(t, newUser())
	undisturbed.finish()
	commands := slices.DeleteFunc(undisturbed.link.Commands(), func(command string) bool { return !writes.MatchString(command) })
	if len(commands) == 0 {
		t.Fatal("nothing was replayed")
	}
	tests := sidebyside.New(t)
	defer tests.Wait()
	for n := range commands {
		for i, phase := range []link.Phase{link.BeforeCommand, link.BeforeReply} {
			subcommands := []string{"sync", "serve"}
			if os.Getenv("RMF_THOROUGH") == "" {
				subcommands = subcommands[(n+i)%2:][:1]
			}
			for _, subcommand := range subcommands {
				tests.Run(fmt.Sprintf("%s-%d-%d", subcommand, n, phase), func(t *testing.T) {
					model.relive(t, newUser()).killAndResume(subcommand, nthWrite(n, phase))
				})
			}
		}
	}
}

// relive brings a new user to the brink. These servers' files cannot simply be copied, as Dovecot's are by fork.
func (b brink) relive(t *testing.T, user string) brink {
	w := &world{link: link.New(t, b.addr), user: user}
	w.home = &home{t: t, binary: b.binary, dir: filepath.Join(ramdisk.Dir(t), "rmf"), env: b.env}
	writeFile(t, w.configFile(), strings.Replace(readIfAny(b.configFile()), b.url(), w.url(), 1))
	check(t, os.CopyFS(filepath.Join(w.dir, "accounts"), os.DirFS(filepath.Join(b.dir, "accounts"))))
	b.world = w

	there := b.player(b.addr)
	_, err := there.Do("UNSUBSCRIBE INBOX") // which Cyrus subscribes at the first login
	check(t, err)
	check(t, there.Fill(b.story.Blocks[0].Server))
	b.ok("sync")
	b.withStore(func(_ *rmfstore.Store, here scenario.Player) { b.playSteps(here, there) })
	b.link.Reset()
	return b
}

// nthWrite counts only writes, since how much rmf must read depends on the second in which each folder was made.
func nthWrite(n int, phase link.Phase) func(link.Boundary) bool {
	var seen atomic.Int64
	return func(at link.Boundary) bool {
		return at.Phase == phase && writes.MatchString(at.Command) && seen.Add(1) == int64(n+1)
	}
}

func (b brink) killAndResume(subcommand string, due func(link.Boundary) bool) {
	if code := b.runUntil(subcommand, due); code != -1 {
		b.t.Errorf("it was not killed, but exited with %d", code)
	}
	if subcommand == "sync" {
		b.finish()
		return
	}
	d := b.serve()
	eventually(b.t, "the daemon to settle the log", func() bool {
		time.Sleep(300 * time.Millisecond) // each look costs a process
		status := b.status()
		return status.Connection == "online" && status.Pending == 0 && status.Cached == status.Messages
	})
	d.stop()
	b.judge()
}
