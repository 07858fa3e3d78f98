package rmfstore

import (
	"bytes"
	"cmp"
	"errors"
	"iter"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/exchange"
)

// Outbound is a packet that is ready to be written.
type Outbound struct {
	Header ledger.Header
	// Entries holds each entry's bytes.
	Entries [][]byte
	// HandedOver counts the actions that got a new master.
	HandedOver int

	store  *Store
	bodies []exchange.Enclosure
}

// Export returns what a replica that holds known lacks. Before that it tells of all that has happened here, and
// unless master is empty, hands that replica what it can. Both are durable when it returns.
func (l Ledger) Export(known ledger.Vector, master string) (*Outbound, error) {
	var packet exchange.Packet
	err := l.update(func(x *exchange.Tx) error {
		packet = x.Export(known, master)
		return nil
	})
	return &Outbound{Header: packet.Header, Entries: packet.Entries, HandedOver: packet.HandedOver, store: l.store, bodies: packet.Bodies}, err
}

// Bodies yields the packet's bodies. Each can be read until the next is asked for.
func (o *Outbound) Bodies() iter.Seq2[ledger.Body, error] {
	return func(yield func(ledger.Body, error) bool) {
		for _, b := range o.bodies {
			more, err := o.yieldBody(b, yield)
			if err != nil && !errors.Is(err, ErrNotCached) {
				yield(ledger.Body{}, err)
				return
			} else if !more && err == nil {
				return
			}
		}
	}
}

func (o *Outbound) yieldBody(b exchange.Enclosure, yield func(ledger.Body, error) bool) (more bool, err error) {
	messages, err := o.store.Messages([]actions.MessageKey{b.Key})
	if err != nil {
		return false, err
	}
	content := messages[0].Content
	if !b.Whole || content.Level != Whole {
		header, err := o.store.Header(content)
		return err == nil && yield(ledger.Body{Message: b.ID, Size: int64(len(header)), Bytes: bytes.NewReader(header)}, nil), err
	}
	body, err := o.store.Open(content)
	if err != nil {
		return false, err
	}
	defer body.Close()
	return yield(ledger.Body{Message: b.ID, Whole: true, Size: body.Size(), Bytes: body}, nil), nil
}

// Imported sums up an import.
type Imported struct {
	// Entries counts those that were new. Actions and Outcomes count the ones among them that a person made or awaits.
	Entries, Actions, Outcomes int
	// Recovered says that the packet showed this store to be a backup, so that it has become a new replica.
	// That stands even if the import then fails.
	Recovered bool
}

// Import takes in a packet whole, or not at all. Entries that are here already are passed over.
func (l Ledger) Import(h *ledger.Header, entries []*ledger.Entry, bodies iter.Seq2[ledger.Body, error]) (done Imported, err error) {
	var screened exchange.Screening
	err = l.update(func(x *exchange.Tx) error {
		screened = x.Screen(h, entries)
		return nil
	})
	done.Recovered = screened.Recovered
	err = cmp.Or(err, screened.Refusal)
	if err != nil {
		return done, err
	}
	arrived, err := l.store.receive(screened.News, bodies)
	if err != nil {
		return done, err
	}
	var taken exchange.Taken
	err = l.update(func(x *exchange.Tx) error { return x.Take(h, entries, arrived, &taken) })
	if err != nil {
		return done, err
	}
	return Imported{Entries: taken.Entries, Actions: taken.Actions, Outcomes: taken.Outcomes, Recovered: done.Recovered}, nil
}

// batchBytes is how much of a packet's bodies is written in one transaction.
const batchBytes = 4 << 20

// receive puts the bodies that new actions may need in the cache, a few at a time. Nothing refers to them yet.
func (s *Store) receive(news []*ledger.Entry, bodies iter.Seq2[ledger.Body, error]) (map[string]exchange.Body, error) {
	wanted := map[string]*ledger.Message{}
	for _, e := range news {
		if e.Action != nil && e.Action.Message != nil {
			wanted[e.Action.Message.ID] = e.Action.Message
		}
	}
	arrived := map[string]exchange.Body{}
	var batch []*staged
	var ids []string
	var size int64
	defer func() { discard(batch) }()
	flush := func() (err error) {
		if len(batch) > 0 {
			err = s.keep(batch, func(*Tx) error { return nil })
		}
		for i, body := range batch {
			arrived[ids[i]] = exchange.Body{Content: exchange.ContentKey(body.content), Cached: int(body.level)}
		}
		batch, ids = nil, nil
		size = 0
		return err
	}
	for b, err := range bodies {
		if err != nil {
			return nil, err
		}
		m := wanted[b.Message]
		if m == nil {
			continue
		}
		level := Whole
		if !b.Whole {
			var known bool
			if err := s.reader.row(`SELECT EXISTS (SELECT 1 FROM messages WHERE digest = ? AND server_folder <> 0)`, m.Digest).Scan(&known); err != nil {
				return nil, explain(err)
			}
			if known {
				continue
			}
			level = HeaderOnly
		}
		body, err := s.stage(b.Bytes, b.Size, level)
		if err != nil {
			return nil, err
		}
		ids = append(ids, b.Message)
		batch = append(batch, body)
		size += b.Size
		if size >= batchBytes {
			if err := flush(); err != nil {
				return nil, err
			}
		}
	}
	return arrived, flush()
}
