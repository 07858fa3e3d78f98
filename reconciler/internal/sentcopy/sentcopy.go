// Package sentcopy finds the copies of outgoing mail that a provider files in Sent by itself. Such a copy proves
// that a message in doubt has gone, and makes the client's own copy spare.
package sentcopy

import (
	"net/mail"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore"
)

// idFields hold the Message-ID that a message was submitted with. Outlook and Gmail may give it another.
var idFields = []string{"Message-ID", "X-Microsoft-Original-Message-ID", "X-Google-Original-Message-ID"}

// others is how many messages may have come to Sent from elsewhere, and a copy among them still be found.
const others = 200

// Finder looks through the committed view.
type Finder struct {
	Store *rmfstore.Store
	// KeepBoth leaves the client's copy beside the provider's.
	KeepBoth bool
	// Download caches the given messages, as far as they are not.
	Download func([]actions.MessageKey, rmfstore.Level) error
}

// candidate is a message in Sent that may be a provider's copy.
type candidate struct {
	key    actions.MessageKey
	header []byte
	ids    []string
}

// Settle acts on the copies that a pull has brought.
func (f Finder) Settle() error {
	outbox := f.Store.Outbox()
	sought, err := outbox.Sought(time.Now())
	if err != nil || len(sought) == 0 {
		return err
	}
	candidates, err := f.candidates(sought)
	if err != nil {
		return err
	}
	for _, m := range sought {
		i, err := f.find(&m, candidates)
		if err == nil && i >= 0 {
			err = f.accept(m, candidates[i].key)
			candidates = slices.Delete(candidates, i, i+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f Finder) accept(m rmfstore.Outgoing, filed actions.MessageKey) error {
	if !m.Has(rmfstore.Delivered) {
		if err := f.Store.Outbox().Confirm(m.Seq); err != nil {
			return err
		}
	}
	if m.Saved == 0 || f.KeepBoth {
		return nil
	}
	return f.Store.Outbox().KeepOneCopy(m, filed)
}

func (f Finder) candidates(sought []rmfstore.Outgoing) ([]candidate, error) {
	first := sought[0].NewerFrom
	for i := range sought {
		first = min(first, sought[i].NewerFrom)
	}
	filed, err := f.Store.Outbox().FiledSince(first, len(sought)+others)
	if err != nil || len(filed) == 0 {
		return nil, err
	}
	keys := make([]actions.MessageKey, len(filed))
	for i, m := range filed {
		keys[i] = m.Key
	}
	messages, err := f.cached(keys, rmfstore.HeaderOnly)
	var candidates []candidate
	for _, m := range messages {
		if header, err := f.Store.Header(m.Content); err == nil {
			candidates = append(candidates, candidate{m.Key, header, mime.MessageIDs(header, idFields...)})
		}
	}
	return candidates, err
}

func (f Finder) cached(keys []actions.MessageKey, level rmfstore.Level) ([]rmfstore.Message, error) {
	if err := f.Download(keys, level); err != nil {
		return nil, err
	}
	return f.Store.Messages(keys)
}

// find returns the index of the provider's copy of m, or -1. Only a Message-ID is evidence enough to end a doubt.
func (f Finder) find(m *rmfstore.Outgoing, candidates []candidate) (int, error) {
	if len(candidates) == 0 {
		return -1, nil
	}
	header, _ := f.Store.Header(m.Content) // Without it, no copy has the same text.
	for i, c := range candidates {
		named := slices.Contains(c.ids, m.MessageID)
		if c.key < m.NewerFrom || !named && (!m.Has(rmfstore.Delivered) || !f.renamed(header, c)) {
			continue
		}
		whole, err := f.cached([]actions.MessageKey{c.key}, rmfstore.Whole)
		if err != nil || f.Store.Outbox().SameText(whole[0].Content, m.Content) {
			return i, err
		}
	}
	return -1, nil
}

// renamed reports whether c looks like the message with this header under a Message-ID of the provider's.
func (f Finder) renamed(header []byte, c candidate) bool {
	ours, theirs := mime.Summarize(header), mime.Summarize(c.header)
	if ours.Subject != theirs.Subject || ours.Date != "" && !sameDate(ours.Date, theirs.Date) {
		return false
	}
	ourRecipients, _ := mime.Addresses(header, "To", "Cc")
	theirRecipients, _ := mime.Addresses(c.header, "To", "Cc")
	return slices.Equal(ourRecipients, theirRecipients) && !slices.ContainsFunc(c.ids, func(id string) bool {
		own, err := f.Store.Outbox().IsOwnID(id)
		return own || err != nil
	})
}

// sameDate allows for a provider that writes the date in another zone.
func sameDate(a, b string) bool {
	first, firstErr := mail.ParseDate(a)
	second, secondErr := mail.ParseDate(b)
	return a == b || firstErr == nil && secondErr == nil && first.Equal(second)
}
