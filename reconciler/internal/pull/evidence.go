package pull

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/identity"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// evidence is the identity.Source of one look.
type evidence struct {
	*look
	ctx  context.Context
	keys map[*identity.Sought]actions.MessageKey
}

// inBox is some of the arrivals of one box.
type inBox struct {
	*box
	byUID map[upstream.UID]*identity.Arrival
}

func (g inBox) uids() []upstream.UID { return slices.Sorted(maps.Keys(g.byUID)) }

func (e evidence) byBox(arrivals []*identity.Arrival) []inBox {
	grouped := map[*box]map[upstream.UID]*identity.Arrival{}
	for _, r := range arrivals {
		b := e.arrivals[r].box
		if grouped[b] == nil {
			grouped[b] = map[upstream.UID]*identity.Arrival{}
		}
		grouped[b][upstream.UID(r.UID)] = r
	}
	var groups []inBox
	for _, b := range e.boxes {
		if grouped[b] != nil {
			groups = append(groups, inBox{b, grouped[b]})
		}
	}
	return groups
}

func (e evidence) ReadHeaders(arrivals []*identity.Arrival) error {
	if len(arrivals) == 0 {
		return nil
	}
	fields := map[upstream.Digest]identity.Fields{}
	digest := func(header []byte) upstream.Digest {
		d := mirror.Digest(header)
		fields[d] = identity.FieldsOf(header)
		return d
	}
	groups := e.byBox(arrivals)
	queries := make([]upstream.Query, len(groups))
	for i, g := range groups {
		queries[i] = upstream.Query{Mailbox: g.Name, Fetches: []upstream.Fetch{{UIDs: g.uids(), Header: digest}}}
	}
	answers, err := e.conn.Read(e.ctx, queries)
	if err != nil {
		return err
	}
	for i, answer := range answers {
		if err := e.takeHeaders(groups[i], answer, fields); err != nil {
			return err
		}
	}
	return nil
}

// takeHeaders fills in the arrivals of one box, and notes what follows if some have no header.
func (e evidence) takeHeaders(g inBox, answer upstream.Answer, fields map[upstream.Digest]identity.Fields) error {
	refused := cmp.Or(answer.Err, answer.FetchErr)
	if err := throttled(refused); err != nil {
		return err
	}
	var rows []upstream.Message
	if answer.Err == nil && answer.Status.UIDValidity == g.Status.UIDValidity {
		rows = answer.Rows[0]
	}
	for _, row := range rows {
		if r := g.byUID[row.UID]; r != nil {
			r.Header = actions.Digest(row.Digest)
			r.Fields = fields[row.Digest]
			e.arrivals[r].row.Digest = row.Digest
			delete(g.byUID, row.UID)
		}
	}
	refusal := mirror.Refusal(refused)
	switch {
	case len(g.byUID) == 0:
	case refusal != nil && refusal.Passing && g.scan != nil && !g.scan.reordered():
		g.scan.complete = false
		e.unidentified = slices.AppendSeq(e.unidentified, maps.Values(g.byUID))
		e.problem("the server does not send the message with UID %d in %q", g.uids()[0], g.Name)
	case g.scan == nil || answer.Changed || answer.Status != g.scan.answer.Status: // They may have left since.
		e.changing = true
	default:
		g.scan.hides = true
	}
	return nil
}

func (e evidence) ReadBodies(arrivals []*identity.Arrival) error {
	if e.conn.Traits().Labels { // There lookalikes are one message, and downloads are rationed.
		return nil
	}
	for _, g := range e.byBox(arrivals) {
		hashes, err := e.hashBodies(e.ctx, g.box, g.uids())
		if err != nil {
			return err
		}
		for uid, hash := range hashes {
			g.byUID[uid].Body = hash
		}
	}
	return nil
}

// hashBodies returns the hashes of the bodies that the server sends, of those at some ascending UIDs.
func (l *look) hashBodies(ctx context.Context, b *box, uids []upstream.UID) (map[upstream.UID]identity.Hash, error) {
	hashes := map[upstream.UID]identity.Hash{}
	hash := func(row upstream.Message, _ int64, body io.Reader) (err error) {
		if _, asked := slices.BinarySearch(uids, row.UID); asked {
			hashes[row.UID], err = identity.HashBody(body)
		}
		return err
	}
	sent := func(uid upstream.UID) bool { return hashes[uid] != identity.Hash{} }
	for try := 0; try < mirror.BodyTries && len(hashes) < len(uids); try++ {
		req := upstream.Download{Mailbox: b.Name, UIDValidity: b.Status.UIDValidity, UIDs: slices.DeleteFunc(slices.Clone(uids), sent)}
		if err := l.conn.Download(ctx, req, hash); err != nil {
			return nil, err
		}
	}
	return hashes, nil
}

func (e evidence) ReadCached(s *identity.Sought) (err error) {
	s.Fields, s.Body, err = e.cachedText(e.keys[s])
	return err
}

// cachedText treats content that cannot be read as not cached. The store reports damage by itself.
func (l *look) cachedText(key actions.MessageKey) (fields identity.Fields, hash identity.Hash, err error) {
	found, err := l.Store.Messages([]actions.MessageKey{key})
	if err != nil || len(found) == 0 || found[0].Content.Level == rmfstore.Nothing {
		return fields, hash, err
	}
	content := found[0].Content
	if header, err := l.Store.Header(content); err == nil {
		fields = identity.FieldsOf(header)
	}
	if content.Level != rmfstore.Whole {
		return fields, hash, nil
	}
	if body, err := l.Store.Open(content); err == nil {
		defer body.Close()
		hash, _ = identity.HashBody(body)
	}
	return fields, hash, nil
}
