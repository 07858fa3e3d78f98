package upstream

import (
	"cmp"
	"context"
	"slices"
)

// A server that cannot read one message may end the FETCH there, with NO or, as Dovecot does by default, by
// hanging up. Asking again would fail at the same place for ever, so this file finds the message and goes past.

// maxSkips is how many failures in a row mean that the fault is not with single messages.
const maxSkips = 50

// attempt is the outcome of fetching some UIDs.
type attempt struct {
	missing []UID
	// refusal is the server's NO to a FETCH, and err any other failure.
	refusal *Refusal
	err     error
}

// salvage goes on from a failed attempt, skipping each message that also fails when it is asked for alone.
func (c *conn) salvage(ctx context.Context, last attempt, try func([]UID) attempt) error {
	var todo []UID
	window, skips := 0, 0
	for alone := false; ; {
		failure := last.err
		if failure != nil && !c.recovers(ctx, failure) {
			return failure
		}
		if failure == nil && last.refusal != nil {
			if last.refusal.throttled {
				return last.refusal
			}
			failure = last.refusal
		}
		switch {
		case failure == nil:
			window = min(window*4, maxReserve)
			skips = 0
		case !alone:
			todo = slices.Concat(last.missing, todo)
			window = 1
		case skips == maxSkips:
			return failure
		default:
			window = maxReserve
			skips++
		}
		if len(todo) == 0 {
			return nil
		}
		// One command at a time, so that the first UID that is missing is the likely cause.
		uids := c.pieces(todo[:min(window, len(todo))])[0]
		todo = todo[len(uids):]
		alone = len(uids) == 1
		last = try(uids)
	}
}

// opensMail reports whether the server may have to read messages, and not just its index, to answer.
func opensMail(f Fetch) bool { return f.Meta || f.Header != nil }

// outline returns a query for only what the server's index holds.
func outline(query Query) Query {
	query.Fetches = slices.Clone(query.Fetches)
	for i := range query.Fetches {
		query.Fetches[i].Meta = false
		query.Fetches[i].Header = nil
		query.Fetches[i].Batch = nil
	}
	return query
}

// addDetails replaces the rows of a query's outline with full ones, where the server can give them.
func (c *conn) addDetails(ctx context.Context, query Query, q *inquiry) error {
	q.trouble = nil
	for i, f := range query.Fetches {
		if q.Err != nil || !opensMail(f) || len(q.Rows[i]) == 0 {
			continue
		}
		if err := c.detail(ctx, query, i, &q.Answer); err != nil {
			return err
		}
	}
	return nil
}

func (c *conn) detail(ctx context.Context, query Query, i int, a *Answer) error {
	all := uidsOf(ordered(a.Rows[i]))
	var rows []Message
	cause := &Refusal{Code: "SERVERBUG", Passing: true, Text: "the server hangs up when asked for some messages of this folder"}
	try := func(uids []UID) attempt {
		f := Fetch{UIDs: uids, Meta: query.Fetches[i].Meta, Header: query.Fetches[i].Header}
		q := c.newInquiry(Query{Mailbox: query.Mailbox, Writable: query.Writable, Fetches: []Fetch{f}})
		_, err := c.inquire(ctx, []*inquiry{q})
		if !q.opened {
			return attempt{missing: uids, err: cmp.Or(err, q.Err, errRenumbered(query.Mailbox))}
		}
		if q.Status.UIDValidity != a.Status.UIDValidity {
			return attempt{missing: uids, err: cmp.Or(err, errRenumbered(query.Mailbox))}
		}
		rows = append(rows, q.Rows[0]...)
		a.Changed = a.Changed || q.Changed || q.Status != a.Status
		refusal := asRefusal(q.FetchErr)
		cause = cmp.Or(refusal, cause)
		return attempt{missing: without(uids, q.Rows[0]), refusal: refusal, err: err}
	}
	err := c.salvage(ctx, try(all), try)
	if refusal := asRefusal(err); refusal != nil {
		cause = refusal
		err = nil
	}
	a.Rows[i] = ordered(rows)
	if len(a.Rows[i]) < len(all) && a.FetchErr == nil {
		a.FetchErr = cause
	}
	return err
}

func uidsOf(rows []Message) (uids []UID) {
	uids = slices.Grow(uids, len(rows))
	for _, row := range rows {
		uids = append(uids, row.UID)
	}
	return uids
}

// without returns the UIDs that have no row. Both ascend.
func without(uids []UID, rows []Message) (missing []UID) {
	for _, uid := range uids {
		for len(rows) > 0 && rows[0].UID < uid {
			rows = rows[1:]
		}
		if len(rows) == 0 || rows[0].UID != uid {
			missing = append(missing, uid)
		}
	}
	return missing
}
