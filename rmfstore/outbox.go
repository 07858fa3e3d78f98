package rmfstore

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/rmfstore/internal/ticket"
)

// Outbox is a store's outgoing mail. Each message is a Send in the log, whose Message lies in no folder.
//
// A message may be given to the server only while its ticket is valid, and the ticket is voided before the final
// dot. So neither a crash nor a restored backup sends it a second time.
type Outbox struct{ store *Store }

// Outbox returns the store's outbox.
func (s *Store) Outbox() Outbox { return Outbox{s} }

// Changed receives when mail has joined the outbox or left it. It is meant for one receiver.
func (o Outbox) Changed() <-chan struct{} { return o.store.outboxChanged }

// Delivery says how far a message has got towards one recipient. The values are stored.
type Delivery string

// The states of delivery.
const (
	Unsent Delivery = "waiting"
	// Unconfirmed means that the server may have taken the message.
	Unconfirmed Delivery = "in-doubt"
	Delivered   Delivery = "delivered"
	Rejected    Delivery = "refused"
)

// Recipient is one address of an envelope.
type Recipient struct {
	Address  string   `json:"address"`
	Delivery Delivery `json:"state"`
	// Reply holds the server's last words about it, or why it is in doubt.
	Reply string `json:"reply,omitempty"`
}

// Outgoing is a message that is or was in the outbox.
type Outgoing struct {
	Seq        actions.Seq
	Queued     time.Time
	Outcome    actions.Outcome
	From       string
	Recipients []Recipient
	// MessageID may be empty.
	MessageID string
	// Content is as it was submitted, with any Bcc field.
	Content Content
	Size    int64
	// NewerFrom is the lowest key that a copy which the server has filed itself can have.
	NewerFrom actions.MessageKey
	// Saved is the copy that the client has put in Sent, or 0.
	Saved actions.MessageKey
	// Declined says that a person has left it out of a proposal.
	Declined bool

	key    actions.MessageKey
	item   ItemID // 0 unless it is open
	ticket ticket.Ticket
}

// Addresses returns those of the recipients in any of the given states.
func (m *Outgoing) Addresses(states ...Delivery) (addresses []string) {
	for _, r := range m.Recipients {
		if slices.Contains(states, r.Delivery) {
			addresses = append(addresses, r.Address)
		}
	}
	return addresses
}

// Has reports whether any recipient is in a state.
func (m *Outgoing) Has(state Delivery) bool {
	return slices.ContainsFunc(m.Recipients, func(r Recipient) bool { return r.Delivery == state })
}

// mark takes the recipients that are in one state to another.
func (m *Outgoing) mark(from, to Delivery, reply string) {
	for i, r := range m.Recipients {
		if r.Delivery == from {
			m.Recipients[i] = Recipient{r.Address, to, reply}
		}
	}
}

const (
	// waitingSends selects the sends that are pending.
	waitingSends = `SELECT seq FROM log INDEXED BY log_sends WHERE kind = 'send' AND outcome = 'pending'`
	// recent is how long after a message was queued a client may still be busy with it.
	recent = 5 * time.Minute
)

// readOutgoing reads the sends that meet a condition. In its SQL, 2 is actions.ForceOut.
func readOutgoing(db *database, where string, args ...any) ([]Outgoing, error) {
	scan := func(rows *sql.Rows, m *Outgoing) error {
		var queued actions.Clock
		var recipients []byte
		fields := []any{&m.Seq, &queued, &m.Outcome, &m.From, &recipients, &m.MessageID, &m.NewerFrom, &m.Saved, &m.Declined, &m.key, &m.item, &m.ticket, &m.Content.Level}
		if err := rows.Scan(append(fields, m.Content.fields()...)...); err != nil {
			return err
		}
		m.Queued = queued.Wall()
		m.Size = m.Content.at.Length
		return json.Unmarshal(recipients, &m.Recipients)
	}
	return collect(db, scan, `SELECT seq, clock, outcome, sender, recipients, message_id, newer_from, saved, force = 2, message,
			coalesce((SELECT id FROM review WHERE id = item AND closed = 0), 0), ticket,
			coalesce(m.cached, log.cached), `+contentColumns+`
		FROM outbox CROSS JOIN log USING (seq) LEFT JOIN messages AS m ON m.key = message
		LEFT JOIN contents ON contents.key = coalesce(m.content, log.content) WHERE `+where+` ORDER BY seq`, args...)
}

func (tx *Tx) outgoing(where string, args ...any) []Outgoing {
	if tx.err != nil {
		return nil
	}
	list, err := readOutgoing(tx.db, where, args...)
	tx.fail(err)
	return list
}

// Waiting returns the messages that are yet to be sent, oldest first. It leaves out those that wait for review.
func (o Outbox) Waiting() ([]Outgoing, error) {
	return readOutgoing(&o.store.reader, `seq IN (`+waitingSends+`)`)
}

// Count returns how many messages are Waiting.
func (o Outbox) Count() (n int, err error) {
	err = o.store.reader.row(`SELECT count(*) FROM (` + waitingSends + `)`).Scan(&n)
	return n, explain(err)
}

