package outbox

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"unicode/utf8"

	"rmf/internal/mime"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// attempt is one SMTP transaction for the recipients that are still to get m. It records the result, in the store
// and in m, and reports whether the server has asked for another transaction for the rest.
func (p *pass) attempt(ctx context.Context, m *rmfstore.Outgoing) (more bool, err error) {
	to := m.Addresses(rmfstore.Unsent)
	var offered []string
	replies, failure := p.transmit(ctx, m, to, func(accepted []int) error {
		for _, i := range accepted {
			offered = append(offered, to[i])
		}
		return p.Store.Outbox().Offer(m.Seq, offered)
	})
	for i := range m.Recipients {
		r := &m.Recipients[i]
		if at := slices.Index(to, r.Address); at >= 0 {
			judge(r, replies[at], failure, slices.Contains(offered, r.Address))
		}
	}
	outcome, err := p.Store.Outbox().Record(m.Seq, m.Recipients)
	m.Outcome = cmp.Or(outcome, m.Outcome)
	tooMany := func(r smtpclient.Reply) bool { return r.Code == smtpclient.TooManyRecipients }
	more = slices.ContainsFunc(replies, smtpclient.Reply.Accepted) && slices.ContainsFunc(replies, tooMany)
	if errors.Is(failure, rmfstore.ErrNotCached) { // That is the message's own trouble, which review now lists.
		failure = nil
	}
	return more, cmp.Or(err, failure)
}

// transmit returns a reply for each address, also along with an error.
func (p *pass) transmit(ctx context.Context, m *rmfstore.Outgoing, to []string, commit func([]int) error) ([]smtpclient.Reply, error) {
	none := make([]smtpclient.Reply, len(to))
	body, err := p.Store.Open(m.Content)
	if err != nil {
		return none, err
	}
	defer body.Close()
	header, err := mime.ReadHeader(body, body.Size())
	if err != nil {
		return none, err
	}
	international := utf8.Valid(header) && utf8.RuneCount(header) < len(header)
	return p.conn.Send(ctx, smtpclient.Message{From: m.From, To: to, Body: mime.WithoutBcc(body), Size: body.Size(), UTF8: international}, commit)
}

// judge gives a recipient the state that follows from its reply or, lacking one, from the attempt's failure.
func judge(r *rmfstore.Recipient, reply smtpclient.Reply, failure error, offered bool) {
	switch {
	case reply.Accepted():
		r.Delivery, r.Reply = rmfstore.Delivered, reply.String()
	case reply.Permanent():
		r.Delivery, r.Reply = rmfstore.Rejected, reply.String()
	case reply.Code != 0:
		r.Reply = reply.String()
	case errors.Is(failure, smtpclient.ErrInDoubt) && offered:
		r.Delivery, r.Reply = rmfstore.Unconfirmed, "the connection ended before the server had confirmed the message"
	case errors.Is(failure, rmfstore.ErrNotCached):
		r.Delivery, r.Reply = rmfstore.Rejected, failure.Error()
	case errors.Is(failure, upstream.ErrUnreachable):
		r.Reply = failure.Error()
	}
}
