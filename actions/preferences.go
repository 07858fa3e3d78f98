package actions

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Preferences maps the name of a Question to the name of a Choice. A missing name takes the default.
type Preferences map[string]string

// Question is one conflict that can be settled in more than one way.
type Question struct {
	Name string
	Text string
	// Choices starts with the default.
	Choices []Choice
}

// Choice is one answer to a Question.
type Choice struct {
	Name string
	Text string
	// Drops says that the choice gives up what was done on this device.
	Drops bool
}

const (
	prefRelocated      = "relocated"
	prefFlagExpunged   = "flag_expunged"
	prefMoveMoved      = "move_moved"
	prefTrashFiled     = "trash_filed"
	prefMoveExpunged   = "move_expunged"
	prefCopyExpunged   = "copy_expunged"
	prefFolderDeleted  = "folder_deleted"
	prefExpungeChanged = "expunge_changed"
	prefRenameRenamed  = "rename_renamed"
	prefNameTaken      = "name_taken"
	prefDeleteChanged  = "delete_changed"
	prefSentTwice      = "sent_twice"
)

var questions = []Question{
	{prefRelocated, "You changed a message or folder that was moved or renamed elsewhere. What then?", []Choice{
		{"follow", "Apply my change in its new place", false}, {"drop", "Leave it alone", true}}},
	{prefFlagExpunged, "You flagged or tagged a message that was deleted elsewhere. What then?", []Choice{
		{"drop", "Let it stay deleted", true}, {"restore", "Bring it back", false}}},
	{prefMoveMoved, "You moved a message that was moved to another folder elsewhere. Where should it be?", []Choice{
		{"ours", "Where I put it here", false}, {"theirs", "Where it was put elsewhere", true}, {"both", "In both folders", false}}},
	{prefTrashFiled, "You moved a message to Trash or Junk that was filed in a folder elsewhere. Where should it be?", []Choice{
		{"theirs", "In the folder", true}, {"ours", "In Trash or Junk", false}}},
	{prefMoveExpunged, "You filed a message that was deleted elsewhere. What then?", []Choice{
		{"restore", "Bring it back where I filed it", false}, {"drop", "Let it stay deleted", true}}},
	{prefCopyExpunged, "You copied a message that was deleted elsewhere. What then?", []Choice{
		{"restore", "Make the copy anyway", false}, {"drop", "Make no copy", true}}},
	{prefFolderDeleted, "You put mail in a folder that was deleted elsewhere. What then?", []Choice{
		{"recreate", "Create the folder again, for that mail", false}, {"drop", "Leave the mail where it was", true}}},
	{prefExpungeChanged, "You deleted a message that was flagged or filed elsewhere. What then?", []Choice{
		{"keep", "Keep it", true}, {"expunge", "Delete it anyway", false}}},
	{prefRenameRenamed, "You renamed a folder that was given another name elsewhere. Which name should it have?", []Choice{
		{"ours", "The name I gave it here", false}, {"theirs", "The name it was given elsewhere", true}}},
	{prefNameTaken, "You renamed a folder, and the new name was taken elsewhere. What then?", []Choice{
		{"drop", "Keep the old name", true}, {"merge", "Merge the two folders", false}}},
	{prefDeleteChanged, "You deleted a folder that received mail, or had a message flagged, elsewhere. What should be kept?", []Choice{
		{"keep", "The folder and all in it", true}, {"keep-new", "Only the new or flagged mail", false}}},
	{prefSentTwice, "Your mail client and the server both filed a sent message. What should be kept?", []Choice{
		{"one", "One copy", false}, {"both", "Both copies", false}}},
}

// Questions lists the preferences.
func Questions() []Question {
	list := slices.Clone(questions)
	for i := range list {
		list[i].Choices = slices.Clone(list[i].Choices)
	}
	return list
}

// Validate reports the first name or choice that does not exist.
func (p Preferences) Validate() error {
	for _, name := range slices.Sorted(maps.Keys(p)) {
		var valid []string
		choices := choicesOf(name)
		if choices == nil {
			for _, q := range questions {
				valid = append(valid, q.Name)
			}
			return fmt.Errorf("there is no conflict preference %q; use one of %s", name, strings.Join(valid, ", "))
		}
		for _, c := range choices {
			valid = append(valid, c.Name)
		}
		if !slices.Contains(valid, p[name]) {
			return fmt.Errorf("the conflict preference %s cannot be %q; use one of %s", name, p[name], strings.Join(valid, ", "))
		}
	}
	return nil
}

// choice returns the answer to a question, as a ruling leaves it.
func (p Preferences) choice(name string, force Force) string {
	choices := choicesOf(name)
	preferred := choices[max(0, slices.IndexFunc(choices, func(c Choice) bool { return c.Name == p[name] }))]
	firstOr := func(fallback Choice, fits func(Choice) bool) Choice {
		if i := slices.IndexFunc(choices, fits); i >= 0 {
			return choices[i]
		}
		return fallback
	}
	switch {
	case force == ForceOut:
		return firstOr(preferred, func(c Choice) bool { return c.Drops }).Name
	case force.in() && preferred.Drops:
		preferred = firstOr(preferred, func(c Choice) bool { return !c.Drops })
	}
	if force == ForceOther {
		return firstOr(preferred, func(c Choice) bool { return !c.Drops && c != preferred }).Name
	}
	return preferred.Name
}

func choicesOf(name string) []Choice {
	for _, q := range questions {
		if q.Name == name {
			return q.Choices
		}
	}
	return nil
}
