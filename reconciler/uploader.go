package reconciler

import (
	"context"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/replay"
)

// uploader sends Run's large uploads on a connection of their own, so that rounds go on meanwhile.
type uploader struct {
	*Reconciler
	side *side
	wake chan struct{}
	// Whoever has the turn may use queue, and sending, which holds the messages of all its transfers.
	queue   []*replay.Transfer
	sending map[actions.MessageKey]bool
}

// take needs the turn.
func (u *uploader) take(t *replay.Transfer) {
	u.queue = append(u.queue, t)
	for _, key := range t.Messages() {
		u.sending[key] = true
	}
	signal(u.wake)
}

// run ends with ctx. What is left in the queue then is recorded as not sent.
func (u *uploader) run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-u.wake:
		case <-ctx.Done():
		}
		for t := u.next(); t != nil; t = u.next() {
			u.send(ctx, t)
			u.record(t)
		}
	}
}

func (u *uploader) next() (t *replay.Transfer) {
	_ = u.inTurn(context.Background(), func() error { // That context does not end.
		if len(u.queue) > 0 {
			t, u.queue = u.queue[0], u.queue[1:]
		}
		return nil
	})
	return t
}

func (u *uploader) send(ctx context.Context, t *replay.Transfer) {
	err := u.online(ctx, func(ctx context.Context) error {
		return u.side.lane(ctx, func(ctx context.Context, conn upstream.Conn) error {
			t.Send(ctx, conn)
			u.dialer.noteThrottle(t.Broken)
			return nil // The lane would try again, which only a pull can allow.
		})
	})
	if err != nil {
		u.opts.Logger.Debug("an upload has not begun", "error", err)
	}
	if !t.FellBack() { // Only this connection knows to do without the extension.
		u.side.close()
	}
}

// record has the next round look for what was sent.
func (u *uploader) record(t *replay.Transfer) {
	err := u.inTurn(context.Background(), func() error {
		for _, key := range t.Messages() {
			delete(u.sending, key)
		}
		return replay.New(u.mirror, nil, u.postponed).Record(t)
	})
	if u.dialer.noteThrottle(err) || err != nil {
		u.opts.Logger.Debug("an upload has failed", "error", err)
	}
	u.signal()
}
