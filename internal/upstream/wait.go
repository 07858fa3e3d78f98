package upstream

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

func (c *conn) Wait(ctx context.Context, mailbox string, stop <-chan struct{}) error {
	if err := c.s.checkName(mailbox); err != nil {
		return err
	}
	changed, err := c.watch(ctx, mailbox)
	for !changed && err == nil {
		select {
		case <-stop:
			return nil
		default:
		}
		if c.uses(idle) {
			changed, err = c.idle(ctx, stop)
		} else {
			changed, err = c.poll(ctx, stop)
		}
		c.s.selected.watched = true
	}
	return err
}

// watch opens the mailbox, and reports whether it has changed since the caller last listed or read it.
func (c *conn) watch(ctx context.Context, mailbox string) (changed bool, err error) {
	if c.s.selected.name == mailbox && c.s.selected.watched {
		return false, nil // the server has kept its news for the next command
	}
	o, err := c.openAlone(ctx, mailbox, false)
	if err != nil {
		return false, err
	}
	if !o.reply.ok {
		return false, o.reply.refusal()
	}
	c.s.selected.watched = true
	c.s.selected.messages = o.status.Messages
	listed, wasListed := c.listed[mailbox]
	opened, wasOpened := c.opened[mailbox]
	c.opened[mailbox] = o.status
	// Either may match, as STATUS and EXAMINE disagree on some servers, which must not wake the caller for ever.
	return o.changed || (wasListed || wasOpened) && o.status != listed && o.status != opened, nil
}

// isNews reports whether a response tells of a change to the watched mailbox. Some servers repeat its size.
func (s *session) isNews(resp *response) bool {
	switch {
	case resp.name.is("EXISTS"):
		same := resp.num == s.selected.messages
		s.selected.messages = resp.num
		return !same
	case resp.name.is("EXPUNGE") || resp.name.is("VANISHED"):
		s.selected.messages = 0
		return true
	}
	return resp.isFetch()
}

// idle runs one IDLE, and ends it in time for its tagged reply to serve as a sign of life.
func (c *conn) idle(ctx context.Context, stop <-chan struct{}) (changed bool, err error) {
	s := c.s
	news := make(chan struct{})
	tell := sync.OnceFunc(func() { close(news) })
	accepted := false
	var timedOut atomic.Bool
	length := s.timing.probe
	if c.profile.lateIdle.Load() {
		length = s.timing.poll
	}
	cmd := &command{send: func(e *encoder) error {
		if err := e.line("IDLE"); err != nil {
			return err
		}
		if _, proceed, err := e.await(); !proceed {
			return err
		}
		accepted = true
		select {
		case <-e.current.over:
			return nil
		case <-stop:
		case <-news:
		case <-s.life.Done():
		case <-time.After(length):
			timedOut.Store(true)
		}
		return e.line("DONE")
	}}
	s.socket.patience.Store(int64(s.timing.probing()))
	err = c.run(ctx, func(resp *response) error {
		if !s.isNews(resp) {
			return nil
		}
		if !changed && resp.name.is("EXISTS") {
			c.profile.lateIdle.Store(timedOut.Load())
		}
		changed = true
		tell()
		return nil
	}, cmd)
	if err == nil && (!accepted || !cmd.reply.ok) {
		if refusal := cmd.reply.refused(); refusal.throttled {
			return changed, refusal
		}
		c.suspend(idle)
	}
	return changed, err
}

// poll asks for news after a pause.
func (c *conn) poll(ctx context.Context, stop <-chan struct{}) (changed bool, err error) {
	s := c.s
	select {
	case <-stop:
		return false, nil
	case <-ctx.Done():
		return false, s.end(ctx.Err())
	case <-s.life.Done():
		return false, context.Cause(s.life)
	case <-time.After(s.timing.poll):
	}
	s.socket.patience.Store(int64(s.timing.probing()))
	cmd := &command{text: "NOOP"}
	err = c.run(ctx, func(resp *response) error {
		changed = s.isNews(resp) || changed
		return nil
	}, cmd)
	if err != nil {
		return changed, err
	}
	return changed, cmd.reply.refusal()
}

// notifyEvents are what to ask for (RFC 5465 §5), and what a server that lacks some of that must have.
var notifyEvents = []string{
	"(selected (MessageNew MessageExpunge FlagChange)) (personal (MessageNew MessageExpunge FlagChange MailboxName SubscriptionChange))",
	"(selected (MessageNew MessageExpunge FlagChange)) (personal (MessageNew MessageExpunge))",
}

func (c *conn) Notify(ctx context.Context, changed func(mailbox string)) (bool, error) {
	if !c.uses(notify) {
		return false, nil
	}
	for _, events := range notifyEvents {
		cmd := &command{text: "NOTIFY SET " + events}
		if err := c.run(ctx, nil, cmd); err != nil {
			c.profile.tally(notify, false)
			return false, err
		}
		if cmd.reply.ok {
			c.profile.tally(notify, true)
			c.s.observer = c.notifications(cmd.text, changed)
			return true, nil
		}
	}
	return false, nil
}

func (c *conn) notifications(request string, changed func(mailbox string)) handler {
	s := c.s
	return func(resp *response) error {
		switch {
		case resp.name.is("STATUS"):
			if err := s.complete(resp); err != nil {
				return err
			}
			wire, _ := parseSummary(resp.args)
			name, _ := s.decodeName(wire)
			changed(name)
		case resp.name.is("LIST"):
			changed("")
		case resp.name.is("OK") && parseStatus(resp).code == "NOTIFICATIONOVERFLOW": // RFC 5465 §5.8: it has stopped
			s.prelude = append(s.prelude, &command{text: request})
			changed("")
		}
		return nil
	}
}
