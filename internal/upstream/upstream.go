// Package upstream talks to the real IMAP server. It hides pipelining, the server's limits, and the extensions that
// it has or gets wrong, behind Conn.
package upstream

import (
	"context"
	"io"
	"time"
)

// UID is a UID given out by the server.
type UID uint32

// Conn is one logged-in connection. It serves one call at a time. A call that returns an error other than
// a *Refusal has ended the connection, and what it sent may or may not have taken effect. Cancelling the
// context ends the connection too.
type Conn interface {
	// Configure has the connection follow, and add to, what is known of its server. It comes before other calls.
	Configure(*Profile)
	// Traits tells what the server offers after login, less what has misbehaved since.
	Traits() Traits
	// List returns every mailbox with its subscription, and the status of each selectable one for which
	// wanted returns true. It fails rather than return a listing without INBOX.
	List(ctx context.Context, wanted func(name string) bool) ([]Mailbox, error)
	// Status is List for some mailboxes that it has named. It sets no Delim, NoSelect, Subscribed or SpecialUse.
	Status(ctx context.Context, names []string) ([]Mailbox, error)
	// Read answers each query, pipelined. If the link breaks, it connects again and goes on from there.
	Read(ctx context.Context, queries []Query) ([]Answer, error)
	// Download streams whole messages, or only their headers, to sink, without setting \Seen. A reader that
	// ends early returns an error, never io.EOF. UIDs that are gone, or that the server fails to send, are
	// skipped. It returns a *Refusal if the mailbox cannot be opened or has another UIDVALIDITY, or the server
	// throttles. If a server hangs up over a message, Download and Read connect again and go past it; so the
	// sink may be given a UID again after its reader failed. A message that is cut off or wrongly framed cannot
	// be read to its end.
	Download(ctx context.Context, req Download, sink func(msg Message, size int64, r io.Reader) error) error
	// Write runs commands, pipelined and in order, in the mailbox that the last Read selected with
	// Query.Writable. With an error, the replies that did arrive are still returned, marked Answered.
	// It takes one round trip, and one more wherever an expunge and a change of \Deleted share a message, a
	// copy or move names one that was just removed, or another call has left the mailbox.
	Write(ctx context.Context, commands []Command) ([]Reply, error)
	// AppendAll uploads messages in order, in one round trip where the server allows. There is a receipt for each,
	// with an error too.
	AppendAll(ctx context.Context, mailbox string, msgs []Upload) ([]Receipt, error)
	// Manage runs commands, pipelined and in order, after leaving the selected mailbox without expunging it.
	// There is a reply for each, with an error too. Rename, Delete and Subscribe do so for one.
	Manage(ctx context.Context, commands []FolderCommand) ([]Reply, error)
	Rename(ctx context.Context, from, to string) error
	Delete(ctx context.Context, mailbox string) error
	Subscribe(ctx context.Context, mailbox string, on bool) error
	// Wait returns when the mailbox may have changed, or when stop is closed, leaving the connection usable.
	// Without IDLE it polls. It notices a dead link within a minute.
	Wait(ctx context.Context, mailbox string, stop <-chan struct{}) error
	// Notify has later calls of Wait tell changed of other mailboxes, or "" if the folder tree or anything else may
	// have changed. It reports whether the server can.
	Notify(ctx context.Context, changed func(mailbox string)) (bool, error)
	// Close ends the connection without waiting for the server. It may be called at any time.
	Close() error
}

// Traits are what a server offers.
type Traits struct {
	Move      bool
	UIDPlus   bool
	CondStore bool
	// QResync says that Fetch.Vanished works.
	QResync bool
	// Labels says that mailboxes are labels on one pool of messages, as on Gmail.
	Labels bool
	// AppendLimit is the largest upload in bytes, or 0 if the server does not say.
	AppendLimit int64
	// Prefix starts every personal mailbox name, such as "INBOX."; most servers have none.
	// It is only filled in after the first List.
	Prefix string
	// Namespaces and Quota come with List too. They are nil where the server has told of none.
	Namespaces *Namespaces
	Quota      *Quota
}

// Mailbox is one row of a listing. Names are UTF-8, and the inbox is spelled INBOX.
type Mailbox struct {
	Name       string
	Delim      rune // 0 on a server with no hierarchy
	NoSelect   bool // \Noselect or \NonExistent
	Subscribed bool
	SpecialUse string // such as `\Trash`
	Status     Status
	// ID is the server's MAILBOXID, which a rename keeps. It comes with Status, and is "" where there is none.
	ID string
	// Unseen counts the messages without \Seen, if HasUnseen. It is asked for where there is no CONDSTORE.
	Unseen    uint32
	HasUnseen bool
	// Err says why a selectable, wanted mailbox has no Status, or that its name cannot be decoded.
	Err error
}

// Status summarises a mailbox. Fields that the server leaves out are 0.
type Status struct {
	UIDValidity uint32
	UIDNext     UID
	Messages    uint32
	ModSeq      uint64 // HIGHESTMODSEQ
}

// Query opens one mailbox and fetches from it.
type Query struct {
	Mailbox string
	// Writable opens it with SELECT rather than EXAMINE, which also tells what may be changed in it.
	Writable bool
	Fetches  []Fetch
	// Deleted asks for the UIDs that are marked \Deleted, after the fetches.
	Deleted bool
	// Searches are run after the fetches too.
	Searches []Search
}

