// Package identity decides whether something on the server is a message or folder that rmf knows. It does no I/O.
//
// Evidence is graded. From strong to weak: the server's own ID; a UID under an unchanged UIDVALIDITY that nothing
// contradicts; content; the fields that servers leave alone. Size is only a hint, and so is the UID in a reply.
// A message that is to be expunged is followed only on strong evidence.
package identity

import (
	"rmf/actions"
)

// Message is what is known of a message. Whatever is zero is not known.
type Message struct {
	Folder      actions.FolderKey
	UIDValidity uint32
	UID         uint32
	Flags       actions.Flags
	ServerID    int64
	// Date is the INTERNALDATE, as a Unix time.
	Date   int64
	Size   int64
	Header actions.Digest
	Fields Fields
	Body   Hash

	// content stands for the header. Two messages with one ServerID share it, even if no header was read.
	content actions.Digest
}

// Contradicts reports whether two sightings of one UID may be different messages.
func (m *Message) Contradicts(other *Message) bool {
	return m.Date != other.Date || differ(m.ServerID, other.ServerID) || differ(m.Header, other.Header)
}

// differ reports whether two values are both known, and not equal.
func differ[T comparable](a, b T) bool {
	var unknown T
	return a != b && a != unknown && b != unknown
}

// agree reports whether two values are known, and equal.
func agree[T comparable](a, b T) bool {
	var unknown T
	return a == b && a != unknown
}

// Stake is what the pending log wants of a message.
type Stake int

// The stakes. Of twins that cannot be told apart, the earlier in this order is taken to be the survivor.
const (
	// Wanted is a message to flag, move or copy.
	Wanted Stake = iota
	Unnamed
	// Doomed is a message to expunge.
	Doomed
	// Replaced is the original of a move whose copy has been made.
	Replaced
)

// Sought is a known message that may be among the arrivals: one that has gone from its place, or that we promised.
type Sought struct {
	Message
	Stake Stake
	// Target is the folder that a pending move is to put it in, or 0.
	Target actions.FolderKey
	// Cached says that Source.ReadCached can hash its body.
	Cached bool
	// Content is equal for messages of which the cache holds the same bytes.
	Content int64
	// Promise is set for a message that one of our commands was to make.
	Promise *Promise
	// TakenBy is the promise of a MOVE that names this message, if there is one.
	TakenBy *Sought
	// Expunging says that an expunge of it is pending, if only as half of a move. ExpungeSent says that the server
	// may have seen that, and Expunged that it answered OK.
	Expunging, ExpungeSent, Expunged bool
	// Absence is set for a message that an earlier pull has missed.
	Absence *Absence

	// Found, Verdict and Rule are the result.
	Found   *Arrival
	Verdict Verdict
	Rule    string

	read bool // by Source.ReadCached
	// unrivalled and yields are set by countRivals.
	unrivalled, yields bool
}

// Promise is a command that was to make a message arrive in a folder.
type Promise struct {
	Folder actions.FolderKey
	// Path and UIDValidity are those that the folder had.
	Path        string
	UIDValidity uint32
	// MinUID is the folder's UIDNEXT before the command. Hint is the UID that the reply named, or 0.
	MinUID, Hint     uint32
	Upload, Answered bool
	// Refused says that the reply was NO. A COPY or MOVE may be partly done all the same.
	Refused bool
	// Idle says that the reply to a COPY named no UID, from a server that names them. It has likely found nothing to copy.
	Idle bool
	// MayHaveLeft says that the message can have arrived, and been taken out of the folder since.
	MayHaveLeft bool
	// Move says that the command was a MOVE. Original is the message that it names, if that has gone from its place.
	Move     bool
	Original *Sought
}

// took reports whether a MOVE shows in its original.
func (p *Promise) took() bool { return p.Original != nil }

// Absence is what came of missing a message.
type Absence struct {
	// Concluded says that it was taken for gone, and Recent that this was only just now.
	Concluded, Recent bool
	// Restored says that it has been uploaded since, and Copied that a copy of it was to be.
	Restored, Copied bool
	// Unread lists the folders that could not be read at the time.
	Unread []actions.FolderKey
}

// Arrival is a message of the server that has no key yet.
type Arrival struct {
	Message
	Mailbox *Mailbox
	Owner   *Sought
}

// Mailbox is where arrivals lie.
type Mailbox struct {
	Name string
	// Reordered says that what was known of its UIDs is void.
	Reordered bool
	// Reused says that one of them has been seen to name another message.
	Reused bool
	// Cursor is the UIDNEXT up to which it had been pulled.
	Cursor uint32
	// Returned says that the folder itself was missing.
	Returned bool
	// LeftOut says that the settings exclude it.
	LeftOut bool
	// OwnValidity says that no other mailbox has its UIDVALIDITY.
	OwnValidity bool
	// Trash says that it is Trash, or lies below it.
	Trash bool
}

// Verdict says how a sought message relates to the arrival that was found for it.
type Verdict int

// The verdicts.
const (
	NotFound Verdict = iota
	// Same is the message itself.
	Same
	// Rewritten is the same text, under a header or date that the server has changed.
	Rewritten
	// Edited is a later version, with another text.
	Edited
	// Resembles is too like an upload or copy to send that again, and not enough to be taken for it.
	Resembles
	// Discarded is the copy that the server has put in Trash of what we expunged, as Courier may.
	Discarded
)

// Source gathers the evidence that costs something.
type Source interface {
	// ReadHeaders fills in Header and Fields, and ReadBodies fills in Body, as far as the server sends them.
	ReadHeaders([]*Arrival) error
	ReadBodies([]*Arrival) error
	// ReadCached fills in Fields and Body, as far as the cache holds them.
	ReadCached(*Sought) error
}
