package upstream

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// selection is an open mailbox. The zero value is none.
type selection struct {
	name     string
	validity uint32
	writable bool
	watched  bool // opened by Wait, and not used since
}

// opening is a SELECT or EXAMINE, and what the server has reported about the mailbox.
type opening struct {
	*command
	status    Status
	permanent []string
	counted   bool // EXISTS has come
	stirred   bool
}

// open makes the command that opens a mailbox. The caller passes untagged responses to observe.
func (c *conn) open(name string, writable bool) *opening {
	s, spelt := c.s, c.spell(name)
	options := &imap.SelectOptions{ReadOnly: !writable, CondStore: c.traits.CondStore}
	o := &opening{command: s.named(func(c *imapclient.Client) { c.Select(spelt, options) })}
	o.done = func(st status) {
		// After a BAD or throttling, the last mailbox may still be open.
		s.occupied, s.selected = true, selection{}
		if st.ok {
			s.selected = selection{name: name, validity: o.status.UIDValidity, writable: writable}
		}
	}
	return o
}

func (o *opening) observe(resp *response) {
	switch {
	case resp.name.is("EXPUNGE") || resp.name.is("VANISHED"):
		o.stirred = o.stirred || o.counted
	case resp.name.is("EXISTS") && o.answered:
		o.stirred = o.stirred || resp.num != o.status.Messages
	case resp.name.is("EXISTS"):
		o.status.Messages, o.counted, o.stirred = resp.num, true, false
	case resp.name.is("OK") && !o.answered: // RFC 7162 §6: a later HIGHESTMODSEQ may run ahead of the rows
		o.observeCode(parseStatus(resp))
	}
}

func (o *opening) observeCode(st status) {
	value := st.args.next()
	switch st.code {
	case "CLOSED": // what came before was about the last mailbox
		*o = opening{command: o.command}
	case "UIDVALIDITY":
		o.status.UIDValidity = value.uint32()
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

func (o *opening) handle(resp *response) error {
	o.observe(resp)
	return nil
}

// check returns a *Refusal unless the mailbox opened, and its UIDs still mean what they did.
func (o *opening) check(name string, validity uint32) error {
	if o.reply.ok && o.status.UIDValidity != validity {
		return &Refusal{Code: "UIDVALIDITY", Passing: true, Text: fmt.Sprintf("the server has renumbered the messages of %q; sync again", name)}
	}
	return o.reply.refusal()
}

// leave returns the commands, if any are needed, that leave the selected mailbox. CLOSE would expunge it.
func (c *conn) leave() []*command {
	s := c.s
	if !s.occupied {
		return nil
	}
	s.selected = selection{}
	if s.caps.has("UNSELECT") {
		return []*command{{
			issue: func(c *imapclient.Client) { c.Unselect() },
			done:  func(st status) { s.occupied = !st.ok && st.refused().Passing },
		}}
	}
	// RFC 3691 §1: failing to open another mailbox leaves this one too.
	absent := c.traits.Prefix + "rmf-" + rand.Text()[:10]
	return []*command{{
		issue: func(c *imapclient.Client) { c.Select(absent, &imap.SelectOptions{ReadOnly: true}) },
		done:  func(st status) { s.occupied = st.ok || st.refused().Passing },
	}}
}

// manage runs one command on the named mailboxes, from outside any of them.
func (c *conn) manage(ctx context.Context, name, other string, issue func(*imapclient.Client)) error {
	if err := cmp.Or(c.s.checkName(name), c.s.checkName(other)); err != nil {
		return err
	}
	cmd := c.s.named(issue)
	if err := c.s.run(ctx, nil, append(c.leave(), cmd)...); err != nil {
		return err
	}
	return cmd.reply.refusal()
}

func (c *conn) Create(ctx context.Context, mailbox string) error {
	return c.manage(ctx, mailbox, mailbox, func(c *imapclient.Client) { c.Create(mailbox, nil) })
}

func (c *conn) Rename(ctx context.Context, from, to string) error {
	from = c.spell(from)
	return c.manage(ctx, from, to, func(c *imapclient.Client) { c.Rename(from, to, nil) })
}

func (c *conn) Delete(ctx context.Context, mailbox string) error {
	mailbox = c.spell(mailbox)
	return c.manage(ctx, mailbox, mailbox, func(c *imapclient.Client) { c.Delete(mailbox) })
}

func (c *conn) Subscribe(ctx context.Context, mailbox string, on bool) error {
	mailbox = c.spell(mailbox)
	return c.manage(ctx, mailbox, mailbox, func(c *imapclient.Client) {
		if on {
			c.Subscribe(mailbox)
		} else {
			c.Unsubscribe(mailbox)
		}
	})
}
