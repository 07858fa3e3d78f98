// Package pull brings the committed view up to date with the server. It infers the other side's moves and
// renames, and finds out which of our own journalled steps took effect.
package pull

import (
	"context"
	"fmt"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// maxLooks bounds how often a pull starts afresh because the server changed while it looked.
const maxLooks = 3

// Puller pulls over one connection.
type Puller struct {
	*mirror.Mirror
	conn     upstream.Conn
	exclude  []string
	patience patience

	rightsChecked bool
	uids          map[actions.FolderKey][]rmfstore.ServerUID
	// undescribed names the messages that each folder's last scan found the server to count, and not describe.
	undescribed map[string]string
}

// New returns a Puller. Grace is how long the server may take to show a change; see patience.
func New(m *mirror.Mirror, conn upstream.Conn, exclude []string, grace time.Duration) *Puller {
	return &Puller{
		Mirror: m, conn: conn, exclude: exclude, patience: patienceFor(grace),
		uids: map[actions.FolderKey][]rmfstore.ServerUID{}, undescribed: map[string]string{},
	}
}

// Request says what a pull is to look out for.
type Request struct {
	// Busy is what the pending log touches.
	Busy  rmfstore.Footprint
	Roles map[actions.FolderKey]actions.Role
	// Thorough compares the flags of every folder. Without CONDSTORE a folder's status does not show new flags,
	// so other pulls compare only those of folders that something points to.
	Thorough bool
}

// Result sums up a pull.
type Result struct {
	Arrived, Removed int
	Problems         []string
	// Unread holds the folders whose messages are not all known.
	Unread map[actions.FolderKey]bool
	// Refused holds those of them that the server will not show on another try either.
	Refused map[actions.FolderKey]*upstream.Refusal
	Waiting Waiting
}

// look is one reading of the server.
type look struct {
	*Puller
	Request
	*listing
	Result
	began    time.Time
	doubts   map[actions.FolderKey]mirror.Doubt
	journal  []rmfstore.Promise
	absences []rmfstore.Absence
	tree     mirror.Tree
	flags    flagSets

	// unlisted names the known folders that the server opens, though LIST leaves them out.
	unlisted []string
	paths    map[actions.FolderKey]string
	// sharers holds the known folders of each UIDVALIDITY.
	sharers map[uint32][]rmfstore.ServerFolder
	boxOf   map[actions.FolderKey]*box
	// originals holds the messages that the journal names, as they were before the pull.
	originals map[actions.MessageKey]rmfstore.ServerMessage
	sought    []*sought
	arrivals  map[*identity.Arrival]arrival
	// changing says that the server was seen to change meanwhile.
	changing bool
}

func (l *look) problem(format string, args ...any) {
	const most = 20
	text := fmt.Sprintf(format, args...)
	if len(l.Problems) < most && !slices.Contains(l.Problems, text) {
		l.Problems = append(l.Problems, text)
	}
}

// Pull commits what has changed on the server.
func (p *Puller) Pull(ctx context.Context, req Request) (Result, error) {
	doubts := p.TakeDoubts()
	result, err := p.pull(ctx, req, doubts)
	if err != nil {
		for key, doubt := range doubts {
			p.Doubt(key, doubt)
		}
	}
	return result, err
}

func (p *Puller) pull(ctx context.Context, req Request, doubts map[actions.FolderKey]mirror.Doubt) (Result, error) {
	arrived := 0
	for try := 1; ; try++ {
		l, err := p.newLook(req, doubts)
		if err != nil {
			return Result{}, err
		}
		l.Arrived = arrived
		inboxOnly, err := l.gather(ctx)
		if err != nil {
			return Result{}, err
		}
		steady, err := l.steady(ctx)
		if err != nil {
			return Result{}, err
		}
		if !steady && try < maxLooks {
			continue
		}
		if err := l.commit(steady); err != nil {
			return Result{}, err
		}
		if !inboxOnly {
			p.rightsChecked = true
			return l.Result, nil
		}
		arrived = l.Arrived
	}
}

func (p *Puller) newLook(req Request, doubts map[actions.FolderKey]mirror.Doubt) (*look, error) {
	journal, err := p.Store.Journal()
	if err != nil {
		return nil, err
	}
	absences, err := p.Store.Absences()
	if err != nil {
		return nil, err
	}
	return &look{Puller: p, Request: req, began: time.Now(), doubts: doubts, journal: journal, absences: absences, tree: p.Tree()}, nil
}

// gather finds the differences. A large first pull takes INBOX alone, so that it can be read at once.
func (l *look) gather(ctx context.Context) (inboxOnly bool, err error) {
	if err := l.findFolders(ctx); err != nil {
		return false, err
	}
	boxes := l.boxes
	inboxOnly = l.largeFirstPull()
	if inboxOnly {
		boxes = []*box{l.byName["INBOX"]}
	}
	if err := l.scanAll(ctx, boxes); err != nil {
		return false, err
	}
	return inboxOnly, l.findMessages(ctx)
}

func (l *look) largeFirstPull() bool {
	const large = 20000
	others := 0
	for _, b := range l.boxes {
		if b.Name != "INBOX" && b.readable() {
			others += int(b.Status.Messages)
		}
	}
	return others > large && len(l.tree.Folders) == 1 && l.tree.Folders[rmfstore.Inbox].Known == 0
}

// steady reports whether what this look has missed is really not there. Mailboxes are read one after another, so
// a message that is moved meanwhile can be missed in both; then some UIDNEXT has advanced.
func (l *look) steady(ctx context.Context) (bool, error) {
	if l.changing && !slices.ContainsFunc(l.boxes, func(b *box) bool { return b.Err != nil }) {
		return false, nil
	}
	if !l.changing && !l.missesAnything() {
		return true, nil
	}
	again, err := l.list(ctx)
	if err != nil || len(again.boxes) != len(l.boxes) {
		return false, err
	}
	for i, b := range l.boxes {
		if !b.standsStill(again.boxes[i]) {
			return false, nil
		}
	}
	return true, nil
}

// missesAnything reports whether a folder or message has gone that may merely have been moved behind our back.
func (l *look) missesAnything() bool {
	return slices.ContainsFunc(l.sought, (*sought).unexplained) ||
		slices.ContainsFunc(l.absences, func(a rmfstore.Absence) bool { return !a.Concluded }) ||
		slices.ContainsFunc(l.lost(), func(key actions.FolderKey) bool { return l.tree.Folders[key].Selectable })
}
