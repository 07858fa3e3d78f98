package main

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"rmf/internal/daemon"
)

// progress draws one bar for all accounts' downloads, if standard error is a terminal.
type progress struct {
	mu       sync.Mutex
	accounts map[string]daemon.Progress
	bar      *progressbar.ProgressBar // nil while none is on the screen
}

func newProgress() *progress { return &progress{accounts: map[string]daemon.Progress{}} }

// follow shows an account's download until stop is called.
func (p *progress) follow(ctx context.Context, c *daemon.Client, account string) (stop func()) {
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	var polling sync.WaitGroup
	polling.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(100 * time.Millisecond):
			}
			if now, err := daemon.GetProgress.Call(ctx, c, account); err == nil && now.Total > 0 {
				p.show(account, now)
			}
		}
	})
	return func() {
		cancel()
		polling.Wait()
		p.mu.Lock()
		defer p.mu.Unlock()
		total := p.accounts[account].Total
		p.accounts[account] = daemon.Progress{Done: total, Total: total}
	}
}

func (p *progress) show(account string, now daemon.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.accounts[account] = now
	var done, total int
	for _, each := range p.accounts {
		done, total = done+each.Done, total+each.Total
	}
	if p.bar != nil && (p.bar.GetMax() != total || p.bar.IsFinished()) {
		p.erase()
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("Downloading"),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(25), progressbar.OptionClearOnFinish())
	}
	_ = p.bar.Set(done) // a terminal that fails must not fail the sync
}

func (p *progress) erase() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}

// pause leaves the terminal to the caller, until resume is called.
func (p *progress) pause() (resume func()) {
	p.mu.Lock()
	p.erase()
	return p.mu.Unlock
}

func (p *progress) clear() { p.pause()() }
