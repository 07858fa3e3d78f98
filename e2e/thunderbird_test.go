package e2e

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/thunderbird"
)

const reviewFolder = "RMF Review"

// One run tells the whole story, because Thunderbird is slow to start, and must not need a restart.
func TestThunderbirdWorksOfflineAndReviews(t *testing.T) {
	t.Parallel()
	need(t, "thunderbird", "thunderbird")
	isolated(t, func() {
		w := newWorld(t)
		fillForThunderbird(t, w.remote)
		w.ok("sync")
		w.link.Cut()
		d := w.serve()
		s := thunderbirdStory{world: w, local: d.client()}
		s.app = thunderbird.Start(t, thunderbird.Account{Addr: d.addr, User: account, Password: dovecot.Password})
		s.workOffline()
		s.changeTheServer()
		w.link.Restore()
		w.ok("sync")
		notice := s.learnOfTheConflict()
		s.checkBothSides()
		s.dismiss(notice)
	})
}

type thunderbirdStory struct {
	*world
	app *thunderbird.App
	// local is a second client of rmf. It keeps still while an alert waits, since only one client gets that.
	local *imaptalk.Client
}

func fillForThunderbird(t *testing.T, c *imaptalk.Client) {
	t.Helper()
	long := mail("long")
	long.Body = append(long.Body, bytes.Repeat([]byte("One of many lines, for more than one partial fetch.\r\n"), 3000)...)
	long.Body = append(long.Body, "The last line.\r\n"...)
	latin := mail("latin")
	latin.Body = []byte("Subject: latin\r\nContent-Type: text/plain; charset=iso-8859-1\r\n\r\nGr\xfc\xdfe\r\n")
	fill(t, c, "INBOX", long, latin, mail("star"), mail("tag"), mail("file"), mail("delete"), mail("lunch"))
	fill(t, c, "Projects", mail("resident"))
	for _, folder := range []string{"Drafts", "Trash", "Projects"} {
		fill(t, c, folder)
		c.Must(t, "SUBSCRIBE %s", folder)
	}
}

// settles waits for got to return want, and reports the difference if it never does.
func settles(t *testing.T, what string, got func() []string, want ...string) {
	t.Helper()
	var last []string
	defer func() {
		if !slices.Equal(last, want) {
			t.Logf("%s:\n got %q\nwant %q", what, last, want)
		}
	}()
	eventually(t, what, func() bool {
		last = got()
		return slices.Equal(last, want)
	})
}

func (s thunderbirdStory) lists(folder string, rows ...string) {
	s.t.Helper()
	settles(s.t, "Thunderbird's "+folder, func() []string { return s.app.Messages(folder) }, rows...)
}

// sends waits for a change to show in rmf's outline. Thunderbird queues moves and tags, and trips over a user
// who is faster than its queue.
func (s thunderbirdStory) sends(change string) {
	s.t.Helper()
	eventually(s.t, change, func() bool { return strings.Contains(outline(s.t, s.local), change) })
}

func (s thunderbirdStory) workOffline() {
	t, app := s.t, s.app
	untouched := exact(t, s.remote)
	s.lists("INBOX", "delete", "file", "latin", "long", "lunch", "star", "tag")
	contains(t, app.Read("INBOX", "latin"), "Grüße")
	if text := app.Read("INBOX", "long"); strings.Count(text, "One of many") != 3000 || !strings.Contains(text, "The last line.") {
		t.Errorf("the long message is shown as %d bytes", len(text))
	}
	app.Star("INBOX", "star")
	app.Star("INBOX", "lunch")
	app.Tag("INBOX", "tag", 2)
	s.sends("tag $label2")
	// Thunderbird marks what it deletes as read, but at times only after the MOVE, when the UID is gone.
	app.Read("INBOX", "delete")
	s.sends(`delete \Seen`)
	app.Delete("INBOX", "delete")
	s.sends("Trash: delete")
	app.CreateFolder("Projects", "Bücher & mehr")
	app.Move("INBOX", "file", "Projects/Bücher & mehr")
	s.sends("mehr: file")
	app.SaveDraft("plan", "First thoughts.", " Second thoughts.")
	s.lists("Projects", "resident")
	app.RenameFolder("Projects", "Done")
	settles(t, "Thunderbird's folders", app.Folders, "Done", "Done/Bücher & mehr", "Drafts", "INBOX", "Trash")

	settles(t, "rmf's view", func() []string { return strings.Split(outline(t, s.local), "\n") },
		"Done: resident", "Done/Bücher & mehr: file", `Drafts: plan \Draft`,
		`INBOX: latin \Seen; long \Seen; lunch \Flagged; star \Flagged; tag $label2`, `Trash: delete \Seen`)
	if now := exact(t, s.remote); now != untouched {
		t.Fatalf("with the link cut, the server became\n%.4000s", now)
	}
	if alerts := app.Alerts(); len(alerts) > 0 {
		t.Errorf("offline, Thunderbird complained: %q", alerts)
	}
	s.lists("INBOX", "latin (read)", "long (read)", "lunch (starred)", "star (starred)", "tag ($label2)")
}

