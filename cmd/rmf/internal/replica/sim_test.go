package replica

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/internal/replica/ledger"
	"rmf/internal/upstream"
)

var (
	histories = flag.Uint64("histories", 16, "how many histories to simulate")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first history")
	steps     = flag.Int("steps", 80, "how many steps a history has")
)

// simulation is one random history of three to five devices, another client of the server, and their faults.
type simulation struct {
	*world
	*rand.Rand
	oracle
	story []string
	// post holds the packets under way. One stays there after it is delivered, so it can come again, or late.
	post   []letter
	images map[*device]image
	// synced holds the server's folders as each device last saw them.
	synced         map[*device][]modelserver.Folder
	sharedValidity bool
	subjects       map[actions.Digest]string
	// syncing is the device whose reconciler runs.
	syncing *device
	names   int
}

// image is a backup, with what the device had seen by then.
type image struct {
	dir    string
	synced []modelserver.Folder
}

type letter struct {
	to     *device
	packet []byte
}

func TestSimulation(t *testing.T) {
	met, caught := map[string]int{}, catches{}
	for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, seed) // Replica IDs break ties.
			s := &simulation{Rand: rand.New(rand.NewPCG(seed, 0)), oracle: newOracle(met, caught),
				images: map[*device]image{}, synced: map[*device][]modelserver.Folder{}, subjects: map[actions.Digest]string{}}
			defer func() {
				if cause := recover(); cause != nil {
					t.Errorf("%v\n%s", cause, debug.Stack())
				}
				if t.Failed() {
					t.Logf("-seed %d -histories 1\n%s", seed, strings.Join(s.story, "\n"))
				}
			}()
			s.begin(t)
			for range *steps {
				s.step()
			}
			s.heal()
			s.judge()
		})
	}
	t.Log(met)
	caught.report(t)
}

func (s *simulation) tell(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf(format, args...))
}

func pick[T any](s *simulation, list []T) T { return list[s.IntN(len(list))] }

func (s *simulation) begin(t *testing.T) {
	opts := pick(s, []modelserver.Options{modern, modern, {}, {UIDPlus: true, SharedValidity: true, ImpliedLevels: true}})
	s.world = newWorld(t, opts, "INBOX: m1 m2 m3 m4", "X: m5 m6", "Y: m7", "Drafts:", "Trash:")
	s.now = sent
	s.sharedValidity = opts.SharedValidity
	for _, f := range s.server.Folders() {
		for _, m := range f.Messages {
			s.record(change{actor: phone, subject: subjectOf(m.Raw), to: f.Name, toID: f.ID})
		}
	}
	family := s.pair([]string{"a", "b", "c", "d", "e"}[:3+s.IntN(3)]...)
	primary := pick(s, []string{"", "a"})
	for _, d := range family {
		s.noteFolders(d)
		s.synced[d] = s.server.Folders()
		d.Primary, d.skew = primary, pick(s, []time.Duration{0, 0, -time.Hour, time.Minute, 48 * time.Hour})
		s.tell("%s has a skew of %v", d.name, d.skew)
	}
	s.tell("MOVE %t, UIDPLUS %t, shared UIDVALIDITY %t, primary %q", opts.Move, opts.UIDPlus, opts.SharedValidity, primary)
	s.server.SetHook(s.watch)
}

func (s *simulation) other(d *device) *device {
	return pick(s, slices.DeleteFunc(slices.Clone(s.devices), func(other *device) bool { return other == d }))
}

func (s *simulation) step() {
	d := pick(s, s.devices)
	switch n := s.IntN(100); {
	case n < 38:
		s.change(d)
	case n < 42:
		s.changeOnServer()
	case n < 54:
		s.reconcile(d, s.IntN(3) == 0)
	case n < 66:
		s.export(d, s.other(d))
	case n < 79:
		s.deliver()
	case n < 91:
		other := s.other(d)
		s.tell("%s meets %s", d.name, other.name)
		s.exchange(d, other)
	case n < 95:
		s.tell("%s is backed up", d.name)
		s.images[d] = image{d.backUp(), s.synced[d]}
	case n < 98:
		s.restore(d)
	case n < 99:
		s.purge()
	case len(s.devices) > 3:
		s.lose(d)
	}
}

