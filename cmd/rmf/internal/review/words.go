package review

import (
	"cmp"
	"strconv"
	"strings"
	"unicode/utf8"

	"rmf/actions"
)

func quote(text string) string { return "“" + clean(text) + "”" }

// capital starts one of our own phrases with a capital letter.
func capital(phrase string) string {
	_, size := utf8.DecodeRuneInString(phrase)
	return strings.ToUpper(phrase[:size]) + phrase[size:]
}

// Count writes a number with its noun, such as "1 message" or "2 messages".
func Count(n int, noun string) string {
	return strconv.Itoa(n) + " " + noun + either(n == 1, "", "s")
}

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

// Waiting reassures a person whose server is out of reach.
func Waiting(pending int) string {
	if pending == 0 {
		return "You can go on working: changes are kept safe on this device, and sent later."
	}
	return "Your changes are safe on this device. " + strconv.Itoa(pending) + either(pending == 1, " is", " are") + " waiting for the server."
}

// sentences joins those that are not empty.
func sentences(parts ...string) string {
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}

// place writes a preposition and a folder, or nothing if the folder is not known.
func place(preposition, path string) string {
	if path == "" {
		return ""
	}
	return " " + preposition + " " + clean(path)
}

// deed says what an action does to object, which names its message or messages: as a command, or in the past.
func deed(a *actions.Action, object string, past bool) string {
	from, to := a.Ref.From, a.Ref.To
	switch a.Kind {
	case actions.ChangeFlags:
		return flagDeed(a, object, past) + place("in", from)
	case actions.Move:
		return either(past, "moved ", "move ") + object + place("from", from) + place("to", to)
	case actions.Copy:
		return either(past, "copied ", "copy ") + object + place("from", from) + place("to", to)
	case actions.Append:
		return either(past, "saved ", "save ") + object + place("in", to)
	case actions.Expunge:
		if a.Source != 0 { // The end of a move that was carried out as a copy.
			return either(past, "moved ", "move ") + object + place("from", from)
		}
		return either(past, "deleted ", "delete ") + object + place("from", from)
	case actions.Send:
		return either(past, "sent ", "send ") + object
	case actions.CreateFolder:
		return either(past, "created", "create") + place("the folder", to)
	case actions.RenameFolder:
		return either(past, "renamed", "rename") + place("the folder", from) + place("to", to)
	case actions.DeleteFolder:
		return either(past, "deleted", "delete") + place("the folder", from)
	case actions.Subscribe:
		return either(past, "subscribed", "subscribe") + place("to", from)
	case actions.Unsubscribe:
		return either(past, "unsubscribed", "unsubscribe") + place("from", from)
	}
	return string(a.Kind)
}

var markings = map[actions.Flags][2]string{
	actions.Seen:     {"as read", "as unread"},
	actions.Answered: {"as answered", "as unanswered"},
	actions.Deleted:  {"for deletion", "to be kept"},
	actions.Draft:    {"as a draft", "as no draft"},
}

func flagDeed(a *actions.Action, object string, past bool) string {
	add, remove := a.Add, a.Remove
	if add.With(remove).Without(actions.Seen) != "" { // Clients mark a message as read on the way to anything else.
		add, remove = add.Without(actions.Seen), remove.Without(actions.Seen)
	}
	switch {
	case remove == "" && add == actions.Flagged:
		return either(past, "flagged ", "flag ") + object
	case add == "" && remove == actions.Flagged:
		return either(past, "unflagged ", "unflag ") + object
	case remove == "" && markings[add][0] != "":
		return either(past, "marked ", "mark ") + object + " " + markings[add][0]
	case add == "" && markings[remove][1] != "":
		return either(past, "marked ", "mark ") + object + " " + markings[remove][1]
	case remove == "" && add != "":
		return either(past, "gave ", "give ") + object + " " + flagNames(add)
	case add == "" && remove != "":
		return either(past, "removed ", "remove ") + flagNames(remove) + " from " + object
	case add != "":
		return either(past, "gave ", "give ") + object + " " + flagNames(add) + " in place of " + flagNames(remove)
	}
	return either(past, "changed", "change") + " the flags of " + object
}

func flagNames(flags actions.Flags) string {
	names := flags.List()
	noun := either(flags.Keywords() == flags, "the tag", "the flag") + either(len(names) == 1, " ", "s ")
	for i, name := range names {
		names[i] = quote(tagName(name))
	}
	return noun + strings.Join(names, ", ")
}

// conflict is what is needed to tell why some like actions were not simply done.
type conflict struct {
	// action stands for them all, and count says how many there are.
	action  *actions.Action
	count   int
	outcome actions.Outcome
	cause   actions.Cause
	// detail is as in rmfstore.Item.
	detail   string
	keptBoth bool
	// damaged says that the bytes to upload are, and news is what folderNews says.
	damaged bool
	news    string
}

func (c conflict) it() string    { return either(c.count == 1, "it", "them") }
func (c conflict) itWas() string { return either(c.count == 1, "It was", "They were") }

