package outbox_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"rmf/fixtures/smtpserver"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

func numbered(n int) string {
	return fmt.Sprintf("Message-ID: <%d@x.org>\r\nSubject: %[1]d\r\n\r\nText\r\n", n)
}

func TestHundredMessagesShareAConnection(t *testing.T) {
	r := newRig(t)
	var want []string
	for n := range 100 {
		r.queue(numbered(n), "a@x.org")
		want = append(want, fmt.Sprint(n, " [a@x.org]"))
	}
	r.queue(numbered(7), "a@x.org") // A client that missed our answer.
	r.sync()
	r.delivered(want...)
	if n := r.smtp.Connections(); n != 1 {
		t.Errorf("%d connections", n)
	}
}

func TestBytesGoOutAsTheyCameButForBcc(t *testing.T) {
	r := newRig(t)
	rest := "Subject: Grüße\r\n\r\n.\r\n..\r\nBcc: text\r\n\x00\xff\r\n" + strings.Repeat("x", 300<<10) + "\r\n"
	r.queue("Bcc: b@x.org,\r\n c@x.org\r\n"+rest, "b@x.org", "c@x.org", "b@x.org")
	r.sync()
	r.delivered("Grüße [b@x.org c@x.org]")
	if m := r.smtp.Messages()[0]; string(m.Body) != rest || !strings.Contains(m.Parameters, "SMTPUTF8") {
		t.Errorf("got %s and %.100q", m.Parameters, m.Body)
	}
}

func TestEachRecipientGetsItOnce(t *testing.T) {
	r := newRig(t)
	r.smtp.OnStep(func(s smtpserver.Step) string {
		return map[string]string{"RCPT TO:<b@x.org>": "550 5.1.1 Unknown", "RCPT TO:<c@x.org>": "450 4.2.0 Greylisted"}[s.Command]
	})
	r.queue(reply, "a@x.org", "b@x.org", "c@x.org")
	r.followUp()
	if err := r.try(); !errors.Is(err, upstream.ErrUnreachable) {
		t.Fatal(err)
	}
	r.serverHas(after)
	r.smtp.OnStep(nil)
	r.sync()
	r.retry(r.listed("adjusted refused"))
	r.sync()
	r.delivered("reply [a@x.org]", "reply [c@x.org]", "reply [b@x.org]")
	r.settled(after)
}

func TestServersLimits(t *testing.T) {
	r := newRig(t)
	var recipients, transactions atomic.Int32
	r.smtp.OnStep(func(s smtpserver.Step) string {
		switch {
		case s.Reply != "":
		case s.Command == "":
			transactions.Store(0)
		case strings.HasPrefix(s.Command, "MAIL") && transactions.Add(1) > 1:
			return "421 4.7.0 One message a connection"
		case strings.HasPrefix(s.Command, "MAIL"):
			recipients.Store(0)
		case strings.HasPrefix(s.Command, "RCPT") && recipients.Add(1) > 2:
			return "452 4.5.3 Too many recipients"
		}
		return ""
	})
	r.queue(numbered(1), "a@x.org", "b@x.org", "c@x.org")
	r.queue(numbered(2), "a@x.org")
	r.sync()
	r.delivered("1 [a@x.org b@x.org]", "1 [c@x.org]", "2 [a@x.org]")
}

func TestOneMessageHoldsUpNoOther(t *testing.T) {
	r := newRig(t)
	r.answer("RCPT TO:<fatal", smtpserver.HangUp)
	r.queue(numbered(1), "fatal@x.org")
	r.queue(numbered(2), "a@x.org")
	if err := r.try(); !errors.Is(err, upstream.ErrUnreachable) {
		t.Fatal(err)
	}
	r.delivered("2 [a@x.org]")
}

func TestRefusedLoginKeepsMailWaiting(t *testing.T) {
	r := newRig(t)
	r.answer("AUTH", "535 5.7.139 SMTP is turned off")
	r.queue(reply, "a@x.org")
	r.flag("INBOX", "question", "$Todo")
	if err := r.try(); !errors.Is(err, upstream.ErrLogin) || !errors.Is(r.sender.Trouble(), upstream.ErrLogin) || r.smtp.Connections() != 1 {
		t.Fatalf("%v, after %d connections", err, r.smtp.Connections())
	}
	r.serverHas(`Drafts: draft | INBOX: question $todo | Sent:`)
	r.listed()
	r.smtp.OnStep(nil)
	r.sync()
	r.delivered("reply [a@x.org]")
}

func TestDamagedMessageIsListedNotSent(t *testing.T) {
	r := newRig(t)
	r.queue(numbered(1), "a@x.org")
	r.queue(numbered(2), "a@x.org")
	r.stop()
	packs, _ := filepath.Glob(filepath.Join(r.dir, "bodies", "*.pack"))
	for _, pack := range packs {
		data, err := os.ReadFile(pack)
		check(t, err)
		check(t, os.WriteFile(pack, []byte(strings.Replace(string(data), "Subject: 1", "Subject: X", 1)), 0o600))
	}
	r.open()
	r.sync()
	r.delivered("2 [a@x.org]")
	r.listed("dropped refused")
}

