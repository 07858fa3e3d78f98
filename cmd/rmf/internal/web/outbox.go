package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"rmf/cmd/rmf/internal/review"
)

// outbox is what waits to be sent in one account.
type outbox struct {
	Name     string
	Messages []review.Outgoing
	// More counts the messages that did not fit.
	More int
}

func (s *site) showOutbox(w http.ResponseWriter, r *http.Request, failure error) {
	var all []outbox
	for _, a := range s.accounts() {
		var messages []review.Outgoing
		account, err := a.Review()
		if err == nil {
			messages, err = account.Outbox(a.Settings().SendDelay)
		}
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("%s: %w", account.Name, err))
		}
		if shown := min(len(messages), maxItems); shown > 0 {
			all = append(all, outbox{account.Name, messages[:shown], len(messages) - shown})
		}
	}
	render(s, w, r, page[[]outbox]{Name: "outbox", Title: "Outbox", Path: "outbox", Body: all}, failure)
}

func cancelSend(a Account, r *http.Request) (next string, err error) {
	account, err := a.Review()
	if err != nil {
		return "", err
	}
	_, local := review.SplitID(r.PostForm.Get("id"))
	_, err = account.CancelSend(local)
	return "/outbox?done=unsent", err
}

// Sends reports whether any account has an SMTP server, or mail that waits for one.
func (o overview) Sends() bool {
	return slices.ContainsFunc(o.Accounts, func(a accountStatus) bool { return a.Sends || a.Outbox > 0 })
}

// Outgoing counts the messages that wait in all accounts.
func (o overview) Outgoing() (n int) {
	for _, a := range o.Accounts {
		n += a.Outbox
	}
	return n
}
