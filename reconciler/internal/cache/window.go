package cache

import (
	"cmp"
	"container/heap"
	"math"
	"time"

	"rmf/actions"
	"rmf/rmfstore"
)

// Limits say which bodies are kept. Zero is no limit. Headers are always kept.
type Limits struct {
	MaxAge                       time.Duration
	MaxMessageSize, MaxTotalSize int64
}

// window is the newest messages whose bodies the limits allow. New mail pushes the oldest out. Mail that leaves the
// account keeps its room until the next reset.
type window struct {
	Limits
	// top is the highest key that it has been shown.
	top   actions.MessageKey
	kept  oldestFirst
	total int64
	// overflow is the newest message for which the total size leaves no room.
	overflow entry
	// evicted counts the bytes whose space the store has yet to give back.
	evicted int64
}

type entry struct {
	key        actions.MessageKey
	date, size int64
}

func entryOf(m rmfstore.ServerMessage) entry { return entry{m.Key, m.Date.Unix(), m.Size} }

func (e entry) olderThan(other entry) bool {
	return cmp.Or(cmp.Compare(e.date, other.date), cmp.Compare(e.key, other.key)) < 0
}

// oldestFirst is a heap.
type oldestFirst []entry

func (h oldestFirst) Len() int           { return len(h) }
func (h oldestFirst) Less(i, j int) bool { return h[i].olderThan(h[j]) }
func (h oldestFirst) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *oldestFirst) Push(e any)        { *h = append(*h, e.(entry)) }

func (h *oldestFirst) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

func (w *window) reset() {
	w.top = 0
	w.kept = nil
	w.total = 0
	w.overflow = entry{}
}

// ceiling is the key from which on the window cannot tell what to keep.
func (w *window) ceiling() actions.MessageKey {
	if w.Limits == (Limits{}) {
		return math.MaxInt64
	}
	return w.top + 1
}

func (w *window) tooOld(e entry) bool {
	return w.MaxAge != 0 && time.Since(time.Unix(e.date, 0)) > w.MaxAge
}

// level returns how much of a message to keep.
func (w *window) level(m rmfstore.ServerMessage) rmfstore.Level {
	e := entryOf(m)
	if w.MaxMessageSize != 0 && m.Size > w.MaxMessageSize || w.tooOld(e) || w.overflow.key != 0 && !w.overflow.olderThan(e) {
		return rmfstore.HeaderOnly
	}
	return rmfstore.Whole
}

// admit takes in new messages, and returns the earlier ones that must now go.
func (w *window) admit(messages []rmfstore.ServerMessage) (out []entry) {
	earlier := w.top
	for _, m := range messages {
		w.top = max(w.top, m.Key)
		if w.level(m) == rmfstore.Whole {
			heap.Push(&w.kept, entryOf(m))
			w.total += m.Size
		}
	}
	for len(w.kept) > 0 {
		oldest := w.kept[0]
		if !w.tooOld(oldest) {
			if w.MaxTotalSize == 0 || w.total <= w.MaxTotalSize {
				break
			}
			w.overflow = oldest
		}
		heap.Pop(&w.kept)
		w.total -= oldest.size
		if oldest.key <= earlier {
			out = append(out, oldest)
		}
	}
	return out
}

// trim shows the window what is new, and drops the bodies that it has no room for. Fetched are bodies that came past it.
func (f *Filler) trim(fetched []rmfstore.ServerMessage, full bool) error {
	w := &f.window
	if w.Limits == (Limits{}) {
		return nil
	}
	fresh, err := f.Store.ServerMessagesBetween(rmfstore.Whole+1, w.top, math.MaxInt64, -1)
	if err != nil {
		return err
	}
	out := w.admit(fresh)
	for _, m := range fresh {
		if m.Cached == rmfstore.Whole && w.level(m) != rmfstore.Whole {
			out = append(out, entryOf(m))
		}
	}
	for _, m := range fetched {
		if w.level(m) != rmfstore.Whole {
			out = append(out, entryOf(m))
		}
	}
	if err := f.evict(out); err != nil {
		return err
	}
	// Giving space back takes a pass over the store, so it waits until there is some to gain.
	if w.evicted == 0 || !full && (w.MaxTotalSize == 0 || w.evicted < w.MaxTotalSize/16) {
		return nil
	}
	w.evicted = 0
	return f.Store.Prune(time.Now())
}

func (f *Filler) evict(entries []entry) error {
	if len(entries) == 0 {
		return nil
	}
	keys := make([]actions.MessageKey, len(entries))
	for i, e := range entries {
		keys[i] = e.key
		f.window.evicted += e.size
	}
	if err := f.download.flush(); err != nil {
		return err
	}
	return f.Store.Evict(keys)
}
