package exchange

import (
	"database/sql"
	"iter"
	"time"

	"rmf/actions"
	"rmf/internal/replica/ledger"
)

// Store is all that an exchange needs of the store's transaction. The first failure is kept, and what follows it
// is skipped.
type Store interface {
	Database
	Mailbox
	Log
}

// Database runs SQL in the transaction.
type Database interface {
	Exec(query string, args ...any)
	// Query calls each for every row.
	Query(each func(*sql.Rows) error, query string, args ...any)
	// Encode and Decode are for columns that hold JSON.
	Encode(value any) []byte
	Decode(raw []byte, value any)
	Failed() bool
	Now() time.Time
}

// Mailbox holds the folders and messages that other devices' actions are resolved to.
type Mailbox interface {
	Folder(actions.FolderKey) Folder
	Folders() iter.Seq2[actions.FolderKey, Folder]
	// Tree returns the folders of the tentative view.
	Tree() actions.State
	// AddFolder adds a folder that is not on the server.
	AddFolder(parent actions.FolderKey, name string) actions.FolderKey
	// UniteFolders lets key stand for other as well.
	UniteFolders(key, other actions.FolderKey)

	// Messages takes a condition on a row of messages.
	Messages(where string, args ...any) []Message
	// Changed names the messages that the transaction has changed, in order.
	Changed() []actions.MessageKey
	// NextKey is above the key of every message so far.
	NextKey() actions.MessageKey
	// AddStandIn adds a message that is not on the server.
	AddStandIn(Message) actions.MessageKey
	// Put changes a message in the committed view.
	Put(Message)
	// Succeed gives a forgotten message's pending copies, and its aliases, to another.
	Succeed(old, successor actions.MessageKey)
	Join(actions.Join)
	KeepLocal(key actions.MessageKey, add, remove actions.Flags)

	// Hash returns what any device files some cached bytes under. Content finds them by that, or returns 0.
	Hash(ContentKey) (hash []byte, day int64)
	Content(hash []byte, day int64) ContentKey
}

// Log takes other devices' actions, and their outcomes.
type Log interface {
	LastSeq() actions.Seq
	// Write adds an action to the end, and gives it its Seq.
	Write(*actions.Action)
	// Touch has the tentative view derived again where an action has its effect.
	Touch(*actions.Action)
	// Witness has all that is logged from now on follow a time.
	Witness(actions.Clock)
	// NextMark returns the transaction's mark, which no pull in progress has.
	NextMark() Mark

	Force([]actions.Seq, actions.Force)
	Note([]actions.Seq, actions.Conflict)
	Strike(seqs []actions.Seq, strikes int, words string)
	OpenItem(ledger.Item) ItemID
	// Settle ends actions as this device has decided, and Accept as another has.
	Settle([]actions.Seq, actions.Outcome, ItemID)
	Accept([]actions.Seq, actions.Outcome, ItemID)
}

type (
	// ContentKey names some bytes in the cache.
	ContentKey int64
	// ItemID numbers a review item.
	ItemID int64
	// Mark is a point in the series of imports.
	Mark int64
)

// Folder is a folder in the committed view. Known is false if the store does not remember it.
type Folder struct {
	actions.Folder
	Known       bool
	Excluded    bool
	UIDValidity uint32
}

// Message is a message in the committed view, as in rmfstore.ServerMessage, with what clients see of it.
type Message struct {
	Key        actions.MessageKey
	Folder     actions.FolderKey
	UID        uint32
	Flags      actions.Flags
	Date       time.Time
	Size       int64
	Digest     actions.Digest
	Content    ContentKey
	Cached     int
	Ours       bool
	ServerID   int64
	Shown      actions.Message
	LocalFlags actions.Flags
}

func (x *Tx) message(key actions.MessageKey) (Message, bool) {
	if rows := x.mailbox.Messages(`key = ?`, int64(key)); len(rows) == 1 {
		return rows[0], true
	}
	return Message{}, false
}

// query returns all rows, or none if the transaction has failed.
func query[T any](x *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) (list []T) {
	x.db.Query(func(rows *sql.Rows) error {
		var zero T
		list = append(list, zero)
		return scan(rows, &list[len(list)-1])
	}, query, args...)
	if x.db.Failed() {
		return nil
	}
	return list
}

// column is query for rows of one value.
func column[T any](x *Tx, text string, args ...any) []T {
	return query(x, func(rows *sql.Rows, value *T) error { return rows.Scan(value) }, text, args...)
}