// elsewhere says what stood in the way.
func (c conflict) elsewhere() string {
	onFolder := c.action.Message == 0
	if c.damaged && c.action.Kind == actions.Append {
		return "rmf's only copy of " + c.it() + " is damaged on this device's disk."
	}
	switch c.cause {
	case actions.MessageGone, actions.NotCached:
		return c.itWas() + " deleted on the server in the meantime."
	case actions.MovedElsewhere:
		return c.itWas() + " moved" + either(c.detail == "", " to another folder", place("to", c.detail)) + " on the server in the meantime."
	case actions.FiledElsewhere:
		return c.itWas() + " filed" + either(c.detail == "", " in a folder", place("in", c.detail)) + " on the server in the meantime."
	case actions.FlaggedElsewhere:
		flags := actions.Flags(c.detail)
		return c.itWas() + either(flags == "" || flags == actions.Flagged, " flagged", " given "+flagNames(flags)) + " on the server in the meantime."
	case actions.Relocated:
		return either(onFolder, "A folder involved", "The mail or its folder") + " was moved or renamed on the server in the meantime."
	case actions.FolderGone:
		if onFolder {
			return either(c.outcome == actions.Adjusted, "The folder above it", "That folder, or one above it,") + " was deleted on the server in the meantime."
		}
		return "That folder was deleted on the server in the meantime."
	case actions.FolderChanged:
		return cmp.Or(c.news, "Its contents changed on the server in the meantime.")
	case actions.RenamedElsewhere:
		return "It was renamed" + place("to", c.detail) + " on the server in the meantime."
	case actions.NameTaken:
		return "Another folder took that name on the server in the meantime."
	case actions.Cycle:
		return "Folders were moved on the server in the meantime, so that it would now lie inside itself."
	case actions.Refused:
		return "The server refused" + either(c.detail == "", ".", ": "+quote(strings.TrimSuffix(c.detail, "."))+".")
	case actions.Uncopied:
		return "An earlier copy of " + c.it() + " was not made, so this may be the only one."
	case actions.InDoubt:
		return "It is in doubt whether the server took the message."
	case actions.Declined:
		return "You chose to leave this out."
	case actions.KeptLocal:
		return "The server cannot store that tag, so it stays on this device."
	}
	return "The server changed in the meantime."
}

// result says what rmf did about it, or will do.
func (c conflict) result(past bool) string {
	rmf := func(did, do, rest string) string { return "rmf " + either(past, did, "will "+do) + " " + rest + "." }
	kind := c.action.Kind
	if c.outcome == actions.Adjusted {
		switch {
		case c.keptBoth:
			return rmf("kept", "keep", c.it()+" in both folders")
		case c.cause == actions.MessageGone:
			return rmf("restored", "restore", c.it()+" from its cache")
		case c.cause == actions.FolderGone:
			return rmf("created", "create", "the folder again")
		case c.cause == actions.NameTaken:
			return rmf("merged", "merge", "the two folders")
		case kind == actions.Expunge, kind == actions.DeleteFolder:
			return rmf("deleted", "delete", c.it()+" anyway")
		case kind == actions.RenameFolder:
			return rmf("gave", "give", "it the name that you chose")
		}
		return rmf("put", "put", c.it()+" where you chose")
	}
	switch {
	case c.damaged:
		return "rmf does not upload what is damaged."
	case c.cause == actions.NotCached:
		return "rmf had not downloaded " + c.it() + ", so it cannot bring " + c.it() + " back."
	case c.cause == actions.MessageGone:
		return rmf("let", "let", c.it()+" stay deleted")
	case kind == actions.Expunge:
		return rmf("kept", "keep", c.it()+either(c.action.Source == 0, "", " in both folders"))
	case kind == actions.DeleteFolder:
		return rmf("kept", "keep", "the folder")
	case kind == actions.Move:
		return rmf("left", "leave", c.it()+" where the server has "+c.it())
	case c.cause == actions.RenamedElsewhere:
		return rmf("kept", "keep", "that name")
	case kind == actions.RenameFolder && (c.cause == actions.NameTaken || c.cause == actions.Refused):
		return rmf("kept", "keep", "the old name")
	}
	return rmf("dropped", "drop", either(c.count == 1, "the change", "the changes"))
}

// common reduces like actions to what they share.
func common(all []*actions.Action) *actions.Action {
	shared := *all[0]
	for _, a := range all[1:] {
		if a.Kind != shared.Kind { // They only have in common that they put mail in one folder.
			shared.Kind = actions.Append
		}
		if a.Add != shared.Add || a.Remove != shared.Remove {
			shared.Add, shared.Remove = "", ""
		}
		if a.Source == 0 {
			shared.Source = 0
		}
		if a.Ref.From != shared.Ref.From {
			shared.Ref.From = ""
		}
		if a.Ref.To != shared.Ref.To {
			shared.Ref.To = ""
		}
	}
	return &shared
}

func dependants(n int, past bool) string {
	if n == 0 {
		return ""
	}
	return Count(n, "more change") + " that " + either(past, "relied", either(n == 1, "relies", "rely")) + " on this " +
		either(past, either(n == 1, "was", "were"), "will be") + " dropped too."
}
