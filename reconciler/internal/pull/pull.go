// Package pull brings the committed view up to date with the server. It infers the other side's moves and
// renames, and finds out which of our own journalled steps took effect.
package pull

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// maxAttempts bounds how often a pull starts afresh because the server changed while it looked.
const maxAttempts = 4

// Puller pulls over one connection.
type Puller struct {
	*mirror.Mirror
	conn    upstream.Conn
	exclude []string
	grace   time.Duration

	rightsChecked bool
	uids          map[actions.FolderKey][]rmfstore.ServerUID
}

// New returns a Puller. It waits for grace before it concludes that a command without a reply had no effect.
func New(m *mirror.Mirror, conn upstream.Conn, exclude []string, grace time.Duration) *Puller {
	return &Puller{Mirror: m, conn: conn, exclude: exclude, grace: grace, uids: map[actions.FolderKey][]rmfstore.ServerUID{}}
}

// Result sums up a pull.
type Result struct {
	Arrived, Removed int
	Problems         []string
	// Unread holds the folders whose messages are not all known.
	Unread map[actions.FolderKey]bool
	// Refused holds those of them that the server will not show on another try either.
	Refused map[actions.FolderKey]*upstream.Refusal
}

// attempt is one look at the server. Nothing is committed until it has proved consistent.
type attempt struct {
	*Puller
	*listing
	Result
	thorough bool
	busy     rmfstore.Footprint
	doubts   map[actions.FolderKey]mirror.Doubt
	journal  []rmfstore.Promise
	tree     mirror.Tree
	flags    flagSets

	paths map[actions.FolderKey]string
	// sharers holds the known folders of each UIDVALIDITY.
	sharers map[uint32][]rmfstore.ServerFolder
	boxOf   map[actions.FolderKey]*box
	// originals holds the messages that the journal names, as they were before the pull.
	originals map[actions.MessageKey]rmfstore.ServerMessage
	seekers   []*seeker
	arrivals  []*arrival
	// stirred says that the server was seen to change meanwhile.
	stirred bool
}

func (a *attempt) problem(format string, args ...any) {
	const most = 20
	if text := fmt.Sprintf(format, args...); len(a.Problems) < most && !slices.Contains(a.Problems, text) {
		a.Problems = append(a.Problems, text)
	}
}

// Pull commits what has changed on the server; busy is what the pending log touches. Without CONDSTORE a folder's status
// does not show new flags, and only a thorough pull compares those of folders that nothing else points to.
func (p *Puller) Pull(ctx context.Context, busy rmfstore.Footprint, thorough bool) (_ Result, err error) {
	doubts := p.TakeDoubts()
	defer func() {
		for key, doubt := range doubts {
			if err != nil {
				p.Doubt(key, doubt)
			}
		}
	}()
	journal, err := p.Store.Journal()
	if err != nil {
		return Result{}, err
	}
	patient := p.grace > 0
	var early Result
	for try := 1; ; try++ {
		a := &attempt{Puller: p, thorough: thorough, busy: busy, doubts: doubts, journal: journal, tree: p.Tree(), boxOf: map[actions.FolderKey]*box{}}
		a.Arrived = early.Arrived
		inboxOnly, err := a.look(ctx)
		if err != nil {
			return Result{}, err
		}
		if patient && slices.ContainsFunc(a.seekers, func(s *seeker) bool { return s.promise != nil && !s.promise.Answered && s.found == nil }) {
			// The server may still be carrying out a command from a connection that we have lost.
			patient = false
			select {
			case <-time.After(p.grace):
				continue
			case <-ctx.Done():
				return Result{}, ctx.Err()
			}
		}
		if try < maxAttempts {
			if steady, err := a.steady(ctx); err != nil {
				return Result{}, err
			} else if !steady {
				continue
			}
		}
		if err := a.hidingPlace(); err != nil {
			return Result{}, err
		}
		if err := a.commit(); err != nil {
			return Result{}, err
		}
		if !inboxOnly {
			p.rightsChecked = true
			return a.Result, nil
		}
		early = a.Result
	}
}

