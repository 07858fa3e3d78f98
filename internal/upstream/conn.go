package upstream

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
)

var errClosed = errors.New("it was closed on this side")

// conn implements Conn. It outlives a session only where a server hangs up over one unreadable message.
type conn struct {
	opts Options
	// target is the mailbox that Write acts on.
	target selection
	// listed and opened are each mailbox's status as callers last saw it, for Wait to compare with.
	listed, opened map[string]Status
	askedPrefix    bool
	// spellings has the names that List changed. It is nil until the first listing.
	spellings map[string]string

	mu     sync.Mutex // guards writes to these, and reads from outside a call
	s      *session
	traits Traits
	closed bool
}

func dial(ctx context.Context, opts Options, t timing) (*conn, error) {
	s, err := connect(ctx, &opts, t)
	if err != nil {
		return nil, err
	}
	c := &conn{opts: opts, s: s, listed: map[string]Status{}, opened: map[string]Status{}}
	c.traits = Traits{
		Move: s.caps.has("MOVE"), UIDPlus: s.caps.has("UIDPLUS"), Labels: s.caps.has("X-GM-EXT-1"),
		CondStore: s.caps.has("CONDSTORE") || s.caps.has("QRESYNC"),
	}
	for _, name := range s.caps {
		if limit, ok := strings.CutPrefix(name, "APPENDLIMIT="); ok {
			c.traits.AppendLimit, _ = strconv.ParseInt(limit, 10, 64) // nonsense is no limit
		}
	}
	return c, nil
}

func (c *conn) Traits() Traits {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.traits
}

func (c *conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	_ = c.s.end(unreachable(c.s.addr, errClosed))
	return nil
}

// redial replaces a session that the server ended, and reports whether it could.
func (c *conn) redial(ctx context.Context) bool {
	s, err := connect(ctx, &c.opts, c.s.timing)
	if err != nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.s = s; c.closed {
		_ = s.end(unreachable(s.addr, errClosed))
	}
	return !c.closed
}
