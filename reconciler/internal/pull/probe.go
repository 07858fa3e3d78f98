package pull

import (
	"context"
	"slices"

	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// fanOut is how many sequence numbers are sampled from each gap in one round trip.
const fanOut = 24

// mark ties a sequence number to a position in the list of expected UIDs, both counted from 1.
type mark struct{ seq, position int }

// probe finds expunged messages without listing the mailbox. The server's UIDs are a subsequence of the
// expected ones, so the UID at a sequence number tells how many below it are missing. It returns nothing
// if the mailbox does not hold still, or if a listing would cost less.
func (l *look) probe(ctx context.Context, b *box) ([]upstream.UID, error) {
	s := b.scan
	known, err := l.knownUIDs(s.known)
	if err != nil {
		return nil, err
	}
	count := int(s.answer.Status.Messages)
	marks := []mark{{0, 0}, {count + 1, len(known) + len(s.fresh) + 1}}
	if len(s.fresh) > 0 { // The fresh ones are the last, and all there.
		marks[1] = mark{count - len(s.fresh) + 1, len(known) + 1}
	}
	for {
		seqs, gone := gaps(marks, known)
		if len(seqs) == 0 {
			return gone, nil
		} else if len(seqs) > max(fanOut, count/2) {
			return nil, nil
		}
		answers, err := l.conn.Read(ctx, []upstream.Query{{Mailbox: b.Name, Fetches: []upstream.Fetch{{Seqs: seqs}}}})
		if err != nil {
			return nil, err
		}
		answer := answers[0]
		if answer.Err != nil || answer.Changed || answer.Status != s.answer.Status || len(answer.Rows[0]) != len(seqs) {
			return nil, nil //nolint:nilerr // The full listing that follows meets the same refusal, and reports it.
		}
		for _, row := range answer.Rows[0] {
			i, found := slices.BinarySearch(known, rmfstore.ServerUID(row.UID))
			if !found {
				return nil, nil
			}
			marks = append(marks, mark{int(row.Seq), i + 1})
		}
		slices.SortFunc(marks, func(x, y mark) int { return x.seq - y.seq })
	}
}

// gaps returns the sequence numbers to ask for next, and the UIDs that the marks show to be gone.
func gaps(marks []mark, known []rmfstore.ServerUID) (seqs []uint32, gone []upstream.UID) {
	for i := 1; i < len(marks); i++ {
		low, high := marks[i-1], marks[i]
		switch between := high.seq - low.seq - 1; {
		case high.position-low.position-1 <= max(between, 0):
		case between <= 0:
			for _, uid := range known[low.position : high.position-1] {
				gone = append(gone, upstream.UID(uid))
			}
		default:
			n := min(between, fanOut)
			for j := 1; j <= n; j++ {
				seqs = append(seqs, uint32(low.seq+j*(between+1)/(n+1)))
			}
		}
	}
	return seqs, gone
}

// knownUIDs returns a folder's committed UIDs. They stay in memory, so that the next probe reads no rows.
func (p *Puller) knownUIDs(f rmfstore.ServerFolder) ([]rmfstore.ServerUID, error) {
	if uids := p.uids[f.Key]; len(uids) == f.Known {
		return uids, nil
	}
	uids, err := p.Store.ServerUIDs(f.Key)
	if err == nil {
		p.uids[f.Key] = uids
	}
	return uids, err
}

// track applies a scan to the remembered UIDs.
func (p *Puller) track(s *scan) {
	uids, ok := p.uids[s.known.Key]
	if !ok || s.depth >= whole || len(s.gone) > fanOut {
		delete(p.uids, s.known.Key)
		return
	}
	for _, m := range s.gone {
		if i, found := slices.BinarySearch(uids, m.UID); found {
			uids = slices.Delete(uids, i, i+1)
		}
	}
	for _, row := range s.fresh {
		uids = append(uids, rmfstore.ServerUID(row.UID))
	}
	p.uids[s.known.Key] = uids
}
