// Package ledger describes what paired devices tell each other: the entries of their logs, what each knows of
// the others, and who masters what. It does no I/O.
//
// The JSON of these types is the packet format, and is also stored. See docs/packet-format.md.
package ledger

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"rmf/actions"
)

// Entry is one entry of a replica's log. Exactly one of its pointers is set.
type Entry struct {
	Replica string `json:"replica"`
	Epoch   uint64 `json:"epoch"`

	Join     *Join     `json:"join,omitempty"`
	Retire   *Retire   `json:"retire,omitempty"`
	Action   *Action   `json:"action,omitempty"`
	Handover *Handover `json:"handover,omitempty"`
	Outcome  *Outcome  `json:"outcome,omitempty"`

	// Raw is the entry as its replica wrote it. It is stored and passed on unchanged.
	Raw []byte `json:"-"`
	// Tag is that of the Tip which ends with the entry, once it is admitted.
	Tag string `json:"-"`
}

// Join is the first entry of every log. A device keeps Device and Name when it takes a new replica ID.
type Join struct {
	Device string `json:"device"`
	Name   string `json:"name"`
}

// Retire ends a replica's right to commit, and claims what it mastered for Heir.
type Retire struct {
	Replica string `json:"replica"`
	Heir    string `json:"heir"`
}

// Mastery says which replica may commit an action. Of two claims, that with the higher Hop holds.
type Mastery struct {
	Master string `json:"master"`
	Hop    int64  `json:"hop,omitempty"`
}

// inheritance is what taking over from a retired replica adds to Hop, so that it outranks late hand-overs.
const inheritance = 1 << 20

// HandTo returns the mastery after a hand-over.
func (m Mastery) HandTo(replica string) Mastery { return Mastery{replica, m.Hop + 1} }

// LeaveTo returns the mastery after an inheritance.
func (m Mastery) LeaveTo(heir string) Mastery { return Mastery{heir, m.Hop + inheritance} }

// Inherited reports whether an earlier master may have carried the action out without telling anyone.
func (m Mastery) Inherited() bool { return m.Hop >= inheritance }

// Outranks reports whether m replaces other. Only a restore from backup can cause a tie.
func (m Mastery) Outranks(other Mastery) bool {
	return cmp.Or(cmp.Compare(m.Hop, other.Hop), cmp.Compare(m.Master, other.Master)) > 0
}

// Handover gives an action a new master.
type Handover struct {
	Action string `json:"action"`
	Mastery
}

// Seen is a version vector: for each replica, the time of its latest action that was known.
type Seen map[string]actions.Clock

// Action is an actions.Action without local keys. It may be logged again, after a restore, under the same ID.
type Action struct {
	ID string `json:"id"`
	// Author is the replica that first logged it, and Device the lasting ID of that one's device.
	Author string `json:"author"`
	Device string `json:"device"`
	Mastery
	Clock actions.Clock `json:"clock"`
	Seen  Seen          `json:"seen,omitempty"`

	Kind        actions.Kind  `json:"kind"`
	Message     *Message      `json:"message,omitempty"`
	Source      *Message      `json:"source,omitempty"`
	Folder      *Folder       `json:"folder,omitempty"`
	Parent      *Folder       `json:"parent,omitempty"`
	Name        string        `json:"name,omitempty"`
	Placeholder bool          `json:"placeholder,omitempty"`
	Add         actions.Flags `json:"add,omitempty"`
	Remove      actions.Flags `json:"remove,omitempty"`
	WithFolder  bool          `json:"with_folder,omitempty"`
	Implied     bool          `json:"implied,omitempty"`
	Force       actions.Force `json:"force,omitempty"`
	Expect      Expectation   `json:"expect,omitzero"`
	From        string        `json:"from,omitempty"`
	To          string        `json:"to,omitempty"`
}

// Makes reports whether the action's message is a new one.
func (a *Action) Makes() bool {
	operands, _ := a.Kind.Operands()
	return operands.Makes
}

// Expectation is an actions.Expectation without local keys.
type Expectation struct {
	Folder *Folder       `json:"folder,omitempty"`
	Name   string        `json:"name,omitempty"`
	Flags  actions.Flags `json:"flags,omitempty"`
}

// Folder names a folder by an ID, and describes it, as the server had it, for those who do not know the ID.
type Folder struct {
	ID       string  `json:"id"`
	Parent   *Folder `json:"parent,omitempty"`
	Name     string  `json:"name"`
	Validity uint32  `json:"uidvalidity,omitempty"`
	// Common says that another folder had the same UIDVALIDITY.
	Common bool `json:"common,omitempty"`
}

// Message does for a message what Folder does for a folder.
type Message struct {
	ID     string        `json:"id"`
	Digest []byte        `json:"digest,omitempty"`
	Date   int64         `json:"date"`
	Zone   int64         `json:"zone,omitempty"`
	Size   int64         `json:"size"`
	Hash   []byte        `json:"sha256,omitempty"`
	Day    int64         `json:"day,omitempty"` // with Hash, it finds the content in a cache
	Flags  actions.Flags `json:"flags,omitempty"`
	At     *Place        `json:"at,omitempty"`
	// Twins are the other messages that looked the same, so that none is taken for this one.
	Twins []Place `json:"twins,omitempty"`
}

