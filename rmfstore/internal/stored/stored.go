// Package stored says how values and entries of the log stand in the database's columns, for the store and for
// the exchange between devices.
package stored

import (
	"database/sql"
	"strings"
	"time"

	"rmf/actions"
)

// How much of a message is in the cache, as the columns named cached have it.
const (
	Nothing = iota
	HeaderOnly
	Whole
)

// Inbox is the key of INBOX.
const Inbox = 1

// Date returns the time that the columns date and zone hold.
func Date(unix, zone int64) time.Time {
	if zone == 0 {
		return time.Unix(unix, 0).UTC()
	}
	return time.Unix(unix, 0).In(time.FixedZone("", int(zone)))
}

// Digest returns the value of a column digest, which is NULL while the header is unknown.
func Digest(d actions.Digest) []byte {
	if d == (actions.Digest{}) {
		return nil
	}
	return d[:]
}

// The columns of log: those that say what an action is to do, and all that ScanAction reads.
const (
	IntentColumns = `seq, device, clock, kind, message, source, folder, parent, name, placeholder,
		add_flags, remove_flags, with_folder, implied, expect_folder, expect_name, expect_flags, horizon,
		digest, date, size, from_path, to_path, sent`
	ActionColumns = IntentColumns + `, strikes, refusal, causes, their_folder, their_name, their_flags, force, follows`
)

// PlacingKinds is a condition on a row of log, spelled as the index log_placings needs it.
const PlacingKinds = `kind IN ('append', 'copy', 'move', 'rename')`

// ScanAction reads a row that has ActionColumns, and then more.
func ScanAction(rows *sql.Rows, a *actions.Action, more ...any) error {
	var date, placeholder, withFolder, implied, sent, strikes, force int64
	var digest sql.RawBytes
	var causes string
	err := rows.Scan(append([]any{(*int64)(&a.Seq), &a.Replica, (*int64)(&a.Time), (*string)(&a.Kind),
		(*int64)(&a.Message), (*int64)(&a.Source), (*int64)(&a.Folder), (*int64)(&a.Parent), &a.Name, &placeholder,
		(*string)(&a.Add), (*string)(&a.Remove), &withFolder, &implied, (*int64)(&a.Expect.Folder), &a.Expect.Name,
		(*string)(&a.Expect.Flags), (*int64)(&a.Expect.Horizon), &digest, &date, &a.Ref.Size, &a.Ref.From, &a.Ref.To,
		&sent, &strikes, &a.Progress.Refusal, &causes, (*int64)(&a.Progress.Theirs.Folder), &a.Progress.Theirs.Name,
		(*string)(&a.Progress.Theirs.Flags), &force, (*int64)(&a.Follows)}, more...)...)
	a.Placeholder = placeholder != 0
	a.WithFolder = withFolder != 0
	a.Implied = implied != 0
	a.Progress.Sent = sent != 0
	a.Progress.Strikes = int(strikes)
	a.Progress.Force = actions.Force(force)
	copy(a.Ref.Digest[:], digest)
	if a.Message != 0 {
		a.Ref.Date = Date(date, 0)
	}
	for cause := range strings.FieldsSeq(causes) {
		a.Progress.Causes = append(a.Progress.Causes, actions.Cause(cause))
	}
	return err
}
