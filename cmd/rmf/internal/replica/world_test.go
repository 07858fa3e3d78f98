package replica

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/modelserver"
	"rmf/reconciler"
	"rmf/rmfstore"
)

// world is some devices with real stores and reconcilers, and one server in memory.
type world struct {
	t       testing.TB
	dir     string
	server  *modelserver.Server
	devices []*device
	// now moves on by a second whenever a store looks at it.
	now time.Time
	// onCommit, if set, is called before each change that a reconciler makes to its store.
	onCommit func(*device)
}

type device struct {
	*world
	Device
	name        string
	reconciler  *reconciler.Reconciler
	skew        time.Duration
	exclude     []string
	preferences actions.Preferences
}

const account = "me at mail.example.org"

var (
	modern = modelserver.Options{Move: true, UIDPlus: true, CondStore: true}
	sent   = time.Date(2026, 3, 3, 9, 0, 0, 0, time.UTC)
)

func must[T any](value T, err error) T {
	ok(err)
	return value
}

func ok(err error) {
	if err != nil {
		panic(err)
	}
}

func text(subject string) []byte {
	return fmt.Appendf(nil, "Subject: %s\r\nMessage-ID: <%[1]s@example.org>\r\n\r\nThe text of %[1]s.\r\n", subject)
}

var subjectLine = regexp.MustCompile(`^Subject: (\S+)`)

func subjectOf(raw []byte) string {
	if match := subjectLine.FindSubmatch(raw); match != nil {
		return string(match[1])
	}
	return "?"
}

// newWorld fills a server with folders, each given as "Name: subject subject".
func newWorld(t testing.TB, opts modelserver.Options, folders ...string) *world {
	dir, err := os.MkdirTemp("/dev/shm", "rmf-replica-") // in memory, so that a sync to disk costs nothing
	if err != nil {
		dir = t.TempDir()
	}
	opts.SpecialUse = map[string]string{"Trash": `\Trash`, "Drafts": `\Drafts`}
	w := &world{t: t, dir: dir, server: modelserver.New(opts), now: time.Now()}
	t.Cleanup(w.close)
	for _, line := range folders {
		name, subjects, _ := strings.Cut(line, ":")
		if name != "INBOX" {
			ok(w.server.Create(name))
		}
		for subject := range strings.FieldsSeq(subjects) {
			must(w.server.Append(name, text(subject), sent))
		}
	}
	return w
}

func (w *world) close() {
	for _, d := range w.devices {
		if err := d.Store.Check(); err != nil {
			w.t.Errorf("%s: %v", d.name, err)
		}
		d.stop()
	}
	w.devices = nil
	ok(os.RemoveAll(w.dir))
}

// add starts a device that has downloaded the account, and is not paired.
func (w *world) add(name string) *device {
	d := &device{world: w, name: name}
	w.devices = append(w.devices, d)
	d.start()
	d.sync()
	return d
}

// pair starts a family whose members all know each other.
func (w *world) pair(names ...string) (family []*device) {
	for _, name := range names {
		d := w.add(name)
		if family = append(family, d); len(family) > 1 {
			d.join(family[0])
			d.send(family[0])
		}
	}
	for _, d := range family[1:] {
		family[0].send(d)
		d.send(family[0])
	}
	return family
}

func (d *device) join(inviter *device) {
	secret, _, err := inviter.Invite(inviter.name, account)
	ok(err)
	must(d.Join(secret, d.name, account))
}

func (d *device) home() string { return filepath.Join(d.dir, d.name) }

func (d *device) start() {
	d.Store, d.Dir = must(rmfstore.Open(filepath.Join(d.home(), "store"))), filepath.Join(d.home(), "packets")
	d.Store.SetClock(func() time.Time {
		d.now = d.now.Add(time.Second)
		return d.now.Add(d.skew)
	})
	d.reconciler = reconciler.New(d.Store, reconciler.Options{Dial: d.server.Dial, Grace: -1, Exclude: d.exclude, Preferences: d.preferences,
		Logger: slog.New(commits{d})})
}

func (d *device) stop() {
	d.reconciler.Close()
	ok(d.Store.Close())
}

// commits hears of each change that a reconciler is about to make.
type commits struct{ *device }

func (commits) Enabled(context.Context, slog.Level) bool { return true }
func (c commits) WithAttrs([]slog.Attr) slog.Handler     { return c }
func (c commits) WithGroup(string) slog.Handler          { return c }
func (c commits) Handle(_ context.Context, r slog.Record) error {
	if r.Message == "commit" && c.onCommit != nil {
		c.onCommit(c.device)
	}
	return nil
}

// backUp copies the device's files as they are, which is also what a crash at this moment would leave.
func (d *device) backUp() string {
	image := must(os.MkdirTemp(d.dir, "image"))
	ok(os.CopyFS(image, os.DirFS(d.home())))
	return image
}

func (d *device) restore(image string) {
	d.stop()
	ok(os.RemoveAll(d.home()))
	ok(os.CopyFS(d.home(), os.DirFS(image)))
	d.start()
}

func (d *device) sync() reconciler.Report { return must(d.reconciler.Sync(context.Background())) }

func (d *device) pending() []rmfstore.Record {
	pending, _, err := d.Store.Log(must(d.Store.CountPending()))
	ok(err)
	return pending
}

