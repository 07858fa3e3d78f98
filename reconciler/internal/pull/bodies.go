package pull

import (
	"bytes"
	"context"
	"crypto/sha256"
	"hash"
	"io"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// hashLookalikes compares bodies where equal headers leave a choice that matters: among messages that also
// have one date and size, and for an upload that may never have arrived.
func (a *attempt) hashLookalikes(ctx context.Context) error {
	if a.conn.Traits().Labels { // There they are one message.
		return nil
	}
	seekers, arrivals := map[actions.Digest][]*seeker{}, map[actions.Digest][]*arrival{}
	for _, s := range a.seekers {
		if s.found == nil && s.Cached == rmfstore.Whole {
			seekers[s.Digest] = append(seekers[s.Digest], s)
		}
	}
	for _, r := range a.arrivals {
		if r.owner == nil {
			arrivals[actions.Digest(r.Digest)] = append(arrivals[actions.Digest(r.Digest)], r)
		}
	}
	wanted := map[*box][]*arrival{}
	for digest, group := range seekers {
		suspects := doubtful(group, arrivals[digest])
		for i := 0; i < len(group) && len(suspects) > 0; i++ {
			if err := a.hashCached(group[i]); err != nil {
				return err
			}
		}
		for _, r := range suspects {
			wanted[r.box] = append(wanted[r.box], r)
		}
	}
	for _, b := range a.boxes {
		if err := a.hashBodies(ctx, b, wanted[b]); err != nil {
			return err
		}
	}
	return nil
}

// doubtful returns those arrivals that only their bodies can tell apart, given seekers with the same header.
func doubtful(seekers []*seeker, arrivals []*arrival) []*arrival {
	if len(seekers) == 1 && len(arrivals) == 1 && (seekers[0].promise == nil || seekers[0].promise.Answered) {
		return nil
	}
	type rivals struct {
		spare   int // arrivals beyond the seekers
		content rmfstore.ContentKey
		differ  bool
	}
	groups := map[stamp]rivals{}
	for _, s := range seekers {
		if s.promise != nil && s.promise.Upload && !s.promise.Answered {
			return arrivals
		}
		g, known := groups[stampOf(s.ServerMessage)]
		groups[stampOf(s.ServerMessage)] = rivals{g.spare - 1, s.Content, g.differ || known && g.content != s.Content}
	}
	for _, r := range arrivals {
		if g, ok := groups[stampOfRow(*r.Message)]; ok {
			g.spare++
			groups[stampOfRow(*r.Message)] = g
		}
	}
	return slices.DeleteFunc(arrivals, func(r *arrival) bool {
		g := groups[stampOfRow(*r.Message)]
		return g.spare <= 0 && !g.differ
	})
}

// lineHash ignores carriage returns, which a server may add to an upload.
type lineHash struct{ hash hash.Hash }

func (h lineHash) Write(p []byte) (int, error) {
	for part := range bytes.SplitSeq(p, []byte{'\r'}) {
		h.hash.Write(part)
	}
	return len(p), nil
}

func hashBody(body io.Reader) (sum [sha256.Size]byte, err error) {
	h := lineHash{sha256.New()}
	_, err = io.Copy(h, body)
	h.hash.Sum(sum[:0])
	return sum, err
}

func (a *attempt) hashCached(s *seeker) error {
	found, err := a.Store.Messages([]actions.MessageKey{s.Key})
	if err != nil || found[0].Content.Level != rmfstore.Whole {
		return err
	}
	body, err := a.Store.Open(found[0].Content)
	if err != nil {
		return err
	}
	defer body.Close()
	s.hash, err = hashBody(body)
	return err
}

func (a *attempt) hashBodies(ctx context.Context, b *box, arrivals []*arrival) error {
	if len(arrivals) == 0 {
		return nil
	}
	req := upstream.Download{Mailbox: b.Name, UIDValidity: b.Status.UIDValidity}
	byUID := map[upstream.UID]*arrival{}
	for _, r := range arrivals {
		req.UIDs, byUID[r.UID] = append(req.UIDs, r.UID), r
	}
	slices.Sort(req.UIDs)
	return a.conn.Download(ctx, req, func(row upstream.Message, _ int64, body io.Reader) (err error) {
		byUID[row.UID].hash, err = hashBody(body)
		return err
	})
}
