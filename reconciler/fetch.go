package reconciler

import (
	"context"
	"errors"
	"fmt"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/pull"
	"rmf/rmfstore"
)

// A client that waits for mail is refused once nothing has arrived for fetchPatience. A connection that has lain
// unused may have died alone, so it is given up sooner, in time to try a new one.
const (
	fetchPatience  = 25 * time.Second
	reusedPatience = 10 * time.Second
)

var (
	errSilent   = fmt.Errorf("%w: it has stopped answering; check the network", upstream.ErrUnreachable)
	errWithheld = fmt.Errorf("%w, and the server did not send it", rmfstore.ErrNotCached)
	errNotSent  = errors.New("the server does not open the message's folder")
)

// Fetch caches messages that a client has asked for, or only their headers. It has a connection of its own,
// so it waits for a round only if a message is no longer where it was last seen. It gives up on a dead link within
// half a minute. An error that wraps rmfstore.ErrNotCached says that the server will not send what is still lacking.
func (r *Reconciler) Fetch(ctx context.Context, keys []actions.MessageKey, headerOnly bool) error {
	level := rmfstore.Whole
	if headerOnly {
		level = rmfstore.HeaderOnly
	}
	err := r.online(ctx, func(ctx context.Context) error {
		return r.whileMoving(ctx, fetchPatience, func(ctx context.Context) error { return r.fetchOrFind(ctx, keys, level) })
	})
	lacking, failure := r.mirror.Store.Downloadable(keys, level)
	switch {
	case failure != nil || len(lacking) == 0:
		return errors.Join(err, failure)
	case r.filler.Withheld(lacking):
		return errWithheld
	case err == nil:
		return errNotSent
	}
	return err
}

func (r *Reconciler) fetchOrFind(ctx context.Context, keys []actions.MessageKey, level rmfstore.Level) error {
	if err := r.fetch(ctx, keys, level); err != nil {
		return err
	}
	if lacking, err := r.mirror.Store.Downloadable(keys, level); err != nil || len(lacking) == 0 {
		return err
	}
	defer r.signal()
	rd := &round{Reconciler: r}
	if err := r.connected(ctx, func(ctx context.Context) error { return rd.pull(ctx, pull.Listed) }); err != nil {
		return err
	}
	return r.fetch(ctx, keys, level)
}

func (r *Reconciler) fetch(ctx context.Context, keys []actions.MessageKey, level rmfstore.Level) error {
	if lacking, err := r.mirror.Store.Downloadable(keys, level); err != nil || len(lacking) == 0 {
		return err
	}
	download := func(ctx context.Context, conn upstream.Conn) error {
		lacking, err := r.mirror.Store.Downloadable(keys, level) // another client may have asked for them too
		if err != nil {
			return err
		}
		return r.filler.Fetch(ctx, conn, lacking, level, func() { r.lastMoved.Store(new(time.Now())) })
	}
	err := r.demand.use(ctx, func(ctx context.Context, conn upstream.Conn, reused bool) error {
		if !reused {
			return download(ctx, conn)
		}
		return r.whileMoving(ctx, reusedPatience, func(ctx context.Context) error { return download(ctx, conn) })
	})
	if errors.Is(err, errOneConnection) {
		return r.onMain(ctx, download)
	}
	return err
}

// whileMoving runs work until no mail has arrived for any client for so long.
func (r *Reconciler) whileMoving(ctx context.Context, patience time.Duration, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for left := patience; left > 0; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(left):
			}
			left = 0
			if last := r.lastMoved.Load(); last != nil {
				left = patience - time.Since(*last)
			}
		}
		cancel(errSilent)
	}()
	err := work(ctx)
	if err != nil && errors.Is(context.Cause(ctx), errSilent) {
		return errSilent
	}
	return err
}