// reconcile syncs a device. With mishaps, the link is cut, or an exchange comes between two of its steps.
func (s *simulation) reconcile(d *device, mishaps bool) {
	s.tell("%s syncs", d.name)
	s.noteRenames(d)
	s.noteRepeats(d)
	s.syncing = d
	defer func() { s.syncing, s.onCommit = nil, nil }()
	if mishaps {
		defer s.server.SetHook(s.watch)
		s.server.SetHook(func(call modelserver.Call) modelserver.Fault {
			if s.watch(call); call.Writes() && s.IntN(4) == 0 {
				s.note("a cut link")
				return modelserver.Fault{Cut: pick(s, []modelserver.Cut{modelserver.CutBefore, modelserver.CutAfter, modelserver.CutLate})}
			}
			return modelserver.Fault{}
		})
		s.onCommit = func(*device) {
			if s.IntN(6) == 0 {
				s.note("an exchange during a sync")
				other := s.other(d)
				_ = errors.Join(s.carry(other, d, false), s.carry(d, other, true))
			}
		}
	}
	if _, err := d.reconciler.Sync(context.Background()); !mishaps || !errors.Is(err, upstream.ErrUnreachable) {
		ok(err)
		s.noteFolders(d)
	}
	s.synced[d] = s.server.Folders()
	s.tell("    server: %q", s.onServer())
}

func (s *simulation) note(fault string) {
	s.tell("    %s", fault)
	s.met[fault]++
}

// brokenWriter is a file that fails after the first line.
type brokenWriter struct{ written bool }

var errCrash = errors.New("crash")

func (w *brokenWriter) Write(b []byte) (int, error) {
	if w.written {
		return 0, errCrash
	}
	w.written = true
	return len(b), nil
}

func (s *simulation) write(from, to *device, handOver bool, w io.Writer) error {
	f := must(from.ledger().Family())
	r, err := from.Export(to.name, handOver && !f.Retired(must(f.Find(to.name))), w)
	s.tell("    %s writes %d entries for %s, handing %d to %q", from.name, r.Sent, to.name, r.HandedOver, r.Master)
	return err
}

func (s *simulation) export(from, to *device) {
	s.tell("%s exports to %s", from.name, to.name)
	var packet bytes.Buffer
	switch handOver := s.IntN(2) == 0; s.IntN(6) {
	case 0:
		s.note("a crash during a hand-over")
		if err := s.write(from, to, true, new(brokenWriter)); !errors.Is(err, errCrash) {
			panic(err)
		}
		from.restore(from.backUp())
	case 1:
		s.note("a lost packet")
		ok(s.write(from, to, handOver, io.Discard))
	default:
		ok(s.write(from, to, handOver, &packet))
		s.post = append(s.post, letter{to, packet.Bytes()})
	}
}

func (s *simulation) deliver() {
	if len(s.post) == 0 {
		return
	}
	i := max(s.IntN(len(s.post)), s.IntN(len(s.post)))
	l := s.post[i]
	if !slices.Contains(s.devices, l.to) || s.IntN(6) == 0 {
		l.to = pick(s, s.devices) // Any member can read any packet, though it may be ahead of that one.
	}
	s.tell("%s imports packet %d", l.to.name, i)
	if s.IntN(5) == 0 {
		s.crashWhileImporting(l)
	} else {
		_ = s.take(l.to, l.packet)
	}
}

// crashWhileImporting leaves the files as they were when one of the import's transactions began.
func (s *simulation) crashWhileImporting(l letter) {
	s.note("a crash during an import")
	var images []string
	l.to.Store.SetClock(func() time.Time {
		images = append(images, l.to.backUp())
		return s.now.Add(l.to.skew)
	})
	_, _ = l.to.Import(asFile(l.packet))
	l.to.restore(pick(s, images))
}

