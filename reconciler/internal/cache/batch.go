package cache

import (
	"context"
	"errors"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

const (
	// stepTime is how long a step should take.
	stepTime     = time.Second
	shortestStep = 256 << 10
	// alwaysLarge is the size over which a message comes in parts, however fast the link.
	alwaysLarge = 4 << 20
	// shortestPart is the least of a message that is worth asking for by itself.
	shortestPart = 32 << 10
)

// pace is how many bytes the link carries in a step.
type pace struct{ bytes int64 }

func (p *pace) adjust(bytes int64, took time.Duration) {
	fitting := int64(float64(bytes) * float64(stepTime) / float64(max(took, time.Millisecond)))
	switch {
	case took > 2*stepTime:
		p.bytes = min(p.bytes, fitting)
	case took < stepTime:
		p.bytes = max(p.bytes, min(fitting, 8*p.bytes))
	}
	p.bytes = min(max(p.bytes, shortestStep), pageBytes)
}

// batch is the work of one step: the first messages of a queue, or a part of the first.
type batch struct {
	messages []rmfstore.ServerMessage
	level    rmfstore.Level
	// part, if positive, is how many more bytes of one large message to ask for.
	part int64
	// overBudget says that the batch is empty because the day's budget is spent.
	overBudget bool
}

func (f *Filler) nextBatch(p *pass, most int64) (batch, error) {
	if time.Since(p.read) > stepTime {
		if err := f.reread(p); err != nil || len(p.queue) == 0 {
			return batch{}, err
		}
	}
	first := p.queue[0]
	b := batch{level: f.window.level(first)}
	left := f.budget.leftFor(first.Date)
	large := f.comesInParts(first, most)
	b.overBudget = left < f.cost(first) && (!large || left < shortestPart)
	f.budget.noteHeldBack(b.overBudget)
	if b.overBudget {
		return b, nil
	}
	if large {
		b.messages = p.queue[:1]
		b.part = min(most, left)
		return b, nil
	}
	n := 0
	for room := min(most, left); n < len(p.queue); n++ {
		m := p.queue[n]
		room -= f.cost(m)
		if room < 0 || m.Folder != first.Folder || f.window.level(m) != b.level || f.comesInParts(m, most) {
			break
		}
	}
	b.messages = p.queue[:n]
	return b, nil
}

// comesInParts reports whether a message is too large for a step of most bytes, or has begun to arrive in parts.
func (f *Filler) comesInParts(m rmfstore.ServerMessage, most int64) bool {
	if f.cost(m) <= shortestStep {
		return false
	}
	_, begun := f.partials.find(m)
	return begun > 0 || f.cost(m) > min(most, alwaysLarge)
}

// reread brings a queue up to date: a pull may have moved its messages, or a client fetched them.
func (f *Filler) reread(p *pass) (err error) {
	p.queue, err = f.stillLacking(p.queue)
	p.read = time.Now()
	return err
}

func (f *Filler) stillLacking(messages []rmfstore.ServerMessage) ([]rmfstore.ServerMessage, error) {
	if err := f.download.flush(); err != nil {
		return messages, err
	}
	now, err := f.Messages(keysOf(messages))
	if err != nil {
		return messages, err
	}
	tree := f.Tree()
	var lacking []rmfstore.ServerMessage
	for _, m := range messages {
		if f.lacks(tree, now[m.Key]) {
			lacking = append(lacking, now[m.Key])
		}
	}
	return lacking, nil
}

func keysOf(messages []rmfstore.ServerMessage) []actions.MessageKey {
	keys := make([]actions.MessageKey, len(messages))
	for i, m := range messages {
		keys[i] = m.Key
	}
	return keys
}

// run downloads a batch, takes what is done with off the queue, and returns how many bytes came.
func (f *Filler) run(ctx context.Context, lane Lane, p *pass, b batch) (int64, error) {
	d := f.download
	before := d.bytes
	messages := b.messages
	finished := true
	tried := false
	err := lane(ctx, func(ctx context.Context, conn upstream.Conn) (err error) {
		if tried {
			messages, err = f.stillLacking(messages)
		}
		tried = true
		if err != nil || len(messages) == 0 {
			return err
		}
		if b.part > 0 {
			finished, err = f.getPart(ctx, d, conn, messages[0], b.part)
			return err
		}
		return f.getBatch(ctx, d, conn, messages, b.level)
	})
	if err != nil {
		p.read = time.Time{}
	} else if finished {
		p.queue = p.queue[len(b.messages):]
	}
	return d.bytes - before, err
}

// getBatch downloads messages, and notes those that the server does not send.
func (f *Filler) getBatch(ctx context.Context, d *downloader, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level) error {
	missed, err := d.get(ctx, conn, messages, level)
	if err != nil || level != rmfstore.Whole {
		f.missed.add(missed)
		return err
	}
	// On a link that keeps breaking, even a middling message only arrives in parts.
	var hopeless []miss
	for _, m := range missed {
		outcome := stuck
		if m.Size > shortestPart && m.refusal == nil {
			outcome, err = f.partials.getAll(ctx, d, conn, m.ServerMessage)
		}
		if err != nil {
			return err
		}
		if outcome != complete {
			hopeless = append(hopeless, m)
		}
	}
	return f.settleForHeaders(ctx, d, conn, hopeless)
}

// getPart downloads some more of a large message, and reports whether that was all there is to do about it.
func (f *Filler) getPart(ctx context.Context, d *downloader, conn upstream.Conn, m rmfstore.ServerMessage, length int64) (bool, error) {
	if f.Store.Server().Labels {
		if shared, err := d.shareIfKnown(ctx, conn, m); shared || err != nil {
			return true, err
		}
	}
	outcome, err := f.partials.get(ctx, d, conn, m, length)
	if outcome != stuck || err != nil {
		return outcome == complete, err
	}
	missed, err := d.get(ctx, conn, []rmfstore.ServerMessage{m}, rmfstore.Whole)
	if err != nil {
		return false, err
	}
	if len(missed) == 0 {
		f.partials.remove(m)
	}
	return true, f.settleForHeaders(ctx, d, conn, missed)
}

// settleForHeaders notes messages that the server does not send. A header at least lets clients list one.
func (f *Filler) settleForHeaders(ctx context.Context, d *downloader, conn upstream.Conn, missed []miss) error {
	defer f.missed.add(missed)
	var headless []rmfstore.ServerMessage
	for _, m := range missed {
		if m.Cached < rmfstore.HeaderOnly && m.refusal == nil {
			headless = append(headless, m.ServerMessage)
		}
	}
	_, err := d.get(ctx, conn, headless, rmfstore.HeaderOnly)
	return err
}

// Fetch caches messages for a client, whatever the limits and the budget. Moved is called as bytes arrive.
func (f *Filler) Fetch(ctx context.Context, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level, moved func()) (err error) {
	d := f.newDownloader(func(m rmfstore.ServerMessage) {
		if level == rmfstore.Whole && f.window.Limits != (Limits{}) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.fetched = append(f.fetched, m)
		}
	})
	d.moved = func(bytes int64) {
		f.budget.spend(bytes)
		moved()
	}
	defer func() { err = errors.Join(err, d.flush(), f.budget.save(shortestStep)) }()
	isLarge := func(m rmfstore.ServerMessage) bool { return level == rmfstore.Whole && m.Size > alwaysLarge/4 }
	if err := f.getBatch(ctx, d, conn, slices.DeleteFunc(slices.Clone(messages), isLarge), level); err != nil {
		return err
	}
	for _, m := range messages {
		for finished := !isLarge(m); !finished; {
			finished, err = f.getPart(ctx, d, conn, m, pageBytes)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Withheld reports whether the server, though it opens their folders, is known not to send any of some messages.
func (f *Filler) Withheld(messages []rmfstore.ServerMessage) bool { return f.missed.withheld(messages) }
