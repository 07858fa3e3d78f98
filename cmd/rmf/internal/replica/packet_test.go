package replica

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/rmfstore"
)

func fails(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("the error is %v, want one with %q", err, words)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestABadPacketIsRefusedAndChangesNothing(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:")
	family, strangers := w.pair("a", "b"), w.pair("c", "d")
	a, b := family[0], family[1]
	a.move("INBOX/m", "X")
	a.upload("X/confidential")
	good := a.packetFor(b, true)
	if bytes.Contains(good, []byte("confidential")) {
		t.Error("the packet is not encrypted")
	}
	before := must(b.ledger().Family())
	refused := func(packet []byte, causes ...error) {
		t.Helper()
		_, err := b.Import(asFile(packet))
		if !slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) }) {
			t.Fatalf("%.60q… of %d bytes gives %v, want %v", packet, len(packet), err, causes)
		}
	}
	firstLine, body := bytes.IndexByte(good, '\n')+1, len(good)-len(trailer)
	for i := range good {
		if i > firstLine+200 && i < body-40 && i%16 != 0 { // The ciphertext between is all alike.
			continue
		}
		refused(good[:i], errTruncated)
		altered := slices.Clone(good)
		if altered[i] ^= 1; i >= firstLine && i < body {
			refused(altered, errAltered)
		} else {
			refused(altered, errAltered, errTruncated, errNotPacket, ErrForeign)
		}
	}
	refused(slices.Concat(good[:body-1], []byte(trailer)), errAltered)
	refused(slices.Concat(good[:body], []byte("x"+trailer)), errAltered)
	refused(bytes.Replace(good, []byte("rmf-packet 1"), []byte("rmf-packet 2"), 1), errNewer)
	refused(text("mail"), errNotPacket)
	foreign := strangers[0].packetFor(strangers[1], false)
	refused(foreign, ErrForeign)
	refused(slices.Concat(good[:firstLine], foreign[firstLine:]), errAltered)

	b.shows("INBOX: m", "X:")
	if after := must(b.ledger().Family()); !reflect.DeepEqual(before, after) || len(b.waiting()) > 0 {
		t.Errorf("the family was %+v, and is %+v", before, after)
	}
	for _, want := range []int{2, 0} {
		if r := must(b.Import(asFile(good))); r.Actions != want {
			t.Errorf("the import gives %+v, want %d actions", r, want)
		}
		b.shows("INBOX:", "X: confidential m")
	}
}

