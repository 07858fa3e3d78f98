package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/smtpserver"
)

// warnings returns the text of the messages in the review folder.
func warnings(c *imaptalk.Client) (texts []string) {
	messages, _ := c.Messages(reviewFolder) // It does not exist before the first.
	for _, m := range messages {
		texts = append(texts, strings.ReplaceAll(string(m.Body), "=\r\n", ""))
	}
	return texts
}

func awaitWarning(t *testing.T, c *imaptalk.Client, wants ...string) {
	t.Helper()
	eventually(t, "a warning", func() bool { return len(warnings(c)) == 1 })
	contains(t, warnings(c)[0], wants...)
}

func awaitNoWarning(t *testing.T, c *imaptalk.Client) {
	t.Helper()
	eventually(t, "the warning to go", func() bool { return len(warnings(c)) == 0 })
}

func TestChangedCertificateIsToldAndTrusted(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	conn, err := tls.Dial("tcp", w.server.TLSAddr, &tls.Config{InsecureSkipVerify: true})
	check(t, err)
	conn.Close()
	right, wrong := fmt.Sprintf("%x", sha256.Sum256(conn.ConnectionState().PeerCertificates[0].Raw)), strings.Repeat("00", 32)
	add := []string{"add", account, "--server", "imaps://" + w.user + "@" + w.server.TLSAddr, "--password-command", w.passwordCommand()}
	w.fails(1, "--fingerprint "+right, add...)
	w.fails(1, "64 hexadecimal digits", append(add, "--fingerprint", "abc")...)
	w.fails(1, right, append(add, "--fingerprint", wrong)...)
	w.ok(append(add, "--fingerprint", strings.ToUpper(right))...)

	writeFile(t, w.configFile(), strings.Replace(readIfAny(w.configFile()), right, wrong, 1))
	d := w.serve()
	awaitWarning(t, d.client(), "certificate", "rmf login work", right)
	d.stop()
	c := w.serve().client()
	awaitWarning(t, c, "certificate")
	w.ok("check")
	w.ok("login", account, "--fingerprint", right)
	awaitNoWarning(t, c)
	w.ok("sync")
}

func TestEndedSignInIsToldAndTheKeyringHoldsOnlyWhatLasts(t *testing.T) {
	t.Parallel()
	w, provider, add := newOAuthWorld(t)
	w.withKeyring()
	password := w.inBrowser(add...).await(localPassword)
	if kept := readIfAny(filepath.Join(w.dir, "accounts", account, "oauth.json")); kept != "" {
		t.Errorf("beside the keyring there is a file: %s", kept)
	}
	if w.ok("sync"); provider.Refreshes() != 1 {
		t.Errorf("%d refreshes; the access token must not have been kept", provider.Refreshes())
	}
	provider.RevokeAll()
	c := imaptalk.Open(t, w.serve().addr, account, password)
	awaitWarning(t, c, "sign-in of work has ended")
	w.inBrowser("login", account)
	awaitNoWarning(t, c)
}

func TestFullDiskIsTold(t *testing.T) {
	t.Parallel()
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		shell(t, "", nil, "mount", "-t", "tmpfs", "-o", "size=8m,mode=700", "tmpfs", w.dir)
		t.Cleanup(func() { _ = exec.Command("umount", "--lazy", w.dir).Run() })
		w.add(account)
		c := w.serve().client()
		eventually(t, "the reserve", func() bool { return readIfAny(filepath.Join(w.dir, "accounts", account, "reserve")) != "" })
		filler := filepath.Join(w.dir, "filler")
		if os.WriteFile(filler, make([]byte, 8<<20), 0o600) == nil {
			t.Fatal("the disk is not full")
		}
		large := mail("large")
		large.Body = append(large.Body, strings.Repeat("A line of a large message.\r\n", 40000)...)
		fill(t, w.remote, "INBOX", large)
		awaitWarning(t, c, "The disk is full")
		check(t, os.Remove(filler))
		w.ok("sync")
		awaitNoWarning(t, c)
		w.agree(c)
	})
}

func TestMailThatIsNotSentIsTold(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	relay := smtpserver.New(t)
	refusing := func(command, reply string) {
		relay.OnStep(func(step smtpserver.Step) string {
			if strings.HasPrefix(step.Command, command) {
				return reply
			}
			return ""
		})
	}
	refusing("AUTH", "535 5.7.139 SMTP is turned off")
	added := w.typing("", "add", account, "--server", w.url(), "--smtp", "smtp+insecure://"+w.user+"@"+relay.Addr, "--password-command", w.passwordCommand())
	contains(t, added.stderr, "Sending will not work yet", "5.7.139")
	w.prependConfig("smtp_listen = 'off'\n")
	d := w.serve()
	send := func(subject string) { w.typing(string(mail(subject).Body), "sendmail", "you@example.net") }
	send("first")
	awaitWarning(t, d.client(), "cannot log in to send", "5.7.139")
	relay.OnStep(nil)
	w.ok("login", account)
	awaitNoWarning(t, d.client())

	refusing("MAIL", "451 later")
	send("second")
	d.stop()
	db, err := sql.Open("sqlite3", w.database(account))
	check(t, err)
	_, err = db.Exec("UPDATE log SET clock = clock - (25*3600*1000 << 16)")
	check(t, errors.Join(err, db.Close()))
	c := w.serve().client()
	awaitWarning(t, c, "has not been sent for a day", "rmf outbox work")
	relay.OnStep(nil)
	w.ok("sync")
	awaitNoWarning(t, c)
	if n := len(relay.Messages()); n != 2 {
		t.Errorf("%d messages were sent", n)
	}
}

