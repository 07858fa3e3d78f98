package reconciler

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/mirror"
	"rmf/reconciler/internal/outcome"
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

// maxPulls bounds a round, since a server and its other clients can go on changing for ever.
const maxPulls = 60

// round is one reconciliation.
type round struct {
	*Reconciler
	// thorough compares every folder on the first pull, and goes over the whole cache.
	thorough bool
	// yield, if set, says when a long download should give way; more then says that it did.
	yield func() bool
	more  bool
	// approve, if set, is called with the first proposal.
	approve func(Proposal) error

	// begun says that the round has had a connection already.
	begun   bool
	report  Report
	tally   outcome.Tally
	unread  map[actions.FolderKey]bool
	refused map[actions.FolderKey]*upstream.Refusal
	// awaited is a folder whose deletion waits until it can be read.
	awaited actions.FolderKey
}

// Sync reconciles now. It returns once the log is settled, or held for approval, and the bodies are cached.
// An error that wraps upstream.ErrUnreachable, like ErrOffline, leaves actions pending for a later try.
func (r *Reconciler) Sync(ctx context.Context) (Report, error) {
	rd := &round{Reconciler: r, thorough: true}
	err := rd.run(ctx)
	if r.signal(); err == nil {
		err = r.prune()
	}
	return rd.report, err
}

func (rd *round) run(ctx context.Context) error {
	err := rd.connected(ctx, func(ctx context.Context) error {
		err := rd.reconcile(ctx)
		var refusal *upstream.Refusal
		if err != nil && (!errors.As(err, &refusal) || refusal.RetryAfter > 0) {
			return err
		}
		if failure := rd.fill(ctx); failure != nil {
			return failure
		}
		rd.report.Problems = append(rd.report.Problems, rd.filler.Problems...)
		rd.note(func(s *Status) { s.Problems, s.Held = rd.report.Problems, rd.report.Held })
		if err != nil || rd.more {
			return err
		}
		return rd.noteSync()
	})
	err = cmp.Or(err, rd.keepDeleted())
	rd.report.Done, rd.report.Adjusted, rd.report.Dropped = rd.tally.Done, rd.tally.Adjusted, rd.tally.Dropped
	pending, failure := rd.mirror.Store.CountPending()
	if rd.report.Pending = pending; err == nil {
		return failure
	}
	return err
}

func (rd *round) fill(ctx context.Context) (err error) {
	if rd.thorough {
		if err := rd.filler.Restart(); err != nil {
			return err
		}
	}
	var count int
	count, rd.more, err = rd.filler.Fill(ctx, rd.conn, func() bool { return rd.yield != nil && rd.yield() })
	rd.report.Downloaded += count
	return err
}

// pull brings the committed view up to date.
func (rd *round) pull(ctx context.Context, thorough bool) error {
	footprint, err := rd.mirror.Store.Footprint()
	if err != nil {
		return err
	}
	mark := rd.mirror.Store.BeforePull()
	result, err := rd.conn.puller.Pull(ctx, footprint, thorough)
	if err != nil {
		refusal := mirror.Refusal(err)
		rd.conn.spoilt = refusal != nil && refusal.RetryAfter == 0
		return err
	}
	rd.report.Arrived, rd.report.Removed = rd.report.Arrived+result.Arrived, rd.report.Removed+result.Removed
	rd.report.Problems, rd.unread, rd.refused = result.Problems, result.Unread, result.Refused
	// Actions from other devices name messages by their headers.
	keys, err := rd.mirror.Store.Unidentified()
	if err != nil {
		return err
	}
	if len(keys) > 0 {
		messages, err := rd.mirror.Store.Downloadable(keys, rmfstore.HeaderOnly)
		if err != nil {
			return err
		}
		if _, err := cache.Download(ctx, rd.mirror, rd.conn, messages, rmfstore.HeaderOnly); err != nil {
			return err
		}
	}
	return rd.mirror.Store.AfterPull(mark, result.Unread)
}

func (rd *round) reconcile(ctx context.Context) error {
	if rd.thorough && !rd.begun || rd.postponed == nil {
		rd.postponed, rd.begun = map[actions.Seq]*upstream.Refusal{}, true
	}
	replayer, before := replay.New(rd.mirror, rd.conn, rd.postponed), rd.tally
	for pulls := range maxPulls {
		if err := rd.pull(ctx, rd.thorough && pulls == 0); err != nil {
			return err
		}
		replayer.Unreadable = rd.refused
		again, err := rd.advance(ctx, replayer)
		switch {
		case errors.Is(err, rmfstore.ErrNotMaster): // Another device has been handed some of the actions.
		case err != nil:
			return err
		case !again && replayer.Postponed != nil:
			return replayer.Postponed
		case !again:
			return rd.unresolved()
		}
	}
	if rd.tally != before { // A client is adding to the log as fast as it is settled.
		rd.signal()
		return nil
	}
	return &upstream.Refusal{Passing: true, Text: "the mailboxes keep changing"}
}

// unresolved returns a refusal if a step was sent and its target cannot be read to see what became of it.
func (rd *round) unresolved() error {
	journal, err := rd.mirror.Store.Journal()
	folder := rd.awaited
	if len(journal) > 0 {
		folder = journal[0].Folder
	}
	if err == nil && folder != 0 {
		return &upstream.Refusal{Passing: true, Text: "the folder " + rd.mirror.Tree().Path(folder) + " cannot be read in full"}
	}
	return err
}

// advance plans, settles and replays for as long as that needs no pull. It reports whether one is due.
func (rd *round) advance(ctx context.Context, replayer *replay.Replayer) (pull bool, err error) {
	for assumed := false; ctx.Err() == nil; {
		p, err := rd.plan(ctx, !assumed)
		if err != nil {
			return false, err
		}
		if approve := rd.approve; approve != nil {
			if err := approve(p.Proposal); err != nil {
				return false, err
			}
			rd.approve = nil
			continue
		}
		due := p.due()
		joins := slices.ContainsFunc(due, func(d *actions.Decision) bool { return d.Join != nil })
		if rd.report.Held = rd.opts.Ask && p.needsApproval(); assumed && (joins || rd.report.Held) {
			return true, nil
		} else if rd.report.Held {
			return false, nil
		}
		settled := !assumed && len(due) > 0
		if settled {
			if err := outcome.Commit(rd.mirror, due, &rd.tally); err != nil {
				return false, err
			}
			if joins || slices.ContainsFunc(due, func(d *actions.Decision) bool { return len(d.Then) > 0 || d.Outcome == actions.Dropped }) {
				continue
			}
		}
		effect, err := replayer.Run(ctx, p.Decisions, p.messages)
		if err != nil || effect == replay.Unknown || effect == replay.Nothing && (assumed || !settled) {
			return effect == replay.Unknown || assumed, err
		}
		assumed = assumed || effect == replay.Assumed
	}
	return false, ctx.Err()
}
