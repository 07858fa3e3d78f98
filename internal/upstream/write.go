package upstream

import (
	"context"
	"fmt"
	"slices"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// maxTransfer bounds the messages in one COPY or MOVE, so that a slow server still answers before the watchdog.
const maxTransfer = 2000

// step is the part of a Command that fits one IMAP command.
type step struct {
	*command
	verb  Verb
	uids  []UID
	marks bool // its flags include \Deleted
	owner *Reply
}

func (c *conn) Write(ctx context.Context, commands []Command) ([]Reply, error) {
	replies := make([]Reply, len(commands))
	if len(commands) == 0 {
		return replies, nil
	}
	if err := c.reselect(ctx); err != nil {
		return replies, err
	}
	var steps []*step
	for i, cmd := range commands {
		own, err := c.steps(cmd, &replies[i])
		replies[i] = Reply{Answered: true, Err: err}
		steps = append(steps, own...)
	}
	var err error
	for rest := steps; len(rest) > 0 && err == nil; {
		pipeline := nextPipeline(rest)
		err = c.s.run(ctx, (&moves{rest[:len(pipeline)]}).handle, pipeline...)
		rest = rest[len(pipeline):]
	}
	for _, st := range steps {
		if !st.answered {
			st.owner.Answered = false
		} else if st.owner.Err == nil {
			st.owner.Err = st.reply.refusal()
		}
	}
	return replies, err
}

// reselect opens Write's mailbox again if another call has left it. That is not pipelined with the commands,
// because they must not run unless the UIDs still mean the same.
func (c *conn) reselect(ctx context.Context) error {
	if c.target.name == "" {
		return &Refusal{Code: "CLIENTBUG", Passing: true, Text: "no folder is open for writing; sync again"}
	}
	if c.s.selected == c.target {
		return nil
	}
	o := c.open(c.target.name, true)
	if err := c.s.run(ctx, o.handle, o.command); err != nil {
		return err
	}
	return o.check(c.target.name, c.target.validity)
}

// steps returns a *Refusal for a command that cannot be sent, and no steps for one that has nothing to do.
func (c *conn) steps(cmd Command, owner *Reply) ([]*step, error) {
	issue, err := c.issuer(cmd)
	if issue == nil {
		return nil, err
	}
	pieces := split(ascending(cmd.UIDs))
	switch cmd.Verb {
	case ExpungeAll:
		pieces = [][]UID{nil}
	case Copy, Move:
		var short [][]UID
		for _, piece := range pieces {
			short = slices.AppendSeq(short, slices.Chunk(piece, maxTransfer))
		}
		pieces = short
	}
	_, marks := spelled(`\Deleted`, cmd.Flags)
	steps := make([]*step, len(pieces))
	for i, uids := range pieces {
		st := &step{verb: cmd.Verb, uids: uids, marks: marks, owner: owner}
		st.command = c.s.named(func(c *imapclient.Client) { issue(c, uidSet(uids)) })
		st.done = func(reply status) { st.takeCopyUID(reply) }
		steps[i] = st
	}
	return steps, nil
}

func (c *conn) issuer(cmd Command) (func(*imapclient.Client, imap.UIDSet), error) {
	switch cmd.Verb {
	case AddFlags, RemoveFlags:
		flags, err := flagsToSend(cmd.Flags)
		if len(flags) == 0 {
			return nil, err
		}
		store := &imap.StoreFlags{Op: imap.StoreFlagsAdd, Silent: true, Flags: flags}
		if cmd.Verb == RemoveFlags {
			store.Op = imap.StoreFlagsDel
		}
		return func(c *imapclient.Client, set imap.UIDSet) { c.Store(set, store, nil) }, nil
	case Copy, Move:
		cmd.Target = c.spell(cmd.Target)
		if err := c.s.checkName(cmd.Target); err != nil {
			return nil, err
		}
		if cmd.Verb == Copy {
			return func(c *imapclient.Client, set imap.UIDSet) { c.Copy(set, cmd.Target) }, nil
		}
		if !c.traits.Move {
			return nil, &Refusal{Code: "CANNOT", Text: "the server does not offer MOVE"}
		}
		return func(c *imapclient.Client, set imap.UIDSet) { c.Move(set, cmd.Target) }, nil
	case Expunge:
		if !c.traits.UIDPlus {
			return nil, &Refusal{Code: "CANNOT", Text: "the server does not offer UID EXPUNGE"}
		}
		return func(c *imapclient.Client, set imap.UIDSet) { c.UIDExpunge(set) }, nil
	case ExpungeAll:
		return func(c *imapclient.Client, _ imap.UIDSet) { c.Expunge() }, nil
	}
	return nil, &Refusal{Code: "CLIENTBUG", Text: fmt.Sprintf("unknown verb %d", cmd.Verb)}
}

// takeCopyUID keeps the pairs of a COPYUID code, in the order written, if they are about this step's messages.
func (st *step) takeCopyUID(reply status) bool {
	if reply.code != "COPYUID" {
		return false
	}
	reply.args.next() // the target's UIDVALIDITY
	from, _ := expand(reply.args.next().text, len(st.uids))
	to, _ := expand(reply.args.next().text, len(st.uids))
	if len(from) == 0 || len(from) != len(to) || slices.ContainsFunc(from, func(uid UID) bool { return !contains(st.uids, uid) }) {
		return false
	}
	if st.owner.NewUIDs == nil {
		st.owner.NewUIDs = make(map[UID]UID, len(from))
	}
	for i, uid := range from {
		st.owner.NewUIDs[uid] = to[i]
	}
	return true
}

// moves gives each untagged COPYUID to the first unanswered MOVE of those messages. It may come ahead of the
// tagged replies of earlier commands.
type moves struct{ steps []*step }

func (m *moves) handle(resp *response) error {
	if !resp.name.is("OK") {
		return nil
	}
	for len(m.steps) > 0 && m.steps[0].answered {
		m.steps = m.steps[1:]
	}
	reply := parseStatus(resp)
	for _, st := range m.steps {
		if st.verb == Move && !st.answered && st.takeCopyUID(reply) {
			break
		}
	}
	return nil
}
