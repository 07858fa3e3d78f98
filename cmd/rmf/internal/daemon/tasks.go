package daemon

import (
	"context"
	"sync"
)

// startTasks starts what the daemon does for an account beside reconciling. A task runs from the opening of
// the store until just before it closes, and may call any method of the Account.
func (a *Account) startTasks() *crew {
	tasks, store := newCrew(a.host.ctx), a.store
	if a.host.serving {
		tasks.start(func(ctx context.Context) { keepNotices(ctx, a, store) })
		tasks.start(func(ctx context.Context) { keepWarnings(ctx, a, store) })
		tasks.start(func(ctx context.Context) { contactPeers(ctx, a, store) })
		tasks.start(func(ctx context.Context) { store.KeepIndexed(ctx, a.warnOfIndex) })
	}
	return tasks
}

// crew is a set of goroutines that stop together.
type crew struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders start against stop
	running sync.WaitGroup
}

func newCrew(ctx context.Context) *crew {
	c := &crew{}
	c.ctx, c.cancel = context.WithCancel(ctx)
	return c
}

// start runs work, unless the crew has been told to stop.
func (c *crew) start(work func(context.Context)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() == nil {
		c.running.Go(func() { work(c.ctx) })
	}
}

func (c *crew) stop() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.running.Wait()
}
