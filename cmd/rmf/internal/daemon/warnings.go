package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"rmf/cmd/rmf/internal/credentials"
	"rmf/cmd/rmf/internal/review"
	"rmf/internal/upstream"
	"rmf/reconciler"
	"rmf/rmfstore"
)

// A trouble is something that stops an account until its user acts.
type trouble struct {
	topic string
	// title and advice are formats, whose one argument is the account's name.
	title, advice string
}

const stalled = "Until then no new mail arrives, and your changes wait on this device."

var (
	refusedPassword = trouble{"password", "The server refuses the password of %s",
		"If the password has changed, first correct what any password command prints. Then run this in a terminal:\n\n    rmf login %s\n\n" + stalled + " Afterwards your mail client asks for the new password too."}
	endedSignIn = trouble{"sign-in", "The sign-in of %s has ended",
		"To sign in again, run this in a terminal:\n\n    rmf login %s\n\n" + stalled}
	untrustedServer = trouble{"certificate", "The server of %s has a certificate that rmf does not trust",
		"A network that wants you to log in first, as in a hotel, can cause this. Otherwise, ask whoever runs the server. " +
			"To see the certificate and trust it, run this in a terminal:\n\n    rmf login %s\n\nrmf has not sent it your password. " + stalled}
	lockedKeyring = trouble{"keyring", "The keyring is locked, so rmf cannot log in to %s",
		"Unlock the keyring, and rmf goes on with %s by itself. " + stalled}
	damagedStore = trouble{"store", "The local copy of %s is damaged",
		"To see what is affected, run this in a terminal:\n\n    rmf check %s\n\nMail on the server is unharmed."}
	fullDisk = trouble{"disk", "The disk is full, so rmf cannot sync %s",
		"Free some space, and rmf goes on with %s by itself. " + stalled}
	otherFailure = trouble{"sync", "rmf cannot sync %s",
		"To find out more, run this in a terminal:\n\n    rmf doctor %s\n\n" + stalled}
	refusedSending = trouble{"smtp", "rmf cannot log in to send the mail of %s",
		"Your mail is safe, and waits in rmf's outbox. To find out more, run this in a terminal:\n\n    rmf doctor %s"}
	unsentMail = trouble{"outbox", "Mail from %s has not been sent for a day",
		"Your mail is safe, and rmf goes on trying. To see what waits and why, run this in a terminal:\n\n    rmf outbox %s"}
)

// syncTroubles are the reasons why a round fails. At most one has a warning at a time.
var syncTroubles = []trouble{refusedPassword, endedSignIn, untrustedServer, lockedKeyring, damagedStore, fullDisk, otherFailure}

// graceForOthers is how long a failure of no known kind may last before the user is told.
const graceForOthers = 5 * time.Minute

func (a *Account) troubleOf(cause error) trouble {
	var untrusted *upstream.UntrustedError
	switch {
	case errors.Is(cause, upstream.ErrLogin) && a.Settings().OAuth != nil:
		return endedSignIn
	case errors.Is(cause, upstream.ErrLogin):
		return refusedPassword
	case errors.As(cause, &untrusted):
		return untrustedServer
	case errors.Is(cause, credentials.ErrKeyringLocked):
		return lockedKeyring
	case errors.Is(cause, rmfstore.ErrDamaged):
		return damagedStore
	case errors.Is(cause, rmfstore.ErrDiskFull):
		return fullDisk
	}
	return otherFailure
}

// warner keeps the warnings in an account's review folder in step with its troubles.
type warner struct {
	*Account
	outbox   rmfstore.Outbox
	warnings *review.Warnings
	// failed is when a round was last seen to have failed, or the daemon started. failingSince is zero unless it still does.
	failed, failingSince time.Time
	lastError            string
}

// warningInterval is how often the account is looked at. Each look costs an idle daemon a query.
const warningInterval = 3 * time.Second

