package rmfstore

import (
	"errors"
	"fmt"
	"strings"

	"rmf/rmfstore/internal/remedy"
)

// Remedy is a way to put a review item right. Each comes down to ordinary actions, so it works offline.
type Remedy string

// The remedies.
const (
	// Retry logs the dropped actions again, against what is there now.
	Retry = Remedy(remedy.Retry)
	// Restore uploads the cached copy of a message that is gone.
	Restore = Remedy(remedy.Restore)
	// Merge moves the contents of a folder into the one that took its new name.
	Merge = Remedy(remedy.Merge)
	// Theirs gives up an adjusted action for what the other side chose.
	Theirs = Remedy(remedy.Theirs)
	// OtherFolder puts the messages in another folder, or gives the folder another name.
	OtherFolder = Remedy(remedy.OtherFolder)
)

// Offer is a remedy that can be applied.
type Offer struct {
	Remedy Remedy
	// Misses counts the item's messages that it can do nothing for, as when they were never cached.
	Misses int
}

// Errors of Resolve and Dismiss. Nothing has changed when one is returned.
var (
	ErrNoRemedy  = errors.New("that remedy does not apply to the item")
	ErrItemGrown = errors.New("more changes have joined the item; look at it again")
)

// Resolution is a person's decision about a review item.
type Resolution struct {
	Remedy Remedy
	// Path belongs to OtherFolder. A folder for messages is created if it does not exist.
	Path string
	// Entries, unless 0, is Case.Entries as the person saw it.
	Entries int
}

// Resolve logs a remedy's actions and closes the item, in one transaction.
func (s *Store) Resolve(id ItemID, how Resolution) error {
	send, err := s.Outbox().Listed(id)
	if err != nil {
		return err
	}
	if send != nil {
		return s.resolveSend(send, id, how)
	}
	return s.Update(func(tx *Tx) error {
		r, err := s.readCase(id) // Nothing is written yet, so readers see what tx sees.
		if err != nil {
			return err
		}
		if err := tx.closeItem(id, how.Entries); err != nil {
			return err
		}
		steps := r.item().Plan(remedy.Name(how.Remedy))
		if len(steps) == 0 {
			return ErrNoRemedy
		}
		r.tx = tx
		if how.Remedy == OtherFolder {
			r.path = strings.TrimSuffix(how.Path, tx.server.Delimiter)
			if r.path == "" {
				return fmt.Errorf("%w: it is empty", ErrBadName)
			}
		}
		for _, step := range steps {
			if err := r.take(step); err != nil {
				return err
			}
		}
		return nil
	})
}
