package upstream

import (
	"cmp"
	"context"
	"fmt"
	"slices"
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
	limit := c.messageLimit
	var steps []*step
	for i, cmd := range commands {
		own, err := c.steps(cmd, &replies[i])
		replies[i] = Reply{Answered: true, Err: err}
		steps = append(steps, own...)
	}
	var err error
	for rest := steps; len(rest) > 0 && err == nil; {
		pipeline := nextPipeline(rest)
		err = c.run(ctx, (&moves{rest[:len(pipeline)]}).handle, pipeline...)
		rest = rest[len(pipeline):]
	}
	for _, st := range steps {
		if !st.answered {
			st.owner.Answered = false
		} else if st.owner.Err == nil {
			st.owner.Err = c.verdict(st, limit)
		}
	}
	return replies, err
}

// verdict returns a step's *Refusal, if any, and learns from it. Limit is the MESSAGELIMIT that the step kept to.
func (c *conn) verdict(st *step, limit int) error {
	c.learnLimit(st.reply)
	if st.reply.code == "MESSAGELIMIT" && c.messageLimit != limit {
		return &Refusal{Code: st.reply.code, Text: st.reply.text, Fallback: true}
	}
	if st.reply.ok {
		switch st.verb {
		case Copy:
			c.plainFormWorked(move)
		case ExpungeAll:
			c.plainFormWorked(uidPlus)
		}
		return nil
	}
	refusal := st.reply.refused()
	switch {
	// A MOVE may be refused for want of a right that COPY does not need, and then the plain way would double mail.
	case st.verb == Move && (refusal.odd || refusal.Code == "CANNOT" && unsupportedWords.MatchString(st.reply.words())):
		c.suspend(move)
		refusal.Fallback = true
	case st.verb == Expunge && !refusal.Passing && refusal.Code != "NOPERM" && refusal.Code != "READ-ONLY":
		c.suspend(uidPlus)
		refusal.Fallback = true
	}
	return refusal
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
	o, err := c.openAlone(ctx, c.target.name, true)
	if err != nil {
		return err
	}
	return o.check(c.target.validity)
}

// steps returns a *Refusal for a command that cannot be sent, and no steps for one that has nothing to do.
func (c *conn) steps(cmd Command, owner *Reply) ([]*step, error) {
	verb, args, err := c.encodeCommand(cmd)
	if verb == "" {
		return nil, err
	}
	if cmd.Verb == ExpungeAll {
		return []*step{{command: &command{text: verb}, verb: cmd.Verb, owner: owner}}, nil
	}
	limit := c.messageLimit
	if cmd.Verb == Copy || cmd.Verb == Move {
		limit = int(min(int64(cmp.Or(limit, maxTransfer)), cmp.Or(c.s.caps.limit("SAVELIMIT"), maxTransfer), maxTransfer))
	}
	_, marks := spelled(`\Deleted`, cmd.Flags)
	var steps []*step
	for _, uids := range splitAtMost(ascending(cmd.UIDs), limit) {
		st := &step{verb: cmd.Verb, uids: uids, marks: marks, owner: owner}
		st.command = &command{text: verb + " " + encodeSet(uids) + args, done: func(reply status) { st.takeCopyUID(reply) }}
		steps = append(steps, st)
	}
	return steps, nil
}

// encodeCommand returns what goes before and after a command's UIDs, or nothing if it is not to be sent.
func (c *conn) encodeCommand(cmd Command) (verb, args string, err error) {
	switch cmd.Verb {
	case AddFlags, RemoveFlags:
		flags, err := flagsToSend(cmd.Flags)
		if len(flags) == 0 {
			return "", "", err
		}
		if cmd.Verb == RemoveFlags {
			return "UID STORE", " -FLAGS.SILENT " + parenthesise(flags), nil
		}
		return "UID STORE", " +FLAGS.SILENT " + parenthesise(flags), nil
	case Copy, Move:
		if err := c.s.checkName(cmd.Target); err != nil {
			return "", "", err
		}
		if cmd.Verb == Copy {
			return "UID COPY", " " + c.encodeName(cmd.Target), nil
		}
		if !c.traits.Move {
			return "", "", &Refusal{Code: "CANNOT", Text: "the server does not offer MOVE"}
		}
		return "UID MOVE", " " + c.encodeName(cmd.Target), nil
	case Expunge:
		if !c.traits.UIDPlus {
			return "", "", &Refusal{Code: "CANNOT", Text: "the server does not offer UID EXPUNGE"}
		}
		return "UID EXPUNGE", "", nil
	case ExpungeAll:
		return "EXPUNGE", "", nil
	}
	return "", "", &Refusal{Code: "CLIENTBUG", Text: fmt.Sprintf("unknown verb %d", cmd.Verb)}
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