// Search names the messages that meet all of the criteria that are set.
type Search struct {
	// MessageID is found anywhere in that field, whatever its case. It must be printable ASCII.
	MessageID string
	// With and Without are a flag that the message has, and one that it lacks.
	With, Without string
}

// Fetch names messages by exactly one of UIDs, Seqs and From. Each row has UID and Flags. It has Seq too, but under
// UIDONLY only if it was asked for by that.
type Fetch struct {
	UIDs []UID    // ascending
	Seqs []uint32 // ascending
	From UID      // From:*, without the lower UID that a server sends when nothing matches
	To   UID      // if set, the last UID of From's range
	// ChangedSince limits the rows to those with a higher MODSEQ. It needs CONDSTORE.
	ChangedSince uint64
	// Vanished, with From and ChangedSince, asks for Answer.Vanished.
	Vanished bool
	// Meta adds Date, Size and ID.
	Meta bool
	// Header, if set, is called with the raw header of each row, and its result is kept in Message.Digest.
	Header func(raw []byte) Digest
	// Batch, if set, may be given some thousand ascending rows at a time as they arrive, with the status of the
	// mailbox that they are from. A row may come twice, and the Answer has them all. Its error ends the call.
	Batch func(Status, []Message) error
}

// Digest stands for a message's header.
type Digest [16]byte

// Answer is the result of a Query.
type Answer struct {
	// Err is a *Refusal if the mailbox could not be opened; nothing else is set then.
	Err    error
	Status Status // as reported on opening
	// Changed says that the server reported an expunge or new mail after opening, so that Status.Messages
	// and sequence numbers may not fit the rows.
	Changed bool
	// ReadOnly and PermanentFlags are only meaningful for a Writable query. PermanentFlags is nil if the
	// server did not send any, which allows all.
	ReadOnly       bool
	PermanentFlags []string
	// Rows holds, for each Fetch, the complete rows that arrived, by ascending UID.
	Rows [][]Message
	// FetchErr is the first *Refusal of a fetch or search: some rows may be missing.
	FetchErr error
	Deleted  []UID
	// Found holds the ascending UIDs of each Search.
	Found [][]UID
	// Vanished holds UIDs that are confirmed to be gone, some of which the caller may never have known. The server
	// may have left others out.
	Vanished Ranges
}

// Message is one row of a fetch.
type Message struct {
	Seq    uint32
	UID    UID
	Flags  []string  // without \Recent; rows with equal flags may share the slice
	Date   time.Time // in UTC; zero if the server's makes no sense
	Size   int64
	Digest Digest
	// ID is the server's EMAILID or X-GM-MSGID, or "". Moves keep it, and copies share it.
	ID string
}

// Download names the messages to stream. The sink's Message has only UID set.
type Download struct {
	Mailbox     string
	UIDValidity uint32
	UIDs        []UID // ascending
	HeaderOnly  bool
	// Sizes holds each message's RFC822.SIZE, where that is known, to check what arrives against.
	Sizes map[UID]int64
	// A positive Length asks for at most so many bytes from Offset. There is one try: what the sink could read
	// stands, unless the error is a *Refusal with Fallback, which says to ask for the whole message instead.
	Offset, Length int64
}

// Verb is the kind of a Command.
type Verb int

// The verbs. Move needs Traits.Move and Expunge needs Traits.UIDPlus: there is no fallback.
const (
	AddFlags Verb = iota + 1
	RemoveFlags
	Copy
	Move
	Expunge    // UID EXPUNGE
	ExpungeAll // EXPUNGE
	// Probe changes nothing. It tells which of its messages have gone by the time that the next command runs.
	Probe
)

// Command changes messages of the selected mailbox.
type Command struct {
	Verb   Verb
	UIDs   []UID // ascending; long sets are split
	Flags  []string
	Target string
}

// Reply is the server's answer to a Command.
type Reply struct {
	Answered bool
	// Err is a *Refusal. A refused command may be partly done.
	Err error
	// NewUIDs maps source UIDs to UIDs in the target, from COPYUID. It is a hint, and may be empty.
	NewUIDs map[UID]UID
	// Gone holds the ascending UIDs that a Probe has not found. Dovecot still finds those that went after the
	// last pipeline.
	Gone []UID
}

// Upload is a message to append.
type Upload struct {
	Flags []string
	Date  time.Time
	Size  int64
	Body  io.Reader
}

// Receipt is what became of an Upload.
type Receipt struct {
	// Sent says that some of it may have reached the server.
	Sent     bool
	Answered bool
	// UID is a hint, and 0 where the server gives none.
	UID UID
	// Err is a *Refusal.
	Err error
}

// FolderVerb is the kind of a FolderCommand.
type FolderVerb int

// The verbs for folders.
const (
	CreateFolder FolderVerb = iota + 1
	RenameFolder
	DeleteFolder
	Subscribe
	Unsubscribe
)

// FolderCommand changes the folder tree.
type FolderCommand struct {
	Verb    FolderVerb
	Mailbox string
	Target  string // of a rename
}
