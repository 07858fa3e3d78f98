package e2e

import (
	"bytes"
	"fmt"
	"net/smtp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/smtpserver"
)

// sendingWorld is a world whose account also has Dovecot's submission service, behind a link of its own.
// What that accepts ends up in sink.
type sendingWorld struct {
	*world
	smtpLink *link.Link
	sink     *smtpserver.Server
}

func newSendingWorld(t *testing.T) *sendingWorld {
	t.Helper()
	sink := smtpserver.New(t)
	server, submission := dovecot.NewWithSubmission(t, dovecot.Options{SpecialUse: true}, sink.Addr)
	w := &sendingWorld{world: newServerOn(t, server), smtpLink: link.New(t, submission.TLSAddr), sink: sink}
	w.addSending("smtps://"+w.user+"@"+w.smtpLink.Addr(), "--ca-file", server.CAFile)
	return w
}

// newDirectWorld has the account send straight to sink, whose hook then sees rmf's own dialogue.
func newDirectWorld(t *testing.T) *sendingWorld {
	t.Helper()
	w := &sendingWorld{world: newServer(t, dovecot.Options{SpecialUse: true}), sink: smtpserver.New(t)}
	w.addSending("smtp+insecure://" + w.user + "@" + w.sink.Addr)
	return w
}

func (w *sendingWorld) addSending(url string, flags ...string) {
	w.t.Helper()
	for _, folder := range []string{"Drafts", "Sent"} {
		fill(w.t, w.remote, folder)
		w.remote.Must(w.t, "SUBSCRIBE %s", folder)
	}
	w.prependConfig("smtp_listen = '127.0.0.1:0'\n")
	w.ok(append([]string{"add", account, "--server", w.url(), "--smtp", url, "--password-command", w.passwordCommand()}, flags...)...)
}

func (w *sendingWorld) cutBoth() {
	w.link.Cut()
	w.smtpLink.Cut()
}

func (w *sendingWorld) restoreBoth() {
	w.link.Restore()
	w.smtpLink.Restore()
}

func (d *daemon) smtpAddr() string { return d.await(`Serving SMTP on (\S+:\d+)\s`) }

// submit sends a message through the daemon's listener, as a mail client would.
func (d *daemon) submit(body []byte, to ...string) {
	d.t.Helper()
	check(d.t, submit(d.smtpAddr(), body, to...))
}

func submit(addr string, body []byte, to ...string) error {
	return smtp.SendMail(addr, smtp.PlainAuth("", account, dovecot.Password, "127.0.0.1"), "me@example.org", to, body)
}

func (w *sendingWorld) sendmail(name string) { w.typing(string(mail(name).Body), "sendmail", "-t") }

// received returns the subject and the recipients of each message that the SMTP server has accepted.
func (w *sendingWorld) received() (all []string) {
	for _, m := range w.sink.Messages() {
		all = append(all, fmt.Sprint(subject(imaptalk.Message{Body: m.Body}), " ", m.To))
	}
	return all
}

type outgoing struct{ ID, Subject, Error string }

func (h *home) outbox() []outgoing { return decode[[]outgoing](h, "outbox") }

func TestSendingOffline(t *testing.T) {
	t.Parallel()
	w := newSendingWorld(t)
	w.ok("sync")
	contains(t, w.ok("doctor"), "takes mail from "+w.user)
	w.cutBoth()
	d := w.serve()
	local := d.client()
	for _, name := range []string{"kept", "cancelled", "undone"} {
		d.submit(mail(name).Body, "you@example.org")
		fill(t, local, "Sent", mail(name))
	}
	eventually(t, "the reason", func() bool { return strings.Contains(w.ok("status"), "cannot reach") && w.outbox()[0].Error != "" })
	contains(t, w.ok("status"), "3 messages in the outbox")
	contains(t, w.ok("outbox", "cancel", w.outbox()[1].ID), "is in Drafts")
	_, undone, _ := strings.Cut(w.outbox()[1].ID, ":")
	contains(t, w.ok("undo", "--change", undone), "and in Drafts")
	w.fails(1, "pending", "remove", account)
	w.fails(1, "not in the outbox", "outbox", "cancel", "999")
	holds(t, local, `Drafts: cancelled \Draft \Seen; undone \Draft \Seen`, "INBOX:", "Sent: kept")

	w.restoreBoth()
	contains(t, w.ok("sync"), account)
	settles(t, "the SMTP server", w.received, "kept [you@example.org]")
	if got := w.sink.Messages()[0].Body; !bytes.HasSuffix(got, mail("kept").Body) {
		t.Errorf("it has %q", got)
	}
	holds(t, w.remote, `Drafts: cancelled \Draft \Seen; undone \Draft \Seen`, "INBOX:", "Sent: kept")
	w.agree(local)
	if out := w.ok("outbox", "--json"); strings.TrimSpace(out) != "[]" {
		t.Errorf("the outbox has %s", out)
	}
	contains(t, w.ok("log"), "Send “kept”")
}

