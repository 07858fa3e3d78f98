package review

import "rmf/actions"

// why puts the engine's reason for settling a conflict as it did into words.
func (c conflict) why(reason actions.Reason) string {
	preference := "your preferences rank"
	if name := actions.PreferenceFor(c.action.Kind, c.cause); name != "" {
		preference = "the preference " + name + " ranks"
	}
	switch reason {
	case actions.Preferred:
		return "Of the ways to settle this conflict, " + preference + " this one highest."
	case actions.Forced:
		return "You forced this change in, which counts for more than the preferences."
	case actions.KeepsMail:
		return "Carrying it out might have destroyed the only copy of a message, and keeping mail counts for more than any change."
	case actions.Outranked:
		return "A paired device made a change that rules this one out, and " + preference + " that one higher."
	case actions.Impossible:
		return "It could not be carried out, since " + c.precondition() + "."
	case actions.Circular:
		return "It would have had to come both before and after another change."
	case actions.Excluded:
		return either(c.cause == actions.Declined, "You forced it out", "The server kept refusing it") + ", so the schedule was made without it."
	}
	return ""
}

// precondition says what the change needs.
func (c conflict) precondition() string {
	switch c.cause {
	case actions.NotCached:
		return "only mail that is in the cache can be restored"
	case actions.FolderChanged:
		return "a folder is only deleted while it holds nothing that you have not seen"
	case actions.FiledElsewhere:
		return "rmf changes nothing in a folder that the settings leave out"
	case actions.NameTaken:
		return "two folders cannot have the same name"
	case actions.Cycle:
		return "a folder cannot lie inside itself"
	case actions.FolderGone:
		return "it needs a folder that is no longer there"
	}
	return "it needs a message that is no longer there"
}