func keepWarnings(ctx context.Context, a *Account, store *rmfstore.Store) {
	w := &warner{Account: a, outbox: store.Outbox(), warnings: review.NewWarnings(store), failed: time.Now()}
	ticker := time.NewTicker(warningInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := errors.Join(w.lookAtSync(ctx), w.lookAtOutbox(ctx))
		if err != nil && ctx.Err() == nil && err.Error() != w.lastError {
			w.lastError = err.Error()
			a.log.Error("cannot keep the warnings in the review folder", "error", err)
		}
	}
}

// lookAtSync ends a warning only on proof. A server that is out of reach says nothing about a refused password.
func (w *warner) lookAtSync(ctx context.Context) error {
	loggedIn := w.loggedIn.Swap(false) // Before the status, which is then that of the new login.
	s, err := w.connection(ctx)
	if err != nil {
		return err
	}
	if loggedIn {
		if err := w.withdraw(refusedPassword, endedSignIn, untrustedServer); err != nil {
			return err
		}
	}
	switch {
	case s.Cause == nil && s.LastSync.After(w.failed):
		w.failingSince = time.Time{}
		if err := w.keepReserve(); err != nil {
			return err
		}
		return w.withdraw(syncTroubles...)
	case s.Cause == nil, Passing(s.Cause), w.waitsForClient(s):
		w.failingSince = time.Time{}
		return nil
	}
	return w.warn(s)
}

func (w *warner) warn(s reconciler.Status) error {
	w.failed = time.Now()
	if w.failingSince.IsZero() {
		w.failingSince = w.failed
	}
	t := w.troubleOf(s.Cause)
	if t == otherFailure && time.Since(w.failingSince) < graceForOthers {
		return nil
	}
	if t == fullDisk {
		_ = os.Remove(w.reserveFile()) // It is gone after the first time.
	}
	err := w.post(t, s.Error)
	for _, other := range syncTroubles {
		if err == nil && other != t {
			err = w.withdraw(other)
		}
	}
	return err
}

// lookAtOutbox ends its warnings when the mail has gone, or been taken back.
func (w *warner) lookAtOutbox(ctx context.Context) error {
	waiting, err := w.outbox.Waiting()
	if err != nil {
		return err
	}
	if len(waiting) == 0 {
		return w.withdraw(refusedSending, unsentMail)
	}
	cause := w.sendTrouble(ctx)
	var untrusted *upstream.UntrustedError
	// A login that the IMAP server refuses too has its warning already.
	if (errors.Is(cause, upstream.ErrLogin) || errors.As(cause, &untrusted)) && w.failingSince.IsZero() {
		if err := w.post(refusedSending, cause.Error()); err != nil {
			return err
		}
	}
	if time.Since(waiting[0].Queued) < 24*time.Hour+w.Settings().SendDelay {
		return w.withdraw(unsentMail)
	}
	detail := "the oldest message has waited since " + waiting[0].Queued.Format("2 Jan 15:04")
	if cause != nil {
		detail += "; " + cause.Error()
	}
	return w.post(unsentMail, detail)
}

func (w *warner) post(t trouble, detail string) error {
	return w.warnings.Post(review.Warning{Topic: t.topic, Title: fmt.Sprintf(t.title, w.Name), Advice: fmt.Sprintf(t.advice, w.Name), Detail: detail})
}

func (w *warner) withdraw(troubles ...trouble) error {
	for _, t := range troubles {
		if err := w.warnings.Withdraw(t.topic); err != nil {
			return err
		}
	}
	return nil
}

// reserveSize is the room that is kept for the warning that there is none left.
const reserveSize = 256 << 10

func (w *warner) reserveFile() string { return filepath.Join(w.dir(), "reserve") }

func (w *warner) keepReserve() error {
	if info, err := os.Stat(w.reserveFile()); err == nil && info.Size() == reserveSize {
		return nil
	}
	return os.WriteFile(w.reserveFile(), make([]byte, reserveSize), 0o600)
}