func (s thunderbirdStory) changeTheServer() {
	uid := open(s.t, s.remote, "INBOX")
	s.remote.Must(s.t, `UID STORE %d +FLAGS (\Seen)`, uid["star"])
	s.remote.Must(s.t, "UID MOVE %d Projects", uid["tag"])
	s.remote.Must(s.t, `UID STORE %d +FLAGS (\Deleted)`, uid["lunch"])
	s.remote.Must(s.t, "EXPUNGE")
	fill(s.t, s.remote, "INBOX", mail("new"))
}

// learnOfTheConflict returns the subject of the one notice.
func (s thunderbirdStory) learnOfTheConflict() (notice string) {
	t, app := s.t, s.app
	// Until the folder is there, the user touches nothing.
	settles(t, "Thunderbird's folders", app.Folders, "Done", "Done/Bücher & mehr", "Drafts", "INBOX", reviewFolder, "Trash")
	s.lists("INBOX", "latin (read)", "long (read)", "new", "star (read) (starred)")
	eventually(t, "the notice", func() bool { return len(app.Messages(reviewFolder)) == 1 })
	notice = app.Messages(reviewFolder)[0]
	contains(t, notice, "lunch")
	contains(t, app.Read(reviewFolder, notice), "deleted on the server", "The text of lunch.")
	// A click that comes just after one of Thunderbird's own polls brings no alert, so there are several.
	s.lists("Done", "resident", "tag ($label2)")
	s.lists("Done/Bücher & mehr", "file")
	s.lists("Drafts", "plan")
	eventually(t, "an alert to pop up", func() bool { return len(app.Alerts()) > 0 })
	return notice
}

func (s thunderbirdStory) checkBothSides() {
	t := s.t
	holds(t, s.remote, "Done: resident; tag $label2", "Done/Bücher & mehr: file", `Drafts: plan \Draft`,
		`INBOX: latin \Seen; long \Seen; new; star \Flagged \Seen`, `Trash: delete \Seen`)
	s.agree(s.local)
	folders, err := s.remote.Snapshot()
	check(t, err)
	contains(t, string(folders["Drafts"].Messages[0].Body), "First thoughts. Second thoughts.")
	if !folders["Done"].Subscribed || !folders["Done/Bücher & mehr"].Subscribed {
		t.Errorf("the server's subscriptions are %q", s.remote.Must(t, `LSUB "" *`).Lines())
	}
	contains(t, s.app.Read("INBOX", "new"), "The text of new.")
	eventually(t, "a change made online", func() bool { return strings.Contains(outline(t, s.remote), `new \Seen`) })
}

var writingCommand = regexp.MustCompile(`(?i)^(UID )?(APPEND|COPY|MOVE|STORE|EXPUNGE|CREATE|DELETE|RENAME|(UN)?SUBSCRIBE)\b`)

func (s thunderbirdStory) dismiss(notice string) {
	t := s.t
	s.ok("sync")
	if status := s.status(); status.Review != 1 || status.Pending != 0 {
		t.Fatalf("got %+v\n%s", status, s.ok("review"))
	}
	earlier := len(s.link.Commands())
	s.app.Delete(reviewFolder, notice)
	eventually(t, "the item to be dismissed", func() bool { return s.status().Review == 0 })
	s.lists(reviewFolder)
	s.lists("Trash", "delete (read)")

	s.ok("sync")
	for i, command := range s.link.Commands() {
		if strings.Contains(command, reviewFolder) || i >= earlier && writingCommand.MatchString(command) {
			t.Errorf("the server was sent %s", command)
		}
	}
	folders, err := s.remote.Snapshot()
	check(t, err)
	if _, leaked := folders[reviewFolder]; leaked {
		t.Errorf("the server has %q", slices.Sorted(maps.Keys(folders)))
	}
	s.agree(s.local)
	if alerts := s.app.Alerts(); len(alerts) != 1 || !strings.Contains(alerts[0], reviewFolder) {
		t.Errorf("want one alert that names the folder, got %q", alerts)
	}
}
