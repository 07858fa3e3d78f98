package upstream

import (
	"context"
	"io"
	"maps"
	"slices"
)

// A message that is shorter than its RFC822.SIZE may be cut off. But Exchange only estimates sizes, and any server
// can be wrong about one. So it is accepted if it ends with a whole line and the server has nothing after that, or
// if the server's sizes have proved to be estimates.

// wantedSize returns how long a message should be, or 0.
func (d *download) wantedSize(uid UID) int64 {
	if d.HeaderOnly || d.Length > 0 {
		return 0
	}
	return d.Sizes[uid]
}

func (d *download) isShort(uid UID, size int64) bool {
	return size < d.wantedSize(uid) && (size == 0 || d.believed[uid] != size && d.c.uses(exactSizes))
}

// settleShort delivers the short messages that prove whole, and gives the others a second try.
func (d *download) settleShort(ctx context.Context) error {
	var again []UID
	for _, uid := range slices.Sorted(maps.Keys(d.short)) {
		body := d.short[uid].body
		if d.isShort(uid, body.Size()) && endsWithLine(body) {
			tail, err := d.tail(ctx, uid, body.Size()-1)
			if err != nil {
				return err
			}
			if tail <= 1 {
				d.believed[uid] = body.Size()
				d.c.profile.tally(exactSizes, false)
			}
			if tail == 0 { // the server does not say, so it has to send the same length twice
				again = append(again, uid)
				continue
			}
		}
		if d.isShort(uid, body.Size()) {
			again = append(again, uid)
		} else if err := d.sink(Message{UID: uid}, body.Size(), body); err != nil {
			return err
		}
	}
	if len(again) == 0 {
		return nil
	}
	d.dropShort()
	return d.fetch(ctx, again)
}

func endsWithLine(body *io.SectionReader) bool {
	var last [1]byte
	_, _ = body.ReadAt(last[:], body.Size()-1) // an empty message has none
	return last[0] == '\n'
}

// tail returns how many bytes of a message the server has from offset on, counting up to 2.
func (d *download) tail(ctx context.Context, uid UID, offset int64) (count int64, err error) {
	req := Download{Mailbox: d.Mailbox, UIDValidity: d.UIDValidity, UIDs: []UID{uid}, Offset: offset, Length: 2}
	err = d.c.Download(ctx, req, func(_ Message, size int64, _ io.Reader) error {
		count = size
		return nil
	})
	if refusal := asRefusal(err); refusal != nil && refusal.Fallback {
		return 0, nil
	}
	return count, err
}

func (d *download) dropShort() {
	for _, m := range d.short {
		m.drop()
	}
	clear(d.short)
}