func TestDaemonSendsAndFollowsUpByItself(t *testing.T) {
	t.Parallel()
	w := newDirectWorld(t)
	w.ok("sync")
	followedUp := make(chan struct{})
	release := sync.OnceFunc(func() { close(followedUp) })
	defer release()
	w.sink.OnStep(func(smtpserver.Step) string {
		<-followedUp
		return ""
	})
	d := w.serve()
	local := d.client()
	d.submit(mail("slow").Body, "you@example.org")
	fill(t, local, "Sent", mail("slow"))
	fill(t, local, "Drafts", mail("unrelated"))
	onServer := func() []string { return strings.Split(outline(t, w.remote), "\n") }
	settles(t, "the server", onServer, "Drafts: unrelated", "INBOX:", "Sent:")
	release()
	settles(t, "the server", onServer, "Drafts: unrelated", "INBOX:", "Sent: slow")
	settles(t, "the SMTP server", w.received, "slow [you@example.org]")
}

func TestRefusedRecipientIsReviewed(t *testing.T) {
	t.Parallel()
	w := newDirectWorld(t)
	w.sink.OnStep(func(s smtpserver.Step) string {
		return map[string]string{"RCPT TO:<typo@example.org>": "550 5.1.1 No such \x1b[31muser"}[s.Command]
	})
	contains(t, w.typing(string(mail("party").Body), "sendmail", "-oi", "-f", "me@example.org", "--", "you@example.org", "typo@example.org").stderr, "rmf sync")
	contains(t, w.ok("sync"), "1 item to review")
	shown := w.ok("review", "show", "1")
	contains(t, shown, "party", "refused for typo@example.org", "550 5.1.1 No such", "has gone to you@example.org", "to the others only")
	if strings.Contains(shown, "\x1b") {
		t.Errorf("the server's words reach the terminal raw: %q", shown)
	}
	file := filepath.Join(t.TempDir(), "party.eml")
	w.ok("review", "export", "1", "--output", file)
	if got := readIfAny(file); got != string(mail("party").Body) {
		t.Errorf("exported %q", got)
	}
	w.sink.OnStep(nil)
	w.ok("review", "retry", "1")
	contains(t, w.ok("sync"), "1 message sent")
	settles(t, "the SMTP server", w.received, "party [you@example.org]", "party [typo@example.org]")
}

// rmf is killed before and after each command of a dialogue, and then run again.
func TestKilledWhileSending(t *testing.T) {
	t.Parallel()
	w := newDirectWorld(t)
	w.ok("sync")
	var names []string
	for killAt, reached := 1, true; reached; killAt++ {
		names = append(names, fmt.Sprint("number-", killAt, "."))
		w.sendmail(names[len(names)-1])
		var steps atomic.Int32
		victim := make(chan *process, 1)
		w.sink.OnStep(func(smtpserver.Step) string {
			if int(steps.Add(1)) == killAt {
				p := <-victim
				_ = p.cmd.Process.Kill()
				<-p.done
			}
			return ""
		})
		p := w.start("sync")
		victim <- p
		reached = p.wait() != 0 || int(steps.Load()) >= killAt
		w.sink.OnStep(nil)
		w.ok("sync")
	}
	received, listed := strings.Join(w.received(), "\n"), w.ok("review")
	for _, name := range names {
		if n := strings.Count(received, name); n > 1 || n == 0 && !strings.Contains(listed, name) {
			t.Errorf("%s was delivered %d times, and review lists\n%s", name, n, listed)
		}
	}
	if doubts := w.status().Review; len(names) < 17 || doubts < 2 || doubts > 3 || len(w.outbox()) > 0 {
		t.Errorf("after %d runs, want in doubt only those killed on either side of the dot, and perhaps during the body:\n%s", len(names), listed)
	}
	w.ok("check")
}