func asFile(packet []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(packet), 0, int64(len(packet)))
}

func (d *device) packetFor(to *device, handOver bool) []byte {
	var packet bytes.Buffer
	must(d.Export(to.name, handOver, &packet))
	return packet.Bytes()
}

func (d *device) send(to *device) Report { return must(to.Import(asFile(d.packetFor(to, false)))) }
func (d *device) handOver(to *device)    { must(to.Import(asFile(d.packetFor(to, true)))) }

// meet carries packets to and fro until both devices hold the same, and know it.
func meet(a, b *device) {
	for range 2 {
		a.send(b)
		b.send(a)
	}
}

// settle lets all devices reach the server and each other until nothing is pending.
func (w *world) settle() {
	w.t.Helper()
	for range 6 {
		pending := 0
		for _, d := range w.devices {
			pending += d.sync().Pending
		}
		if pending == 0 {
			for _, d := range w.devices {
				d.sync()
				d.shows(w.onServer()...)
			}
			return
		}
		for _, d := range w.devices[1:] {
			meet(d, w.devices[0])
		}
	}
	for _, d := range w.devices {
		w.t.Logf("%s: %+v", d.name, must(d.Status()))
	}
	w.t.Fatal("actions stay pending")
}

func (d *device) folder(path string) actions.FolderKey {
	f, _ := d.Store.Lookup(path)
	return f.Key
}

func (d *device) subject(key actions.MessageKey) string {
	body, err := d.Store.Open(must(d.Store.Messages([]actions.MessageKey{key}))[0].Content)
	if err != nil {
		return "?"
	}
	defer body.Close()
	return subjectOf(must(io.ReadAll(body)))
}

// find takes a message as "Folder/subject".
func (d *device) find(message string) (actions.FolderKey, []rmfstore.UID) {
	folder := d.folder(filepath.Dir(message))
	for _, e := range must(d.Store.Entries(folder)) {
		if d.subject(e.Key) == filepath.Base(message) {
			return folder, []rmfstore.UID{e.UID}
		}
	}
	panic(fmt.Sprintf("%s does not show %s, only %q", d.name, message, d.view()))
}

func (d *device) move(message, to string) {
	folder, uids := d.find(message)
	must(d.Store.Move(folder, uids, d.folder(to)))
}

func (d *device) copy(message, to string) {
	folder, uids := d.find(message)
	must(d.Store.Copy(folder, uids, d.folder(to)))
}

func (d *device) flag(message string, flag actions.Flags) {
	folder, uids := d.find(message)
	must(d.Store.ChangeFlags(folder, uids, rmfstore.FlagChange{Add: flag}))
}

func (d *device) expunge(message string) {
	d.flag(message, actions.Deleted)
	ok(d.Store.Expunge(d.find(message)))
}

func (d *device) upload(message string) {
	raw := text(filepath.Base(message))
	must(d.Store.Append(d.folder(filepath.Dir(message)), "", sent, bytes.NewReader(raw), int64(len(raw))))
}

func line(folder string, messages []string) string {
	slices.Sort(messages)
	return strings.TrimSpace(folder + ": " + strings.Join(messages, " "))
}

func label(subject string, flags actions.Flags) string {
	return strings.Join(append([]string{subject}, flags.List()...), "+")
}

// view and onServer describe the folders that can hold mail, each as "Name: subject subject+flag".
func (d *device) view() (lines []string) {
	for _, f := range d.Store.Folders() {
		var messages []string
		for _, e := range must(d.Store.Entries(f.Key)) {
			messages = append(messages, label(d.subject(e.Key), e.Flags))
		}
		if f.Selectable {
			lines = append(lines, line(f.Path, messages))
		}
	}
	return lines
}

func (w *world) onServer() (lines []string) {
	for _, f := range w.server.Folders() {
		var messages []string
		for _, m := range f.Messages {
			messages = append(messages, label(subjectOf(m.Raw), actions.NewFlags(m.Flags...)))
		}
		if f.ID != 0 {
			lines = append(lines, line(f.Name, messages))
		}
	}
	return lines
}

func (d *device) shows(lines ...string) {
	d.t.Helper()
	if got := d.view(); !slices.Equal(got, lines) {
		d.t.Errorf("%s shows %q, want %q", d.name, got, lines)
	}
}

func (w *world) holds(lines ...string) {
	w.t.Helper()
	if got := w.onServer(); !slices.Equal(got, lines) {
		w.t.Errorf("the server holds %q, want %q", got, lines)
	}
}

// lists checks the open review items, each as "outcome cause", with "from device" if that is another one.
func (d *device) lists(want ...string) {
	d.t.Helper()
	var got []string
	for _, item := range must(d.Store.Items()) {
		_, records, err := d.Store.Item(item.ID)
		ok(err)
		got = append(got, strings.TrimSuffix(fmt.Sprint(item.Outcome, " ", item.Cause, " from ", records[0].Replica), " from "))
	}
	if !slices.Equal(got, want) {
		d.t.Errorf("%s lists %q for review, want %q", d.name, got, want)
	}
}

// writes records the commands that change the server, from now on.
func (w *world) writes() *[]string {
	var calls []string
	w.server.SetHook(func(call modelserver.Call) modelserver.Fault {
		if call.Writes() {
			calls = append(calls, call.String())
		}
		return modelserver.Fault{}
	})
	return &calls
}
