package review

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Outgoing is a message that waits to be sent. Its JSON is the output of `rmf outbox --json`.
type Outgoing struct {
	ID      string `json:"id"`
	Account string `json:"account"`
	Subject string `json:"subject"`
	// From and To are the envelope's. To holds those who are still to get the message.
	From   string    `json:"from"`
	To     []string  `json:"to"`
	Size   int64     `json:"size"`
	Queued time.Time `json:"queued"`
	// Due is when send.delay ends, if it has not.
	Due time.Time `json:"due,omitzero"`
	// State is "waiting", or "sending" once it is too late to cancel.
	State string `json:"state"`
	// Error is why the last attempt did not send it.
	Error string `json:"error,omitempty"`
}

// The values of Outgoing.State.
const (
	stateWaiting = "waiting"
	stateSending = "sending"
)

// Title names the message and its recipients.
func (o Outgoing) Title() string {
	return either(o.Subject == "", "A message with no subject", quote(o.Subject)) + " to " + listAddresses(o.To)
}

// Cancellable reports whether the message can still be taken back.
func (o Outgoing) Cancellable() bool { return o.State == stateWaiting }

// Note says why the message has not gone, if that is down to the message.
func (o Outgoing) Note() string {
	switch {
	case !o.Cancellable():
		return "It has been handed to the server, which has not confirmed it yet."
	case !o.Due.IsZero():
		return "It goes at " + o.Due.Local().Format("15:04:05") + "."
	case o.Error != "":
		return "The last attempt failed: " + o.Error
	}
	return ""
}

// Outbox returns the messages that wait, oldest first. Each is held back for delay.
func (a Account) Outbox(delay time.Duration) ([]Outgoing, error) {
	waiting, err := a.Store.Outbox().Waiting()
	list := make([]Outgoing, len(waiting))
	for i, m := range waiting {
		o := Outgoing{
			ID: a.OutgoingID(m.Seq), Account: a.Name, From: clean(m.From),
			Size: m.Size, Queued: m.Queued, State: either(m.Has(rmfstore.Unconfirmed), stateSending, stateWaiting),
		}
		o.Subject, _ = a.Heading(m.Content)
		for _, r := range m.Recipients {
			if r.Delivery == rmfstore.Unsent || r.Delivery == rmfstore.Unconfirmed {
				o.To = append(o.To, clean(r.Address))
			}
			if r.Delivery == rmfstore.Unsent && r.Reply != "" {
				o.Error = clean(r.Reply)
			}
		}
		if due := m.Queued.Add(delay); delay > 0 && due.After(time.Now()) {
			o.Due = due
		}
		list[i] = o
	}
	return list, err
}

// OutgoingID returns the ID of a message in the outbox.
func (a Account) OutgoingID(seq actions.Seq) string {
	return a.Name + idSeparator + strconv.FormatInt(int64(seq), 10)
}

// CancelSend takes back the message with the given local part of an ID, and says what became of it.
func (a Account) CancelSend(local string) (string, error) {
	seq, err := strconv.ParseInt(local, 10, 64)
	if err != nil {
		return "", fmt.Errorf("%q is not the number of a waiting message; `rmf outbox` lists their IDs", local)
	}
	m, folder, err := a.Store.Outbox().Cancel(actions.Seq(seq))
	if err != nil {
		return "", fmt.Errorf("cannot cancel %s: %w; see `rmf outbox` and `rmf log`", a.OutgoingID(actions.Seq(seq)), err)
	}
	return sentences("Cancelled. The message is"+place("in", folder)+".", deliveredTo(&m)), nil
}

// maxAddresses is how many addresses a sentence names.
const maxAddresses = 20

func listAddresses(addresses []string) string {
	var shown []string
	for _, address := range addresses[:min(len(addresses), maxAddresses)] {
		shown = append(shown, clean(address))
	}
	if more := len(addresses) - len(shown); more > 0 {
		return strings.Join(shown, ", ") + " and " + strconv.Itoa(more) + " more"
	}
	return strings.Join(shown, ", ")
}

func deliveredTo(m *rmfstore.Outgoing) string {
	if !m.Has(rmfstore.Delivered) {
		return ""
	}
	return "It has gone to " + listAddresses(m.Addresses(rmfstore.Delivered)) + "."
}

// describeSend fills in the words of an item whose changes start with a send.
func describeSend(item *Item, c rmfstore.Case, send Change) {
	m := c.Send
	doubted := m.Has(rmfstore.Unconfirmed)
	item.Title = "Send " + send.name()
	item.Did = "On " + send.Time.Local().Format("Monday 2 January at 15:04") + " you sent " + send.name() +
		" to " + listAddresses(m.Addresses(rmfstore.Unsent, rmfstore.Unconfirmed, rmfstore.Delivered, rmfstore.Rejected)) + "."
	item.Elsewhere = sentences(reasons(m, rmfstore.Unconfirmed, "It is in doubt whether it reached %s: %s."),
		reasons(m, rmfstore.Rejected, "It was refused for %s: “%s”."), either(c.Cause == actions.Declined, "You chose to leave this out.", ""))
	switch {
	case doubted:
		item.Result = sentences(deliveredTo(m), "rmf will not send it again unless you say so, since it might arrive twice.")
	case m.Has(rmfstore.Delivered):
		item.Result = deliveredTo(m) + " The others do not have it."
	default:
		item.Result = sentences("It was not sent.", dependants(item.Count-1, true))
	}
	if doubted && m.Has(rmfstore.Unsent) {
		item.Result += " It has not gone to " + listAddresses(m.Addresses(rmfstore.Unsent)) + "."
	}
	if c.Closed.IsZero() {
		item.Remedies = sendRemedies(c, m)
		if !m.Has(rmfstore.Delivered) && (!doubted || m.Saved == 0) {
			item.Warning = "This item may hold the only copy of the message: save or export it before you dismiss the item."
		}
	}
}

// reasons writes a sentence for each reply that recipients in a state have had, up to a few.
func reasons(m *rmfstore.Outgoing, state rmfstore.Delivery, format string) string {
	var replies []string
	addresses := map[string][]string{}
	for _, r := range m.Recipients {
		if r.Delivery != state {
			continue
		}
		if addresses[r.Reply] == nil {
			replies = append(replies, r.Reply)
		}
		addresses[r.Reply] = append(addresses[r.Reply], r.Address)
	}
	var all []string
	for _, reply := range replies[:min(len(replies), maxAddresses)] {
		all = append(all, fmt.Sprintf(format, listAddresses(addresses[reply]), strings.TrimSuffix(clean(reply), ".")))
	}
	return sentences(all...)
}

func sendRemedies(c rmfstore.Case, m *rmfstore.Outgoing) []Remedy {
	doubted := m.Has(rmfstore.Unconfirmed)
	var list []Remedy
	if len(c.Offers) > 0 {
		retry := either(doubted, "Send it again", "Try again") + either(m.Has(rmfstore.Delivered), ", to the others only", "")
		list = []Remedy{
			{Name: rmfstore.Retry, Text: retry},
			{Name: rmfstore.OtherFolder, Text: "Save it as a draft in a folder"},
			{Name: Export, Text: "Export as .eml"},
		}
	}
	return append(list, Remedy{Name: Dismiss, Text: either(doubted, "Take it as sent", "Dismiss")})
}
