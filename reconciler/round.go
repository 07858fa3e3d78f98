package reconciler

import (
	"cmp"
	"context"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/mirror"
	"rmf/reconciler/internal/outcome"
	"rmf/reconciler/internal/pull"
	"rmf/reconciler/internal/replay"
	"rmf/rmfstore"
)

// Report sums up a Sync.
type Report struct {
	// Arrived and Removed count messages of the server, and Downloaded those that were cached.
	Arrived, Removed, Downloaded int
	// Done, Adjusted and Dropped count the actions that were settled, and Pending those that remain.
	Done, Adjusted, Dropped, Pending int
	// Held says that a proposal waits for approval.
	Held bool
	// Problems names the folders and messages that could not be read.
	Problems []string
}

// round is one reconciliation.
type round struct {
	*Reconciler
	// thorough takes the status of every folder on the first pull, and goes over the whole cache.
	thorough bool
	// requested says that a person has asked for it, so even the flags that no status shows are compared.
	requested bool
	// brief has it download only a little; more then says that there may be more.
	brief, more bool
	// approve, if set, is called with the first proposal.
	approve func(Proposal) error

	// begun says that the round has had a connection already.
	begun  bool
	report Report
	tally  outcome.Tally
	// pulled is the result of the latest pull.
	pulled pull.Result
	// awaited is a folder whose deletion waits until it can be read.
	awaited actions.FolderKey
}

// Sync reconciles now. It returns once the log is settled, or held for approval, and the bodies are cached.
// An error that wraps upstream.ErrUnreachable, like ErrOffline, leaves actions pending for a later try.
func (r *Reconciler) Sync(ctx context.Context) (Report, error) {
	r.dialer.lift()
	r.dialer.profile.Recheck()
	r.filler.Review(true)
	rd := &round{Reconciler: r, thorough: true, requested: true}
	err := rd.run(ctx)
	r.signal()
	if err == nil {
		err = r.prune()
	}
	return rd.report, err
}

func (rd *round) run(ctx context.Context) error {
	defer rd.noteRound()()
	gotThrough := false
	err := rd.connected(ctx, func(ctx context.Context) error {
		err := rd.reconcile(ctx)
		gotThrough = err == nil || isRefusal(err) && upstream.RetryAfter(err) == 0
		return err
	})
	if gotThrough {
		err = rd.finish(ctx, err)
	}
	err = cmp.Or(err, rd.keepDeleted())
	rd.report.Done = rd.tally.Done
	rd.report.Adjusted = rd.tally.Adjusted
	rd.report.Dropped = rd.tally.Dropped
	pending, failure := rd.mirror.Store.CountPending()
	rd.report.Pending = pending
	return cmp.Or(err, failure)
}

// finish fills the cache, and tells the status. Refused is why some of the log had to wait, if it had to.
func (rd *round) finish(ctx context.Context, refused error) error {
	err := rd.fill(ctx)
	rd.note(func(s *Status) {
		s.Held = rd.report.Held
		rd.pullProblems = rd.report.Problems
	})
	rd.report.Problems = rd.noteProblems()
	switch {
	case err != nil:
	case rd.more:
		if rd.continuous.Load() {
			rd.handOver()
		}
	case refused == nil:
		err = rd.noteSync()
	}
	if err != nil {
		rd.conclude(err)
	}
	return cmp.Or(err, refused)
}

// pull brings the committed view up to date.
func (rd *round) pull(ctx context.Context, scope pull.Scope) error {
	store := rd.mirror.Store
	if err := replay.PutBack(ctx, rd.mirror, rd.conn); err != nil {
		return err
	}
	busy, err := store.Footprint()
	if err != nil {
		return err
	}
	mark := store.BeforePull()
	rd.pulled, err = rd.conn.puller.Pull(ctx, pull.Request{Busy: busy, Roles: store.Roles(rd.opts.Roles), Scope: scope, Sending: rd.uploader.sending})
	if err != nil {
		refusal := mirror.Refusal(err)
		rd.conn.stale = refusal != nil && refusal.RetryAfter == 0
		return err
	}
	rd.report.Arrived += rd.pulled.Arrived
	rd.report.Removed += rd.pulled.Removed
	rd.report.Problems = rd.pulled.Problems
	if err := rd.identify(ctx); err != nil {
		return err
	}
	if err := store.AfterPull(mark, rd.pulled.Unread); err != nil {
		return err
	}
	return rd.settleSentCopies(ctx)
}

// identify downloads the headers by which actions from other devices may name messages.
func (rd *round) identify(ctx context.Context) error {
	keys, err := rd.mirror.Store.Unidentified()
	if err != nil || len(keys) == 0 {
		return err
	}
	messages, err := rd.mirror.Store.Downloadable(keys, rmfstore.HeaderOnly)
	if err != nil {
		return err
	}
	_, err = cache.Download(ctx, rd.mirror, rd.conn, messages, rmfstore.HeaderOnly)
	return err
}
