package review

import (
	"slices"
	"time"

	"rmf/actions"
)

// Entry is an entry of the log in words. Its JSON is the output of `rmf log --json`.
type Entry struct {
	Account string `json:"account"`
	Change
	Outcome actions.Outcome `json:"outcome"`
	Settled time.Time       `json:"settled,omitzero"`
	// Note says what stood in its way, if anything did.
	Note string `json:"note,omitempty"`
	// Item is the ID of the review item that lists it.
	Item string `json:"item,omitempty"`
}

// Verdict returns the outcome in a word or two.
func (e Entry) Verdict() string { return Verdict(e.Outcome) }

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
		what := conflict{action: &r.Action, count: 1, outcome: r.Outcome}
		if len(r.Progress.Causes) > 0 {
			what.cause, what.detail = r.Progress.Causes[0], a.theirs(r.Progress.Conflict)
		}
		if what.cause == actions.Refused || r.Outcome == actions.Pending && r.Progress.Refusal != "" {
			what.cause, what.detail = actions.Refused, r.Progress.Refusal
		}
		if what.cause != "" {
			e.Note = what.elsewhere()
		}
		if r.Item != 0 {
			e.Item = a.itemID(r.Item)
		}
		entries = append(entries, e)
	}
	return entries, nil
}
