package pull

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

const (
	// longListing is the count of new messages from which their listing is committed as it arrives.
	longListing = 2000
	// perRead is about how many of them are asked for in one pipeline.
	perRead = 5000
)

// page is a run of ascending rows of one box. The last has the answer.
type page struct {
	box    *box
	rows   []upstream.Message
	answer *upstream.Answer
}

// streamNewFolders commits a long first listing as it arrives, INBOX first. So clients can read at once, and a sync
// that is cut off goes on where it was.
func (l *look) streamNewFolders(ctx context.Context) error {
	boxes := l.streamable()
	if len(boxes) == 0 {
		return nil
	}
	if err := l.Commit(l.putTree); err != nil {
		return err
	}
	for _, b := range l.boxes {
		l.boxOf[b.key] = b
	}
	l.tree = l.Tree()
	l.paths = l.expectedPaths()
	pages := make(chan page, perRead/chunk)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(pages)
		return l.readPages(ctx, boxes, pages)
	})
	group.Go(func() error {
		for p := range pages {
			if err := l.putPage(p); err != nil {
				return err
			}
		}
		return nil
	})
	err := group.Wait()
	l.tree = l.Tree()
	return err
}

// streamable returns the boxes that have not been listed to their end, if that is long. No row may be taken for
// new mail while it could be a known message, so there must be no sign of a move, and no pending action at stake.
func (l *look) streamable() []*box {
	if len(l.journal)+len(l.Busy.Messages)+len(l.absences)+len(l.lost()) > 0 {
		return nil
	}
	var boxes []*box
	unlisted := 0
	for _, b := range l.boxes {
		f := l.tree.Folders[b.key]
		more := int(b.Status.Messages) - f.Known - f.Surplus
		switch {
		case f.Known > 0 && (!b.readable() || more < 0 || f.UIDValidity != b.Status.UIDValidity || rewound(f, b.Status)):
			return nil
		case !b.readable() || more <= 0 || f.ModSeq != 0 || f.Skipped:
		case b.Name == "INBOX":
			boxes = slices.Insert(boxes, 0, b)
			unlisted += more
		default:
			boxes = append(boxes, b)
			unlisted += more
		}
	}
	if unlisted < longListing {
		return nil
	}
	return boxes
}

func (l *look) readPages(ctx context.Context, boxes []*box, pages chan<- page) error {
	send := func(p page) error {
		select {
		case pages <- p:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for len(boxes) > 0 {
		var queries []upstream.Query
		for count := 0; len(queries) < len(boxes) && count < perRead; {
			b := boxes[len(queries)]
			count += int(b.Status.Messages)
			rest := upstream.Fetch{From: 1, Meta: true}
			if f := l.tree.Folders[b.key]; f.Known > 0 {
				rest.From = max(1, upstream.UID(f.UIDNext))
			}
			rest.Batch = func(status upstream.Status, rows []upstream.Message) error {
				if status.UIDValidity != b.Status.UIDValidity {
					return nil
				}
				return send(page{box: b, rows: slices.Clone(rows)})
			}
			queries = append(queries, upstream.Query{Mailbox: b.Name, Writable: true, Fetches: []upstream.Fetch{rest}})
		}
		answers, err := l.conn.Read(ctx, queries)
		if err != nil {
			return err
		}
		for i, answer := range answers {
			if err := throttled(answer.Err); err != nil {
				return err
			}
			if answer.Err != nil || answer.Status.UIDValidity != boxes[i].Status.UIDValidity {
				continue // The scan that follows deals with that.
			}
			if err := send(page{boxes[i], answer.Rows[0], &answers[i]}); err != nil {
				return err
			}
		}
		boxes = boxes[len(queries):]
	}
	return nil
}

// putPage commits the rows that lie beyond the folder's cursor. Its MODSEQ stays unset, so that a scan compares
// all flags afterwards, unless one answer has held the whole folder.
func (l *look) putPage(p page) error {
	b := p.box
	start := func(tx *rmfstore.Tx) rmfstore.ServerFolder {
		f := tx.ServerFolder(b.key)
		if f.Known == 0 {
			f.UIDValidity, f.UIDNext = b.Status.UIDValidity, 0
		}
		return f
	}
	for rest := p.rows; len(rest) > 0; {
		err := l.Commit(func(tx *rmfstore.Tx) {
			f := start(tx)
			known, _ := position(rest, upstream.UID(f.UIDNext))
			rows := rest[known:min(known+2*chunk, len(rest))]
			rest = rest[known+len(rows):]
			if len(rows) == 0 {
				return
			}
			f.UIDNext = rmfstore.ServerUID(rows[len(rows)-1].UID + 1)
			tx.PutFolder(f)
			l.putFresh(tx, b, rows, nil)
		})
		if err != nil {
			return err
		}
	}
	if p.answer == nil {
		return nil
	}
	s := &scan{depth: whole, answer: *p.answer}
	s.fresh = p.rows
	listed := &box{Mailbox: b.Mailbox, key: b.key, scan: s}
	err := l.Commit(func(tx *rmfstore.Tx) {
		f := start(tx)
		mirror.SetRights(&f, s.answer)
		tx.PutFolder(f)
		s.complete = !s.answer.Changed && len(p.rows) == int(s.answer.Status.Messages) && len(p.rows) == f.Known
		putCursor(tx, listed)
	})
	if err == nil {
		b.streamed = s.complete
		l.rememberSigns(listed)
	}
	return err
}
