package review

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Item is a review item in words. Its JSON is the output of `rmf review --json`.
type Item struct {
	ID      string          `json:"id"`
	Account string          `json:"account"`
	Outcome actions.Outcome `json:"outcome"`
	Kind    actions.Kind    `json:"kind"`
	Cause   actions.Cause   `json:"cause"`
	Opened  time.Time       `json:"opened"`
	Closed  time.Time       `json:"closed,omitzero"`

	Title string `json:"title"`
	// Did, Elsewhere and Result say what the person did, what stood in the way, and what rmf did.
	Did       string `json:"did"`
	Elsewhere string `json:"elsewhere"`
	Result    string `json:"result"`
	// Reason is the engine's, and Why says it in words. Both are empty if the planner did not open the item.
	Reason actions.Reason `json:"reason,omitempty"`
	Why    string         `json:"why,omitempty"`
	// Warning is set when the item holds the only copy of something that the person wrote.
	Warning string `json:"warning,omitempty"`

	// Recipients says, for outgoing mail, who has it and who does not.
	Recipients []rmfstore.Recipient `json:"recipients,omitempty"`

	// Count is the number of changes, of which Changes may hold only the first.
	Count   int      `json:"count"`
	Changes []Change `json:"changes"`
	// Remedies is empty once the item is closed.
	Remedies []Remedy `json:"remedies"`
	// Entries is for rmfstore.Resolution.
	Entries int `json:"entries"`
}

// Story returns the item as one paragraph.
func (i Item) Story() string { return sentences(i.Did, i.Elsewhere, i.Result, i.Warning) }

// OnFolder reports whether the item is about a folder rather than about messages.
func (i Item) OnFolder() bool { return len(i.Changes) > 0 && i.Changes[0].Date.IsZero() }

// Verdict returns the outcome in a word or two.
func (i Item) Verdict() string {
	return either(i.Cause == actions.InDoubt, "In doubt", Verdict(i.Outcome))
}

// Verdict returns an outcome in a word or two.
func Verdict(outcome actions.Outcome) string {
	if outcome == actions.Cleaned {
		return "Not needed"
	}
	return capital(string(outcome))
}

// Few is how many of an item's changes a list of items shows.
const Few = 5

// Items returns the open items, oldest first, each with its first Few changes.
func (a Account) Items() ([]Item, error) {
	open, err := a.Store.Items()
	if err != nil {
		return nil, err
	}
	items := make([]Item, len(open))
	for i := range open {
		items[i], err = a.Item(open[i].ID, Few)
		if err != nil {
			return nil, err
		}
	}
	return items, nil
}

// Item returns one item, open or closed, with up to limit of its changes. A negative limit is none.
func (a Account) Item(id rmfstore.ItemID, limit int) (Item, error) {
	c, err := a.readCase(id)
	if err != nil {
		return Item{}, err
	}
	return a.describe(c, limit), nil
}

func (a Account) readCase(id rmfstore.ItemID) (rmfstore.Case, error) {
	c, err := a.Store.Case(id)
	if errors.Is(err, rmfstore.ErrNoItem) {
		return c, fmt.Errorf("%w: %s; `rmf review` lists the open ones", err, a.itemID(id))
	}
	return c, err
}

