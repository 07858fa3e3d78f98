package pull

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// scan is how one mailbox differs from the committed view.
type scan struct {
	known rmfstore.ServerFolder
	doubt mirror.Doubt
	depth depth
	// renumbered says that the known UIDs mean nothing any more.
	renumbered bool
	// recounted says that they are only doubted because messages with one header have new sizes.
	recounted bool
	// checks are the messages whose headers are compared in any case.
	checks []upstream.Fetch
	// writable opens the mailbox with SELECT, to learn what may be changed in it.
	writable bool
	// asked lists the UIDs whose flags the query has asked for.
	asked  []upstream.UID
	answer upstream.Answer

	differences
}

// differences are what one answer has shown.
type differences struct {
	// complete says that they are all of them, so the folder's cursor may advance.
	complete bool
	fresh    []upstream.Message // by ascending UID
	changed  []rmfstore.ServerMessage
	gone     []rmfstore.ServerMessage
	// resized holds those of changed that have another size.
	resized []rmfstore.ServerMessage
	// unshown holds the known messages that the server does not list, though it seems to have them.
	unshown []rmfstore.ServerMessage
	// surplus is by how much the server's count exceeds the messages that are known after the scan.
	surplus int
	// hides says that the server has just begun to count a message which it does not describe.
	hides bool
	// unseen is by how much the count of messages without \Seen has grown.
	unseen int
	// knownShown is how many known messages there are by the sequence numbers, or 0 if those do not tell.
	knownShown int
}

// reordered reports whether what was known of the mailbox's UIDs is void.
func (s *scan) reordered() bool { return s.renumbered || s.doubt.Identity }

// reused reports whether a UID of the mailbox has been seen to name another message.
func (s *scan) reused() bool { return s.doubt.Identity && !s.recounted }

// uidsOf returns the UIDs of some messages, ascending.
func uidsOf(messages []rmfstore.ServerMessage) []upstream.UID {
	var uids []upstream.UID
	for _, m := range messages {
		uids = append(uids, upstream.UID(m.UID))
	}
	slices.Sort(uids)
	return uids
}

// scanAll finds the differences of some boxes.
func (l *look) scanAll(ctx context.Context, boxes []*box) (err error) {
	var open []*box
	for _, b := range boxes {
		if !b.readable() {
			continue
		}
		b.scan, err = l.planScan(b)
		if err != nil {
			return err
		}
		if b.scan != nil {
			open = append(open, b)
		}
	}
	const tries = 3
	for try := 0; try < tries && len(open) > 0; try++ {
		open, err = l.scanOnce(ctx, open)
		if err != nil {
			return err
		}
	}
	for _, b := range open {
		l.problem("the server's list of the messages in %q is incomplete, so none is removed here; rmf will try again", b.Name)
	}
	return nil
}

// scanOnce returns the boxes that have to be asked again.
func (l *look) scanOnce(ctx context.Context, boxes []*box) (again []*box, err error) {
	queries := make([]upstream.Query, len(boxes))
	for i, b := range boxes {
		queries[i] = l.query(b)
	}
	answers, err := l.conn.Read(ctx, queries)
	if err != nil {
		return nil, err
	}
	for i, b := range boxes {
		if err := l.absorb(ctx, b, answers[i]); err != nil {
			return nil, err
		}
		if s := b.scan; s != nil && !s.complete {
			s.depth = s.depth.deeper()
			again = append(again, b)
		}
	}
	return again, nil
}

func (l *look) absorb(ctx context.Context, b *box, answer upstream.Answer) error {
	s := b.scan
	if err := cmp.Or(throttled(answer.Err), throttled(answer.FetchErr)); err != nil {
		return err
	}
	if answer.Err != nil || answer.Status.UIDValidity != b.Status.UIDValidity {
		b.Err = cmp.Or(answer.Err, errors.New("the server keeps renumbering it"))
		b.scan = nil
		l.changing = true
		return nil //nolint:nilerr // The box keeps its refusal, and the others go on.
	}
	checked := slices.Concat(answer.Rows[:len(s.checks)]...)
	answer.Rows = answer.Rows[len(s.checks):]
	s.answer = answer
	if l.Scope == Focused {
		b.Status = answer.Status
	}
	s.checks = nil
	s.differences = differences{}
	for _, row := range checked {
		if row.UID < upstream.UID(s.known.UIDNext) {
			s.knownShown = max(s.knownShown, int(row.Seq))
		}
	}
	sound, err := l.spotCheck(b, checked)
	switch {
	case !sound:
		return err
	case s.depth < whole:
		err = l.compareChanges(ctx, b)
	default:
		err = l.compareWhole(ctx, b)
	}
	if err != nil {
		return err
	}
	return l.checkResized(ctx, b)
}

// spotCheck reports whether some rows bear out what is known of the folder.
func (l *look) spotCheck(b *box, rows []upstream.Message) (bool, error) {
	s := b.scan
	known, err := l.knownAt(b, rows)
	if err != nil || s.reordered() {
		return err == nil, err
	}
	for _, row := range rows {
		m, isKnown := known[row.UID]
		if isKnown && mirror.Contradicts(m, row) || !isKnown && row.UID < upstream.UID(s.known.UIDNext) {
			s.doubt.Identity = true
			return false, nil
		}
		changed := !isKnown || l.flags.of(row.Flags) != m.Flags
		if s.depth == changes && changed && !holds(s.answer.Rows[0], row.UID) {
			return false, nil // Its MODSEQ is not that of this folder.
		}
	}
	return true, nil
}

// knownAt returns the committed messages that have the UIDs of some rows.
func (l *look) knownAt(b *box, rows []upstream.Message) (map[upstream.UID]rmfstore.ServerMessage, error) {
	uids := make([]upstream.UID, len(rows))
	for i, row := range rows {
		uids[i] = row.UID
	}
	known, err := l.MessagesAt(b.key, uids)
	byUID := make(map[upstream.UID]rmfstore.ServerMessage, len(known))
	for _, m := range known {
		byUID[upstream.UID(m.UID)] = m
	}
	return byUID, err
}

func holds(rows []upstream.Message, uid upstream.UID) bool {
	_, found := position(rows, uid)
	return found
}

func position(rows []upstream.Message, uid upstream.UID) (int, bool) {
	return slices.BinarySearchFunc(rows, uid, func(row upstream.Message, uid upstream.UID) int { return cmp.Compare(row.UID, uid) })
}

// flagSets turns rows' flags into sets, once for each spelling.
type flagSets struct {
	sets map[string]actions.Flags
	key  []byte
}

func (f *flagSets) of(flags []string) actions.Flags {
	f.key = f.key[:0]
	for _, flag := range flags {
		f.key = append(append(f.key, flag...), ' ')
	}
	set, ok := f.sets[string(f.key)]
	if !ok {
		if f.sets == nil {
			f.sets = map[string]actions.Flags{}
		}
		set = actions.NewFlags(flags...)
		f.sets[string(f.key)] = set
	}
	return set
}
