package daemon

import (
	"context"
	"sync"

	"rmf/rmfstore"
)

// accountTasks run in the daemon for each account, from the opening of its store until their context ends,
// just before it closes. They may call any method of the Account.
var accountTasks []func(context.Context, *Account, *rmfstore.Store)

// services start with the daemon, and leave their goroutines to Daemon.background. An error stops the start.
var services []func(*Daemon) error

func (a *Account) startTasks() *crew {
	tasks, store := newCrew(a.host.ctx), a.store
	if a.host.serving {
		for _, task := range accountTasks {
			tasks.start(func(ctx context.Context) { task(ctx, a, store) })
		}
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
