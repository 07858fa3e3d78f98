// Package cache keeps the store's message bodies in line with the server and the limits.
package cache

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// A page is the messages that are downloaded together, folder by folder.
const (
	pageMessages = 2000
	pageBytes    = 16 << 20
	// firstPage is how many of the newest messages in INBOX go ahead of all others.
	firstPage = 100
)

// fullReviewInterval is how often all messages are held against the limits. In between, only new ones are.
const fullReviewInterval = time.Hour

// Lane runs work on a connection, and perhaps again on another.
type Lane func(ctx context.Context, work func(context.Context, upstream.Conn) error) error

// Filler downloads what the cache lacks, newest first, in steps that are short enough for other work to come between.
// Step and Flush are for one goroutine at a time; its other methods are safe for concurrent use.
type Filler struct {
	*mirror.Mirror
	// progress is told how many messages have been downloaded, of how many; 0 of 0 ends a download.
	progress    func(done, total int)
	done, total int

	budget   *budget
	partials *partials
	missed   missedSet
	window   window
	pace     pace
	disk     diskGuard
	download *downloader

	// Messages up to top have had their turn, or are in passes. The last pass is the newest, and goes first.
	top    actions.MessageKey
	passes []*pass

	reviewDue, fullReviewDue atomic.Bool
	fullyReviewed            time.Time

	mu sync.Mutex
	// fetched holds what clients have asked for since the last review.
	fetched []rmfstore.ServerMessage
}

// pass goes down through the messages with keys between floor and cursor, a page at a time.
type pass struct {
	floor, cursor actions.MessageKey
	// queue is what is left of the page, by folder, and read is when the store last described it.
	queue []rmfstore.ServerMessage
	read  time.Time
	// ahead holds the messages that went ahead of their page.
	ahead map[actions.MessageKey]bool
}

// NewFiller returns a Filler. MaxDownload is the budget for a day in bytes: 0 for the server's default, and
// negative for none.
func NewFiller(m *mirror.Mirror, limits Limits, maxDownload int64, progress func(done, total int)) *Filler {
	f := &Filler{
		Mirror: m, progress: progress, window: window{Limits: limits}, pace: pace{bytes: shortestStep},
		budget: &budget{store: m.Store, setting: maxDownload}, partials: &partials{dir: m.Store.PartialDir()},
	}
	f.download = f.newDownloader(func(rmfstore.ServerMessage) {
		f.done++
		f.progress(f.done, max(f.done, f.total))
	})
	return f
}

func (f *Filler) newDownloader(received func(rmfstore.ServerMessage)) *downloader {
	d := newDownloader(f.Mirror)
	d.received = func(m rmfstore.ServerMessage) {
		f.missed.forget(m.Key)
		received(m)
	}
	d.moved = f.budget.spend
	return d
}

// Review has the next step try again what the server did not send, and drop the bodies that the limits no longer
// allow. A full review goes over all messages.
func (f *Filler) Review(full bool) {
	f.reviewDue.Store(true)
	if full {
		f.fullReviewDue.Store(true)
	}
}

// Problems names the messages that the server failed to send, and says if the budget holds others back.
func (f *Filler) Problems() []string {
	return append(f.missed.problems(f.Mirror), f.budget.problems()...)
}

// Step is what one call of Filler.Step has done.
type Step struct {
	Messages int
	Bytes    int64
	// More says that there may be more to do.
	More bool
}

// Step downloads from one folder, for about a second. A short step is one that even a slow link takes in that time.
// What it has downloaded is only sure to be in the cache after Flush.
func (f *Filler) Step(ctx context.Context, lane Lane, short bool) (Step, error) {
	if err := f.review(); err != nil {
		return Step{}, err
	}
	p, err := f.nextPass()
	if p == nil || err != nil {
		return Step{}, err
	}
	most := f.pace.bytes
	if short {
		most = shortestStep
	}
	batch, err := f.nextBatch(p, most)
	if err != nil || len(batch.messages) == 0 {
		return Step{More: err == nil && !batch.overBudget}, err
	}
	if err := f.disk.check(f.partials.dir); err != nil {
		return Step{}, err
	}
	before := f.done
	began := time.Now()
	bytes, err := f.run(ctx, lane, p, batch)
	took := time.Since(began)
	if err == nil {
		f.pace.adjust(bytes, took)
	} else {
		f.pace.bytes = shortestStep
	}
	if err == nil && took > stepTime/4 { // on a faster link, a commit runs beside the next step
		err = f.download.flush()
	}
	err = cmp.Or(err, f.budget.save(pageBytes))
	f.noteFailure(err, batch.messages[0].Size)
	return Step{Messages: f.done - before, Bytes: bytes, More: true}, err
}

// Flush makes all that was downloaded durable.
func (f *Filler) Flush() error {
	err := errors.Join(f.download.flush(), f.budget.save(0))
	f.noteFailure(err, 0)
	if len(f.passes) == 0 || f.budget.isSpent() {
		f.done = 0
		f.total = 0
		f.progress(0, 0)
	}
	return err
}

// noteFailure starts again from the top after a failure of the store, which may have lost what earlier steps
// downloaded.
func (f *Filler) noteFailure(err error, size int64) {
	if errors.Is(err, rmfstore.ErrDiskFull) {
		f.disk.noteFull(size)
	}
	if f.download.takeLost() {
		f.top = 0
		f.passes = nil
	}
}

