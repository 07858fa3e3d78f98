package replay

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// batch is the commands for one selected folder.
type batch struct {
	*Replayer
	tree     mirror.Tree
	folder   rmfstore.ServerFolder
	promises map[*actions.Decision]rmfstore.Promise

	commands []upstream.Command
	owners   [][]*actions.Decision // of each command
	open     map[shape]int         // the command that further steps of a shape can join
	failed   map[*actions.Decision]bool
}

// shape is what the steps of one command have in common.
type shape struct {
	verb   upstream.Verb
	flags  actions.Flags
	target actions.FolderKey
}

// add puts a step into a command. Steps come by ascending UID.
func (b *batch) add(d *actions.Decision, s shape) {
	i, shared := b.open[s]
	alone := d.Intent.Progress.Strikes > 0
	if !shared || alone || b.commands[i].UIDs[len(b.commands[i].UIDs)-1] == b.uid(d) {
		command := upstream.Command{Verb: s.verb, Flags: s.flags.List()}
		if s.target != 0 {
			command.Target = b.tree.Path(s.target)
		}
		i = len(b.commands)
		b.commands = append(b.commands, command)
		b.owners = append(b.owners, nil)
		if b.open == nil {
			b.open = map[shape]int{}
		}
		if !alone {
			b.open[s] = i
		}
	}
	b.commands[i].UIDs = append(b.commands[i].UIDs, b.uid(d))
	b.owners[i] = append(b.owners[i], d)
}

// gather orders the commands so that flags travel with the messages that leave. Without MOVE a move starts
// as a copy; the original goes once a pull has seen that.
func (b *batch) gather(steps []*actions.Decision) {
	for _, kind := range []actions.Kind{actions.ChangeFlags, actions.Copy, actions.Move} {
		for _, d := range steps {
			switch step := d.Step; {
			case step.Kind != kind:
			case kind == actions.Move && b.conn.Traits().Move:
				b.add(d, shape{verb: upstream.Move, target: step.Folder})
			case kind != actions.ChangeFlags:
				b.add(d, shape{verb: upstream.Copy, target: step.Folder})
			default:
				if step.Add != "" {
					b.add(d, shape{verb: upstream.AddFlags, flags: step.Add})
				}
				if step.Remove != "" {
					b.add(d, shape{verb: upstream.RemoveFlags, flags: step.Remove})
				}
			}
		}
	}
}

// send sends the commands gathered so far, and records the replies.
func (b *batch) send(ctx context.Context) error {
	commands, owners := b.commands, b.owners
	b.commands, b.owners, b.open = nil, nil, nil
	if len(commands) == 0 {
		return nil
	}
	var doubt mirror.Doubt
	for _, command := range commands {
		switch command.Verb {
		case upstream.Move, upstream.Expunge:
			doubt.Removed = append(doubt.Removed, command.UIDs...)
		case upstream.AddFlags, upstream.RemoveFlags:
			doubt.Stored = append(doubt.Stored, command.UIDs...)
		}
	}
	b.Doubt(b.folder.Key, doubt)
	replies, broken := b.conn.Write(ctx, commands)
	var answered []rmfstore.Promise
	var expunged []upstream.UID
	var errs []error
	blamed := false
	for i, steps := range owners {
		if i >= len(replies) || !replies[i].Answered {
			if !blamed || mirror.Refusal(broken) != nil {
				errs = append(errs, b.judge(broken, steps...))
				blamed = true
			}
			continue
		}
		for _, d := range steps {
			if p, ok := b.promises[d]; ok {
				p.Accepted = replies[i].Err == nil
				p.Hint = rmfstore.ServerUID(replies[i].NewUIDs[b.uid(d)])
				answered = append(answered, p)
			} else if verb := commands[i].Verb; replies[i].Err == nil && (verb == upstream.Expunge || verb == upstream.ExpungeAll) {
				expunged = append(expunged, b.uid(d))
			}
		}
		steps = slices.DeleteFunc(steps, func(d *actions.Decision) bool { return b.failed[d] })
		for _, d := range steps {
			b.failed[d] = replies[i].Err != nil
		}
		errs = append(errs, b.judge(replies[i].Err, steps...))
	}
	b.Doubt(b.folder.Key, mirror.Doubt{Expunged: expunged})
	if !blamed {
		errs = append(errs, b.judge(broken))
	}
	if len(answered) > 0 {
		errs = append(errs, b.flush(func(tx *rmfstore.Tx) {
			for _, p := range answered {
				tx.Answer(p.Message, p.Accepted, p.Hint)
			}
		}))
	}
	return cmp.Or(errs...)
}

