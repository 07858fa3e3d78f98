package reconciler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"rmf/actions"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/outbox"
	"rmf/reconciler/internal/sentcopy"
	"rmf/rmfstore"
)

const (
	// The pauses after failures to reach the SMTP server. Servers lock an account after a few refused logins.
	firstSendPause, longestSendPause = time.Second, 30 * time.Second
	sendLoginPause                   = 10 * time.Minute
	// lookPatience bounds the look in Sent for a message in doubt, which holds up the outbox.
	lookPatience = 20 * time.Second
	// headStart is how long Sync leaves IMAP alone while mail goes out, so that one round can settle what follows it.
	headStart = 5 * time.Second
)

// Sender empties the outbox of a Reconciler's store. It needs only the SMTP server, and goes offline with the
// Reconciler. Its methods are safe for concurrent use.
type Sender struct {
	reconciler *Reconciler
	wake       chan struct{}
	// Whoever has put a token in turn may use outbox.
	turn   chan struct{}
	outbox outbox.Sender

	mu      sync.Mutex
	trouble error
}

// NewSender returns a Sender that holds each message back for delay. It does nothing until it is told to.
func (r *Reconciler) NewSender(dial func(context.Context) (*smtpclient.Conn, error), delay time.Duration) *Sender {
	r.mirror.Store.Outbox().SetRoles(r.opts.Roles)
	return &Sender{
		reconciler: r,
		wake:       make(chan struct{}, 1),
		turn:       make(chan struct{}, 1),
		outbox:     outbox.Sender{Store: r.mirror.Store, Dial: dial, Delay: delay, Log: r.opts.Logger},
	}
}

// Trouble returns why the last attempt to use the SMTP server failed, or nil.
func (s *Sender) Trouble() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.trouble
}

// Wake has Run try again now, as when the account has gone online.
func (s *Sender) Wake() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run sends each message when it is due, until ctx ends. With Options.Manual it leaves that to Sync.
func (s *Sender) Run(ctx context.Context) {
	var backOff time.Duration
	for ctx.Err() == nil && !s.reconciler.opts.Manual {
		result, err := s.flush(ctx, false)
		changed := s.outbox.Store.Outbox().Changed()
		pause := time.Hour
		switch {
		case err == nil, errors.Is(err, ErrOffline):
			backOff = 0
		case errors.Is(err, upstream.ErrLogin):
			pause = sendLoginPause
			changed = nil
		default:
			backOff = min(max(2*backOff, firstSendPause), longestSendPause)
			pause = backOff
			changed = nil
		}
		if err == nil && !result.Next.IsZero() {
			pause = min(time.Until(result.Next), longestSendPause) // A timer stands still while the machine sleeps.
		}
		select {
		case <-changed:
		case <-s.wake:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// flush sends what is due, or with hurry also what has been put off, and settles the doubts that remain.
func (s *Sender) flush(ctx context.Context, hurry bool) (result outbox.Result, err error) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return result, ctx.Err()
	}
	if hurry {
		s.outbox.Hurry()
	}
	err = s.reconciler.online(ctx, func(ctx context.Context) (err error) {
		result, err = s.outbox.Pass(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		s.note(err)
		if !result.InDoubt {
			return err
		}
		listed, failure := s.settleDoubts(ctx)
		result.Refused += listed
		return cmp.Or(failure, err)
	})
	if result.Refused > 0 {
		s.outbox.Log.Warn("outgoing mail needs you; see `rmf review`", "messages", result.Refused)
	}
	return result, err
}

func (s *Sender) note(trouble error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if trouble != nil && (s.trouble == nil || s.trouble.Error() != trouble.Error()) {
		s.outbox.Log.Info("cannot send; mail stays in the outbox", "error", trouble)
	}
	s.trouble = trouble
}

// settleDoubts has a pull look in Sent for the messages in doubt, and lists for review those that it did not confirm.
// If IMAP is out of reach they are listed too, and a later pull may withdraw the items.
func (s *Sender) settleDoubts(ctx context.Context) (listed int, err error) {
	look, cancel := context.WithTimeout(ctx, lookPatience)
	defer cancel()
	select {
	case <-time.After(s.reconciler.opts.Grace):
		_, _ = s.reconciler.Propose(look)
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	return s.outbox.Store.Outbox().ListDoubts()
}

// settleSentCopies follows each pull, so that no plan uploads a copy which the provider has filed already.
func (rd *round) settleSentCopies(ctx context.Context) error {
	download := func(keys []actions.MessageKey, level rmfstore.Level) error {
		messages, err := rd.mirror.Store.Downloadable(keys, level)
		if err == nil && len(messages) > 0 {
			_, err = cache.Download(ctx, rd.mirror, rd.conn, messages, level)
		}
		return err
	}
	return sentcopy.Finder{Store: rd.mirror.Store, KeepBoth: rd.opts.Preferences["sent_twice"] == "both", Download: download}.Settle()
}

// Sync sends what is due, skipping any back-off, and then does the Reconciler's Sync. A failure of either does not
// stop the other. Sent counts the messages that went to all their recipients.
func (s *Sender) Sync(ctx context.Context) (report Report, sent int, err error) {
	var result outbox.Result
	var sendErr error
	flushed := make(chan struct{})
	go func() {
		defer close(flushed)
		result, sendErr = s.flush(ctx, true)
	}()
	var overtaken bool
	select {
	case <-flushed:
	case <-time.After(headStart):
		overtaken = true
	}
	report, err = s.reconciler.Sync(ctx)
	<-flushed
	if sendErr == nil {
		s.Wake() // It has no more reason to back off.
	}
	if overtaken && err == nil {
		report, err = s.syncAgain(ctx, report)
	}
	report.Dropped += result.Refused
	err = graver(err, cmp.Or(sendErr, result.PutOff))
	if err != nil && result.Sent > 0 {
		err = fmt.Errorf("outgoing mail was sent (%d), but: %w", result.Sent, err)
	}
	return report, result.Sent, err
}

func (s *Sender) syncAgain(ctx context.Context, first Report) (Report, error) {
	report, err := s.reconciler.Sync(ctx)
	report.Arrived += first.Arrived
	report.Removed += first.Removed
	report.Downloaded += first.Downloaded
	report.Done += first.Done
	report.Adjusted += first.Adjusted
	report.Dropped += first.Dropped
	return report, err
}

// graver prefers the failure that needs a person to one that may pass.
func graver(first, second error) error {
	if second != nil && errors.Is(first, upstream.ErrUnreachable) && !errors.Is(second, upstream.ErrUnreachable) {
		return second
	}
	return cmp.Or(first, second)
}
