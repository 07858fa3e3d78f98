package reconciler

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
)

const (
	// Servers lock an account after a few refused logins.
	loginBackOff = 10 * time.Minute
	// longestThrottle bounds the wait for a server that keeps throttling us.
	longestThrottle = time.Hour
	// firstSideBackOff is how long a server that has refused a further connection is not asked for one.
	firstSideBackOff = 30 * time.Second
)

var errOneConnection = errors.New("the server takes no further connection")

// dialer opens all of an account's connections, so that they share one back-off.
type dialer struct {
	dial    func(context.Context) (upstream.Conn, error)
	profile *upstream.Profile
	// Whoever has put a token in dialing may log in. The next then knows how that went.
	dialing chan struct{}

	mu    sync.Mutex
	main  *login
	sides map[*login]bool
	// all bars every connection, and further bars those beside the main one.
	all, further bar
	// redials bars the logins that connections make by themselves.
	redials bar
}

// login is an open connection.
type login struct{ upstream.Conn }

// bar is a time in which the server is not asked for something, and the reason.
type bar struct {
	cause  error
	until  time.Time
	length time.Duration
}

func (b *bar) holds() bool { return time.Now().Before(b.until) }

func (b *bar) set(cause error, length time.Duration) {
	*b = bar{cause: cause, until: time.Now().Add(length), length: length}
}

func (d *dialer) inTurn(ctx context.Context, work func() (*login, error)) (*login, error) {
	select {
	case d.dialing <- struct{}{}:
		defer func() { <-d.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if until, cause := d.barred(); time.Now().Before(until) {
		return nil, cause
	}
	return work()
}

// logIn dials. Where no other connection stands, a refused login bars them all.
func (d *dialer) logIn(ctx context.Context) (*login, error) {
	conn, err := d.dial(ctx)
	d.noteLogin(err)
	if err == nil {
		conn.Configure(d.profile)
		return &login{conn}, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if errors.Is(err, upstream.ErrLogin) && d.main == nil {
		d.all.set(err, loginBackOff)
	}
	return nil, err
}

// redial lets a connection replace its session, unless logins are barred. A refusal bars only further redials: they
// use the password or token of their first login, and dial may have a newer one.
func (d *dialer) redial(ctx context.Context, logIn func() error) error {
	_, err := d.inTurn(ctx, func() (*login, error) {
		d.mu.Lock()
		redials := d.redials
		d.mu.Unlock()
		if redials.holds() {
			return nil, redials.cause
		}
		err := logIn()
		d.noteLogin(err)
		return nil, err
	})
	return err
}

// noteLogin learns from the end of any login.
func (d *dialer) noteLogin(err error) {
	d.noteThrottle(err)
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case err == nil:
		d.redials = bar{}
	case errors.Is(err, upstream.ErrLogin):
		d.redials.set(err, loginBackOff)
	}
}

// dialMain opens the main connection. That comes first: the others make room if the server turns it away.
func (d *dialer) dialMain(ctx context.Context) (*login, error) {
	return d.inTurn(ctx, func() (*login, error) {
		conn, err := d.logIn(ctx)
		crowded := mirror.Refusal(err) != nil && upstream.RetryAfter(err) == 0 && d.hangUpSides(err)
		if crowded {
			conn, err = d.logIn(ctx)
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		d.main = conn
		if cause := d.further.cause; err == nil && mirror.Refusal(cause) == nil && !errors.Is(cause, upstream.ErrLogin) {
			d.further = bar{} // it may only have been the link
		}
		return conn, err
	})
}

// dialSide opens a further connection. If that fails while the main one stands, the error is errOneConnection.
func (d *dialer) dialSide(ctx context.Context) (*login, error) {
	if d.oneConnection() {
		return nil, errOneConnection
	}
	return d.inTurn(ctx, func() (*login, error) {
		if d.oneConnection() {
			return nil, errOneConnection
		}
		conn, err := d.logIn(ctx)
		d.mu.Lock()
		defer d.mu.Unlock()
		switch {
		case err == nil:
			d.sides[conn] = true
		case d.main != nil && ctx.Err() == nil && !d.all.holds():
			d.barFurther(err)
			return nil, errOneConnection
		}
		return conn, err
	})
}

// oneConnection reports whether all work has to share the main connection for now.
func (d *dialer) oneConnection() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.further.holds()
}

// barFurther needs mu.
func (d *dialer) barFurther(cause error) {
	length := min(max(2*d.further.length, firstSideBackOff), loginBackOff)
	if errors.Is(cause, upstream.ErrLogin) {
		length = loginBackOff
	}
	d.further.set(cause, length)
}

// hangUpSides ends and bars the further connections, and reports whether there were any.
func (d *dialer) hangUpSides(cause error) bool {
	d.mu.Lock()
	sides := slices.Collect(maps.Keys(d.sides))
	if len(sides) > 0 {
		d.barFurther(cause)
	}
	d.mu.Unlock()
	for _, conn := range sides {
		d.hangUp(conn)
	}
	return len(sides) > 0
}

func (d *dialer) hangUp(conn *login) {
	_ = conn.Close()
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.sides, conn)
	if d.main == conn {
		d.main = nil
	}
}

func (d *dialer) hasMain() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.main != nil
}

// noteThrottle bars all connections if err says that the server wants to be left alone, and reports whether it does.
// The wait doubles each time until relax or lift is called.
func (d *dialer) noteThrottle(err error) bool {
	wait := upstream.RetryAfter(err)
	if wait == 0 {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.all.holds() {
		d.all.set(classify(err), max(wait, min(2*d.all.length, longestThrottle)))
	}
	return true
}

// barred returns until when no connection is opened, and why.
func (d *dialer) barred() (until time.Time, cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.all.until, d.all.cause
}

// relax has the next wait be a short one again, unless the server has just throttled us.
func (d *dialer) relax() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.all.holds() {
		d.all = bar{}
	}
}

// lift ends the back-off.
func (d *dialer) lift() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all = bar{}
}
