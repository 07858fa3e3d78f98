package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/smtpserver"
	"rmf/fixtures/thunderbird"
)

// One run tells both stories, because Thunderbird is slow to start.
func TestFromAnAddressToThunderbirdAndThroughAChangeOfPassword(t *testing.T) {
	t.Parallel()
	need(t, "thunderbird", "thunderbird")
	isolated(t, func() {
		s := newSetupStory(t)
		s.setUp()
		s.app = thunderbird.StartIn(t, s.root, dovecot.Password)
		s.fails(1, "Thunderbird is running", "connect", "thunderbird", "--remove")
		s.readAndSend()
		s.changePassword()
	})
}

const newcomer = "me@example.org"

type setupStory struct {
	*home
	root   string // the home folder
	server *dovecot.Server
	relay  *smtpserver.Server
	remote *imaptalk.Client
	app    *thunderbird.App
}

func newSetupStory(t *testing.T) *setupStory {
	s := &setupStory{home: newHome(t), relay: smtpserver.New(t)}
	s.root = filepath.Dir(s.dir)
	check(t, os.RemoveAll(s.dir))
	s.dir = ""
	server, submission := dovecot.NewWithSubmission(t, dovecot.Options{SpecialUse: true}, s.relay.Addr)
	s.server = server
	s.remote = imaptalk.Open(t, server.Addr, newcomer, dovecot.Password)
	fill(t, s.remote, "INBOX", mail("welcome"))
	for _, folder := range []string{"Sent", "Drafts", "Trash"} {
		fill(t, s.remote, folder)
		s.remote.Must(t, "SUBSCRIBE %s", folder)
	}
	n := s.withInternet(server.CAFile)
	n.srv("_imaps._tcp.example.org", byName(server.TLSAddr))
	n.srv("_submission._tcp.example.org", byName(submission.Addr))
	return s
}

func (s *setupStory) setUp() {
	contains(s.t, s.ok(), "There are no accounts yet", "rmf setup")
	d := s.converse(`"$RMF" setup`)
	d.answer("Your mail address:", newcomer)
	d.answer("Sign in to localhost?", "y")
	d.answer("Password for "+newcomer, "correct-hoarse")
	d.answer("Password for "+newcomer, dovecot.Password)
	d.answer("Start it at each login?", "") // No systemd answers here, so the daemon goes to the background.
	d.answer("Add the account to Thunderbird?", "")
	d.ends(0)
	s.t.Cleanup(func() {
		if s.t.Failed() {
			s.t.Log(readIfAny(filepath.Join(s.root, ".local/share/rmf/serve.log")))
		}
	})
	contains(s.t, d.output(), "refused the login", "1 message in 4 folders, 1 of them cached", "All set")
	contains(s.t, s.ok("connect", "thunderbird"), "already has example")
}

func (s *setupStory) readAndSend() {
	t := s.t
	contains(t, s.app.Read("INBOX", "welcome"), "The text of welcome.")
	s.app.Send("you@example.net", "hello", "Sent through rmf.")
	eventually(t, "the mail to arrive", func() bool { return len(s.relay.Messages()) == 1 })
	sent := s.relay.Messages()[0]
	contains(t, string(sent.Body), "Subject: hello", "Sent through rmf.")
	if sent.From != newcomer || !slices.Equal(sent.To, []string{"you@example.net"}) {
		t.Errorf("the envelope is from %s to %s", sent.From, sent.To)
	}
	eventually(t, "its copy in Sent", func() bool { return strings.Contains(outline(t, s.remote), "Sent: hello") })
}

// changePassword gives every user of a server a new password, and ends their sessions.
func changePassword(t *testing.T, server *dovecot.Server, password string) {
	t.Helper()
	text := strings.Replace(readIfAny(server.ConfigFile()), "password="+dovecot.Password, "password="+password, 1)
	check(t, os.WriteFile(server.ConfigFile(), []byte(text), 0))
	_, err := server.Doveadm("reload")
	check(t, err)
	eventually(t, "the new password", func() bool {
		c, err := imaptalk.Login(server.Addr, "anyone", password)
		if err == nil {
			c.Close()
		}
		return err == nil
	})
	_, _ = server.Doveadm("kick", "*") // It fails if the reload has ended them all.
}

func (s *setupStory) changePassword() {
	const password, title = "battery-staple", "The server refuses the password of example"
	t, app := s.t, s.app
	changePassword(t, s.server, password)
	eventually(t, "the review folder", func() bool { return slices.Contains(app.Folders(), reviewFolder) })
	contains(t, app.Read(reviewFolder, title), "rmf login example")
	for _, folder := range []string{"Drafts", "Trash", "Sent"} { // Not every click can bring an alert.
		app.Messages(folder)
	}
	eventually(t, "an alert to pop up", func() bool { return len(app.Alerts()) > 0 })
	if items := s.ok("review", "--json"); items != "[]\n" {
		t.Errorf("rmf review lists %s", items)
	}
	settles(t, "the notice", func() []string { return app.Messages(reviewFolder) }, title+" (read)")

	s.typing(password, "login", "example")
	app.SetPassword(password)
	settles(t, "the notice to go", func() []string { return app.Messages(reviewFolder) })
	fill(t, imaptalk.Open(t, s.server.Addr, newcomer, password), "INBOX", mail("again"))
	contains(t, app.Read("INBOX", "again"), "The text of again.")
	if alerts := app.Alerts(); len(alerts) != 1 || !strings.Contains(alerts[0], title) {
		t.Errorf("want one alert, got %q", alerts)
	}
}
