package rmfstore

import (
	"slices"
	"time"

	"rmf/actions"
)

// Why a recipient is in doubt, unless Record is told better.
const (
	stoppedWords  = "rmf stopped while it waited for the server to confirm the message"
	restoredWords = "rmf's data has been restored from a backup or copied, and the message may have gone out since"
)

// DoubtRestored puts in doubt the waiting messages whose tickets are not valid.
func (o Outbox) DoubtRestored() error {
	waiting, err := o.Waiting()
	if err != nil {
		return err
	}
	for _, m := range waiting {
		valid, err := o.store.tickets.Valid(m.ticket)
		if err == nil && !valid && !m.Has(Unconfirmed) {
			err = o.store.Update(func(tx *Tx) error {
				for _, m := range tx.outgoing(`seq = ? AND outcome = 'pending'`, m.Seq) { // It may have been cancelled since.
					m.mark(Unsent, Unconfirmed, restoredWords)
					tx.saveOutgoing(&m)
				}
				return nil
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Offer records that some recipients may get a message from now on. It must succeed before the final dot is sent.
// It fails with ErrNotWaiting if the message has been taken back, or left out of a proposal.
func (o Outbox) Offer(seq actions.Seq, addresses []string) error {
	var m *Outgoing
	err := o.store.Update(func(tx *Tx) (err error) {
		m, err = tx.waiting(seq)
		if err != nil {
			return err
		}
		if m.Declined {
			return ErrNotWaiting
		}
		for i, r := range m.Recipients {
			if slices.Contains(addresses, r.Address) {
				m.Recipients[i] = Recipient{r.Address, Unconfirmed, stoppedWords}
			}
		}
		m.NewerFrom = tx.lastMessage + 1
		tx.saveOutgoing(m)
		tx.MarkSent([]actions.Seq{seq})
		return nil
	})
	if err != nil {
		return err
	}
	return o.store.tickets.Void(m.ticket)
}

// Record saves what an attempt has made of a message's recipients, and returns the outcome so far. The send is
// settled once all are delivered or refused. It fails with ErrNotWaiting if it was settled already.
func (o Outbox) Record(seq actions.Seq, recipients []Recipient) (outcome actions.Outcome, err error) {
	err = o.store.Update(func(tx *Tx) error {
		m, err := tx.waiting(seq)
		if err != nil {
			return err
		}
		tx.record(m, recipients)
		outcome = m.Outcome
		return nil
	})
	return outcome, err
}

func (tx *Tx) record(m *Outgoing, recipients []Recipient) {
	offered := m.Has(Unconfirmed)
	m.Recipients = recipients
	switch {
	case m.Has(Unconfirmed):
	case m.Has(Unsent) && offered:
		tx.issueTicket(m)
	case m.Has(Unsent):
	case !m.Has(Rejected):
		tx.endSend(m, actions.Done, "", "")
	default:
		tx.listSend(m, actions.Refused, Rejected)
	}
	tx.saveOutgoing(m)
}

// listSend ends a send with a review item, which has the words about the first recipient in the given state.
func (tx *Tx) listSend(m *Outgoing, cause actions.Cause, state Delivery) {
	outcome := actions.Dropped
	if m.Has(Delivered) {
		outcome = actions.Adjusted
	}
	first := slices.IndexFunc(m.Recipients, func(r Recipient) bool { return r.Delivery == state })
	tx.endSend(m, outcome, cause, m.Recipients[first].Reply)
}

// endSend settles a send, with a review item if there is a cause.
func (tx *Tx) endSend(m *Outgoing, outcome actions.Outcome, cause actions.Cause, words string) {
	seqs := []actions.Seq{m.Seq}
	if cause != "" {
		m.item = tx.OpenItem(Item{Outcome: outcome, Kind: actions.Send, Cause: cause, Detail: words}, "")
		tx.Note(seqs, actions.Conflict{Causes: []actions.Cause{cause}})
		tx.Strike(seqs, 0, words)
	}
	m.Outcome = outcome
	tx.Settle(seqs, outcome, m.item)
	tx.fail(tx.store.tickets.Void(m.ticket))
	tx.outboxChanged = true
}

// ListDoubts opens a review item for each waiting message that is in doubt, and returns how many there were.
// No message may be on its way to the server meanwhile.
func (o Outbox) ListDoubts() (count int, err error) {
	err = o.store.Update(func(tx *Tx) error {
		for _, m := range tx.outgoing(`seq IN (` + waitingSends + `)`) {
			if m.Has(Unconfirmed) {
				tx.listSend(&m, actions.InDoubt, Unconfirmed)
				count++
			}
		}
		return nil
	})
	return count, err
}

// filingAge is how long after a message went a copy that the server has filed is still looked for.
const filingAge = 7 * 24 * time.Hour

// Sought returns the messages of which a copy filed by the server would matter: those in doubt, unless an earlier
// attempt could explain such a copy, and those that went out and of which the client has saved a copy of its own.
func (o Outbox) Sought(now time.Time) ([]Outgoing, error) {
	const listedInDoubt = `SELECT seq FROM log WHERE item <> 0 AND item IN (SELECT id FROM review WHERE closed = 0 AND kind = 'send' AND cause = 'in-doubt')`
	const onlyAttempt = `NOT EXISTS (SELECT 1 FROM outbox AS other JOIN log AS its USING (seq)
		WHERE other.message_id = outbox.message_id AND other.seq <> outbox.seq AND its.sent)`
	doubtful, err := readOutgoing(&o.store.reader, `seq IN (`+waitingSends+` UNION `+listedInDoubt+`) AND instr(recipients, '"in-doubt"') AND `+onlyAttempt)
	if err != nil {
		return nil, err
	}
	doubtful = slices.DeleteFunc(doubtful, func(m Outgoing) bool { return !m.Has(Unconfirmed) || m.Has(Delivered) })
	saved, err := readOutgoing(&o.store.reader, `saved <> 0 AND (settled = 0 OR settled > ?) AND instr(recipients, '"delivered"')`, now.Add(-filingAge).Unix())
	return append(doubtful, slices.DeleteFunc(saved, func(m Outgoing) bool { return !m.Has(Delivered) })...), err
}

// IsOwnID reports whether a message with this Message-ID has been queued here.
func (o Outbox) IsOwnID(messageID string) (own bool, err error) {
	err = o.store.reader.row(`SELECT EXISTS (SELECT 1 FROM outbox WHERE message_id = ?)`, messageID).Scan(&own)
	return own, explain(err)
}

// Confirm takes the recipients in doubt as delivered, and withdraws a review item that has no more to tell.
func (o Outbox) Confirm(seq actions.Seq) error {
	return o.store.Update(func(tx *Tx) error {
		for _, m := range tx.outgoing(`seq = ?`, seq) {
			confirmed := m
			confirmed.Recipients = slices.Clone(m.Recipients)
			confirmed.mark(Unconfirmed, Delivered, "the server has filed it in Sent")
			if m.Outcome == actions.Pending {
				tx.record(&m, confirmed.Recipients)
				continue
			}
			tx.saveOutgoing(&confirmed)
			if m.item != 0 && !m.Has(Unsent) && !m.Has(Rejected) {
				tx.fail(tx.closeItem(m.item, 0))
				tx.exec(`UPDATE log SET outcome = 'done', item = 0, causes = '', refusal = '' WHERE seq = ?`, seq)
			}
		}
		return nil
	})
}

// KeepOneCopy logs the removal of the client's copy of a message, in favour of the server's, which gets its flags.
// Both stay if the client has moved or deleted either, or if they differ, as when it keeps in the clear what it
// sends encrypted.
func (o Outbox) KeepOneCopy(m Outgoing, filed actions.MessageKey) error {
	copies, err := o.store.Messages([]actions.MessageKey{m.Saved, filed})
	if err != nil {
		return err
	}
	same := o.SameText(copies[0].Content, copies[1].Content)
	return o.store.Update(func(tx *Tx) error {
		tx.exec(`UPDATE outbox SET saved = 0 WHERE seq = ?`, m.Seq)
		ours, _ := tx.message(m.Saved)
		theirs, _ := tx.message(filed)
		if !same || ours.folder == 0 || ours.folder != theirs.folder || ours.flags.With(theirs.flags).Has(actions.Deleted) {
			return nil
		}
		if flags := ours.flags.Without(theirs.flags).Without(actions.Draft); flags != "" {
			tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: filed, Add: flags})
		}
		tx.Imply(actions.Action{Kind: actions.Expunge, Message: m.Saved, Source: filed})
		return nil
	})
}

// FiledSince returns up to limit of the newest messages in Sent that no client here has put there, from a key on.
func (o Outbox) FiledSince(first actions.MessageKey, limit int) ([]ServerMessage, error) {
	return o.store.serverMessages(`server_folder`+inList+`AND +key >= ? AND NOT ours
		AND key NOT IN (SELECT saved FROM outbox WHERE saved <> 0) ORDER BY server_uid DESC LIMIT ?`,
		jsonList(o.store.foldersFor(o.store.current.Load(), actions.Sent)), first, limit)
}
