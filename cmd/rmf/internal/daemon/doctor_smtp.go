package daemon

import (
	"context"
	"errors"
	"fmt"

	"rmf/cmd/rmf/internal/config"
	"rmf/internal/upstream"
)

// diagnoseSubmission checks that the listener for outgoing mail is open, or else that it could be.
func (h *Host) diagnoseSubmission() []Finding {
	if address := h.Info().SMTPListen; address != "" {
		return []Finding{{OK, "daemon", "it serves SMTP on " + address}}
	}
	certificate, _ := loadCertificate(h.Config()) // A failure has a finding of its own.
	listener, err := bindSubmission(h.Config(), Addresses{}, certificate)
	if err != nil {
		return []Finding{{Fail, "daemon", "it cannot take outgoing mail: " + err.Error()}}
	}
	if listener != nil {
		_ = listener.Close() // It was only a probe.
	}
	return nil
}

// diagnoseSending logs in to the SMTP server, and sends nothing.
func (a *Account) diagnoseSending(ctx context.Context) []Finding {
	s := a.Settings()
	if s.SMTP.IsZero() || a.offline() {
		return nil
	}
	conn, err := a.currentSecrets().DialSMTP(ctx)
	if err != nil {
		return []Finding{{Fail, "smtp", err.Error() + consentAdvice(s, err)}}
	}
	defer conn.Close()
	found := []Finding{{OK, "smtp", fmt.Sprintf("%s takes mail from %s", s.SMTP.Addr(), s.SMTP.User)}}
	if s.SMTP.Security == upstream.Insecure {
		found = append(found, Finding{Note, "smtp", "it is not encrypted; use smtps:// unless the server is on this machine"})
	}
	if size := conn.MaxSize(); size > 0 {
		found = append(found, Finding{OK, "smtp", fmt.Sprintf("it takes messages of up to %d bytes", size)})
	}
	return found
}

// consentAdvice explains a refused token: one that was granted before the account had smtp may cover IMAP alone.
func consentAdvice(s config.Account, err error) string {
	if s.OAuth == nil || !errors.Is(err, upstream.ErrLogin) {
		return ""
	}
	return " to consent again, this time to sending; if that does not help, SMTP may be turned off for this mailbox"
}

func (a *Account) diagnoseOutbox(ctx context.Context) []Finding {
	state, err := a.Outbox(ctx)
	if err != nil || len(state.Messages) == 0 {
		return nil // A store that cannot be read has a finding of its own.
	}
	since := state.Messages[0].Queued.Local().Format("2006-01-02 15:04")
	return []Finding{{Note, "outbox", fmt.Sprintf("waiting messages: %d, the oldest since %s; see `rmf outbox`", len(state.Messages), since)}}
}
