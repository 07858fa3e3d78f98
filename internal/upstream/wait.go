package upstream

import (
	"context"
	"sync"
	"time"

	"github.com/emersion/go-imap/v2/imapclient"
)

func (c *conn) Wait(ctx context.Context, mailbox string, stop <-chan struct{}) error {
	s := c.s
	if err := s.checkName(mailbox); err != nil {
		return err
	}
	if !s.caps.has("IDLE") {
		return s.pause(ctx, stop)
	}
	if changed, err := c.watch(ctx, mailbox); changed || err != nil {
		return err
	}
	for {
		select {
		case <-stop:
			return nil
		default:
		}
		changed, refused, err := s.idle(ctx, stop)
		if changed || err != nil {
			return err
		}
		if refused {
			return s.pause(ctx, stop)
		}
	}
}

// watch opens the mailbox, and reports whether it has changed since the caller last listed or read it.
func (c *conn) watch(ctx context.Context, mailbox string) (changed bool, err error) {
	s := c.s
	if s.selected.name == mailbox && s.selected.watched {
		return false, nil // the server has kept its news for the next command
	}
	o := c.open(mailbox, false)
	if err := s.run(ctx, o.handle, o.command); err != nil {
		return false, err
	}
	if !o.reply.ok {
		return false, o.reply.refusal()
	}
	s.selected.watched = true
	listed, wasListed := c.listed[mailbox]
	opened, wasOpened := c.opened[mailbox]
	c.opened[mailbox] = o.status
	// Either may match, as STATUS and EXAMINE disagree on some servers, which must not wake the caller for ever.
	return o.stirred || (wasListed || wasOpened) && o.status != listed && o.status != opened, nil
}

// idle runs one IDLE, and ends it in time for its tagged reply to serve as a sign of life.
func (s *session) idle(ctx context.Context, stop <-chan struct{}) (changed, refused bool, err error) {
	over := make(chan struct{})
	finish := sync.OnceFunc(func() { close(over) })
	accepted := false
	cmd := &command{
		issue: func(c *imapclient.Client) {
			idle, err := c.Idle()
			if err != nil {
				return // the filter has the reply
			}
			defer idle.Close()
			select {
			case <-stop:
			case <-over:
			case <-s.life.Done():
			case <-time.After(s.timing.probe):
			}
		},
		proceed: func() {
			if !accepted {
				accepted = true
				s.filter.tell("+")
			}
		},
		done: func(status) { finish() },
	}
	s.socket.patience.Store(int64(s.timing.probing()))
	err = s.run(ctx, func(resp *response) error {
		if resp.name.is("EXISTS") || resp.name.is("EXPUNGE") || resp.name.is("FETCH") || resp.name.is("VANISHED") {
			changed = true
			finish()
		}
		return nil
	}, cmd)
	s.selected.watched = true
	return changed, !accepted || !cmd.reply.ok, err
}

// pause waits for stop, and asks for a sign of life now and then.
func (s *session) pause(ctx context.Context, stop <-chan struct{}) error {
	for {
		select {
		case <-stop:
			return nil
		case <-ctx.Done():
			return s.end(ctx.Err())
		case <-s.life.Done():
			return context.Cause(s.life)
		case <-time.After(s.timing.probe):
		}
		s.socket.patience.Store(int64(s.timing.probing()))
		if err := s.run(ctx, nil, &command{issue: func(c *imapclient.Client) { c.Noop() }}); err != nil {
			return err
		}
	}
}
