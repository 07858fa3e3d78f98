// Package pull brings the committed view up to date with the server. It infers the other side's moves and
// renames, and finds out which of our own journalled steps took effect.
package pull

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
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
	// listed is the listing of the last pull, if that was committed.
	listed []upstream.Mailbox
	uids   map[actions.FolderKey][]rmfstore.ServerUID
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
	Scope Scope
	// Sending holds the promises whose uploads are under way on another connection.
	Sending map[actions.MessageKey]bool
}

// Scope is how much of the account a pull looks at.
type Scope int

// The scopes.
const (
	// Focused looks only at the folders that pending actions or doubts point to, unless it finds a reason to go on.
	Focused Scope = iota
	// Listed takes the status of every folder.
	Listed
	// Polled also compares the flags of the folders whose turn it is, where there is no CONDSTORE.
	Polled
	// Compared compares all of them.
	Compared
)

// Result sums up a pull.
type Result struct {
	Arrived, Removed int
	Problems         []string
	// Unread holds the folders whose messages are not all known.
	Unread map[actions.FolderKey]bool
	// Refused holds those of them that the server refuses to open, with no word that this may pass.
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
	asides   []rmfstore.Aside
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
	// unidentified holds the arrivals whose headers the server has put off. They are left for a later pull.
	unidentified []*identity.Arrival
	// busyAtCommit reads Busy again, once.
	busyAtCommit func() (rmfstore.Footprint, error)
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
	for looks := 0; ; {
		l, err := p.newLook(req, doubts)
		if err != nil {
			return Result{}, err
		}
		l.Arrived = arrived
		err = l.gather(ctx)
		l.keepContradictions()
		if errors.Is(err, errOutOfFocus) {
			req.Scope = Listed
			continue
		}
		if err != nil {
			return Result{}, err
		}
		steady, err := l.steady(ctx)
		if err != nil {
			return Result{}, err
		}
		looks++
		arrived = l.Arrived
		if steady && !slices.ContainsFunc(l.boxes, l.worthAnotherTry) || looks == maxLooks {
			err := l.commit(steady)
			return l.Result, err
		}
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
	l := &look{Puller: p, Request: req, began: time.Now(), doubts: doubts, journal: journal, absences: absences, tree: p.Tree()}
	l.busyAtCommit = sync.OnceValues(p.Store.Footprint)
	if req.Busy.Tree {
		l.asides, err = p.Store.Asides()
	}
	return l, err
}

// keepContradictions has the next look distrust the UIDs that this one has seen contradicted, should this one not be
// committed. The folder's status may not show that.
func (l *look) keepContradictions() {
	if l.listing == nil {
		return
	}
	for _, b := range l.boxes {
		if b.key != 0 && b.scan != nil && b.scan.reused() {
			doubt := l.doubts[b.key]
			doubt.Identity = true
			l.doubts[b.key] = doubt
		}
	}
}

// gather finds the differences.
func (l *look) gather(ctx context.Context) error {
	if l.Scope == Focused {
		return l.gatherFocused(ctx)
	}
	l.listed = nil
	if err := l.findFolders(ctx); err != nil {
		return err
	}
	if err := l.streamNewFolders(ctx); err != nil {
		return err
	}
	if err := l.scanAll(ctx, l.boxes); err != nil {
		return err
	}
	if err := l.findMessages(ctx); err != nil {
		return err
	}
	return l.findLeftOut(ctx)
}

// worthAnotherTry reports whether a box that could not be opened is to be asked again: the refusal may pass, or
// would alone drop the folder's deletion.
func (l *look) worthAnotherTry(b *box) bool {
	return l.changing && b.scan == nil && b.opaque() || b.Err != nil && l.Busy.Deleted[b.key]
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
	missed := func(s *sought) bool {
		onlyItsLike := s.Verdict == identity.Rewritten || s.Verdict == identity.Edited
		return onlyItsLike || s.unexplained() && !l.Sending[s.known.Key]
	}
	return slices.ContainsFunc(l.sought, missed) ||
		slices.ContainsFunc(l.absences, func(a rmfstore.Absence) bool { return !a.Concluded }) ||
		slices.ContainsFunc(l.lost(), func(key actions.FolderKey) bool { return l.tree.Folders[key].Selectable })
}
