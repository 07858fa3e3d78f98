package outbox_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/fixtures/provider"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

func TestSuccessorsWaitAndNothingElse(t *testing.T) {
	r := newRig(t)
	r.file("Drafts", "Subject: other\r\n\r\n")
	r.file("INBOX", "Message-ID: <stranger@x.org>\r\nSubject: stranger\r\n\r\n")
	r.sync()
	r.answer("MAIL", "451 4.3.0 Later")
	r.queue(reply, "a@x.org")
	r.remove("Drafts", "other")
	r.save("Sent", reply)
	r.remove("Drafts", "draft")
	r.flag("INBOX", "question", actions.Answered.With(actions.Flagged))
	r.flag("INBOX", "stranger", actions.Answered)
	r.save("Sent", "Subject: unrelated\r\n\r\n")
	if err := r.try(); !errors.Is(err, upstream.ErrUnreachable) || !strings.Contains(err.Error(), "451 4.3.0 Later") {
		t.Fatal(err)
	}
	r.serverHas(`Drafts: draft | INBOX: question \Flagged; stranger \Answered | Sent: unrelated \Seen`)
	r.smtp.OnStep(nil)
	r.sync()
	r.delivered("reply [a@x.org]")
	r.settled(`Drafts: | INBOX: question \Answered \Flagged; stranger \Answered | Sent: reply \Seen; unrelated \Seen`)
	r.listed()
}

func TestSendNeedsNoIMAP(t *testing.T) {
	r := newRig(t)
	r.imap.Cut()
	r.queue(reply, "a@x.org")
	r.followUp()
	if err := r.try(); !errors.Is(err, upstream.ErrUnreachable) {
		t.Fatal(err)
	}
	r.delivered("reply [a@x.org]")
	r.imap.Restore()
	r.sync()
	r.settled(after)
	r.delivered("reply [a@x.org]")
}

func TestRefusalDropsSuccessorsAndRetryRepeatsThem(t *testing.T) {
	for name, play := range map[string]func(*rig){
		"offline": func(r *rig) {
			r.queue(reply, "a@x.org")
			r.followUp()
		},
		"the refusal overtakes the client": func(r *rig) {
			r.queue(reply, "a@x.org")
			r.sync()
			r.followUp()
		},
		"the copy is saved first": func(r *rig) {
			r.save("Sent", reply)
			r.queue(reply, "a@x.org")
			r.remove("Drafts", "draft")
			r.flag("INBOX", "question", actions.Answered)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.answer(".", "554 5.7.1 Spam")
			play(r)
			r.sync()
			r.settled(before)
			r.retry(r.listed("dropped refused"))
			r.clientsSee(after)
			r.sync()
			r.delivered("reply [a@x.org]")
			r.settled(after)
		})
	}
}

func TestDraftWrittenOfflineSurvivesRefusalAndCanThenBeDeleted(t *testing.T) {
	r := newRig(t)
	r.answer("RCPT", "550 5.1.1 Unknown")
	r.save("Drafts", "Message-ID: <v1@x.org>\r\nSubject: plan\r\n\r\nHalf\r\n")
	r.queue("Message-ID: <v2@x.org>\r\nSubject: plan\r\n\r\nWhole\r\n", "a@x.org")
	r.remove("Drafts", "plan")
	r.sync()
	r.settled(`Drafts: draft; plan \Seen | INBOX: question | Sent:`)
	r.remove("Drafts", "plan")
	r.sync()
	r.settled(before)
}

func TestDeletingTheOriginalDoesNotWait(t *testing.T) {
	r := newRig(t)
	r.answer("MAIL", "451 Later")
	r.queue(reply, "a@x.org")
	r.followUp()
	r.remove("INBOX", "question")
	_ = r.try()
	r.serverHas(`Drafts: draft | INBOX: | Sent:`)
	r.smtp.OnStep(nil)
	r.sync()
	r.settled(`Drafts: | INBOX: | Sent: reply \Seen`)
	r.listed()
}

