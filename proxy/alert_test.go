package proxy_test

import "testing"

// click sends what Thunderbird does for a folder that is still open, and expects these responses to the FETCH.
func click(c client, want ...string) {
	c.do("NOOP", "OK")
	c.do("UID FETCH 1000 (FLAGS)", append(want, "OK")...)
}

func TestAlertAnswersTheUser(t *testing.T) {
	r := start(t, 1)
	c := r.dial()
	r.Store.SetAlert("Look\r\n* BYE é")
	c.do("LOGIN ann "+password, "OK [ALERT] Look  * BYE ?", "OK")
	c.Must(t, "SELECT Archive")
	r.Store.SetAlert("on a click")
	click(c, "OK [ALERT] on a click")
	click(c)
	r.Store.SetAlert("on opening")
	c.compare("SELECT", c.Must(t, "SELECT INBOX").Lines()[1:2], "* OK [ALERT] on opening")
	r.Store.SetAlert("on moving")
	c.do("MOVE 1 Archive", "OK [ALERT] on moving", "OK [COPYUID…", "1 EXPUNGE", "OK")
}

func TestAlertIsNotSpentOnBackgroundWork(t *testing.T) {
	r := start(t, 0)
	keys := r.deliver(r.folder("Archive"), mail(1))
	inbox := r.open("INBOX")
	r.Store.SetAlert("Look")
	click(inbox)
	inbox.Must(t, "STATUS Archive (MESSAGES)")
	c := r.open("Archive")
	click(c)
	c.send("i IDLE\r\n")
	c.hear("+ …")
	r.alter(keys[0], flagged)
	c.hear("1 FETCH …")
	c.send("DONE\r\n")
	c.hear("i OK…")
	click(c)

	c.send("i IDLE\r\nDONE\r\n")
	c.hear("+ …", "i OK…")
	click(c, "OK [ALERT] Look")
}

func TestAlertIsNotSpentOnNewsThatAnotherConnectionHeard(t *testing.T) {
	r := start(t, 0)
	keys := r.deliver(r.folder("Archive"), mail(1))
	idler, c := r.open("Archive"), r.open("Archive")
	r.Store.SetAlert("Look")
	idler.send("i IDLE\r\n")
	idler.hear("+ …")
	r.alter(keys[0], flagged)
	idler.hear("1 FETCH …")
	c.do("NOOP", "1 FETCH …", "OK")
	c.do("UID FETCH 1000 (FLAGS)", "OK")
	r.open("Archive") // to download
	click(c, "OK [ALERT] Look")
}

func TestAlertIsNotSpentOnAPollOfAnOpenFolder(t *testing.T) {
	r := start(t, 0)
	c := r.open("Archive")
	c.do("NOOP", "OK")
	r.Store.SetAlert("Look")
	c.do("NOOP", "OK")
	click(c) // the update that follows a poll
	c.do("UID FETCH 1000 (BODY.PEEK[])", "OK")
	click(c, "OK [ALERT] Look")
}

func TestAlertIsNotSpentOnAVisitToFiledMail(t *testing.T) {
	for _, verb := range []string{"COPY", "MOVE"} {
		r := start(t, 1)
		c := r.open("INBOX")
		c.Must(t, "%s 1 Archive", verb)
		r.login().Must(t, "EXAMINE Archive")
		r.Store.SetAlert("Look")
		c.Must(t, "SELECT Archive")
		c.compare(verb, c.Must(t, "SELECT Archive").Lines()[1:2], "* OK [ALERT] Look")
	}
}
