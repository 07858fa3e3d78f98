package upstream

import (
	"context"
	"errors"
	"regexp"
	"slices"
)

// This file holds how a call that only reads gets past a failure: on a new connection, in a plainer form, or by
// giving up on one mailbox. A command that changes anything is never repeated here.

var notAboutMail = regexp.MustCompile(`(?i)expired|token|shut(ting)? ?down`)

// mayRedial is false if the server has given a reason for hanging up that a new session would meet too.
func (c *conn) mayRedial() bool {
	bye := c.s.bye
	return bye == nil || !bye.throttled() && !notAboutMail.MatchString(bye.text)
}

// recovers reports whether a session has ended in a way that a new one may get past, and that new one stands.
func (c *conn) recovers(ctx context.Context, err error) bool {
	s := c.s
	switch {
	case !c.mayRedial():
		return false
	case errors.Is(err, errHungUp), errors.Is(err, errMisframed), errors.Is(err, ErrGarbled):
		return c.redial(ctx) && c.testSuspects(ctx) == nil
	case errors.Is(err, errStalled) && s.heard:
		// The server may have lost a command, or owe us bytes. A dead link must not take as long again.
		brief, cancel := context.WithTimeout(ctx, s.timing.brief)
		defer cancel()
		return c.redial(brief) && c.testPipelining(ctx)
	}
	return false
}

// testPipelining abandons pipelining if the server answers only some of a pipeline. It reports whether a
// connection stands.
func (c *conn) testPipelining(ctx context.Context) bool {
	if !c.uses(pipelining) {
		return true
	}
	s := c.s
	s.socket.patience.Store(int64(s.timing.brief))
	err := s.run(ctx, nil, &command{text: "NOOP"}, &command{text: "NOOP"}, &command{text: "NOOP"})
	if err == nil {
		return true
	}
	if !errors.Is(err, errStalled) || !s.heard || !c.redial(ctx) {
		return false
	}
	c.abandon(pipelining)
	return true
}

// mayRetry reports whether a plainer form could get past a failure, and a connection stands.
func (c *conn) mayRetry(ctx context.Context, err error) bool {
	if refusal := asRefusal(err); refusal != nil {
		return refusal.odd
	}
	return err != nil && c.recovers(ctx, err)
}

// withFallback runs try. If that fails twice, it does without one more of the suspects each time, and abandons
// the one that makes the difference.
func (c *conn) withFallback(ctx context.Context, suspects []feature, try func() error) error {
	if err := try(); !c.mayRetry(ctx, err) {
		return err
	}
	return c.retryPlainly(ctx, suspects, try)
}

// retryPlainly is withFallback after the first failure.
func (c *conn) retryPlainly(ctx context.Context, suspects []feature, try func() error) error {
	var suspended []feature
	defer func() {
		for _, f := range suspended {
			delete(c.suspended, f)
		}
		c.updateTraits()
	}()
	err := try()
	for _, f := range suspects {
		if !c.uses(f) {
			continue
		}
		if !c.mayRetry(ctx, err) {
			return err
		}
		c.suspend(f)
		suspended = append(suspended, f)
		err = c.tryAsNegotiated(ctx, f, try)
		if err == nil {
			return c.convict(ctx, f, try)
		}
	}
	return err
}

// convict abandons a feature without which try has just worked, unless that was chance and it now works with it too.
func (c *conn) convict(ctx context.Context, f feature, try func() error) error {
	delete(c.suspended, f)
	if err := c.tryAsNegotiated(ctx, f, try); !c.mayRetry(ctx, err) {
		return err
	}
	c.abandon(f)
	return c.tryAsNegotiated(ctx, f, try)
}

// tryAsNegotiated runs try after a feature has been turned on or off. For one that ENABLE turns on, that takes
// a new session.
func (c *conn) tryAsNegotiated(ctx context.Context, f feature, try func() error) error {
	if features[f].enable && c.s.enabled != nil && !c.redial(ctx) {
		return unreachable(c.s.addr, errClosed)
	}
	return try()
}

// maxIsolated is how many mailboxes may end the connection in one call before the server as a whole is blamed.
const maxIsolated = 3

// isolate is retryPlainly for a step in one mailbox. If the server hangs up over it in every form, the result is
// a *Refusal, so that the other mailboxes can go on. Failures counts those.
func (c *conn) isolate(ctx context.Context, at hangUp, failures *int, suspects []feature, try func() error) error {
	known := c.profile.hangsUp(at) == confirmed
	if known {
		suspects = nil // each try costs a login
	}
	err := c.retryPlainly(ctx, suspects, try)
	if err == nil || asRefusal(err) != nil {
		c.profile.noteHangUp(at, unsuspected)
		return err
	}
	if *failures == maxIsolated || errors.Is(err, errStalled) || !c.recovers(ctx, err) {
		return err
	}
	if !known {
		*failures++
	}
	c.profile.noteHangUp(at, confirmed)
	return &Refusal{Code: "SERVERBUG", Passing: true, Text: at.String()}
}

// suspectLeaving notes the mailbox, if any, that was being left when the server hung up during some commands.
// Open is the one that was selected before them.
func (c *conn) suspectLeaving(open string, commands []*command) {
	end := slices.IndexFunc(commands, func(cmd *command) bool { return !cmd.answered })
	for i, cmd := range commands[:end+1] {
		if !cmd.leaves {
			continue
		}
		if i >= end-1 && open != "" { // the reply may have come just before the end
			c.profile.noteHangUp(hangUp{open, onLeaving}, suspected)
		}
		open = cmd.opens
	}
}

// testSuspects opens and leaves each mailbox that is suspected of a hang-up, so that it is named or cleared.
func (c *conn) testSuspects(ctx context.Context) error {
	for _, name := range c.profile.takeSuspects() {
		if _, err := c.openAlone(ctx, name, false); err != nil {
			return err
		}
		if err := c.leaveAlone(ctx); err != nil {
			return err
		}
	}
	return nil
}

// leaveAlone leaves the selected mailbox with nothing else at stake, and connects again if the server hangs up.
func (c *conn) leaveAlone(ctx context.Context) error {
	at := hangUp{c.s.selected.name, onLeaving}
	if at.mailbox == "" {
		return nil
	}
	err := c.pipeline(ctx, nil, append(c.leave(), &command{text: "NOOP"}))
	switch {
	case err == nil:
		c.profile.noteHangUp(at, unsuspected)
	case errors.Is(err, errHungUp) && c.mayRedial() && c.redial(ctx):
		c.profile.noteHangUp(at, confirmed)
		return nil
	}
	return err
}