// expunge removes our messages, and no others.
func (b *batch) expunge(ctx context.Context, steps []*actions.Decision) error {
	for _, d := range steps {
		if !b.source(d).Flags.Has(actions.Deleted) {
			b.add(d, shape{verb: upstream.AddFlags, flags: actions.Deleted})
		}
	}
	if !b.conn.Traits().UIDPlus {
		if err := b.send(ctx); err != nil {
			return err
		}
		return b.expungeAround(ctx, slices.DeleteFunc(steps, func(d *actions.Decision) bool { return b.failed[d] }))
	}
	for _, d := range steps {
		b.add(d, shape{verb: upstream.Expunge})
	}
	return b.send(ctx)
}

// expungeAround does without UID EXPUNGE: it unmarks other clients' messages, expunges, and marks them again
// (RFC 4549 §4.2.4). Marking them again is logged first, so a crash in between loses no mark.
func (b *batch) expungeAround(ctx context.Context, steps []*actions.Decision) error {
	ours := map[upstream.UID]bool{}
	for _, d := range steps {
		ours[b.uid(d)] = true
		delete(b.accepted, b.attemptOf(d))
	}
	others, ok, err := b.othersMarked(ctx, ours, steps)
	if !ok {
		return err
	}
	var remark []upstream.UID
	if len(others) > 0 {
		remark, ok, err = b.logMarks(others)
		if !ok {
			return err
		}
		replies, err := b.conn.Write(ctx, []upstream.Command{{Verb: upstream.RemoveFlags, UIDs: others, Flags: actions.Deleted.List()}})
		if err != nil {
			return b.judge(err, steps...)
		} else if replies[0].Err != nil {
			return b.judge(replies[0].Err, steps...)
		}
		others, ok, err = b.othersMarked(ctx, ours, steps)
		if !ok {
			return err
		}
		if len(others) > 0 {
			return b.judge(&upstream.Refusal{Passing: true, Text: "another client keeps marking messages as deleted in the folder"}, steps...)
		}
	}
	b.commands, b.owners = []upstream.Command{{Verb: upstream.ExpungeAll}}, [][]*actions.Decision{steps}
	if len(remark) > 0 {
		b.commands = append(b.commands, upstream.Command{Verb: upstream.AddFlags, UIDs: remark, Flags: actions.Deleted.List()})
		b.owners = append(b.owners, nil)
	}
	return b.send(ctx)
}

// othersMarked returns the messages that are marked \Deleted and not ours. It reports whether it could tell.
func (b *batch) othersMarked(ctx context.Context, ours map[upstream.UID]bool, steps []*actions.Decision) ([]upstream.UID, bool, error) {
	if len(steps) == 0 {
		return nil, false, nil
	}
	b.Doubt(b.folder.Key, mirror.Doubt{Flags: true})
	isOurs := func(uid upstream.UID) bool { return ours[uid] }
	path := b.tree.Path(b.folder.Key)
	searched := upstream.Query{Mailbox: path, Writable: true, Deleted: true}
	fetched := upstream.Query{Mailbox: path, Writable: true, Fetches: []upstream.Fetch{{From: 1}}}
	for _, query := range []upstream.Query{searched, fetched} {
		answers, err := b.conn.Read(ctx, []upstream.Query{query})
		if err != nil {
			return nil, false, err
		}
		a := answers[0]
		if err := errors.Join(stale(a.Err), a.FetchErr); err != nil {
			return nil, false, b.judge(err, steps...)
		}
		// An answer that lacks our marks may lack the others too.
		if marked := markedIn(a); slices.ContainsFunc(marked, isOurs) {
			return slices.DeleteFunc(marked, isOurs), a.Status.UIDValidity == b.folder.UIDValidity, nil
		}
	}
	for _, d := range steps {
		b.strike(d, strikeStale, "the server does not show the message as marked for deletion")
	}
	return nil, false, nil
}

// markedIn returns the messages that a search has found marked \Deleted, or else a fetch, if that has all rows.
func markedIn(a upstream.Answer) []upstream.UID {
	if len(a.Rows) == 0 || len(a.Rows[0]) < int(a.Status.Messages) {
		return a.Deleted
	}
	var marked []upstream.UID
	for _, row := range a.Rows[0] {
		if actions.NewFlags(row.Flags...).Has(actions.Deleted) {
			marked = append(marked, row.UID)
		}
	}
	return marked
}

// logMarks logs the return of marks that are about to be removed, and returns those that are still wanted.
// It reports false if a mark is one that the store has yet to pull.
func (b *batch) logMarks(uids []upstream.UID) (wanted []upstream.UID, ok bool, err error) {
	marked, err := b.MessagesAt(b.folder.Key, uids)
	if err != nil || len(marked) < len(uids) || slices.ContainsFunc(marked, func(m rmfstore.ServerMessage) bool { return !m.Flags.Has(actions.Deleted) }) {
		return nil, false, err
	}
	err = b.flush(func(tx *rmfstore.Tx) {
		for _, m := range marked {
			if tx.ShownFlags(m.Key).Has(actions.Deleted) {
				tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: m.Key, Add: actions.Deleted})
				wanted = append(wanted, upstream.UID(m.UID))
			}
		}
	})
	slices.Sort(wanted)
	return wanted, err == nil, err
}
