package cache

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"sync"
	"time"

	"rmf/rmfstore"
)

const (
	// gmailBudget leaves a fifth of Gmail's 2,500 MB a day for listings and for other programs.
	gmailBudget   = 2000e6
	budgetSetting = "downloaded"
	day           = 24 * time.Hour
)

// budget counts the bytes of mail that were downloaded in the last 24 hours.
type budget struct {
	store *rmfstore.Store
	// setting is the limit, or 0 for the server's default, or negative for none.
	setting int64

	mu sync.Mutex
	// hours has the bytes by the Unix time at which their hour ends. It is nil until it has been read from the store.
	hours    map[int64]int64
	unsaved  int64
	heldBack bool
}

func (b *budget) limit() int64 {
	if b.setting == 0 && b.store.Server().Labels {
		return gmailBudget
	}
	return max(b.setting, 0)
}

// current returns the hours that still count. It needs mu.
func (b *budget) current() map[int64]int64 {
	if b.hours == nil {
		saved, _ := b.store.Setting(budgetSetting) // A store that cannot be read fails the download.
		if json.Unmarshal([]byte(saved), &b.hours) != nil || b.hours == nil {
			b.hours = map[int64]int64{}
		}
	}
	maps.DeleteFunc(b.hours, func(end, _ int64) bool { return time.Since(time.Unix(end, 0)).Abs() >= day })
	return b.hours
}

func (b *budget) spend(bytes int64) {
	if b.limit() == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.current()[time.Now().Truncate(time.Hour).Add(time.Hour).Unix()] += bytes
	b.unsaved += bytes
}

// leftFor returns how many bytes may be spent on mail of some date. The last tenth is kept for today's.
func (b *budget) leftFor(date time.Time) int64 {
	left := b.limit()
	if left == 0 {
		return math.MaxInt64
	}
	if time.Since(date) > day {
		left -= left / 10
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, bytes := range b.current() {
		left -= bytes
	}
	return left
}

// save records what was spent, unless that is less than least.
func (b *budget) save(least int64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.unsaved < max(least, 1) {
		return nil
	}
	state, err := json.Marshal(b.hours)
	if err != nil {
		return err
	}
	b.unsaved = 0
	return b.store.SetSetting(budgetSetting, string(state))
}

func (b *budget) noteHeldBack(held bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.heldBack = held
}

func (b *budget) isSpent() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.heldBack
}

func (b *budget) problems() []string {
	if !b.isSpent() {
		return nil
	}
	return []string{fmt.Sprintf("the download budget of %.4g MB a day (sync.max_download) is spent; older mail follows as it renews, or when a client reads it",
		float64(b.limit())/1e6)}
}
