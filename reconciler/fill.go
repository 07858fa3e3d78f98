package reconciler

import (
	"context"
	"errors"
	"time"

	"rmf/reconciler/internal/cache"
)

// A round that is to end soon downloads about so much itself, which is what new mail usually comes to.
const (
	briefBytes = 128 << 10
	briefSteps = 8
)

// fill ends a round: it downloads what the cache lacks. A brief round leaves all but a little to Run.
func (rd *round) fill(ctx context.Context) error {
	if rd.thorough {
		rd.filler.Review(false)
	}
	return rd.online(ctx, func(ctx context.Context) (err error) {
		lane := rd.onMain
		if rd.brief || rd.continuous.Load() {
			rd.report.Downloaded, rd.more, err = rd.fillBriefly(ctx)
			if rd.brief || !rd.more || err != nil {
				return err
			}
			lane = rd.bulk.lane
		}
		count, err := rd.fillOver(ctx, lane)
		rd.report.Downloaded += count
		rd.more = false
		return err
	})
}

// fillOver downloads all that the cache lacks, and returns how many messages that was. The lane is free between steps.
func (r *Reconciler) fillOver(ctx context.Context, lane cache.Lane) (count int, err error) {
	defer r.bulk.close()
	for more := true; more && err == nil; {
		if !r.awaitFiller(ctx) {
			return count, ctx.Err()
		}
		var step cache.Step
		step, err = r.filler.Step(ctx, lane, false)
		count += step.Messages
		more = step.More
		if !more || err != nil {
			err = errors.Join(err, r.filler.Flush())
		}
		<-r.filling
	}
	return count, err
}

// takeFiller puts a token in filling, unless someone else has.
func (r *Reconciler) takeFiller() bool {
	select {
	case r.filling <- struct{}{}:
		return true
	default:
		return false
	}
}

// awaitFiller gives up with ctx only while someone else has the filler, who will then flush it.
func (r *Reconciler) awaitFiller(ctx context.Context) bool {
	if r.takeFiller() {
		return true
	}
	select {
	case r.filling <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// fillBriefly downloads a little on the main connection, unless a download is under way. It reports whether there
// may be more.
func (r *Reconciler) fillBriefly(ctx context.Context) (count int, more bool, err error) {
	if !r.takeFiller() {
		return 0, true, nil
	}
	defer func() { <-r.filling }()
	more = true
	for steps, bytes := 0, int64(0); more && err == nil && steps < briefSteps && bytes < briefBytes; steps++ {
		var step cache.Step
		step, err = r.filler.Step(ctx, r.onMain, true)
		count += step.Messages
		bytes += step.Bytes
		more = step.More
	}
	return count, more, errors.Join(err, r.filler.Flush())
}

// handOver leaves the rest of a download to Run's own connection for that.
func (r *Reconciler) handOver() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.downloading = true
	signal(r.backlog)
}

// downloadBacklog runs the downloads that are handed over, until ctx ends.
func (r *Reconciler) downloadBacklog(ctx context.Context) {
	for backOff := time.Duration(0); ; {
		select {
		case <-r.backlog:
		case <-ctx.Done():
			return
		}
		err := r.online(ctx, func(ctx context.Context) error {
			_, err := r.fillOver(ctx, r.bulk.lane)
			return err
		})
		r.noteProblems()
		if err == nil {
			backOff = 0
			err = r.noteSync()
		}
		r.mu.Lock()
		r.downloading = len(r.backlog) > 0
		r.mu.Unlock()
		if err == nil {
			continue
		}
		// The next round finds out what is wrong, and hands the rest over again.
		r.opts.Logger.Debug("the download has stopped", "error", err)
		backOff = nextBackOff(backOff)
		select {
		case <-time.After(backOff):
			r.signal()
		case <-ctx.Done():
		}
	}
}