func TestDaemonWaitsForTheClientThatThenSeesItsFolders(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	fill(t, w.remote, "Projects", mail("one"))
	w.typing(dovecot.Password, "add", account, "--server", w.url())
	d := w.serve()
	eventually(t, "the daemon to wait", func() bool { return w.status().Connection == "waiting" })
	contains(t, w.ok("status"), "Waiting for your mail client")
	page, err := http.Get(strings.TrimSpace(w.ok("web", "--print")) + "clients")
	check(t, err)
	defer page.Body.Close()
	html, err := io.ReadAll(page.Body)
	check(t, err)
	contains(t, string(html), "Waiting for your mail client", "rmf connect thunderbird work", "Username:    work", "imap://work@"+d.addr, "inbox-path=")
	contains(t, strings.Join(d.client().Must(t, `LIST "" *`).Lines(), "\n"), "Projects")
}

func TestLockedKeyringPromptsOnce(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{})
	w.withKeyring()
	w.typing(dovecot.Password, "add", account, "--server", w.url())
	shell(t, "", w.env, "dbus-send", "--print-reply", "--dest=org.freedesktop.secrets", "/org/freedesktop/secrets",
		"org.freedesktop.Secret.Service.Lock", "array:objpath:/org/freedesktop/secrets/collection/login")
	monitor := exec.Command(need(t, "dbus-monitor", "dbus-bin"), "--profile")
	monitor.Env = w.env
	calls := start(t, monitor)
	calls.await("NameLost")

	d := w.serve()
	for range 3 {
		w.fails(1, "the keyring is locked", "sync")
	}
	contains(t, w.run("", "doctor").stdout, "the keyring is locked")
	d.client()
	w.ok("sync")
	if prompts := len(regexp.MustCompile(`(?m)\tPrompt$`).FindAllString(calls.output(), -1)); prompts != 1 {
		t.Errorf("there were %d prompts", prompts)
	}
}

func TestDoctorFailsALoginThatOpensNoMail(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	accepted := regexp.MustCompile(`^([^* ]+) OK (List|Lsub|Status|Namespace|\[READ-).*`)
	w.link.RewriteReplies(func(line string) string {
		return accepted.ReplaceAllString(line, "$1 BAD User is authenticated but not connected.\r")
	})
	r := w.run("", "doctor")
	if contains(t, r.stdout, "FAIL  mailbox", "not connected", "IMAP is turned on"); r.code != 1 {
		t.Errorf("exit %d", r.code)
	}
}

func TestPortsAreLeftToABridgeAndToOtherPrograms(t *testing.T) {
	t.Parallel()
	isolated(t, func() {
		w := newServer(t, dovecot.Options{})
		writeFile(t, w.configFile(), "")
		bridge := forward(t, "127.0.0.1:1143", w.link)
		contains(t, w.ok("add", account, "--server", "imap+insecure://"+w.user+"@127.0.0.1:1143", "--password-command", w.passwordCommand()),
			"rmf takes 127.0.0.1:1144 instead", "Port:        1144")
		d := w.serve()
		contains(t, d.output(), "rmf takes 127.0.0.1:1144 instead")
		w.ok("sync")
		d.stop()
		bridge.Close()
		d = w.serve()
		w.fails(75, "cannot reach", "sync")
		d.stop()

		forward(t, "127.0.0.1:1143", w.link)
		forward(t, "127.0.0.1:1144", w.link)
		setup := w.converse(`"$RMF" setup ` + w.user)
		setup.answer("Start it at each login?", "n")
		setup.answer("Add the account to Thunderbird?", "n")
		setup.ends(0)
		contains(t, setup.output(), "already the account work", "Another program has 127.0.0.1:1144", "Port:        1145")
		w.ok("service", "remove")
	})
}

// forward passes each connection to addr on to a link.
func forward(t *testing.T, addr string, to *link.Link) net.Listener {
	listener, err := net.Listen("tcp", addr)
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", to.Addr()); err == nil {
				go func() { _, _ = io.Copy(client, server); client.Close() }()
				go func() { _, _ = io.Copy(server, client); server.Close() }()
			}
		}
	}()
	return listener
}