func TestCancel(t *testing.T) {
	r := newRig(t)
	r.stop()
	r.delay = time.Hour
	r.open()
	seq := r.queue(reply, "a@x.org", "hidden@x.org")
	r.followUp()
	r.sync()
	r.serverHas(before)
	_, folder, err := r.store.Outbox().Cancel(seq)
	check(t, err)
	const both = `Drafts: draft; reply \Draft \Seen | INBOX: question | Sent:`
	r.clientsSee(both)
	if _, bodies := r.shown(r.folder(folder)); bodies[1] != "Bcc: hidden@x.org\r\n"+reply {
		t.Errorf("the new draft is %q", bodies[1])
	}
	if _, _, err := r.store.Outbox().Cancel(seq); !errors.Is(err, rmfstore.ErrNotWaiting) {
		t.Errorf("cancelling twice: %v", err)
	}
	r.sync()
	r.settled(both)

	seq = r.queue(reply, "a@x.org") // This time the draft says it all.
	r.remove("Drafts", "reply")
	_, _, err = r.store.Outbox().Cancel(seq)
	check(t, err)
	r.sync()
	r.settled(both)
	r.delivered()
	r.listed()
}

func TestOneCopyInSent(t *testing.T) {
	renamed := strings.Replace(reply, "<reply@", "<provider@", 1)
	for name, filed := range map[string]string{
		"the same":          reply,
		"with a trace":      "Received: by provider\r\n" + reply,
		"naming the old ID": "X-Microsoft-Original-Message-ID: <reply@x.org>\r\n" + renamed,
		"with only its own": strings.Replace(renamed, "09:00:00 +0100", "08:00:00 +0000", 1),
	} {
		for _, order := range []string{"provider first", "client first", "provider only"} {
			t.Run(name+", "+order, func(t *testing.T) {
				r := newRig(t)
				r.queue(reply, "a@x.org")
				want := after
				switch order {
				case "provider first":
					r.sync()
					r.file("Sent", filed)
					r.followUp()
				case "client first":
					r.followUp()
					r.sync()
					r.file("Sent", filed)
				default:
					r.file("Sent", filed)
					want = before + " reply"
				}
				r.sync()
				r.settled(want)
				r.listed()
			})
		}
	}
}

func TestLookalikesStayInSent(t *testing.T) {
	r := newRig(t)
	renamed := strings.Replace(reply, "<reply@", "<other@", 1)
	r.file("Sent", renamed)
	r.sync()
	r.queue(reply, "a@x.org")
	r.followUp()
	r.sync()
	r.file("Sent", strings.Replace(reply, "Yes.", "No.", 1))
	r.file("Sent", strings.Replace(renamed, "a@x.org", "b@x.org", 1))
	r.sync()
	r.settled(`Drafts: | INBOX: question \Answered | Sent: reply; reply; reply; reply \Seen`)
}

func TestOneCopyWhereFoldersAreLabels(t *testing.T) {
	const sent = "[Gmail]/Sent Mail"
	for _, late := range []bool{false, true} {
		server, err := provider.Start(provider.Gmail)
		check(t, err)
		t.Cleanup(server.Close)
		r := newRigOn(t, server.Addr)
		r.sync()
		r.queue(reply, "a@x.org")
		r.save(sent, reply)
		if late {
			r.sync()
		}
		r.file(sent, "Received: by provider\r\n"+reply)
		r.sync()
		copies, err := r.remote.Messages(sent)
		check(t, err)
		if _, shown := r.shown(r.folder(sent)); len(copies) != 1 || len(shown) != 1 {
			t.Errorf("filed late: %t; the server has %d copies, and clients see %d", late, len(copies), len(shown))
		}
		r.listed()
	}
}

func TestPlannerOrdersSuccessorsAndDropsThemWithTheSend(t *testing.T) {
	r := newRig(t)
	seq := r.queue(reply, "a@x.org")
	r.followUp()
	proposal, err := r.engine.Propose(t.Context())
	check(t, err)
	for i, d := range proposal.Decisions {
		if (d.Intent.Kind == actions.Send) != (i == 0) || d.Waits != (i > 0) {
			t.Errorf("step %d is %+v", i, d)
		}
	}
	check(t, r.engine.Force(t.Context(), proposal.ID, actions.ForceOut, seq))
	r.sync()
	r.delivered()
	r.settled(before)
	r.retry(r.listed("dropped declined"))
	r.sync()
	r.delivered("reply [a@x.org]")
	r.settled(after)
}