// take imports a packet. It returns an error for which a person would be told to run `rmf replica recover`.
func (s *simulation) take(d *device, packet []byte) error {
	r, err := d.Import(asFile(packet))
	s.tell("    %s takes %+v: %v", d.name, r, err)
	switch {
	case r.Recovered && !s.restored(d):
		s.note("a needless recovery")
		s.t.Errorf("%s takes itself for a backup", d.name)
	case r.Recovered:
		s.note("a restore detected")
		s.unaware[d] = false
	case r.Waiting:
		s.note("a packet ahead")
	case errors.Is(err, ledger.ErrPurged):
		s.note("purged entries missed")
	case errors.Is(err, ledger.ErrForked):
		s.note("a reused epoch")
	case err != nil:
		panic(err)
	case r.Entries == 0:
		s.met["a packet without news"]++
	}
	return err
}

func (s *simulation) carry(from, to *device, handOver bool) error {
	var packet bytes.Buffer
	ok(s.write(from, to, handOver, &packet))
	return s.take(to, packet.Bytes())
}

// exchange carries packets both ways, and follows the advice of a refusal that the answer has not cured.
func (s *simulation) exchange(a, b *device) {
	if errors.Join(s.carry(a, b, s.IntN(4) == 0), s.carry(b, a, false)) == nil {
		return
	}
	for _, pair := range [][2]*device{{a, b}, {b, a}} {
		if s.carry(pair[0], pair[1], false) != nil {
			s.note("a device joins afresh")
			s.tell("    %s recovers", pair[1].name)
			ok(pair[1].Recover())
			s.unaware[pair[1]] = false
			_ = s.carry(pair[1], pair[0], false)
			_ = s.carry(pair[0], pair[1], false)
		}
	}
}

func (s *simulation) restore(d *device) {
	if s.images[d].dir == "" {
		return
	}
	s.tell("%s is restored", d.name)
	s.forget(d, func() { d.restore(s.images[d].dir) })
	s.synced[d] = s.images[d].synced
	s.restores[d]++
	s.unaware[d] = s.IntN(2) == 0
	if s.unaware[d] {
		s.note("a restore unannounced")
	} else {
		s.note("a restore announced")
		ok(d.Recover())
	}
}

func (s *simulation) purge() {
	s.tell("half a year passes")
	s.note("a purge")
	s.remember()
	s.now = s.now.Add(190 * 24 * time.Hour)
	for _, d := range s.devices {
		ok(d.Store.Prune(s.now))
	}
}

func (s *simulation) lose(d *device) {
	heir := s.other(d)
	s.tell("%s is lost, and %s retires it", d.name, heir.name)
	s.note("a device retired")
	s.forget(d, func() {
		d.stop()
		s.devices = slices.DeleteFunc(s.devices, func(other *device) bool { return other == d })
	})
	s.retireLost(heir)
}

func (s *simulation) retireLost(d *device) {
	f := must(d.ledger().Family())
	for _, id := range f.Living() {
		if !f.Retired(f.Self) && !slices.ContainsFunc(s.devices, func(d *device) bool { return d.name == f.Name(id) }) {
			ok(d.Retire(id))
		}
	}
}

// heal lets everyone reach the server and the first device, until all is settled.
func (s *simulation) heal() {
	s.tell("healing")
	hub := s.devices[0]
	for range 12 {
		for _, d := range s.devices[1:] {
			s.exchange(hub, d)
		}
		s.retireLost(hub)
		calm := true
		for _, d := range s.devices {
			s.reconcile(d, false)
			status := must(d.Status())
			calm = calm && must(d.Store.Counts()).Pending == 0 && !slices.ContainsFunc(status.Devices, func(m Standing) bool { return d == hub && m.Lacks > 0 && !m.Retired })
		}
		if calm {
			return
		}
	}
	for _, d := range s.devices {
		for _, r := range d.pending() {
			s.tell("%s: %s", d.name, describe(r))
		}
		s.tell("%s: %+v", d.name, must(d.Status()))
	}
	s.t.Fatal("the devices do not settle")
}