func (a Account) describe(c rmfstore.Case, limit int) Item {
	item := Item{ID: a.itemID(c.ID), Account: a.Name, Outcome: c.Outcome, Kind: c.Kind, Cause: c.Cause,
		Opened: c.Opened, Closed: c.Closed, Entries: c.Entries, Changes: []Change{}, Remedies: []Remedy{}}
	if c.Cause == rmfstore.MassLoss {
		return a.describeLoss(item, c, limit)
	}
	var alike []*actions.Action
	var others int
	for i := range c.Intents {
		switch in := &c.Intents[i]; {
		case i == 0, in.Message != 0 && in.Kind == c.Intents[0].Kind,
			c.Cause == actions.FolderGone && in.Message != 0 && in.Folder != 0 && in.Folder == c.Intents[0].Folder:
			alike = append(alike, &in.Action)
		case in.Implied:
			continue
		case !in.WithFolder:
			others++
		}
		item.Count++
		if limit < 0 || item.Count <= limit {
			item.Changes = append(item.Changes, a.change(&c.Intents[i].Record))
		}
	}
	if len(alike) == 0 {
		item.Title = "Changes that are no longer in the log"
		return item
	}
	lead := &c.Intents[0]
	if c.Send != nil {
		describeSend(&item, c, a.change(&lead.Record))
		item.Recipients = c.Send.Recipients
		return item
	}
	what := a.conflictOf(c, alike)
	first := a.change(&lead.Record)
	object := either(len(alike) == 1, first.name(), Count(len(alike), "message"))
	item.Title = capital(deed(what.action, object, false))
	if len(alike) == 1 && first.From != "" && lead.Kind != actions.Append {
		object += " (sent by " + first.sender() + ")"
	}
	item.Did = either(len(alike) == 1, "On ", "Starting on ") + first.Time.Local().Format("Monday 2 January at 15:04") +
		" you " + deed(what.action, object, true) + first.device() + "."
	item.Elsewhere = what.elsewhere()
	item.Result = what.result(true)
	item.Reason = c.Reason
	item.Why = what.why(c.Reason)
	if c.Outcome == actions.Dropped {
		item.Result = sentences(item.Result, dependants(others, true))
	}
	if c.Closed.IsZero() {
		item.Result = sentences(item.Result, copies(c, what))
		item.Warning = warning(c)
		item.Remedies = remedies(c, what)
	}
	return item
}

// conflictOf sums up what an item's like intents have met.
func (a Account) conflictOf(c rmfstore.Case, alike []*actions.Action) conflict {
	lead := &c.Intents[0]
	what := conflict{action: common(alike), count: len(alike), outcome: c.Outcome, cause: c.Cause, detail: c.Detail,
		keptBoth: slices.Contains(lead.Progress.Causes, actions.KeptBoth), damaged: damagedUpload(&lead.Record, c.Cause)}
	if what.detail == "" {
		what.detail = either(c.Cause == actions.Refused, lead.Progress.Refusal, a.theirs(lead.Progress.Conflict))
	}
	if c.Cause == actions.FolderChanged && c.Closed.IsZero() {
		entries := make([]*actions.Action, len(c.Intents))
		for i := range c.Intents {
			entries[i] = &c.Intents[i].Action
		}
		what.news = a.folderNews(&lead.Action, entries)
	}
	return what
}

// rescued returns the intents whose message is in the cache, and in no folder.
func rescued(c rmfstore.Case) []rmfstore.Intent {
	return slices.DeleteFunc(exportable(c), func(in rmfstore.Intent) bool { return in.Present || in.Content.Damaged() })
}

// exportable includes what is left of a damaged message that is nowhere else.
func exportable(c rmfstore.Case) []rmfstore.Intent {
	return slices.DeleteFunc(slices.Clone(c.Intents), func(in rmfstore.Intent) bool {
		successor := c.Send != nil && in.Kind != actions.Send
		return successor || in.Content.Level != rmfstore.Whole && (in.Present || !in.Content.Damaged())
	})
}

func copies(c rmfstore.Case, what conflict) string {
	switch n := len(rescued(c)); {
	case n == 0 || warning(c) != "":
		return ""
	case n == what.count && what.action.Message != 0:
		return "It still has " + either(n == 1, "a copy.", "copies.")
	default:
		return "It still has " + either(n == 1, "a copy of ", "copies of ") + Count(n, "deleted message") + "."
	}
}

func warning(c rmfstore.Case) string {
	unsaved := slices.DeleteFunc(rescued(c), func(in rmfstore.Intent) bool {
		return in.Kind != actions.Append || in.Outcome != actions.Dropped
	})
	if len(unsaved) == 0 {
		return ""
	}
	it := either(len(unsaved) == 1, "it", "them")
	return "This item may hold the only copy of " + either(len(unsaved) == 1, "a message", Count(len(unsaved), "message")) +
		": save or export " + it + " before you dismiss the item."
}