func TestAPacketWithUnsoundEntriesIsRefused(t *testing.T) {
	w := newWorld(t, modern, "INBOX: m", "X:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	a.move("INBOX/m", "X")
	a.flag("X/m", actions.Seen)
	f := must(b.ledger().Family())
	for words, spoil := range map[string]func(entries [][]byte) [][]byte{
		"has a gap":     func(entries [][]byte) [][]byte { return entries[1:] },
		"lacks entries": func(entries [][]byte) [][]byte { return entries[:1] },
		"incomplete": func(entries [][]byte) [][]byte {
			return [][]byte{entries[0], bytes.Replace(entries[1], []byte(`"kind":"flags"`), []byte(`"kind":"copy"`), 1)}
		},
	} {
		out := must(a.ledger().Export(f.Holds.Vector(), ""))
		out.Entries = spoil(out.Entries)
		var packet bytes.Buffer
		ok(familyKey(f.Key).write(&packet, out))
		fails(t, errorOf(b.Import(asFile(packet.Bytes()))), words)
		b.shows("INBOX: m", "X:")
	}
}

func TestALostPacketIsSentAgainAndOneThatIsAheadWaits(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("a", "b", "c")
	a, b, c := family[0], family[1], family[2]
	a.upload("INBOX/one")
	lost := a.packetFor(c, false)
	meet(a, b)
	a.upload("INBOX/two")
	if r := must(c.Import(asFile(a.packetFor(b, false)))); !r.Waiting || must(c.Status()).Packets != 1 {
		t.Errorf("a packet for another device gives %+v", r)
	}
	c.shows("INBOX:")
	a.upload("INBOX/three")
	again := a.packetFor(c, false)
	if r := must(c.Import(asFile(lost))); r.Actions != 2 || must(c.Status()).Packets != 0 {
		t.Errorf("the packet that it waited for gives %+v", r)
	}
	must(b.Import(asFile(again)))
	b.shows("INBOX: one three two")
	c.shows("INBOX: one two")
}

// gauge is a file that measures the heap now and then while it is used.
type gauge struct {
	*os.File
	calls, peak uint64
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (g *gauge) measure() {
	if g.calls++; g.calls%32 == 0 {
		g.peak = max(g.peak, liveHeap())
	}
}

func (g *gauge) Write(b []byte) (int, error)            { g.measure(); return g.File.Write(b) }
func (g *gauge) ReadAt(b []byte, at int64) (int, error) { g.measure(); return g.File.ReadAt(b, at) }

func TestABodyIsStreamed(t *testing.T) {
	const size = 12 << 20
	w := newWorld(t, modern, "INBOX:")
	family := w.pair("a", "b")
	a, b := family[0], family[1]
	large := io.MultiReader(bytes.NewReader(text("large")), rand.NewChaCha8([32]byte{}))
	must(a.Store.Append(rmfstore.Inbox, "", sent, large, size))
	file := &gauge{File: must(os.Create(filepath.Join(w.dir, "packet")))}
	defer file.Close()
	before := liveHeap()
	must(a.Export("b", false, file))
	must(b.Import(io.NewSectionReader(file, 0, must(file.Stat()).Size())))
	if file.peak == 0 || file.peak > before+size/2 {
		t.Errorf("the heap grew from %d to %d bytes for a message of %d", before, file.peak, size)
	}
	hash := func(d *device) [32]byte {
		key := must(d.Store.Entries(rmfstore.Inbox))[0].Key
		body := must(d.Store.Open(must(d.Store.Messages([]actions.MessageKey{key}))[0].Content))
		defer body.Close()
		return sha256.Sum256(must(io.ReadAll(body)))
	}
	if hash(a) != hash(b) {
		t.Error("the message has changed on the way")
	}
}

func TestAnExportReplacesOnlyAPacket(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	write := func(w io.Writer) error { return errorOf(io.WriteString(w, "rmf-packet 1 id\n"+trailer)) }
	ok(WriteFile(path, write))
	ok(WriteFile(path, write))
	fails(t, WriteFile(path, func(io.Writer) error { return errCrash }), "crash")
	ok(os.WriteFile(path, []byte("a thesis"), 0o600))
	fails(t, WriteFile(path, write), "choose another name")
	fails(t, WriteFile(dir, write), "choose another name")
	fails(t, WriteFile(filepath.Join(dir, "unmounted", "file"), write), "cannot write in")
	if files := must(os.ReadDir(dir)); len(files) != 1 || string(must(os.ReadFile(path))) != "a thesis" {
		t.Errorf("the folder holds %v", files)
	}
}

func TestInvitations(t *testing.T) {
	w := newWorld(t, modern, "INBOX:")
	a, b := w.add("a"), w.add("b")
	fails(t, errorOf(b.Export("a", false, io.Discard)), "not paired")
	_, _, err := a.Invite("my laptop", account)
	fails(t, err, "cannot name a device")
	secret, _, err := a.Invite("a", account)
	ok(err)
	fails(t, errorOf(b.Join("hunter2", "b", account)), "not an invitation")
	fails(t, errorOf(b.Join("rmf2-"+secret[5:], "b", account)), "newer rmf")
	fails(t, errorOf(b.Join(secret[:len(secret)-3], "b", account)), "mistyped or incomplete")
	fails(t, errorOf(b.Join(secret[:9]+secret[10:]+"a", "b", account)), "mistyped or incomplete")
	fails(t, errorOf(b.Join(secret, "b", "you at mail.example.org")), "another account")
	fails(t, errorOf(b.Join(secret, "A", account)), "choose another name")
	if inviter := must(b.Join(" "+strings.ToUpper(secret[:40])+"\n"+secret[40:]+"\r\n", "b", account)); inviter != "a" {
		t.Errorf("the inviter is %q", inviter)
	}
	fails(t, errorOf(b.Join(secret, "b", account)), "paired already")
	fails(t, errorOf(a.Export("b", false, io.Discard)), "no device is named")
	fails(t, errorOf(b.Export("b", false, io.Discard)), "is this device")
	b.send(a)
	a.send(b)
}
