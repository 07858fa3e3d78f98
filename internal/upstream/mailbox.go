package upstream

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
)

// selection is an open mailbox. The zero value is none.
type selection struct {
	name     string
	validity uint32
	writable bool
	// watched says that Wait opened it and nothing has used it since, and messages is its size as Wait last heard it.
	watched  bool
	messages uint32
}

// opening is a SELECT or EXAMINE, and what the server has reported about the mailbox.
type opening struct {
	*command
	// before is the STATUS that goes first where SELECT leaves something out, and asked is its answer.
	before *command
	asked  summary

	status    Status
	permanent []string
	counted   bool // EXISTS has come
	changed   bool
}

// open makes the commands that open a mailbox. The caller passes untagged responses to handle.
func (c *conn) open(name string, writable bool) *opening {
	verb := "EXAMINE "
	if writable {
		verb = "SELECT "
	}
	o := &opening{command: &command{text: verb + c.encodeName(name), leaves: true, opens: name}}
	withModSeq := c.uses(condStore)
	if withModSeq {
		o.text += " (CONDSTORE)"
	}
	if !c.uses(selectStatus) {
		o.before = &command{text: "STATUS " + c.encodeName(name) + " (MESSAGES UIDNEXT UIDVALIDITY)"}
	}
	o.done = func(st status) {
		o.fillGaps()
		if !withModSeq {
			o.status.ModSeq = 0
		}
		// After a BAD or throttling, the last mailbox may still be open.
		c.s.occupied = true
		c.s.selected = selection{}
		if st.ok {
			c.s.selected = selection{name: name, validity: o.status.UIDValidity, writable: writable}
		}
	}
	return o
}

func (o *opening) commands() []*command {
	if o.before == nil {
		return []*command{o.command}
	}
	return []*command{o.before, o.command}
}

func (o *opening) fillGaps() {
	o.status.UIDValidity = cmp.Or(o.status.UIDValidity, o.asked.UIDValidity)
	if !o.counted && o.asked.counted {
		o.status.Messages = o.asked.Messages
		o.counted = true
	}
	if o.status.UIDNext == 0 && o.status.Messages == o.asked.Messages {
		o.status.UIDNext = o.asked.UIDNext
	}
}

// needsStatus reports whether a mailbox opened without a word on its UIDVALIDITY or size. From then on, STATUS
// is asked for them, so the caller should try again.
func (c *conn) needsStatus(o *opening) bool {
	if !o.reply.ok || o.before != nil || o.status.UIDValidity != 0 && o.counted {
		return false
	}
	c.abandon(selectStatus)
	return true
}

func (o *opening) handle(s *session, resp *response) error {
	switch {
	case resp.name.is("STATUS") && o.before != nil && !o.answered:
		if err := s.complete(resp); err != nil {
			return err
		}
		_, o.asked = parseSummary(resp.args)
	case resp.name.is("EXPUNGE") || resp.name.is("VANISHED"):
		o.changed = o.changed || o.counted
	case resp.name.is("EXISTS") && o.answered:
		o.changed = o.changed || resp.num != o.status.Messages
	case resp.name.is("EXISTS"):
		o.status.Messages = resp.num
		o.counted = true
		o.changed = false
	case resp.name.is("OK") && !o.answered: // RFC 7162 §6: a later HIGHESTMODSEQ may run ahead of the rows
		o.observeCode(parseStatus(resp))
	}
	return nil
}

func (o *opening) observeCode(st status) {
	value := st.args.next()
	switch st.code {
	case "CLOSED": // what came before was about the last mailbox
		*o = opening{command: o.command, before: o.before, asked: o.asked}
	case "UIDVALIDITY":
		o.status.UIDValidity = value.validity()
	case "UIDNEXT":
		o.status.UIDNext = UID(value.uint32())
	case "HIGHESTMODSEQ":
		o.status.ModSeq = value.modSeq()
	case "PERMANENTFLAGS":
		o.permanent = append([]string{}, parseFlags(value.text)...)
		if bytes.Contains(value.text, []byte(`\*`)) {
			o.permanent = append(o.permanent, `\*`)
		}
	}
}

// check returns a *Refusal unless the mailbox opened, and its UIDs still mean what they did.
func (o *opening) check(validity uint32) error {
	if o.reply.ok && o.status.UIDValidity != validity {
		return errRenumbered(o.opens)
	}
	return o.reply.refusal()
}

func errRenumbered(mailbox string) error {
	return &Refusal{Code: "UIDVALIDITY", Passing: true, Text: fmt.Sprintf("the server has renumbered the messages of %q; sync again", mailbox)}
}

// openAlone opens a mailbox, with no command behind that.
func (c *conn) openAlone(ctx context.Context, name string, writable bool) (*opening, error) {
	for {
		o := c.open(name, writable)
		err := c.run(ctx, func(resp *response) error { return o.handle(c.s, resp) }, o.commands()...)
		if err != nil || !c.needsStatus(o) {
			return o, err
		}
	}
}

// leave returns the commands, if any are needed, that leave the selected mailbox. CLOSE would expunge it.
func (c *conn) leave() []*command {
	s := c.s
	if !s.occupied {
		return nil
	}
	if c.uses(unselect) {
		return []*command{{text: "UNSELECT", leaves: true, done: func(st status) {
			if s != c.s {
				return // the mailbox went with its session
			}
			if !st.ok && !st.refused().Passing && s.selected.name != "" {
				c.suspend(unselect)
			}
			s.occupied = !st.ok && (st.refused().Passing || c.suspended[unselect])
			s.selected = selection{}
		}}}
	}
	// RFC 3691 §1: failing to open another mailbox leaves this one too.
	absent := c.prefix + "rmf-" + rand.Text()[:10]
	return []*command{{text: "EXAMINE " + c.encodeName(absent), leaves: true, done: func(st status) {
		c.s.occupied = st.ok || st.refused().Passing
		c.s.selected = selection{}
		c.plainFormWorked(unselect)
	}}}
}
