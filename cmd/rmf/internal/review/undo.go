package review

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"rmf/actions"
	"rmf/rmfstore"
)

// Undone is an undo in words. Its JSON is the output of `rmf undo --json`.
type Undone struct {
	Account string `json:"account"`
	// Change is the ID of the change, and Text says what that did.
	Change string `json:"change"`
	Text   string `json:"text"`
	DryRun bool   `json:"dry_run"`
	// Cancelled says that the change was pending, and that the server is sent nothing for it.
	Cancelled bool `json:"cancelled"`
	// Draft is the folder that now holds the message of a send.
	Draft string `json:"draft,omitempty"`
	// Left has a sentence for each part that cannot be undone.
	Left []string `json:"left"`
}

// Undo takes back the change with the local ID, or with none the latest that is not undone yet.
func (a Account) Undo(local string, dryRun bool) (Undone, error) {
	change, err := a.findChange(local)
	if err != nil {
		return Undone{}, err
	}
	logged := a.logged(change)
	undone := Undone{Account: a.Name, Change: logged.ID, Text: logged.Text, DryRun: dryRun, Left: []string{}}
	result, err := a.Store.Undo(change.ID, dryRun)
	if err != nil {
		return Undone{}, fmt.Errorf("cannot undo %s (%s): %w", logged.ID, logged.Text, err)
	}
	undone.Cancelled = result.Cancelled
	undone.Draft = result.Draft
	for _, left := range result.Left {
		undone.Left = append(undone.Left, a.leftWords(left))
	}
	if !result.Possible {
		why := either(len(undone.Left) == 0, "It was dropped, so it had no effect.", strings.Join(undone.Left, " "))
		return Undone{}, &impossibleError{change.ID, fmt.Sprintf("cannot undo %s (%s). %s", logged.ID, logged.Text, why)}
	}
	return undone, nil
}

// impossibleError says that no part of a change can be undone.
type impossibleError struct {
	change actions.Seq
	words  string
}

func (e *impossibleError) Error() string { return e.words }

// PassOver takes an error of Undo. If that says that no part of the change can be undone, the change no longer
// counts as the latest, and the result also says which does.
func (a Account) PassOver(failure error) error {
	var impossible *impossibleError
	if !errors.As(failure, &impossible) {
		return failure
	}
	if err := a.Store.PassOver(impossible.change); err != nil {
		return errors.Join(failure, err)
	}
	next, err := a.Store.LastChange()
	if err != nil {
		return failure
	}
	logged := a.logged(next)
	return fmt.Errorf("%w Another `rmf undo` goes on to %s (%s)", failure, logged.ID, logged.Text)
}

func (a Account) findChange(local string) (rmfstore.LogChange, error) {
	if local == "" {
		change, err := a.Store.LastChange()
		if errors.Is(err, rmfstore.ErrNoChange) {
			err = errors.New("there is nothing to undo; `rmf deleted` lists mail that others have deleted")
		}
		return change, err
	}
	seq, err := strconv.ParseInt(local, 10, 64)
	if err != nil {
		return rmfstore.LogChange{}, fmt.Errorf("%q is not the number of a change; `rmf log` lists their IDs", local)
	}
	change, err := a.Store.ChangeAt(actions.Seq(seq))
	if errors.Is(err, rmfstore.ErrNoChange) {
		err = fmt.Errorf("%w: %s; `rmf log` lists their IDs", err, a.changeID(actions.Seq(seq)))
	}
	return change, err
}

func (a Account) leftWords(left rmfstore.Left) string {
	first := a.change(&left.Record)
	object := either(left.Count == 1, first.name(), Count(left.Count, "message"))
	switch {
	case left.Message == 0:
		object = "The folder " + either(first.Target == "", first.Folder, first.Target) + " stays as it is"
	case left.Kind == actions.Expunge:
		object += " cannot be brought back"
	default:
		object += either(left.Count == 1, " stays as it is", " stay as they are")
	}
	return capital(object) + ": " + clean(left.Why) + "."
}
