package upstream

import (
	"context"
	"slices"
)

// maxReserve bounds the memory that a server's mere claim of a mailbox's size can take.
const maxReserve = 1 << 21

// readFeatures are those that a query may fail over, the least missed first.
var readFeatures = []feature{gmailID, objectID, esearch, qresync, condStore, uidOnly, pipelining}

func (c *conn) Read(ctx context.Context, queries []Query) ([]Answer, error) {
	if len(queries) == 0 {
		return nil, nil
	}
	c.target = selection{}
	if err := c.compressFor(ctx, c.expectedBytes(queries)); err != nil {
		return nil, err
	}
	answers, err := c.readPastFailures(ctx, queries)
	if err != nil {
		return nil, err
	}
	for i, a := range answers {
		if a.Err == nil {
			c.opened[queries[i].Mailbox] = a.Status
		}
	}
	last := len(queries) - 1
	if queries[last].Writable && answers[last].Err == nil {
		c.target = selection{name: queries[last].Mailbox, validity: answers[last].Status.UIDValidity, writable: true}
	}
	return answers, nil
}

// expectedBytes is a low guess at the size of the listings that some queries ask for.
func (c *conn) expectedBytes(queries []Query) (size int64) {
	const bytesPerRow = 50
	for _, q := range queries {
		for _, f := range q.Fetches {
			if f.From != 0 {
				size += bytesPerRow * int64(f.expected(c.listed[q.Mailbox]))
			}
		}
	}
	return size
}

// readPastFailures sends pipelines until every query has its answer. One is enough unless the server limits what
// a command returns, the link breaks, or something misbehaves.
func (c *conn) readPastFailures(ctx context.Context, queries []Query) ([]Answer, error) {
	all := make([]*inquiry, len(queries))
	for i, query := range queries {
		all[i] = c.newInquiry(query)
	}
	isolated := 0
	for open := unsettled(all); len(open) > 0; open = unsettled(open) {
		progress, err := c.inquire(ctx, open)
		if err != nil && !c.recovers(ctx, err) {
			return nil, err
		}
		if err != nil && !progress {
			open[0].trouble = err
		}
		for _, q := range open {
			if q.trouble == nil {
				continue
			}
			if err := c.rescue(ctx, q, &isolated); err != nil {
				return nil, err
			}
		}
	}
	answers := make([]Answer, len(all))
	for i, q := range all {
		answers[i] = q.result()
	}
	return answers, nil
}

func unsettled(inquiries []*inquiry) []*inquiry {
	return slices.DeleteFunc(slices.Clone(inquiries), (*inquiry).settled)
}

// inquire sends what the inquiries have left to ask as one pipeline, and reports whether that got them any further.
func (c *conn) inquire(ctx context.Context, inquiries []*inquiry) (progress bool, err error) {
	var commands []*command
	for _, q := range inquiries {
		commands = append(commands, q.prepare()...)
	}
	// Servers run fetches side by side and send their tagged replies late. But none opens a mailbox before it is
	// done with the last, so a response is for the first inquiry that still waits.
	waiting := inquiries
	flagSets := map[string][]string{}
	err = c.run(ctx, func(resp *response) error {
		for len(waiting) > 0 && waiting[0].allAnswered() {
			waiting = waiting[1:]
		}
		if len(waiting) == 0 {
			return nil
		}
		return waiting[0].handle(resp, flagSets)
	}, commands...)
	for _, q := range inquiries {
		progress = q.advance() || progress
	}
	return progress, err
}

// readAlone answers one query, for as long as that makes progress. The inquiry holds what did arrive.
func (c *conn) readAlone(ctx context.Context, query Query) (*inquiry, error) {
	q := c.newInquiry(query)
	for !q.settled() {
		progress, err := c.inquire(ctx, []*inquiry{q})
		if err != nil && (!progress || !c.recovers(ctx, err)) {
			return q, err
		}
	}
	return q, q.trouble
}

// rescue answers an inquiry that is in trouble: in a plainer form, or past the messages that cannot be read.
func (c *conn) rescue(ctx context.Context, q *inquiry, isolated *int) error {
	query := q.query
	hasMail := q.opened && slices.ContainsFunc(query.Fetches, opensMail)
	if isOdd(q.trouble) || !hasMail {
		err := c.retryQuery(ctx, q, query, isolated)
		if err != nil || !hasMail || q.trouble == nil {
			return err
		}
	}
	if err := c.retryQuery(ctx, q, outline(query), isolated); err != nil {
		return err
	}
	return c.addDetails(ctx, query, q)
}

// retryQuery replaces q with the best outcome of a query.
func (c *conn) retryQuery(ctx context.Context, q *inquiry, query Query, isolated *int) error {
	err := c.isolate(ctx, hangUp{query.Mailbox, onReading}, isolated, readFeatures, func() error {
		again, err := c.readAlone(ctx, query)
		*q = *again
		return err
	})
	if err != nil && asRefusal(err) == nil {
		return err
	}
	if err != nil && !q.settled() {
		q.Err = err
	}
	return nil
}
