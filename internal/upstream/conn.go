package upstream

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// conn implements Conn. It outlives a session where a call can go on, on a new one, from where that ended.
type conn struct {
	opts    Options
	profile *Profile
	// suspended holds the features that this connection does without, though they are not proved to be at fault.
	suspended map[feature]bool
	// messageLimit is the most messages that one command may name (RFC 9738), or 0.
	messageLimit int

	// target is the mailbox that Write acts on.
	target selection
	// listed and opened are each mailbox's status as callers last saw it, for Wait to compare with.
	listed, opened map[string]Status

	prefix      string
	askedPrefix bool
	namespaces  *Namespaces
	quota       *Quota
	// spellings has the names that List changed. It is nil until the first listing.
	spellings map[string]string
	// doubtsListing says that the last listing may have been filtered.
	doubtsListing bool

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
	c := &conn{opts: opts, s: s, suspended: map[feature]bool{}, listed: map[string]Status{}, opened: map[string]Status{}}
	c.messageLimit = int(min(s.caps.limit("MESSAGELIMIT"), maxReserve))
	c.Configure(NewProfile("", nil, nil))
	return c, nil
}

func (c *conn) Configure(p *Profile) {
	c.profile = p
	c.updateTraits()
}

func (c *conn) updateTraits() {
	traits := Traits{
		Move:        c.uses(move),
		UIDPlus:     c.uses(uidPlus),
		CondStore:   c.uses(condStore),
		QResync:     c.uses(qresync),
		Labels:      c.s.caps.has("X-GM-EXT-1"),
		AppendLimit: c.s.caps.limit("APPENDLIMIT"),
		Prefix:      c.prefix,
		Namespaces:  c.namespaces,
		Quota:       c.quota,
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.traits = traits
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

// redial replaces the session, and reports whether it could.
func (c *conn) redial(ctx context.Context) bool {
	_ = c.s.end(unreachable(c.s.addr, errClosed))
	var s *session
	logIn := func() (err error) {
		s, err = connect(ctx, &c.opts, c.s.timing)
		return err
	}
	if c.profile.Redial(ctx, logIn) != nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.s = s
	if c.closed {
		_ = s.end(unreachable(s.addr, errClosed))
	}
	return !c.closed
}

// run sends commands, and returns when all have their tagged replies. They go as one pipeline, unless one of them
// leaves a mailbox at which the server is thought to hang up. That is left first, by itself.
func (c *conn) run(ctx context.Context, handle handler, commands ...*command) error {
	open := c.s.selected.name
	start := 0
	for i, cmd := range commands {
		if !cmd.leaves {
			continue
		}
		if c.profile.hangsUp(hangUp{open, onLeaving}) != unsuspected {
			if err := c.pipeline(ctx, handle, commands[start:i]); err != nil {
				return err
			}
			if err := c.leaveAlone(ctx); err != nil {
				return err
			}
			start = i
		}
		open = cmd.opens
	}
	return c.pipeline(ctx, handle, commands[start:])
}

func (c *conn) pipeline(ctx context.Context, handle handler, commands []*command) error {
	if len(commands) == 0 {
		return nil
	}
	s := c.s
	if s.enabled == nil {
		c.negotiate()
	}
	commands = append(s.prelude, commands...)
	s.prelude = nil
	open := s.selected.name
	size := len(commands)
	if !c.uses(pipelining) {
		size = 1
	}
	var err error
	for part := range slices.Chunk(commands, size) {
		err = s.run(ctx, handle, part...)
		if err != nil {
			break
		}
	}
	c.judgeCompression(err)
	if errors.Is(err, errHungUp) {
		c.suspectLeaving(open, commands)
	}
	return err
}

// pieces cuts ascending UIDs into as many as one command can name.
func (c *conn) pieces(uids []UID) [][]UID { return splitAtMost(uids, c.messageLimit) }

// learnLimit takes the limit from a MESSAGELIMIT code, and reports whether that was news.
func (c *conn) learnLimit(st status) bool {
	if st.code != "MESSAGELIMIT" {
		return false
	}
	limit := int(min(st.args.next().uint32(), maxReserve))
	if limit == 0 || c.messageLimit != 0 && limit >= c.messageLimit {
		return false
	}
	c.messageLimit = limit
	return true
}
