// Package replay carries the steps of a plan out on the server. It never takes a reply as proof: a step
// counts as done only when a later pull shows its effect, and is planned again until then.
package replay

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// How much a failure counts towards actions.MaxStrikes.
const (
	strikeRefused = 6 // one more try, alone, since a refusal of a batch does not say whom it meant
	strikeGarbled = 4
	strikeStale   = 3 // the server may just have changed under us
	// A folder that will not open is tried in six rounds.
	strikeUnreadable = 2
	// A broken link only sends a step to the back of the queue, and never adds up to a drop.
	strikeCut, mostCuts = 1, 5
)

// Replayer carries out the plans of one round.
type Replayer struct {
	*mirror.Mirror
	conn upstream.Conn
	// Postponed is the last passing refusal. The steps that met one are left for another round.
	Postponed *upstream.Refusal
	postponed map[actions.Seq]*upstream.Refusal
	// Unreadable holds the folders that the server has refused to open.
	Unreadable map[actions.FolderKey]*upstream.Refusal
	// HandOff, if set, takes over the transfers that are large. It has each sent, and then recorded.
	HandOff func(*Transfer)
	// Settle ends the entries of a step whose effect has been seen here, and will not show in a pull.
	Settle func(*actions.Decision) error
	turn   int64 // of the last promise
	// accepted holds the steps that the server has answered OK. If one is planned again, it had no effect.
	accepted map[attempt]bool
	// surprised holds the messages that were not as a pull had just left them.
	surprised map[actions.MessageKey]bool

	messages map[actions.MessageKey]rmfstore.ServerMessage
	// parcels holds the expunges that each folder's deletion carries out.
	parcels map[actions.FolderKey][]*actions.Decision
	// unnoted holds the steps whose conflicts the log does not record yet.
	unnoted  []*actions.Decision
	verdicts []verdict
}

// attempt tells a step from others.
type attempt struct {
	seq         actions.Seq
	kind        actions.Kind
	from, to    actions.FolderKey
	add, remove actions.Flags
}

func (r *Replayer) attemptOf(d *actions.Decision) attempt {
	return attempt{d.Intent.Seq, d.Step.Kind, r.source(d).Folder, d.Step.Folder, d.Step.Add, d.Step.Remove}
}

// verdict is a failure that is yet to be written to the log.
type verdict struct {
	step    *actions.Decision
	strikes int
	words   string
}

// New returns a Replayer. It leaves out the entries in postponed, and adds those that meet a passing refusal.
func New(m *mirror.Mirror, conn upstream.Conn, postponed map[actions.Seq]*upstream.Refusal) *Replayer {
	return &Replayer{Mirror: m, conn: conn, turn: time.Now().UnixMicro(), postponed: postponed, accepted: map[attempt]bool{}, surprised: map[actions.MessageKey]bool{}}
}

// Effect says what a pass has done, and so what has to follow.
type Effect int

// The effects.
const (
	// Nothing could be done.
	Nothing Effect = iota
	// Local means that only the store has changed. The log has to be planned again.
	Local
	// Assumed means that the committed view has been given the effect of commands that the server accepted.
	// More can be planned on that, but nothing settled before a pull.
	Assumed
	// Unknown means that a pull has to tell what happened.
	Unknown
)

// Run carries out those steps of a plan that wait for no other. Messages is the committed view that the plan
// was made from. Steps that have failed before go alone, and last, so that they cannot hold others up.
func (r *Replayer) Run(ctx context.Context, plan []*actions.Decision, messages map[actions.MessageKey]rmfstore.ServerMessage) (effect Effect, err error) {
	r.messages = messages
	r.parcels = map[actions.FolderKey][]*actions.Decision{}
	defer r.forgetPlan()
	defer func() { err = errors.Join(err, r.flush(nil)) }()
	var fresh, struck []*actions.Decision
	for _, d := range plan {
		if d.Step != nil && len(d.Causes) > len(d.Intent.Progress.Causes) {
			r.unnoted = append(r.unnoted, d)
		}
		switch {
		case d.Step != nil && d.Step.WithFolder:
			r.parcels[r.source(d).Folder] = append(r.parcels[r.source(d).Folder], d)
		case d.Step == nil || d.Waits:
		case d.Step.Kind == actions.Send: // The outbox carries it out.
		case r.stillPostponed(d):
		case d.Step.Message != 0 && r.Unreadable[d.Step.Folder] != nil:
			r.awaitFolder(d, "the folder cannot be read, so an arrival cannot be confirmed", r.Unreadable[d.Step.Folder])
		case d.Step.Message != 0 && d.Step.Kind != actions.Append && r.Unreadable[r.source(d).Folder] != nil:
			r.awaitFolder(d, "the message's folder cannot be read", r.Unreadable[r.source(d).Folder])
		case r.accepted[r.attemptOf(d)]:
			delete(r.accepted, r.attemptOf(d))
			r.strike(d, strikeStale, "the server accepted the change, but did not make it")
		case d.Intent.Progress.Strikes > 0:
			struck = append(struck, d)
		default:
			fresh = append(fresh, d)
		}
	}
	if len(r.verdicts) > 0 {
		return Local, nil
	}
	slices.SortStableFunc(struck, func(a, b *actions.Decision) int { return a.Intent.Progress.Strikes - b.Intent.Progress.Strikes })
	for _, steps := range [][]*actions.Decision{fresh, struck} {
		effect, err = r.folders(ctx, steps)
		if effect != Nothing || err != nil {
			return effect, err
		}
		onMail := slices.DeleteFunc(slices.Clone(steps), func(d *actions.Decision) bool { return d.Step.Message == 0 })
		if len(onMail) > 0 {
			return Unknown, r.mail(ctx, onMail)
		}
	}
	if r.Postponed != nil {
		return Nothing, nil
	}
	return r.park(ctx, append(fresh, struck...))
}

