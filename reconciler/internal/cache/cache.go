// Package cache keeps the store's message bodies in line with the server and the limits.
package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// Limits say which bodies are kept. Zero is no limit. Headers are always kept.
type Limits struct {
	MaxAge                       time.Duration
	MaxMessageSize, MaxTotalSize int64
}

// A page is the most that is downloaded before other work gets a turn.
const (
	pageMessages = 2000
	pageBytes    = 16 << 20
	// firstPage is how many of the newest messages in INBOX go ahead of all others.
	firstPage = 100
)

// Filler downloads what the cache lacks, newest first.
type Filler struct {
	*mirror.Mirror
	Limits Limits
	// Progress is told how many messages have been downloaded, of how many; 0 of 0 ends a download.
	Progress func(done, total int)
	// Problems names the messages that the server failed to send.
	Problems []string

	// Messages up to floor have had their turn. The pass in progress began at top, and goes on below cursor.
	floor, top, cursor actions.MessageKey
	done, total        int
	// overflow is the newest message for which the total size leaves no room.
	overflow rmfstore.ServerMessage
}

// Restart has the next Fill go over all messages, and drops the bodies that the limits no longer allow.
func (f *Filler) Restart() error {
	if f.cursor == 0 {
		f.floor, f.Problems = 0, nil
	}
	if f.Limits == (Limits{}) {
		return nil
	}
	return f.trim()
}

// Fill downloads until it is done, or yield returns true. It returns how many messages it has cached,
// and whether there are more.
func (f *Filler) Fill(ctx context.Context, conn upstream.Conn, yield func() bool) (count int, more bool, err error) {
	d := newDownloader(f.Mirror, conn)
	d.Received = func() {
		count, f.done = count+1, f.done+1
		f.Progress(f.done, max(f.done, f.total))
	}
	defer func() {
		if err = errors.Join(err, d.Flush()); err != nil {
			f.cursor = 0
		}
		if f.cursor == 0 {
			f.done, f.total = 0, 0
			f.Progress(0, 0)
		}
	}()
	for first := true; ; first = false {
		page, err := f.Store.ServerMessagesBelow(rmfstore.Whole, cmp.Or(f.cursor, math.MaxInt64), pageMessages)
		if err != nil {
			return count, false, err
		}
		page = slices.DeleteFunc(page, func(m rmfstore.ServerMessage) bool { return m.Key <= f.floor })
		last := len(page) < pageMessages
		if f.cursor == 0 && len(page) > 0 {
			f.top = page[0].Key
			if err := f.estimate(len(page), last); err != nil {
				return count, false, err
			}
		}
		if first && len(page) > firstPage {
			if err := f.fillInbox(ctx, d, page); err != nil {
				return count, false, err
			}
		}
		n := 0
		for size := int64(0); n < len(page) && size < pageBytes; n++ {
			if f.wants(page[n]) {
				size += page[n].Size
			}
		}
		if err := f.get(ctx, d, page[:n]); err != nil {
			return count, false, err
		}
		if n == len(page) && last {
			if resumed := f.cursor != 0; resumed && f.top > f.floor {
				f.floor, f.cursor = f.top, 0
				if err := d.Flush(); err != nil {
					return count, false, err
				}
				continue // with what has arrived since the pass began
			}
			f.floor, f.cursor = max(f.floor, f.top), 0
			return count, false, nil
		}
		if f.cursor = page[n-1].Key; yield() {
			return count, true, nil
		}
	}
}

func (f *Filler) estimate(page int, last bool) error {
	if f.total = f.done + page; last {
		return nil
	}
	counts, err := f.Store.Counts()
	f.total = f.done + counts.Uncached
	return err
}

// fillInbox goes ahead of a long page with the newest mail, and marks that as cached in the page.
func (f *Filler) fillInbox(ctx context.Context, d *downloader, page []rmfstore.ServerMessage) error {
	newest, err := f.Store.ServerMessagesIn(rmfstore.Inbox, firstPage)
	if err != nil {
		return err
	}
	newest = slices.DeleteFunc(newest, func(m rmfstore.ServerMessage) bool { return m.Key <= f.floor || f.cursor != 0 && m.Key <= f.top })
	for i, m := range page {
		if m.Folder == rmfstore.Inbox && slices.ContainsFunc(newest, func(n rmfstore.ServerMessage) bool { return n.Key == m.Key }) {
			page[i].Cached = rmfstore.Whole
		}
	}
	return errors.Join(f.get(ctx, d, newest), d.Flush())
}

func (f *Filler) get(ctx context.Context, d *downloader, messages []rmfstore.ServerMessage) error {
	tree := f.Tree()
	byLevel := map[rmfstore.Level][]rmfstore.ServerMessage{}
	for _, m := range messages {
		level := rmfstore.HeaderOnly
		if f.wants(m) {
			level = rmfstore.Whole
		}
		if m.Cached < level && !tree.Folders[m.Folder].Excluded {
			byLevel[level] = append(byLevel[level], m)
		}
	}
	for _, level := range []rmfstore.Level{rmfstore.Whole, rmfstore.HeaderOnly} {
		missed, err := d.Get(ctx, byLevel[level], level)
		if err != nil {
			return err
		}
		for _, m := range missed {
			const most = 20
			text := fmt.Sprintf("the server does not send the message with UID %d in %q", m.UID, tree.Path(m.Folder))
			if len(f.Problems) < most && !slices.Contains(f.Problems, text) {
				f.Problems = append(f.Problems, text)
			}
		}
	}
	return nil
}

func newestFirst(a, b rmfstore.ServerMessage) int {
	return cmp.Or(b.Date.Compare(a.Date), cmp.Compare(b.Key, a.Key))
}

// allows applies the limits that need no other message.
func (l Limits) allows(m rmfstore.ServerMessage) bool {
	return (l.MaxMessageSize == 0 || m.Size <= l.MaxMessageSize) && (l.MaxAge == 0 || time.Since(m.Date) <= l.MaxAge)
}

func (f *Filler) wants(m rmfstore.ServerMessage) bool {
	return f.Limits.allows(m) && (f.overflow.Key == 0 || newestFirst(m, f.overflow) < 0)
}

func (f *Filler) trim() error {
	all, err := f.Store.ServerMessagesBelow(rmfstore.Whole+1, math.MaxInt64, -1)
	if err != nil {
		return err
	}
	slices.SortFunc(all, newestFirst)
	f.overflow = rmfstore.ServerMessage{}
	var total int64
	var evict []actions.MessageKey
	for _, m := range all {
		if f.wants(m) {
			if total += m.Size; f.Limits.MaxTotalSize > 0 && total > f.Limits.MaxTotalSize {
				f.overflow = m
			}
		}
		if m.Cached == rmfstore.Whole && !f.wants(m) {
			evict = append(evict, m.Key)
		}
	}
	if len(evict) == 0 {
		return nil
	}
	if err := f.Store.Evict(evict); err != nil {
		return err
	}
	return f.Store.Prune(time.Now())
}
