package reconciler

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/outcome"
	"rmf/reconciler/internal/pull"
	"rmf/reconciler/internal/replay"
	"rmf/rmfstore"
)

// A server and its other clients can go on changing for ever, so a round pulls and waits only so often.
const (
	maxPulls = 60
	maxWaits = 12
)

// state is what a round does next.
type state int

const (
	// pulling brings the committed view up to date.
	pulling state = iota
	// planning decides about the pending log.
	planning
	// settling commits the decisions that need nothing of the server.
	settling
	// replaying sends the steps that wait for no other.
	replaying
	// waiting gives the server time to show what is in doubt. Nothing else can be done.
	waiting
	finished
)

// machine takes a round through its states.
type machine struct {
	*round
	replayer     *replay.Replayer
	pulls, waits int
	// began is the tally at the start.
	began outcome.Tally

	current plan
	// assumed says that the committed view has been given the effect of commands that no pull has confirmed.
	// More can be planned and replayed on that, but nothing settled.
	assumed bool
	// settled says that some of the current plan has been committed.
	settled bool
}

func (rd *round) reconcile(ctx context.Context) error {
	if rd.thorough && !rd.begun || rd.postponed == nil {
		rd.postponed = map[actions.Seq]*upstream.Refusal{}
		rd.begun = true
	}
	m := &machine{round: rd, replayer: replay.New(rd.mirror, rd.conn, rd.postponed), began: rd.tally}
	m.replayer.Settle = func(d *actions.Decision) error { return outcome.Commit(m.mirror, []*actions.Decision{d}, &m.tally) }
	if rd.brief {
		m.replayer.HandOff = rd.uploader.take
	}
	steps := [...]func(context.Context) (state, error){
		pulling: m.stepPull, planning: m.stepPlan, settling: m.stepSettle, replaying: m.stepReplay, waiting: m.stepWait,
	}
	for now := pulling; now != finished; {
		next, err := steps[now](ctx)
		switch {
		case errors.Is(err, rmfstore.ErrNotMaster): // Some of the actions have been undone, or handed to another device.
			next = pulling
		case err != nil:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		}
		now = next
	}
	return nil
}

func (m *machine) stepPull(ctx context.Context) (state, error) {
	if m.pulls == maxPulls && m.tally != m.began { // A client is adding to the log as fast as it is settled.
		m.signal()
		return finished, nil
	}
	if m.pulls == maxPulls {
		return finished, &upstream.Refusal{Passing: true, Text: "the mailboxes keep changing"}
	}
	m.pulls++
	m.assumed = false
	m.current = plan{} // It may be large.
	if m.continuous.Load() && !m.requested && len(m.mirror.Store.Logged()) > 0 {
		m.awaitLull(ctx)
	}
	err := m.pull(ctx, m.scope())
	m.replayer.Unreadable = m.pulled.Refused
	return planning, err
}

func (m *machine) scope() pull.Scope {
	switch {
	case m.pulls == 1 && m.requested:
		return pull.Compared
	case m.pulls == 1 && m.thorough:
		return pull.Polled
	case m.requested && m.conn.Traits().Labels: // There a flag shows under the message's other labels too.
		return pull.Listed
	}
	return pull.Focused
}

func (m *machine) stepPlan(ctx context.Context) (_ state, err error) {
	m.settled = false
	m.current = plan{}
	m.current, _, err = m.plan(ctx, !m.assumed)
	if err != nil {
		return finished, err
	}
	if m.approve != nil {
		if err := m.approve(m.current.Proposal); err != nil {
			return finished, err
		}
		m.approve = nil
		return planning, nil
	}
	m.report.Held = m.opts.Ask && m.current.needsApproval()
	switch {
	case m.assumed && (m.report.Held || slices.ContainsFunc(m.current.due(), joins)):
		return pulling, nil
	case m.assumed:
		return replaying, nil
	case m.report.Held:
		return finished, m.leftWaiting()
	}
	return settling, nil
}

func joins(d *actions.Decision) bool { return d.Join != nil }

func (m *machine) stepSettle(context.Context) (state, error) {
	due := m.current.due()
	if len(due) == 0 {
		return replaying, nil
	}
	if err := outcome.Commit(m.mirror, due, &m.tally); err != nil {
		return finished, err
	}
	m.settled = true
	changesTheRest := func(d *actions.Decision) bool { return joins(d) || len(d.Then) > 0 || d.Outcome == actions.Dropped }
	if slices.ContainsFunc(due, changesTheRest) {
		return planning, nil
	}
	return replaying, nil
}

func (m *machine) stepReplay(ctx context.Context) (state, error) {
	effect, err := m.replayer.Run(ctx, m.current.Decisions, m.current.messages)
	switch {
	case err != nil:
		return finished, err
	case effect == replay.Assumed:
		m.assumed = true
		return planning, nil
	case effect == replay.Unknown, effect == replay.Nothing && m.assumed:
		return pulling, nil
	case effect == replay.Local, m.settled:
		return planning, nil
	}
	return waiting, nil
}

func (m *machine) stepWait(ctx context.Context) (state, error) {
	if !m.pulled.Waiting.Briefly || m.waits == maxWaits {
		return finished, m.leftWaiting()
	}
	// With the usual grace, the pauses grow from half a second, and add up to twelve seconds.
	pause := max(m.opts.Grace, 0) / 4 * time.Duration(1+m.waits/4)
	m.waits++
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return pulling, nil
}

// leftWaiting returns a passing refusal if some actions wait for a later round.
func (m *machine) leftWaiting() error {
	switch {
	case m.replayer.Postponed != nil:
		return m.replayer.Postponed
	case m.pulled.Waiting.Why != "":
		return &upstream.Refusal{Passing: true, Text: m.pulled.Waiting.Why}
	case m.requested && len(m.uploader.sending) > 0:
		return &upstream.Refusal{Passing: true, Text: "a large message is still being uploaded"}
	case m.awaited != 0:
		return &upstream.Refusal{Passing: true, Text: fmt.Sprintf("the folder %q cannot be read in full", m.mirror.Tree().Path(m.awaited))}
	}
	return nil
}
