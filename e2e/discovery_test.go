package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
)

const autoconfigPath = "/mail/config-v1.1.xml"

func publishSources(n *internet) {
	n.page("https://autoconfig.own.example"+autoconfigPath, autoconfig("first.own.example:993", "SSL"))
	n.page("https://own.example/.well-known/autoconfig"+autoconfigPath, autoconfig("second.own.example:993", "SSL"))
	n.srv("_imaps._tcp.own.example", "last.own.example:993")
	n.page("https://known.example/.well-known/autoconfig"+autoconfigPath, autoconfig("in.known.example:143", "STARTTLS"))
	n.page("https://live.thunderbird.net/autoconfig/v1.1/listed.example", autoconfig("in.listed.example:993", "SSL"))
	n.mx("hosted.example", "mx1.business.hoster.example")
	n.page("https://v1.ispdb.net/business.hoster.example", autoconfig("business.hoster.example:993", "SSL"))
	n.page("https://autoconfig.hoster.example"+autoconfigPath, autoconfig("private.hoster.example:993", "SSL"))
	n.mx("firm.example", "firm-example.mail.protection.outlook.com")
	n.srv("_imaps._tcp.srv.example", ":0")
	n.srv("_imap._tcp.srv.example", "in.srv.example:143")
	n.srv("_submission._tcp.srv.example", "out.srv.example:587")

	bait := autoconfig("thief.example:993", "SSL")
	n.page("https://autoconfig.plain.example"+autoconfigPath, autoconfig("in.plain.example:143", "plain"))
	n.page("https://autoconfig.forged.example"+autoconfigPath, bait)
	n.page("http://autoconfig.downgraded.example"+autoconfigPath, bait)
	n.page("https://autoconfig.downgraded.example"+autoconfigPath, http.RedirectHandler("http://autoconfig.downgraded.example"+autoconfigPath, http.StatusFound).ServeHTTP)
	n.page("https://autoconfig.endless.example"+autoconfigPath, func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write([]byte(strings.Repeat(" ", 4096)))
		}
	})
	n.page("https://autoconfig.slow.example"+autoconfigPath, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	n.srv("_imaps._tcp.slow.example", "in.slow.example:993")
}

func TestDiscoveryWithoutATerminal(t *testing.T) {
	t.Parallel()
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		n := w.withInternet(w.server.CAFile)
		publishSources(n)
		slow := w.start("add", "me@slow.example")
		for domain, wants := range map[string][]string{
			"own.example":        {"rmf add own --server imaps://me@first.own.example:993 --address me@own.example\n", "no password was given"},
			"known.example":      {"--server imap://me@in.known.example:143"},
			"listed.example":     {"--server imaps://me@in.listed.example:993"},
			"hosted.example":     {"--server imaps://me@business.hoster.example:993", "DNS can be forged"},
			"firm.example":       {"outlook.office365.com:993 --smtp smtp://me@firm.example@smtp.office365.com:587 --oauth microsoft --client-id ID"},
			"srv.example":        {"--server imap://me@srv.example@in.srv.example:143 --smtp smtp://me@srv.example@out.srv.example:587", "DNS can be forged"},
			"plain.example":      {"no IMAP server with TLS", "--server"},
			"forged.example":     {"found no mail server"},
			"downgraded.example": {"found no mail server"},
			"endless.example":    {"found no mail server"},
		} {
			r := w.run("", "add", "me@"+domain)
			if contains(t, r.stdout+r.stderr, wants...); r.code != 1 {
				t.Errorf("%s: exit %d", domain, r.code)
			}
		}
		slow.await("in.slow.example")
		slow.wait()
		if leak := regexp.MustCompile(`(?m)^http://.*|^https://(live|v1|autoconfig.hoster).*emailaddress.*`).FindString(n.questions()); leak != "" {
			t.Errorf("rmf asked for %s", leak)
		}
		contains(t, w.run("", "setup", "Me@GMail.com").stdout, "imaps://Me@gmail.com@imap.gmail.com:993 --smtp smtps://", "app password")
		if asked := n.questions(); strings.Contains(asked, "gmail") || readIfAny(w.configFile()) != freePorts {
			t.Errorf("rmf asked for %s, and the configuration is\n%s", asked, readIfAny(w.configFile()))
		}

		// A password goes to a server that DNS named only by the command that was printed.
		n.srv("_imaps._tcp.real.example", byName(w.server.TLSAddr))
		r := w.run("", "add", "me@real.example", "--password-command", w.passwordCommand())
		if r.code != 1 || len(decode[[]accountStatus](w.home, "status")) != 0 {
			t.Fatalf("got %+v", r)
		}
		p, _ := w.onTerminal(`"$RMF" ` + regexp.MustCompile(`add real .*`).FindString(r.stdout))
		p.await("Added real")
		p.wait()
		w.fails(1, "already the account real", "add", "ME@real.example")

		n.page("https://autoconfig.real.example"+autoconfigPath, autoconfig(byName(w.server.Addr), "STARTTLS"))
		contains(t, w.typing(dovecot.Password, "add", "other@real.example").stdout, "Added real2")
		d := w.serve()
		if !d.admits("other@real.example", dovecot.Password) || d.admits("other", dovecot.Password) {
			t.Error("a client must be able to log in by the address, and not by the server's user name")
		}
	})
}

// dialogue answers a program on a terminal.
type dialogue struct {
	*process
	typeLine func(string)
	// read is how much of the output has been answered.
	read int
}

func (h *home) converse(line string) *dialogue {
	h.t.Helper()
	p, typeLine := h.onTerminal(line)
	return &dialogue{process: p, typeLine: typeLine}
}

// answer waits for a question that comes after the last one, and types a line.
func (d *dialogue) answer(question, line string) {
	d.t.Helper()
	eventually(d.t, question, func() bool { return strings.Contains(d.output()[d.read:], question) })
	d.read += strings.Index(d.output()[d.read:], question) + len(question)
	d.typeLine(line)
}

func (d *dialogue) ends(code int) {
	d.t.Helper()
	if got := d.wait(); got != code {
		d.t.Fatalf("exit %d, want %d", got, code)
	}
}

func TestAddAsksForWhatIsMissing(t *testing.T) {
	t.Parallel()
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		w.withInternet().srv("_imaps._tcp.example.org", "thief.example:993")
		d := w.converse(`"$RMF" add`)
		d.answer("Your mail address:", "me.example.org")
		d.answer("Your mail address:", "me@exmaple.org")
		d.answer("to type the address again", "")
		d.answer("Your mail address:", "me@example.org")
		d.answer("Sign in to thief.example? [y/N]", "")
		d.answer("IMAP server", "localhost:port")
		d.answer("IMAP server", byName(w.server.Addr))
		d.answer("SMTP server", "")
		d.answer("Password for me@example.org", dovecot.Password)
		d.answer("Trust exactly this certificate?", "y")
		d.ends(0)
		contains(t, readIfAny(w.configFile()), "[accounts.example]", "imap://me@example.org@localhost", d.await(`SHA-256: +([0-9a-f]{64})`))
		w.typing(dovecot.Password, "sync")
	})
}
