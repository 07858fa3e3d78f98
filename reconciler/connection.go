package reconciler

import (
	"context"
	"errors"
	"fmt"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/mirror"
	"rmf/reconciler/internal/pull"
	"rmf/rmfstore"
)

// connection is the main connection.
type connection struct {
	upstream.Conn
	puller *pull.Puller
	// spoilt says that a pull was refused. Some servers refuse everything from then on, until a new login.
	spoilt bool
}

// postponed is a passing refusal that left work undone. To a caller it is the same as a server out of reach.
type postponed struct{ *upstream.Refusal }

func (p postponed) Error() string {
	return "the server cannot do this now, and rmf will try again: " + p.Refusal.Error()
}

func (p postponed) Unwrap() []error { return []error{p.Refusal, upstream.ErrUnreachable} }

// How often work is started again on a new connection. A garbled command earns strikes, so that ends by itself.
const (
	maxBroken  = 3
	maxGarbled = 50
)

// connected runs work on the main connection, in turn, and again on a new one if that breaks.
func (r *Reconciler) connected(ctx context.Context, work func(context.Context) error) error {
	return r.online(ctx, func(ctx context.Context) error {
		return r.inTurn(ctx, func() (err error) {
			r.note(func(s *Status) { s.State = Syncing })
			defer func() { r.conclude(err) }()
			for broken, garbled := 0, 0; broken < maxBroken && garbled < maxGarbled; {
				if err := r.connect(ctx); err != nil {
					return classify(err)
				}
				if err = work(ctx); err == nil || errors.Is(err, ErrOutdated) || mirror.Refusal(err) != nil && !errors.Is(err, upstream.ErrUnreachable) {
					return classify(err)
				}
				r.disconnect()
				switch {
				case ctx.Err() != nil:
					return ctx.Err()
				case errors.Is(err, upstream.ErrGarbled):
					garbled++
				case errors.Is(err, upstream.ErrUnreachable) && mirror.Refusal(err) == nil:
					broken++
				default:
					return err
				}
				r.opts.Logger.Debug("the connection ended", "error", err)
			}
			return err
		})
	})
}

func classify(err error) error {
	if refusal := mirror.Refusal(err); refusal != nil && refusal.Passing && !errors.Is(err, upstream.ErrUnreachable) {
		return postponed{refusal}
	}
	return err
}

func (r *Reconciler) connect(ctx context.Context) error {
	if r.conn != nil && !r.conn.spoilt {
		return nil
	}
	r.disconnect()
	conn, err := r.opts.Dial(ctx)
	if err == nil {
		r.conn = &connection{Conn: conn, puller: pull.New(r.mirror, conn, r.opts.Exclude, r.opts.Grace)}
	}
	return err
}

func (r *Reconciler) disconnect() {
	if r.conn != nil {
		_ = r.conn.Close()
		r.conn = nil
		r.note(func(s *Status) {
			if s.State == Online {
				s.State = Idle
			}
		})
	}
}

// Fetch caches messages that a client has asked for, or only their headers. It has a connection of its own,
// so it waits for a round only if a message is no longer where it was last seen.
func (r *Reconciler) Fetch(ctx context.Context, keys []actions.MessageKey, headerOnly bool) error {
	level := rmfstore.Whole
	if headerOnly {
		level = rmfstore.HeaderOnly
	}
	if err := r.fetchInTurn(ctx, keys, level); !errors.Is(err, rmfstore.ErrNotCached) {
		return err
	}
	defer r.signal()
	rd := &round{Reconciler: r}
	if err := r.connected(ctx, func(ctx context.Context) error { return rd.pull(ctx, false) }); err != nil {
		return err
	}
	return r.fetchInTurn(ctx, keys, level)
}

func (r *Reconciler) fetchInTurn(ctx context.Context, keys []actions.MessageKey, level rmfstore.Level) error {
	return r.online(ctx, func(ctx context.Context) error {
		select {
		case r.demand <- struct{}{}:
			defer func() { <-r.demand }()
		case <-ctx.Done():
			return ctx.Err()
		}
		for {
			reused := r.demandConn != nil
			err := r.fetch(ctx, keys, level)
			if err != nil && !errors.Is(err, rmfstore.ErrNotCached) {
				r.dropDemand()
			}
			if !reused || !errors.Is(err, upstream.ErrUnreachable) {
				return err
			}
		}
	})
}

func (r *Reconciler) fetch(ctx context.Context, keys []actions.MessageKey, level rmfstore.Level) error {
	wanted, err := r.mirror.Store.Downloadable(keys, level)
	if err != nil || len(wanted) == 0 {
		return err
	}
	if r.demandConn == nil {
		conn, err := r.opts.Dial(ctx)
		if err != nil {
			return err
		}
		r.demandConn = conn
	}
	missed, err := cache.Download(ctx, r.mirror, r.demandConn, wanted, level)
	if err == nil && len(missed) > 0 {
		return fmt.Errorf("%w, and the server did not send it", rmfstore.ErrNotCached)
	}
	return err
}

func (r *Reconciler) dropDemand() {
	if r.demandConn != nil {
		_ = r.demandConn.Close()
		r.demandConn = nil
	}
}