// Place is where the server had a message.
type Place struct {
	Folder *Folder `json:"folder"`
	UID    uint32  `json:"uid"`
	// Later marks a twin that someone else made after the action.
	Later bool `json:"later,omitempty"`
	// More counts the further twins of a run that ends at LastUID. No other lookalike lies within it.
	More    uint32 `json:"more,omitempty"`
	LastUID uint32 `json:"last_uid,omitempty"`
}

// Spans reports whether a UID is the place's, or lies within its run.
func (p Place) Spans(uid uint32) bool { return p.UID <= uid && uid <= max(p.UID, p.LastUID) }

// Outcome tells what became of an action, and where its message or folder is now.
type Outcome struct {
	Action  string          `json:"action"`
	Outcome actions.Outcome `json:"outcome"`
	Message *Message        `json:"message,omitempty"`
	Folder  *Folder         `json:"folder,omitempty"`
	Causes  []actions.Cause `json:"causes,omitempty"`
	Theirs  Expectation     `json:"theirs,omitzero"`
	Refusal string          `json:"refusal,omitempty"`
	// Local holds the flags that the server cannot store.
	Local actions.Flags `json:"local,omitempty"`
	Item  *Item         `json:"item,omitempty"`
}

// Item is a review item. Outcomes with the same Key share it.
type Item struct {
	Key     string          `json:"key"`
	Outcome actions.Outcome `json:"outcome"`
	Kind    actions.Kind    `json:"kind"`
	Cause   actions.Cause   `json:"cause"`
	Reason  actions.Reason  `json:"reason,omitempty"`
	Detail  string          `json:"detail,omitempty"`
}

// Body is the header, or all, of a message that an action in the same packet names. Its bytes follow it.
type Body struct {
	Message string `json:"message"`
	Whole   bool   `json:"whole,omitempty"`
	Size    int64  `json:"size"`

	Bytes io.Reader `json:"-"`
}

// Membership reports whether the entry says who belongs to the family. Such entries are never purged.
func (e *Entry) Membership() bool { return e.Join != nil || e.Retire != nil }

// ParseEntry decodes and checks an entry, which keeps raw.
func ParseEntry(raw []byte) (*Entry, error) {
	e := &Entry{Raw: raw}
	if err := json.Unmarshal(raw, e); err != nil {
		return nil, err
	}
	var checks []bool
	if j := e.Join; j != nil {
		checks = append(checks, j.Device != "" && CheckName(j.Name) == nil)
	}
	if r := e.Retire; r != nil {
		checks = append(checks, r.Replica != "" && r.Heir != "")
	}
	if e.Action != nil {
		checks = append(checks, e.Action.sound())
	}
	if h := e.Handover; h != nil {
		checks = append(checks, h.Action != "" && h.Master != "")
	}
	if o := e.Outcome; o != nil {
		settled := []actions.Outcome{actions.Done, actions.Cleaned, actions.Adjusted, actions.Dropped}
		checks = append(checks, o.Action != "" && slices.Contains(settled, o.Outcome) && o.Message.sound() && o.Folder.sound() && o.Theirs.Folder.sound())
	}
	if e.Replica == "" || e.Epoch == 0 {
		return nil, errors.New("an entry has no replica or epoch")
	} else if len(checks) != 1 || !checks[0] {
		return nil, fmt.Errorf("entry %d of replica %s is incomplete", e.Epoch, e.Replica)
	}
	return e, nil
}

func (a *Action) sound() bool {
	operands, known := a.Kind.Operands()
	shaped := known && operands.Message == (a.Message != nil) && operands.Source == (a.Source != nil) &&
		operands.Folder == (a.Folder != nil) && (!operands.Name || a.Name != "")
	return shaped && a.ID != "" && a.Author != "" && a.Master != "" &&
		a.Message.sound() && a.Source.sound() && a.Folder.sound() && a.Parent.sound() && a.Expect.Folder.sound()
}

func (f *Folder) sound() bool { return f == nil || f.ID != "" && f.Name != "" && f.Parent.sound() }

func (m *Message) sound() bool {
	unsound := func(p Place) bool { return p.Folder == nil || !p.Folder.sound() }
	return m == nil || m.ID != "" && (len(m.Digest) == 0 || len(m.Digest) == len(actions.Digest{})) &&
		(len(m.Hash) == 0 || len(m.Hash) == sha256.Size) && (m.At == nil || !unsound(*m.At)) && !slices.ContainsFunc(m.Twins, unsound)
}

// Sum returns 96 bits of the SHA-256 of text, in hexadecimal. IDs and tags are made with it.
func Sum(text []byte) string {
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:12])
}
