package review

import (
	"slices"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Entry is an entry of the log in words. Its JSON is the output of `rmf log --json`.
type Entry struct {
	Account string `json:"account"`
	Change
	// ChangeID names the change that it is a part of.
	ChangeID string          `json:"change,omitempty"`
	Outcome  actions.Outcome `json:"outcome"`
	Settled  time.Time       `json:"settled,omitzero"`
	// Note says what stood in its way, if anything did.
	Note string `json:"note,omitempty"`
	// Item is the ID of the review item that lists it.
	Item string `json:"item,omitempty"`
}

// Log returns the newest settled entries and then the oldest pending ones, up to limit of each, and each in
// log order. A negative limit is none.
func (a Account) Log(limit int) ([]Entry, error) {
	pending, settled, err := a.Store.Log(limit)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, 0, len(pending)+len(settled))
	for _, r := range slices.Concat(settled, pending) {
		e := Entry{Account: a.Name, Change: a.change(&r), Outcome: r.Outcome, Settled: r.Settled}
		e.Note = a.hindrance(&r, 1)
		if r.Change != 0 {
			e.ChangeID = a.changeID(r.Change)
		}
		if r.Item != 0 {
			e.Item = a.itemID(r.Item)
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// hindrance says what stood in the way of some like entries, if anything did.
func (a Account) hindrance(r *rmfstore.Record, count int) string {
	what := conflict{action: &r.Action, count: count, outcome: r.Outcome}
	if len(r.Progress.Causes) > 0 {
		what.cause = r.Progress.Causes[0]
		what.detail = a.theirs(r.Progress.Conflict)
	}
	if what.cause == actions.Refused || r.Outcome == actions.Pending && r.Progress.Refusal != "" {
		what.cause = actions.Refused
		what.detail = r.Progress.Refusal
	}
	if what.cause == "" {
		return ""
	}
	what.damaged = damagedUpload(r, what.cause)
	return what.elsewhere()
}
