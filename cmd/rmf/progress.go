package main

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"rmf/cmd/rmf/internal/daemon"
)

// progress draws one bar for all accounts' downloads, if standard error is a terminal.
type progress struct {
	mu       sync.Mutex
	accounts map[string]daemon.Progress
	bar      *progressbar.ProgressBar // nil while none is on the screen
	total    int                      // that bar was made for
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
			if now, err := daemon.GetProgress.Call(ctx, c, account); err == nil {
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
	if now.Total > 0 {
		p.accounts[account] = now
	}
	var done, total int
	for _, each := range p.accounts {
		done += each.Done
		total += each.Total
	}
	if p.bar == nil || p.total != total {
		p.erase()
		p.bar = newBar(total)
		p.total = total
	}
	_ = p.bar.Set(done) // a terminal that fails must not fail the sync
}

// newBar returns a bar for a download, or a spinner if there is none yet.
func newBar(total int) *progressbar.ProgressBar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0),
	}
	if total == 0 {
		return progressbar.NewOptions(-1, append(options, progressbar.OptionSetDescription("Syncing"))...)
	}
	return progressbar.NewOptions(total, append(options,
		progressbar.OptionSetDescription("Downloading"), progressbar.OptionShowCount(), progressbar.OptionSetWidth(25))...)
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