// forgetPlan frees a plan's memory before the next is made.
func (r *Replayer) forgetPlan() {
	r.messages = nil
	r.parcels = nil
	r.unnoted = nil
}

func (r *Replayer) stillPostponed(d *actions.Decision) bool {
	for _, seq := range d.Blame {
		if refusal := r.postponed[seq]; refusal != nil {
			r.Postponed = refusal
			return true
		}
	}
	return false
}

func (r *Replayer) postpone(d *actions.Decision, refusal *upstream.Refusal) {
	r.Postponed = refusal
	for _, seq := range d.Blame {
		r.postponed[seq] = refusal
	}
}

// awaitFolder gives a step whose folder the server will not open a few more rounds, unless a right is lacking.
func (r *Replayer) awaitFolder(d *actions.Decision, why string, refusal *upstream.Refusal) {
	text := why + ": " + words(refusal)
	if refusal.Forbidden() || d.Intent.Progress.Strikes+strikeUnreadable >= actions.MaxStrikes {
		r.strike(d, actions.MaxStrikes, text)
		return
	}
	r.strike(d, strikeUnreadable, text)
	r.postpone(d, &upstream.Refusal{Passing: true, Text: text})
}

func (r *Replayer) strike(d *actions.Decision, strikes int, words string) {
	r.verdicts = append(r.verdicts, verdict{d, strikes, words})
}

// judge records the server's answer to some steps. It returns an error if the round cannot go on.
func (r *Replayer) judge(err error, steps ...*actions.Decision) error {
	refusal := mirror.Refusal(err)
	for _, d := range steps {
		switch {
		case err == nil:
			r.accepted[r.attemptOf(d)] = true
			continue
		case errors.Is(err, upstream.ErrGarbled):
			r.strike(d, strikeGarbled, err.Error())
		case refusal == nil:
			r.judgeCut(err, d)
		case refusal.Fallback:
		case refusal.Passing:
			r.postpone(d, refusal)
		case slices.Contains([]string{"TRYCREATE", "NONEXISTENT", "ALREADYEXISTS"}, refusal.Code):
			r.strike(d, strikeStale, words(refusal))
		default:
			r.strike(d, strikeRefused, words(refusal))
		}
		delete(r.accepted, r.attemptOf(d))
	}
	if refusal != nil && refusal.RetryAfter == 0 {
		return nil
	}
	return err
}

// judgeCut keeps an upload over which the link breaks from holding the others up.
func (r *Replayer) judgeCut(err error, d *actions.Decision) {
	switch {
	case !errors.Is(err, upstream.ErrUnreachable) || d.Step.Kind != actions.Append:
	case d.Intent.Progress.Strikes >= mostCuts:
		r.postponed[d.Intent.Seq] = &upstream.Refusal{Passing: true, Text: "the connection ends whenever one message is uploaded"}
	default:
		r.strike(d, strikeCut, err.Error())
	}
}

// refusedForGood reports whether err is a refusal that will not pass.
func refusedForGood(err error) bool {
	refusal := mirror.Refusal(err)
	return refusal != nil && !refusal.Passing
}

// timing is what Dovecot appends to its replies. It would keep equal refusals apart.
var timing = regexp.MustCompile(` ?\([0-9.+ ]+ secs\)`)

func words(refusal *upstream.Refusal) string { return timing.ReplaceAllString(refusal.Error(), "") }

// flush commits the verdicts so far, with another change.
func (r *Replayer) flush(change func(*rmfstore.Tx)) error {
	if len(r.verdicts) == 0 && change == nil {
		return nil
	}
	verdicts := r.verdicts
	r.verdicts = nil
	return r.Commit(func(tx *rmfstore.Tx) {
		struck := map[*actions.Decision]bool{}
		for _, v := range verdicts {
			if !struck[v.step] {
				tx.Strike(v.step.Blame, v.strikes, v.words)
			}
			struck[v.step] = true
		}
		if change != nil {
			change(tx)
		}
	})
}

// announce records, before anything is sent, that the server may see these steps. It also records the conflicts
// that the whole plan overrides, since what is sent may remove the signs of them.
func (r *Replayer) announce(tx *rmfstore.Tx, steps ...*actions.Decision) {
	var seqs []actions.Seq
	for _, d := range steps {
		seqs = append(append(append(seqs, d.Seqs...), d.Blame...), d.Carries...)
	}
	tx.MarkSent(seqs)
	for _, d := range r.unnoted {
		tx.Note([]actions.Seq{d.Intent.Seq}, d.Conflict)
	}
	r.unnoted = nil
}
