package upstream

import (
	"context"
	"errors"
	"regexp"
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
	refusal *status
	err     error
}

var notAboutMail = regexp.MustCompile(`(?i)expired|token|shut(ting)? ?down`)

// recovers reports whether an error may be a server's way of failing a FETCH, and a new connection stands.
func (c *conn) recovers(ctx context.Context, err error) bool {
	if bye := c.s.bye; !errors.Is(err, errHungUp) || bye != nil && (bye.throttled() || notAboutMail.MatchString(bye.text)) {
		return false
	}
	return c.redial(ctx)
}

// salvage goes on from a failed attempt, skipping each message that also fails when it is asked for alone.
func (c *conn) salvage(ctx context.Context, last attempt, try func([]UID) attempt) error {
	var todo []UID
	window, skips := 0, 0
	for alone := false; ; {
		failure := last.err
		if failure == nil && last.refusal != nil {
			if failure = last.refusal.refusal(); last.refusal.throttled() {
				return failure
			}
		} else if failure != nil && !c.recovers(ctx, failure) {
			return failure
		}
		switch {
		case failure == nil:
			window, skips = min(window*4, maxReserve), 0
		case !alone:
			todo, window = slices.Concat(last.missing, todo), 1
		case skips == maxSkips:
			return failure
		default:
			window, skips = maxReserve, skips+1
		}
		if len(todo) == 0 {
			return nil
		}
		// One command at a time, so that the first UID that is missing is the likely cause.
		uids := split(todo[:min(window, len(todo))])[0]
		todo, alone = todo[len(uids):], len(uids) == 1
		last = try(uids)
	}
}

// opensMail reports whether the server may have to read messages, and not just its index, to answer.
func opensMail(f Fetch) bool { return f.Meta || f.Header != nil }

func (c *conn) readPastFailures(ctx context.Context, queries []Query) ([]Answer, error) {
	answers := make([]Answer, 0, len(queries))
	for len(answers) < len(queries) {
		inquiries, err := c.inquire(ctx, queries[len(answers):]...)
		for _, q := range inquiries {
			st, finished := q.failure(), q.finished()
			suspect := q.opening.reply.ok && slices.ContainsFunc(q.Fetches, opensMail)
			if finished && (!suspect || st == nil || st.throttled()) {
				answers = append(answers, q.answer())
				continue
			}
			if err != nil && (!suspect || !c.recovers(ctx, err)) {
				return nil, err
			}
			a, err := c.reread(ctx, q.Query)
			if err != nil {
				return nil, err
			}
			// The rest are asked again, which also leaves the last query's mailbox selected.
			answers = append(answers, a)
			break
		}
	}
	return answers, nil
}

// reread answers a query in two steps: the UIDs from the server's index, then the details past any failure.
func (c *conn) reread(ctx context.Context, query Query) (Answer, error) {
	outline := query
	outline.Fetches = slices.Clone(query.Fetches)
	for i := range outline.Fetches {
		outline.Fetches[i].Meta, outline.Fetches[i].Header = false, nil
	}
	inquiries, err := c.inquire(ctx, outline)
	if err != nil {
		return Answer{}, err
	}
	a := inquiries[0].answer()
	for i, f := range query.Fetches {
		if a.Err != nil || !opensMail(f) || len(a.Rows[i]) == 0 {
			continue
		}
		if err := c.detail(ctx, query, i, &a); err != nil {
			return Answer{}, err
		}
	}
	return a, nil
}

// detail replaces the outline rows of one fetch with full ones, where the server can give them.
func (c *conn) detail(ctx context.Context, query Query, i int, a *Answer) error {
	all := make([]UID, len(a.Rows[i]))
	for j, msg := range a.Rows[i] {
		all[j] = msg.UID
	}
	var rows []Message
	var cause error = &Refusal{Code: "SERVERBUG", Passing: true, Text: "the server hangs up when asked for some messages of this folder"}
	try := func(uids []UID) attempt {
		f := Fetch{UIDs: uids, Meta: query.Fetches[i].Meta, Header: query.Fetches[i].Header}
		inquiries, err := c.inquire(ctx, Query{Mailbox: query.Mailbox, Writable: query.Writable, Fetches: []Fetch{f}})
		q := inquiries[0]
		if err == nil {
			err = q.opening.check(query.Mailbox, a.Status.UIDValidity)
		}
		if q.opening.status.UIDValidity != a.Status.UIDValidity {
			return attempt{missing: uids, err: err}
		}
		got := ordered(q.rows[0])
		rows = append(rows, got...)
		a.Stirred = a.Stirred || q.opening.stirred || q.opening.status != a.Status
		if st := q.failure(); st != nil {
			cause = st.refusal()
		}
		return attempt{missing: without(uids, got), refusal: q.failure(), err: err}
	}
	err := c.salvage(ctx, try(all), try)
	if refusal := (*Refusal)(nil); errors.As(err, &refusal) {
		cause, err = refusal, nil
	}
	if a.Rows[i] = ordered(rows); len(a.Rows[i]) < len(all) && a.FetchErr == nil {
		a.FetchErr = cause
	}
	return err
}

// without returns the UIDs that have no row. Both ascend.
func without(uids []UID, rows []Message) (missing []UID) {
	for _, uid := range uids {
		if len(rows) > 0 && rows[0].UID == uid {
			rows = rows[1:]
		} else {
			missing = append(missing, uid)
		}
	}
	return missing
}