func TestListenerOpensOnlyForAnAccountThatSends(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.prependConfig("smtp_listen = '127.0.0.1:0'\n")
	d := w.serve()
	w.ok("sync")
	if r := w.run(string(mail("early").Body), "sendmail", "-t"); r.code != 1 || !strings.Contains(r.stderr, "smtp = ") {
		t.Errorf("got %+v", r)
	}
	if out := w.ok("doctor") + d.output(); strings.Contains(out, "SMTP") {
		t.Errorf("without smtp:\n%s", out)
	}
	sink := smtpserver.New(t)
	writeFile(t, w.configFile(), strings.Replace(readIfAny(w.configFile()), "server = ", "smtp = 'smtp+insecure://me@"+sink.Addr+"'\nserver = ", 1))
	w.ok("status")
	addr := regexp.MustCompile(`SMTP on (\S+)`).FindStringSubmatch(w.ok("doctor"))[1]
	check(t, submit(addr, mail("late").Body, "you@example.org"))
	eventually(t, "the message", func() bool { return len(sink.Messages()) == 1 })
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

func TestLargeMessageIsStreamed(t *testing.T) {
	if os.Getenv("RMF_THOROUGH") == "" {
		t.Skip("it sends 100 MB; set RMF_THOROUGH=1")
	}
	w := newDirectWorld(t)
	d := w.serve()
	w.ok("sync")
	d.submit(mail("small").Body, "you@example.org")
	eventually(t, "the small message", func() bool { return len(w.sink.Messages()) == 1 })
	peak := func() int {
		kB, err := strconv.Atoi(peakMemory.FindStringSubmatch(readIfAny(fmt.Sprintf("/proc/%d/status", d.cmd.Process.Pid)))[1])
		check(t, err)
		return kB
	}
	check(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", d.cmd.Process.Pid), []byte("5"), 0)) // The password's hash has set the peak.
	before := peak()
	large := slices.Concat(mail("large").Body, bytes.Repeat([]byte(strings.Repeat("x", 98)+"\r\n"), 1_000_000))
	d.submit(large, "you@example.org")
	eventually(t, "the large message", func() bool { return len(w.sink.Messages()) == 2 })
	added := peak() - before
	t.Logf("the peak rose by %d kB, from %d kB", added, before)
	if added > 30_000 || !bytes.Equal(w.sink.Messages()[1].Body, large) {
		t.Error("the message was held in memory, or changed")
	}
}

// withRMF returns a shell script's environment, in which rmf is the built one.
func (w *sendingWorld) withRMF() []string {
	return append(w.env, "RMF_DIR="+w.dir, "PATH="+filepath.Dir(w.binary)+":"+os.Getenv("PATH"))
}

func TestMuttAndGitSendThroughSendmail(t *testing.T) {
	t.Parallel()
	need(t, "mutt", "mutt")
	need(t, "/usr/lib/git-core/git-send-email", "git-email")
	isolated(t, func() {
		w := newSendingWorld(t)
		w.cutBoth()
		script := exec.Command("sh", "-ec", `
			printf 'Above\n.\nBelow\n' | mutt -n -F /dev/null -e 'set sendmail="rmf sendmail --account work" hostname=example.org from=me@example.org' \
				-e 'set copy=no write_bcc use_envelope_from use_8bitmime dsn_notify=failure dsn_return=hdrs' -s mutt -b hidden@example.org you@example.org
			git init -q . && git config user.email me@example.org && git config user.name Me
			echo text > file && git add file && git commit -qm git
			git send-email --sendmail-cmd='rmf sendmail' --confirm=never --suppress-cc=all --to list@example.org --bcc hidden@example.org -1`)
		script.Dir, script.Env = t.TempDir(), w.withRMF()
		if out, err := script.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		w.restoreBoth()
		contains(t, w.ok("sync"), "2 messages sent")
		settles(t, "the SMTP server", w.received, "mutt [you@example.org hidden@example.org]", "[PATCH] git [list@example.org hidden@example.org]")
		first, second := string(w.sink.Messages()[0].Body), string(w.sink.Messages()[1].Body)
		contains(t, first, "Above\r\n.\r\nBelow\r\n")
		contains(t, second, "+text\r\n")
		if strings.Contains(first+second, "hidden@") {
			t.Errorf("Bcc has leaked:\n%s%s", first, second)
		}
	})
}

func TestSendingWithOAuth(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	sink := smtpserver.New(t)
	offerTokens := func(verdict string) {
		sink.OnStep(func(s smtpserver.Step) string {
			if strings.HasPrefix(s.Command, "AUTH XOAUTH2 ") {
				return verdict
			}
			return strings.Replace(s.Reply, "AUTH PLAIN", "AUTH LOGIN XOAUTH2", 1)
		})
	}
	offerTokens("235 2.7.0 Welcome")
	w.prependConfig("smtp_listen = 'off'\n")
	w.inBrowser(append(add, "--smtp", "smtp+insecure://me@example.org@"+sink.Addr)...)
	w.typing(string(mail("token").Body), "sendmail", "-t")

	offerTokens("535 5.7.3 Authentication unsuccessful")
	w.fails(1, "rmf login work", "sync")
	contains(t, w.run("", "doctor").stdout, "5.7.3", "rmf login work` to consent again")
	if s := w.status(); provider.Refreshes() == 0 || s.Messages != 1 || len(w.outbox()) != 1 {
		t.Errorf("after %d refreshes, want IMAP synced and the mail waiting; got %+v", provider.Refreshes(), s)
	}
	offerTokens("235 2.7.0 Welcome")
	contains(t, w.ok("sync"), "1 message sent")
}