func TestDoubt(t *testing.T) {
	for name, end := range map[string]func(*rig, rmfstore.ItemID){
		"dismissed": func(r *rig, id rmfstore.ItemID) { check(r.t, r.store.Dismiss(id, 0)) },
		"retried":   (*rig).retry,
		"withdrawn": func(r *rig, _ rmfstore.ItemID) { r.file("Sent", "Received: by provider\r\n"+reply) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.loseConfirmation()
			r.queue(reply, "a@x.org")
			r.followUp()
			r.sync()
			r.sync()
			r.delivered("reply [a@x.org]")
			r.serverHas(before)
			r.clientsSee(after)
			end(r, r.listed("dropped in-doubt"))
			r.sync()
			r.settled(after)
			r.listed()
			if n := len(r.smtp.Messages()); (n == 2) != (name == "retried") {
				t.Errorf("it was delivered %d times", n)
			}
		})
	}
}

func TestCopyInSentEndsDoubtUnasked(t *testing.T) {
	r := newRig(t)
	r.smtp.OnStep(func(s smtpserver.Step) string {
		if s.Command != "." || s.Reply == "" {
			return ""
		}
		r.file("Sent", reply)
		return smtpserver.HangUp
	})
	r.queue(reply, "a@x.org")
	r.followUp()
	r.sync()
	r.settled(after)
	if _, _, err := r.store.Item(1); !errors.Is(err, rmfstore.ErrNoItem) {
		t.Errorf("an item was opened: %v", err)
	}
}

// The link is cut before and after each command of a dialogue about two messages, one after the other.
func TestSweep(t *testing.T) {
	r := newRig(t)
	doubts := 0
	for cutAt, reached := 0, true; reached; cutAt++ {
		var steps atomic.Int32
		r.smtp.OnStep(func(smtpserver.Step) string {
			if int(steps.Add(1)) > cutAt {
				return smtpserver.HangUp
			}
			return ""
		})
		r.queue(numbered(2*cutAt), "a@x.org", "b@x.org")
		r.queue(numbered(2*cutAt+1), "a@x.org", "b@x.org")
		_ = r.try()
		reached = int(steps.Load()) > cutAt
		r.smtp.OnStep(nil)
		r.sync()
		r.settled(before)
		doubts = r.eachOnceOrInDoubt(2*cutAt + 2)
	}
	// In each message: both sides of the dot, and the body if that cut is not seen before the dot goes.
	if doubts < 2*2 || doubts > 2*3 {
		t.Errorf("%d messages are in doubt", doubts)
	}
}

func (r *rig) eachOnceOrInDoubt(messages int) (doubts int) {
	r.t.Helper()
	items, err := r.store.Items()
	check(r.t, err)
	var doubted []string
	for _, item := range items {
		m, err := r.store.Outbox().Listed(item.ID)
		check(r.t, err)
		if m.Has(rmfstore.Unconfirmed) {
			doubted = append(doubted, m.MessageID)
		}
	}
	copies := map[string]int{}
	for _, m := range r.smtp.Messages() {
		copies[string(m.Body)]++
	}
	for n := range messages {
		if got := copies[numbered(n)]; got > 1 || got == 0 && !slices.Contains(doubted, fmt.Sprintf("<%d@x.org>", n)) {
			r.t.Fatalf("message %d was delivered %d times, and in doubt are %q", n, got, doubted)
		}
	}
	return len(doubted)
}

func TestRestoredStoreDoesNotSendAgain(t *testing.T) {
	for _, restored := range []string{"everything", "the database"} {
		t.Run(restored, func(t *testing.T) {
			r := newRig(t)
			r.queue(numbered(1), "a@x.org")
			r.queue(reply, "a@x.org")
			r.followUp()
			r.stop()
			backup := filepath.Join(t.TempDir(), "backup")
			check(t, os.CopyFS(backup, os.DirFS(r.dir)))
			r.open()
			r.sync()
			r.stop()
			if restored == "everything" {
				check(t, errors.Join(os.RemoveAll(r.dir), os.CopyFS(r.dir, os.DirFS(backup))))
			} else {
				database, err := os.ReadFile(filepath.Join(backup, "store.db"))
				check(t, errors.Join(err, os.WriteFile(filepath.Join(r.dir, "store.db"), database, 0o600)))
			}
			r.open()
			r.queue(numbered(2), "a@x.org")
			r.sync()
			r.delivered("1 [a@x.org]", "reply [a@x.org]", "2 [a@x.org]")
			r.settled(after)
			r.listed("dropped in-doubt") // The copy in Sent tells of the reply; nothing tells of the other.
		})
	}
}

func TestRunSendsAndTriesAgain(t *testing.T) {
	r := newRig(t)
	accepted := make(chan struct{})
	var tries atomic.Int32
	r.smtp.OnStep(func(s smtpserver.Step) string {
		switch {
		case s.Command == "" && tries.Add(1) == 1:
			return "421 Busy"
		case s.Command == "QUIT" && s.Reply == "" && len(r.smtp.Messages()) == 1:
			close(accepted)
		}
		return ""
	})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-accepted
		cancel()
	}()
	r.queue(reply, "a@x.org")
	r.sender.Run(ctx)
	r.delivered("reply [a@x.org]")
}
