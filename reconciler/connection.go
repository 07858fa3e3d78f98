package reconciler

import (
	"context"
	"errors"

	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/reconciler/internal/pull"
)

// connection is the main connection, on which rounds run.
type connection struct {
	*login
	puller *pull.Puller
	// stale says that a pull was refused. Some servers refuse everything from then on, until a new login.
	stale bool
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

// connected runs work on the main connection, in turn, and has the status tell of it.
func (r *Reconciler) connected(ctx context.Context, work func(context.Context) error) error {
	return r.online(ctx, func(ctx context.Context) error {
		return r.inTurn(ctx, func() error {
			r.note(func(s *Status) { s.State = Syncing })
			err := r.reconnecting(ctx, work)
			r.conclude(err)
			return err
		})
	})
}

// onMain is a cache.Lane: it lends the main connection, in turn, and leaves the status alone.
func (r *Reconciler) onMain(ctx context.Context, work func(context.Context, upstream.Conn) error) error {
	return r.inTurn(ctx, func() error {
		return r.reconnecting(ctx, func(ctx context.Context) error { return work(ctx, r.conn) })
	})
}

// reconnecting runs work on the main connection, and again on a new one if that breaks. It needs the turn.
func (r *Reconciler) reconnecting(ctx context.Context, work func(context.Context) error) (err error) {
	for broken, garbled := 0, 0; broken < maxBroken && garbled < maxGarbled; {
		if err := r.connect(ctx); err != nil {
			return classify(err)
		}
		err = work(ctx)
		throttled := r.dialer.noteThrottle(err)
		if err == nil || errors.Is(err, ErrOutdated) || isRefusal(err) {
			return classify(err)
		}
		r.disconnect()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, upstream.ErrGarbled):
			garbled++
		case errors.Is(err, upstream.ErrUnreachable) && mirror.Refusal(err) == nil && !throttled:
			broken++
		default:
			return err
		}
		r.opts.Logger.Debug("the connection ended", "error", err)
	}
	return err
}

// isRefusal reports whether err is a refusal that has left the connection usable.
func isRefusal(err error) bool {
	return mirror.Refusal(err) != nil && !errors.Is(err, upstream.ErrUnreachable)
}

func classify(err error) error {
	if refusal := mirror.Refusal(err); isRefusal(err) && refusal.Passing {
		return postponed{refusal}
	}
	return err
}

func (r *Reconciler) connect(ctx context.Context) error {
	if r.conn != nil && !r.conn.stale {
		return nil
	}
	r.disconnect()
	conn, err := r.dialer.dialMain(ctx)
	if err == nil {
		r.conn = &connection{login: conn, puller: pull.New(r.mirror, conn, r.opts.Exclude, r.opts.Grace)}
	}
	return err
}

func (r *Reconciler) disconnect() {
	if r.conn == nil {
		return
	}
	r.dialer.hangUp(r.conn.login)
	r.conn = nil
	r.note(func(s *Status) {
		if s.State == Online {
			s.State = Idle
		}
	})
}

// side is a connection beside the main one, which is opened when it is needed.
type side struct {
	r *Reconciler
	// Whoever has put a token in lock may use conn.
	lock chan struct{}
	conn *login
}

func (r *Reconciler) newSide() *side { return &side{r: r, lock: make(chan struct{}, 1)} }

// use runs work on the connection. If that had been open before and proves dead, it does so again on a new one.
// Reused tells work which it is.
func (s *side) use(ctx context.Context, work func(ctx context.Context, conn upstream.Conn, reused bool) error) error {
	select {
	case s.lock <- struct{}{}:
		defer func() { <-s.lock }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for {
		reused := s.conn != nil
		if !reused {
			conn, err := s.r.dialer.dialSide(ctx)
			if err != nil {
				return err
			}
			s.conn = conn
		}
		err := work(ctx, s.conn, reused)
		throttled := s.r.dialer.noteThrottle(err)
		if err != nil {
			s.drop()
		}
		if !reused || throttled || ctx.Err() != nil || !errors.Is(err, upstream.ErrUnreachable) {
			return classify(err)
		}
	}
}

// lane is a cache.Lane. Where the server takes no other connection, it lends the main one.
func (s *side) lane(ctx context.Context, work func(context.Context, upstream.Conn) error) error {
	err := s.use(ctx, func(ctx context.Context, conn upstream.Conn, _ bool) error { return work(ctx, conn) })
	if errors.Is(err, errOneConnection) {
		return s.r.onMain(ctx, work)
	}
	return err
}

func (s *side) drop() {
	if s.conn != nil {
		s.r.dialer.hangUp(s.conn)
		s.conn = nil
	}
}

// close waits for the work in progress, and drops the connection.
func (s *side) close() {
	s.lock <- struct{}{}
	s.drop()
	<-s.lock
}