// review holds new messages against the limits, and does what Review has asked for.
func (f *Filler) review() error {
	due := f.reviewDue.Swap(false)
	asked := f.fullReviewDue.Swap(false)
	full := asked || f.fullyReviewed.IsZero() || due && time.Since(f.fullyReviewed) >= fullReviewInterval
	if asked {
		f.disk.until = time.Time{}
	}
	if full {
		f.fullyReviewed = time.Now()
		f.window.reset()
		f.partials.prune()
	}
	// Without limits, all that is not cached is to be downloaded, so a new pass costs no more than its downloads.
	switch {
	case full || due && f.window.Limits == Limits{} && len(f.passes) == 0:
		f.top = 0
		f.passes = nil
		if err := f.download.flush(); err != nil {
			return err
		}
	case due && len(f.passes) == 0:
		f.retry(f.missed.all())
	}
	moved, err := f.missed.update(f.Mirror)
	if err != nil {
		return err
	}
	if f.top != 0 {
		f.retry(moved)
	}
	var fetched []rmfstore.ServerMessage
	if due {
		f.mu.Lock()
		fetched = f.fetched
		f.fetched = nil
		f.mu.Unlock()
	}
	return f.trim(fetched, full)
}

// retry gives some messages a pass of their own.
func (f *Filler) retry(messages []rmfstore.ServerMessage) {
	if len(messages) > 0 {
		f.passes = append(f.passes, &pass{queue: f.order(messages)})
	}
}

// nextPass returns the pass to go on with, which has a queue, or nil.
func (f *Filler) nextPass() (*pass, error) {
	if err := f.passOverNewMail(); err != nil {
		return nil, err
	}
	for len(f.passes) > 0 {
		p := f.passes[len(f.passes)-1]
		for len(p.queue) == 0 && p.cursor > p.floor {
			page, err := f.Store.ServerMessagesBetween(rmfstore.Whole, p.floor, p.cursor, pageMessages)
			if err != nil {
				return nil, err
			}
			f.turnPage(p, page)
		}
		if len(p.queue) > 0 {
			return p, nil
		}
		f.passes = f.passes[:len(f.passes)-1]
	}
	f.budget.noteHeldBack(false)
	return nil, nil
}

// passOverNewMail starts a pass if there is mail above top.
func (f *Filler) passOverNewMail() error {
	page, err := f.Store.ServerMessagesBetween(rmfstore.Whole, f.top, f.window.ceiling(), pageMessages)
	if err != nil || len(page) == 0 {
		return err
	}
	p := &pass{floor: f.top, cursor: page[0].Key + 1}
	f.top = page[0].Key
	f.passes = append(f.passes, p)
	f.total = max(f.total, f.done) + len(page)
	if len(page) <= firstPage {
		f.turnPage(p, page)
		return nil
	}
	if len(page) == pageMessages || p.floor == 0 {
		counts, err := f.Store.Counts()
		if err != nil {
			return err
		}
		f.total = f.done + counts.Uncached
	}
	newest, err := f.Store.ServerMessagesIn(rmfstore.Inbox, firstPage)
	newest = slices.DeleteFunc(newest, func(m rmfstore.ServerMessage) bool { return m.Key <= p.floor || m.Key >= p.cursor })
	f.enqueue(p, newest)
	p.ahead = map[actions.MessageKey]bool{}
	for _, m := range p.queue {
		p.ahead[m.Key] = true
	}
	return err
}

// turnPage queues as much as it should of a page, which descends by key.
func (f *Filler) turnPage(p *pass, page []rmfstore.ServerMessage) {
	n := f.enqueue(p, page)
	if n == len(page) && n < pageMessages {
		p.cursor = p.floor
	} else {
		p.cursor = page[n-1].Key
	}
}

// enqueue queues what is lacking of the first of some messages, and returns how many it has looked at.
func (f *Filler) enqueue(p *pass, messages []rmfstore.ServerMessage) (n int) {
	tree := f.Tree()
	var queue []rmfstore.ServerMessage
	// The queue is not in order of age, so it must not run into the end of the budget.
	room := min(pageBytes, f.budget.leftFor(time.Time{}))
	for ; n < len(messages); n++ {
		m := messages[n]
		if p.ahead[m.Key] || !f.lacks(tree, m) {
			continue
		}
		room -= f.cost(m)
		if room < 0 && len(queue) > 0 {
			break
		}
		queue = append(queue, m)
	}
	p.queue = f.order(queue)
	p.read = time.Now()
	return n
}

func (f *Filler) lacks(tree mirror.Tree, m rmfstore.ServerMessage) bool {
	return m.Folder != 0 && m.Cached < f.window.level(m) && !tree.Folders[m.Folder].Excluded
}

// order puts together the messages that one command can ask for, and the large ones last.
func (f *Filler) order(messages []rmfstore.ServerMessage) []rmfstore.ServerMessage {
	weight := func(m rmfstore.ServerMessage) int64 {
		if f.cost(m) > min(f.pace.bytes, alwaysLarge) {
			return m.Size
		}
		return 0
	}
	slices.SortFunc(messages, func(a, b rmfstore.ServerMessage) int {
		return cmp.Or(cmp.Compare(weight(a), weight(b)), cmp.Compare(a.Folder, b.Folder),
			cmp.Compare(f.window.level(b), f.window.level(a)), cmp.Compare(b.Key, a.Key))
	})
	return messages
}

// cost is about how many bytes the download of a message takes.
func (f *Filler) cost(m rmfstore.ServerMessage) int64 {
	const usualHeader = 4 << 10
	if f.window.level(m) == rmfstore.HeaderOnly {
		return min(m.Size, usualHeader)
	}
	return min(m.Size, math.MaxInt32)
}