// look gathers the differences. A large first pull takes INBOX alone, so that it can be read at once.
func (a *attempt) look(ctx context.Context) (inboxOnly bool, err error) {
	if a.listing, err = a.list(ctx); err != nil {
		return false, err
	}
	if err := a.recognise(ctx); err != nil {
		return false, err
	}
	const large = 20000
	boxes, inbox, others := a.boxes, a.byName["INBOX"], 0
	for _, b := range boxes {
		if b != inbox {
			others += int(b.Status.Messages)
		}
	}
	if inboxOnly = others > large && len(a.tree.Folders) == 1 && a.tree.Folders[rmfstore.Inbox].Known == 0; inboxOnly {
		boxes = []*box{inbox}
	}
	if err := a.scanAll(ctx, boxes); err != nil {
		return false, err
	}
	return inboxOnly, a.match(ctx)
}

func (a *attempt) list(ctx context.Context) (*listing, error) {
	// A folder that is left out is followed for as long as actions from before are pending in it.
	needed := map[string]bool{}
	for key := range a.busy.Folders {
		needed[a.tree.Path(key)] = true
	}
	delimiter := a.tree.Delimiter
	for {
		leftOut := excluder(a.exclude, delimiter)
		rows, err := a.conn.List(ctx, func(name string) bool { return needed[name] || !leftOut(name) })
		if err != nil {
			return nil, err
		}
		l := newListing(rows)
		if len(a.exclude) > 0 && l.delimiter != delimiter && delimiter == a.tree.Delimiter {
			delimiter = l.delimiter
			continue
		}
		for _, b := range l.boxes {
			b.leftOut = leftOut(b.Name)
			if b.skipped = b.leftOut && !needed[b.Name]; b.skipped {
				b.Status, b.Err = upstream.Status{}, nil
			}
		}
		return l, nil
	}
}

// unexplained reports whether a folder or message has gone that may merely have been moved behind our back.
// With named, only those count that pending actions name.
func (a *attempt) unexplained(named bool) bool {
	ours := map[actions.MessageKey]bool{}
	for _, s := range a.seekers {
		if s.promise != nil && s.found != nil {
			ours[s.promise.Replaces] = true
		}
	}
	return slices.ContainsFunc(a.seekers, func(s *seeker) bool {
		return s.found == nil && (s.promise != nil || !ours[s.Key] && !s.spent && (!named || a.busy.Messages[s.Key]))
	}) || slices.ContainsFunc(a.lost(), func(key actions.FolderKey) bool {
		return a.tree.Folders[key].Selectable && (!named || a.busy.Folders[key])
	})
}

// hidingPlace returns the refusal of a mailbox that cannot be read just now, if something that pending actions
// name has gone and may be in there. That holds the account up only a few times, as the mailbox may be broken.
func (a *attempt) hidingPlace() error {
	const patience, setting = 3, "held-up"
	saved, err := a.Store.Setting(setting) // Each try may be another process's.
	if err != nil {
		return err
	}
	for _, b := range a.boxes {
		if refusal := mirror.Refusal(b.Err); refusal != nil && refusal.Passing && a.unexplained(true) {
			if tries, _ := strconv.Atoi(saved); tries < patience {
				return cmp.Or[error](a.Store.SetSetting(setting, strconv.Itoa(tries+1)), refusal)
			}
			return nil
		}
	}
	if saved == "" {
		return nil
	}
	return a.Store.SetSetting(setting, "")
}

// steady reports whether what was seen can be committed. Mailboxes are read one after another, so a message
// that is moved meanwhile can be missed in both; then some UIDNEXT has advanced.
func (a *attempt) steady(ctx context.Context) (bool, error) {
	if a.stirred && !slices.ContainsFunc(a.boxes, func(b *box) bool { return b.Err != nil }) {
		return false, nil
	}
	if !a.stirred && !a.unexplained(false) {
		return true, nil
	}
	again, err := a.list(ctx)
	if err != nil || len(again.boxes) != len(a.boxes) {
		return false, err
	}
	for i, b := range a.boxes {
		seen, now := b.Status, again.boxes[i]
		if now.Name != b.Name || now.NoSelect != b.NoSelect {
			return false, nil
		}
		if now.Err != nil && b.Err != nil {
			continue
		}
		if refusal := mirror.Refusal(b.Err); refusal != nil && refusal.Passing {
			return false, nil
		}
		if now.Status.UIDValidity != seen.UIDValidity || now.Status.UIDNext != seen.UIDNext || seen.UIDNext == 0 && now.Status.Messages != seen.Messages {
			return false, nil
		}
	}
	return true, nil
}
