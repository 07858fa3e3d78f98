package replay

import (
	"cmp"
	"context"
	"maps"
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
	alone := d.Intent.Progress.Strikes > 0 && s.verb != upstream.Probe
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

// commandKind allows for a server without MOVE, where a move starts as a copy. The original goes once a pull has
// seen that.
func (b *batch) commandKind(step *actions.Action) actions.Kind {
	if step.Kind == actions.Move && !b.conn.Traits().Move {
		return actions.Copy
	}
	return step.Kind
}

// gather orders the commands so that flags travel with the messages that leave.
func (b *batch) gather(steps []*actions.Decision) {
	for _, kind := range []actions.Kind{actions.ChangeFlags, actions.Copy, actions.Move} {
		for _, d := range steps {
			switch step := d.Step; {
			case b.commandKind(step) != kind:
			case kind == actions.Move:
				b.add(d, shape{verb: upstream.Move, target: step.Folder})
			case kind == actions.Copy:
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
	b.Doubt(b.folder.Key, doubtAfter(commands))
	replies, broken := b.conn.Write(ctx, commands)
	told := news{forestalled: map[actions.Seq]bool{}}
	var errs []error
	blamed := false
	for i, steps := range owners {
		answered := i < len(replies) && replies[i].Answered
		if answered {
			b.take(&told, commands[i].Verb, replies[i], steps)
		}
		switch {
		case commands[i].Verb == upstream.Probe: // It is no part of the steps, so they cannot fail by it.
		case answered:
			errs = append(errs, b.judgeOnce(replies[i].Err, steps))
		case !blamed || mirror.Refusal(broken) != nil:
			errs = append(errs, b.judge(broken, steps...))
			blamed = true
		}
	}
	if !blamed {
		errs = append(errs, b.judge(broken))
	}
	return cmp.Or(append(errs, b.record(told))...)
}

// doubtAfter tells the next pull which messages some commands may have changed.
func doubtAfter(commands []upstream.Command) (doubt mirror.Doubt) {
	for _, command := range commands {
		switch command.Verb {
		case upstream.Move, upstream.Expunge:
			doubt.Removed = append(doubt.Removed, command.UIDs...)
		case upstream.AddFlags, upstream.RemoveFlags:
			doubt.Stored = append(doubt.Stored, command.UIDs...)
		}
	}
	return doubt
}

// judgeOnce leaves out the steps that an earlier command has failed.
func (b *batch) judgeOnce(err error, steps []*actions.Decision) error {
	steps = slices.DeleteFunc(steps, func(d *actions.Decision) bool { return b.failed[d] })
	for _, d := range steps {
		b.failed[d] = err != nil
	}
	return b.judge(err, steps...)
}

// news is what the replies to some commands have told.
type news struct {
	answered []rmfstore.Promise
	expunged []upstream.UID
	// forestalled holds the expunges whose message someone else had removed.
	forestalled map[actions.Seq]bool
}

func (b *batch) take(told *news, verb upstream.Verb, reply upstream.Reply, steps []*actions.Decision) {
	for _, d := range steps {
		p, promised := b.promises[d]
		_, gone := slices.BinarySearch(reply.Gone, b.uid(d))
		switch {
		case promised:
			p.Accepted = reply.Err == nil
			p.Hint = rmfstore.ServerUID(reply.NewUIDs[b.uid(d)])
			told.answered = append(told.answered, p)
		case gone:
			told.forestalled[d.Intent.Seq] = true
		case reply.Err != nil, told.forestalled[d.Intent.Seq]:
		case verb == upstream.Expunge, verb == upstream.ExpungeAll:
			told.expunged = append(told.expunged, b.uid(d))
		}
	}
}

func (b *batch) record(told news) error {
	b.Doubt(b.folder.Key, mirror.Doubt{Expunged: told.expunged})
	if len(told.answered)+len(told.forestalled) == 0 {
		return nil
	}
	return b.flush(func(tx *rmfstore.Tx) {
		for _, p := range told.answered {
			tx.Answer(p.Message, p.Accepted, p.Hint)
		}
		tx.MarkUnsent(slices.Collect(maps.Keys(told.forestalled)))
	})
}
