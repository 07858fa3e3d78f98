package review

import (
	"rmf/actions"
	"rmf/rmfstore"
)

// Damaged names a message whose cached bytes are damaged.
func (a Account) Damaged(d rmfstore.Damage) string {
	name := "a message"
	if subject, _ := a.Heading(d.Content); subject != "" {
		name = quote(subject)
	}
	return name + either(d.Folder == "", ", which had left the account", place("in", d.Folder))
}

// damagedUpload reports whether an action was dropped because the bytes to upload are damaged.
func damagedUpload(r *rmfstore.Record, cause actions.Cause) bool {
	return cause == actions.NotCached && (r.Kind == actions.Append || r.Content.Damaged())
}
