// Package upstream talks to the real IMAP server. It is the only user of imapclient, and it hides that
// library's hazards behind Conn.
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
	// Traits tells what the server offers after login.
	Traits() Traits
	// List returns every mailbox with its subscription, and the status of each selectable one for which
	// wanted returns true. It fails rather than return a listing without INBOX.
	List(ctx context.Context, wanted func(name string) bool) ([]Mailbox, error)
	// Read answers each query, pipelined. The last query's mailbox stays selected.
	Read(ctx context.Context, queries []Query) ([]Answer, error)
	// Download streams whole messages, or only their headers, to sink, without setting \Seen. A reader that
	// ends early returns an error, never io.EOF. UIDs that are gone, or that the server fails to send, are
	// skipped. It returns a *Refusal if the mailbox cannot be opened or has another UIDVALIDITY, or the server
	// throttles. If a server hangs up over a message, Download and Read connect again and go past it; so the
	// sink may be given a UID again after its reader failed.
	Download(ctx context.Context, req Download, sink func(msg Message, size int64, r io.Reader) error) error
	// Write runs commands, pipelined and in order, in the mailbox that the last Read selected with
	// Query.Writable. With an error, the replies that did arrive are still returned, marked Answered.
	// It takes one round trip, and one more wherever an expunge and a change of \Deleted share a message, a
	// copy or move names one that was just removed, or another call has left the mailbox.
	Write(ctx context.Context, commands []Command) ([]Reply, error)
	// Append uploads a message. The UID is a hint, and 0 where the server gives none.
	Append(ctx context.Context, mailbox string, msg Upload) (UID, error)
	// Create, Rename, Delete and Subscribe leave the selected mailbox first, without expunging it.
	Create(ctx context.Context, mailbox string) error
	Rename(ctx context.Context, from, to string) error
	Delete(ctx context.Context, mailbox string) error
	Subscribe(ctx context.Context, mailbox string, on bool) error
	// Wait returns when the mailbox may have changed, or when stop is closed, leaving the connection usable.
	// Without IDLE it only waits for stop. It notices a dead link within a minute.
	Wait(ctx context.Context, mailbox string, stop <-chan struct{}) error
	// Close ends the connection without waiting for the server. It may be called at any time.
	Close() error
}

// Traits are what a server offers.
type Traits struct {
	Move      bool
	UIDPlus   bool
	CondStore bool
	// Labels says that mailboxes are labels on one pool of messages, as on Gmail.
	Labels bool
	// AppendLimit is the largest upload in bytes, or 0 if the server does not say.
	AppendLimit int64
	// Prefix starts every personal mailbox name, such as "INBOX."; most servers have none.
	// It is only filled in after the first List.
	Prefix string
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

// Fetch names messages by exactly one of UIDs, Seqs and From. Each row has Seq, UID and Flags.
type Fetch struct {
	UIDs []UID    // ascending
	Seqs []uint32 // ascending
	From UID      // From:*, without the lower UID that a server sends when nothing matches
	// ChangedSince limits the rows to those with a higher MODSEQ. It needs CONDSTORE.
	ChangedSince uint64
	// Meta adds Date, Size and ID.
	Meta bool
	// Header, if set, is called with the raw header of each row, and its result is kept in Message.Digest.
	Header func(raw []byte) Digest
}

// Digest stands for a message's header.
type Digest [16]byte

// Answer is the result of a Query.
type Answer struct {
	// Err is a *Refusal if the mailbox could not be opened; nothing else is set then.
	Err    error
	Status Status // as reported on opening
	// Stirred says that the server reported an expunge or new mail after opening, so that Status.Messages
	// and sequence numbers may not fit the rows.
	Stirred bool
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
}

// Upload is a message to append.
type Upload struct {
	Flags []string
	Date  time.Time
	Size  int64
	Body  io.Reader
}