// Listed returns the message of a review item, or nil if that is about something else, or about another device's.
func (o Outbox) Listed(id ItemID) (*Outgoing, error) {
	list, err := readOutgoing(&o.store.reader, `seq IN (SELECT seq FROM log WHERE item <> 0 AND item = ?)`, id)
	if len(list) == 0 {
		return nil, err
	}
	return &list[0], err
}

// Queue stores all that r holds as a message to send, and returns its place in the log. No lock is held while r
// is read, and if that fails nothing is queued. A client that has missed our answer and submits the same message
// again gets the place of the first.
func (o Outbox) Queue(from string, to []string, r io.Reader) (seq actions.Seq, err error) {
	m := Outgoing{From: from}
	m.Recipients, err = envelope(from, to)
	if err != nil {
		return 0, err
	}
	var body *staged
	var size int64
	err = o.store.packs.Measure(r, func(r io.Reader, measured int64) (err error) {
		size = measured
		body, err = o.store.stage(r, size, Whole)
		return err
	})
	if err != nil {
		return 0, explain(err)
	}
	m.MessageID = firstMessageID(body.Start)
	err = o.store.keep([]*staged{body}, func(tx *Tx) error {
		m.Content.Key = body.content
		if !tx.findRepeated(&m) {
			tx.queue(&m, ServerMessage{Size: size, Digest: body.digest})
			tx.tieEarlierCopy(&m)
		}
		return nil
	})
	return m.Seq, err
}

func firstMessageID(header []byte) string {
	if ids := mime.MessageIDs(header, "Message-ID"); len(ids) > 0 {
		return ids[0]
	}
	return ""
}

// MaxRecipients bounds a message's envelope.
const MaxRecipients = 2000

// envelope checks the addresses, and lists each recipient once.
func envelope(from string, to []string) (recipients []Recipient, err error) {
	if len(to) > MaxRecipients {
		return nil, fmt.Errorf("%w: the message has more than %d recipients; send it in parts", ErrNotAllowed, MaxRecipients)
	}
	for _, address := range append([]string{from}, to...) {
		if strings.ContainsFunc(address, unicode.IsControl) {
			return nil, fmt.Errorf("%w: the address %q holds a control character", ErrNotAllowed, address)
		}
	}
	for _, address := range to {
		if r := (Recipient{Address: address, Delivery: Unsent}); !slices.Contains(recipients, r) {
			recipients = append(recipients, r)
		}
	}
	if len(recipients) == 0 {
		return nil, fmt.Errorf("%w: the message has no recipient", ErrNotAllowed)
	}
	return recipients, nil
}

// findRepeated gives m the Seq of an earlier submission of the same bytes and envelope, if that still waits or has
// just gone. Only a Message-ID tells such a repeat from a script that says the same thing twice.
func (tx *Tx) findRepeated(m *Outgoing) bool {
	if m.MessageID == "" {
		return false
	}
	for _, earlier := range tx.outgoing(`message_id = ? AND (outcome = 'pending' OR outcome = 'done' AND queued > ?)`,
		m.MessageID, tx.now.Add(-recent).Unix()) {
		sameEnvelope := earlier.From == m.From &&
			slices.EqualFunc(earlier.Recipients, m.Recipients, func(a, b Recipient) bool { return a.Address == b.Address })
		if sameEnvelope && earlier.Content.Key == m.Content.Key {
			m.Seq = earlier.Seq
			return true
		}
	}
	return false
}

// queue logs the send of m, and fills in its Seq. Of what, it reads the size and the digest.
func (tx *Tx) queue(m *Outgoing, what ServerMessage) {
	row := messageRow{ServerMessage: ServerMessage{
		Date: tx.now.Truncate(time.Second), Size: what.Size, Digest: what.Digest, Content: m.Content.Key, Cached: Whole,
	}}
	tx.insert(&row, 0)
	a := actions.Action{Kind: actions.Send, Message: row.Key}
	tx.describe(&a, &row)
	tx.log(&a)
	m.Seq = a.Seq
	m.key = row.Key
	m.NewerFrom = row.Key
	tx.exec(`INSERT INTO outbox (seq, queued, sender, recipients, message_id, ticket, newer_from) VALUES (?, ?, ?, '', ?, '', 0)`,
		m.Seq, tx.now.Unix(), m.From, m.MessageID)
	tx.issueTicket(m)
	tx.saveOutgoing(m)
}

func (tx *Tx) issueTicket(m *Outgoing) {
	var err error
	m.ticket, err = tx.store.tickets.Issue()
	tx.fail(err)
}

func (tx *Tx) saveOutgoing(m *Outgoing) {
	recipients, err := json.Marshal(m.Recipients)
	tx.fail(err)
	tx.exec(`UPDATE outbox SET recipients = ?, ticket = ?, newer_from = ? WHERE seq = ?`, string(recipients), string(m.ticket), m.NewerFrom, m.Seq)
	tx.outboxChanged = true
}

// ErrNotWaiting says that a message has been sent, cancelled or listed for review.
var ErrNotWaiting = errors.New("the message is not in the outbox")

// waiting returns a pending send.
func (tx *Tx) waiting(seq actions.Seq) (*Outgoing, error) {
	list := tx.outgoing(`seq = ? AND outcome = 'pending'`, seq)
	if len(list) == 0 {
		return nil, ErrNotWaiting
	}
	return &list[0], nil
}
