package review

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/rmfstore"
)

// The remedies that log no action.
const (
	Export  rmfstore.Remedy = "export"
	Dismiss rmfstore.Remedy = "dismiss"
)

// Remedy is something that can be done about an item now.
type Remedy struct {
	Name rmfstore.Remedy `json:"name"`
	Text string          `json:"text"`
	// Deletes says that it deletes mail.
	Deletes bool `json:"deletes,omitempty"`
}

// Command returns the command line that applies the remedy to an item.
func (r Remedy) Command(id string) string {
	switch r.Name {
	case rmfstore.Retry, Export, Dismiss:
		return "rmf review " + string(r.Name) + " " + id
	case rmfstore.OtherFolder:
		return "rmf review retry " + id + " --folder PATH"
	}
	return "rmf review retry " + id + " --" + string(r.Name)
}

func remedies(c rmfstore.Case, what conflict) []Remedy {
	var list []Remedy
	for _, offer := range c.Offers {
		r := Remedy{Name: offer.Remedy}
		switch offer.Remedy {
		case rmfstore.Retry:
			r.Text, r.Deletes = what.retry()
		case rmfstore.Restore:
			r.Text = "Restore " + what.it() + " from the cache"
		case rmfstore.Merge:
			r.Text = "Merge the two folders"
		case rmfstore.Theirs:
			r.Text, r.Deletes = what.yield()
		case rmfstore.OtherFolder:
			r.Text = either(what.action.Message == 0, "Give it another name", "Put "+what.it()+" in another folder")
		}
		if offer.Misses > 0 {
			r.Text += fmt.Sprintf(" (all but %d)", offer.Misses)
		}
		list = append(list, r)
	}
	if files := exportable(c); slices.ContainsFunc(files, func(in rmfstore.Intent) bool { return in.Content.Damaged() }) {
		list = append(list, Remedy{Name: Export, Text: "Export what is left, with its damage"})
	} else if n := len(files); n > 0 {
		list = append(list, Remedy{Name: Export, Text: either(n == 1, "Export as .eml", "Export "+Count(n, "message"))})
	}
	return append(list, Remedy{Name: Dismiss, Text: "Dismiss"})
}

func (c conflict) retry() (text string, deletes bool) {
	switch kind := c.action.Kind; {
	case kind == actions.DeleteFolder:
		return "Delete the folder, with all that is in it now", true
	case kind == actions.Expunge && c.action.Source != 0:
		return "Keep " + c.it() + " only where you moved " + c.it(), true
	case kind == actions.Expunge:
		return "Delete " + c.it() + " anyway", true
	case c.cause == actions.Refused:
		return "Try again", false
	case c.cause == actions.FolderGone && c.action.Message != 0:
		return "Create the folder again, and put " + c.it() + " there", false
	case kind == actions.Move:
		return "Move " + c.it() + place("to", c.action.Ref.To) + " anyway", false
	}
	return "Do it anyway", false
}

func (c conflict) yield() (text string, deletes bool) {
	switch {
	case c.cause == actions.MessageGone:
		return "Delete " + c.it() + " after all", true
	case c.action.Message == 0:
		return either(c.detail == "", "Use the other name", "Rename it"+place("to", c.detail)), false
	case c.cause == actions.FolderGone:
		return "Move " + c.it() + " back" + place("to", c.action.Ref.From), false
	case c.detail == "":
		return "Take the other side's choice", false
	case c.keptBoth:
		return "Keep " + c.it() + place("only in", c.detail), false
	}
	return "Move " + c.it() + place("to", c.detail) + " instead", false
}

// Choose returns the remedy that Resolve takes for a name. With none, that is the most direct one, unless it needs
// a folder or deletes what the person had meant to keep.
func (i Item) Choose(name rmfstore.Remedy) (remedy Remedy, offered bool) {
	for _, r := range i.Remedies {
		direct := r.Name == rmfstore.Retry || r.Name == rmfstore.Restore || r.Name == rmfstore.Merge || r.Name == rmfstore.Theirs && !r.Deletes
		if r.Name == name && r.Name != Export || name == "" && direct {
			return r, true
		}
	}
	return Remedy{}, false
}

// Resolve applies a remedy other than Export, closes the item, and returns the remedy.
func (a Account) Resolve(id rmfstore.ItemID, how rmfstore.Resolution) (Remedy, error) {
	item, err := a.Item(id, 0)
	if err != nil {
		return Remedy{}, err
	}
	if !item.Closed.IsZero() {
		return Remedy{}, closed(item)
	}
	remedy, offered := item.Choose(how.Remedy)
	switch {
	case how.Remedy == Dismiss:
		err = a.Store.Dismiss(id, how.Entries)
	case !offered:
		err = rmfstore.ErrNoRemedy
	case item.Cause == rmfstore.MassLoss:
		err = a.restoreLoss(id, how)
	default:
		how.Remedy = remedy.Name
		err = a.Store.Resolve(id, how)
	}
	switch {
	case errors.Is(err, rmfstore.ErrNoItem):
		return Remedy{}, closed(item)
	case errors.Is(err, rmfstore.ErrNoRemedy):
		var commands []string
		for _, r := range item.Remedies {
			commands = append(commands, "`"+r.Command(item.ID)+"`")
		}
		return Remedy{}, fmt.Errorf("%w; use %s", err, strings.Join(commands, " or "))
	case err != nil:
		return Remedy{}, err
	case !offered:
		return Remedy{Name: Dismiss}, nil
	}
	return remedy, nil
}

func closed(item Item) error { return fmt.Errorf("the review item %s is closed already", item.ID) }
