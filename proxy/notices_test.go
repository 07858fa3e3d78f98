package proxy_test

import (
	"testing"

	"rmf/rmfstore"
)

func TestNewFoldersAreAnnounced(t *testing.T) {
	r := start(t, 0)
	c, other := r.open("INBOX"), r.login()
	r.folder("RMF Review", subscribed)
	const review = `LIST (\HasNoChildren \Subscribed) "/" "RMF Review"`
	c.do("NOOP", review, "OK")
	c.do("NOOP", "OK")
	other.do("NOOP", review, "OK")
	r.folder("Archive", subscribed)
	c.do("NOOP", `LIST (\HasNoChildren \Subscribed) "/" "Archive"`, "OK")

	r.folder("RMF Review", func(f *rmfstore.ServerFolder) { f.Exists = false })
	c.do("NOOP", "OK")
	r.folder("RMF Review", subscribed)
	r.login().do("NOOP", review, "OK") // Thunderbird does not list again when it reconnects
}

func TestClientsOwnFoldersAreNotAnnounced(t *testing.T) {
	r := start(t, 0)
	c, other := r.open("INBOX"), r.open("INBOX")
	other.send("i IDLE\r\n")
	other.hear("+ …")
	for _, command := range []string{"CREATE a/x", "RENAME a b", "SUBSCRIBE b/x", "SUBSCRIBE Archive"} {
		c.do(command, "OK")
	}
	other.send("DONE\r\n")
	other.hear("i OK…")
	other.do("NOOP", "OK")
	check(t, r.Store.RenameFolder("b/x", "y")) // not through a client
	c.do("NOOP", `LIST (…) "/" "y"`, "OK")
}

func TestFoldersFromBeforeARestartAreAnnounced(t *testing.T) {
	r := start(t, 0)
	r.folder("RMF Review", subscribed)
	r.login().do("NOOP", `LIST (\HasNoChildren \Subscribed) "/" "RMF Review"`, "OK")
	r.login().do("NOOP", "OK")
}

func TestNewFolderWakesAnIdlingClientOnce(t *testing.T) {
	r := start(t, 1)
	c := r.open("INBOX")
	const review = `LIST (\HasNoChildren \Subscribed) "/" "RMF Review"`
	c.send("i IDLE\r\n")
	c.hear("+ …")
	r.folder("RMF Review", subscribed)
	c.hear(review)
	c.send("DONE\r\ni IDLE\r\n")
	c.hear("i OK…", "+ …")
	r.alter(r.inbox[0], flagged)
	c.hear("1 FETCH …")
	c.send("DONE\r\n")
	c.hear("i OK…")
	c.do("NOOP", review, "OK")
}
