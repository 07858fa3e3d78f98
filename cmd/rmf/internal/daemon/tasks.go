package daemon

import (
	"context"
	"sync"
)

// startTasks starts what the daemon does for an account beside reconciling. A task runs from the opening of
// the store until just before it closes, and may call any method of the Account.
func (a *Account) startTasks() *group {
	tasks := newGroup(a.host.ctx)
	store := a.store
	if a.host.serving {
		tasks.start(func(ctx context.Context) { keepNotices(ctx, a, store) })
		tasks.start(func(ctx context.Context) { keepWarnings(ctx, a, store) })
		tasks.start(func(ctx context.Context) { contactPeers(ctx, a, store) })
		tasks.start(func(ctx context.Context) { store.KeepIndexed(ctx, a.warnOfIndex) })
	}
	return tasks
}

// group is a set of goroutines that stop together.
type group struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders start against stop
	running sync.WaitGroup
}

func newGroup(ctx context.Context) *group {
	g := &group{}
	g.ctx, g.cancel = context.WithCancel(ctx)
	return g
}

// start runs work, unless the group has been told to stop.
func (g *group) start(work func(context.Context)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.ctx.Err() == nil {
		g.running.Go(func() { work(g.ctx) })
	}
}

func (g *group) stop() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.running.Wait()
}
