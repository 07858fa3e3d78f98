package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/credentials"
	"rmf/cmd/rmf/internal/review"
	"rmf/internal/smtpclient"
	"rmf/proxy"
)

func errNoSMTP(name string) error {
	return fmt.Errorf(`the account %s has no server for outgoing mail; add smtp = "smtps://USER@HOST" to its table in the configuration`, name)
}

// smtpDialer returns how an account reaches its SMTP server. Mail can still wait in one that has lost the setting.
func smtpDialer(s config.Account, secrets *credentials.Account) func(context.Context) (*smtpclient.Conn, error) {
	if s.SMTP.IsZero() {
		return func(context.Context) (*smtpclient.Conn, error) { return nil, errNoSMTP(s.Name) }
	}
	return secrets.DialSMTP
}

// OutboxState is what waits in an account's outbox.
type OutboxState struct {
	Messages []review.Outgoing
	// Trouble is why the SMTP server could not be used when it was last tried. It is nil if nothing waits.
	Trouble error
}

// Outbox describes the account's outbox, without waiting for a server.
func (a *Account) Outbox(ctx context.Context) (state OutboxState, err error) {
	account, err := a.review()
	if err != nil {
		return state, err
	}
	state.Messages, err = account.Outbox(a.Settings().SendDelay)
	if len(state.Messages) > 0 {
		state.Trouble = a.sendTrouble(ctx)
	}
	return state, err
}

func (a *Account) sendTrouble(ctx context.Context) error {
	return a.withEngine(ctx, func(_ context.Context, e *engine) error { return e.sender.Trouble() })
}

// outboxStatus fills in what a Status says about outgoing mail.
func (a *Account) outboxStatus(ctx context.Context, s *Status) error {
	store, err := a.Store()
	if err != nil {
		return err
	}
	s.Outbox, err = store.Outbox().Count()
	if trouble := a.sendTrouble(ctx); s.Outbox > 0 && trouble != nil {
		s.SendError = trouble.Error()
	}
	return err
}

// The operations on outgoing mail.
var (
	// ListOutbox lists what waits in the named account.
	ListOutbox = newOp("outbox", quick, onAccount(func(a *Account, ctx context.Context) ([]review.Outgoing, error) {
		state, err := a.Outbox(ctx)
		for i := range state.Messages {
			if m := &state.Messages[i]; state.Trouble != nil && m.Cancellable() {
				m.Error = state.Trouble.Error()
			}
		}
		return state.Messages, err
	}))
	// CancelSend takes back the message that an ID names, and says what became of it.
	CancelSend = newOp("outbox-cancel", quick, func(h *Host, _ context.Context, id string) (string, error) {
		a, local, err := h.owner(id)
		if err != nil {
			return "", err
		}
		account, err := a.review()
		if err != nil {
			return "", err
		}
		return account.CancelSend(local)
	})
	queueSpooled = newOp("outbox-queue", quick, (*Host).queueSpooled)
)

// Envelope says from which account a message goes, and to whom.
type Envelope struct {
	Account string
	From    string
	To      []string
}

// Queued says where a message waits, and whether a daemon is there to send it.
type Queued struct {
	ID      string
	Serving bool
}

// spooled is a message in a file of the spool folder, since a request through the socket is held in memory.
type spooled struct {
	Envelope
	File string
}

func spoolDir(paths config.Paths) string { return filepath.Join(paths.Data, ".spool") }

// Queue puts a message in an account's outbox. The data folder is not taken until all of it has been read.
func Queue(ctx context.Context, c *Client, e Envelope, message io.Reader) (Queued, error) {
	settings, err := config.Load(c.opts.Paths.File)
	if err != nil {
		return Queued{}, err
	}
	file, err := newSpoolFile(c.opts.Paths)
	if err != nil {
		return Queued{}, err
	}
	defer os.Remove(file.Name())
	limit := cmp.Or(settings.MaxUploadSize, proxy.DefaultMaxMessageSize)
	size, err := io.Copy(file, io.LimitReader(message, limit+1))
	if err := errors.Join(err, file.Close(), ctx.Err()); err != nil {
		return Queued{}, fmt.Errorf("the message was not queued: %w", err)
	}
	if size > limit {
		return Queued{}, fmt.Errorf("the message is larger than max_upload_size (%d bytes), and was not queued", limit)
	}
	return queueSpooled.Call(ctx, c, spooled{e, filepath.Base(file.Name())})
}

// newSpoolFile also clears away what a command that was killed has left.
func newSpoolFile(paths config.Paths) (*os.File, error) {
	dir := spoolDir(paths)
	if err := errors.Join(paths.MakeData(), os.MkdirAll(dir, 0o700)); err != nil {
		return nil, err
	}
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > 24*time.Hour {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	return os.CreateTemp(dir, "")
}

func (h *Host) queueSpooled(_ context.Context, s spooled) (Queued, error) {
	a, err := h.Account(s.Account)
	if err != nil {
		return Queued{}, err
	}
	if a.Settings().SMTP.IsZero() {
		return Queued{}, errNoSMTP(a.Name)
	}
	account, err := a.review()
	if err != nil {
		return Queued{}, err
	}
	file, err := os.OpenInRoot(spoolDir(h.opts.Paths), s.File)
	if err != nil {
		return Queued{}, err
	}
	defer file.Close()
	seq, err := account.Store.Outbox().Queue(s.From, s.To, file)
	return Queued{account.OutgoingID(seq), h.serving}, err
}
