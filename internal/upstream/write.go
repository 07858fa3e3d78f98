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
	found []UID // by a probe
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
	putOffBefore := c.profile.avoids(expungePutOff)
	var steps []*step
	for i, cmd := range commands {
		own, err := c.steps(cmd, &replies[i])
		replies[i] = Reply{Answered: true, Err: err}
		steps = append(steps, own...)
	}
	var err error
	for rest := steps; len(rest) > 0 && err == nil; {
		pipeline := nextPipeline(rest)
		u := &underway{c: c, steps: rest[:len(pipeline)]}
		u.probes = slices.ContainsFunc(u.steps, func(st *step) bool { return st.verb == Probe })
		err = c.run(ctx, u.handle, pipeline...)
		rest = rest[len(pipeline):]
	}
	for _, st := range steps {
		if !st.answered {
			st.owner.Answered = false
		} else if st.owner.Err == nil {
			st.owner.Err = c.verdict(st, limit, putOffBefore)
		}
		if st.verb == Probe && st.reply.ok && st.reply.code == "" {
			found := ascending(st.found)
			gone := slices.DeleteFunc(slices.Clone(st.uids), func(uid UID) bool { return contains(found, uid) })
			st.owner.Gone = append(st.owner.Gone, gone...)
		}
	}
	return replies, err
}

// verdict returns a step's *Refusal, if any, and learns from it. Limit is the MESSAGELIMIT that the step kept to, and
// putOffBefore says that the UID EXPUNGE of an earlier call had a passing refusal.
func (c *conn) verdict(st *step, limit int, putOffBefore bool) error {
	c.learnLimit(st.reply)
	if st.reply.code == "MESSAGELIMIT" && c.messageLimit != limit {
		return &Refusal{Code: st.reply.code, Text: st.reply.text, Fallback: true}
	}
	if st.reply.ok {
		switch st.verb {
		case Copy:
			c.plainFormWorked(move)
		case Expunge:
			c.profile.noteExpunge(false)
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
	// Trouble that is said to pass may never do so. It lies with this command if the plain one works.
	case st.verb == Expunge && refusal.Passing && !refusal.throttled && refusal.RetryAfter == 0 && refusal.Code != "INUSE":
		c.profile.noteExpunge(true)
		if putOffBefore {
			c.suspend(uidPlus)
			refusal.Fallback = true
		}
	case st.verb == ExpungeAll && refusal.Passing:
		c.resume(uidPlus)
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
	if cmd.Verb == Probe { // A session may answer from its view of the mailbox as of the last command.
		steps = append(steps, &step{command: &command{text: "NOOP"}, verb: Probe, owner: owner})
	}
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
	case Probe:
		return "UID FETCH", " (UID)", nil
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

// underway gives the untagged responses of a pipeline to its steps. They may come ahead of the tagged replies of
// earlier commands.
type underway struct {
	c     *conn
	steps []*step
	// probes says that one of them is a Probe.
	probes bool
}

func (u *underway) handle(resp *response) error {
	for len(u.steps) > 0 && u.steps[0].answered {
		u.steps = u.steps[1:]
	}
	switch {
	case resp.isFetch() && u.probes:
		if err := u.c.s.complete(resp); err != nil {
			return err
		}
		u.takeRow(parseRow(resp).uid)
	case resp.name.is("OK"):
		u.takeCopyUID(parseStatus(resp))
	}
	return nil
}

// takeRow gives a row to the first probe of that message.
func (u *underway) takeRow(uid UID) {
	for _, st := range u.steps {
		if st.verb == Probe && contains(st.uids, uid) {
			st.found = append(st.found, uid)
			return
		}
	}
}

// takeCopyUID gives a COPYUID to the first unanswered MOVE of those messages.
func (u *underway) takeCopyUID(reply status) {
	for _, st := range u.steps {
		if st.verb == Move && !st.answered && st.takeCopyUID(reply) {
			return
		}
	}
}
