package proxy_test

import (
	"testing"

	"rmf/fixtures/imaptalk"
	"rmf/rmfstore"
)

func subscribed(f *rmfstore.ServerFolder) { f.Subscribed = true }

func TestCreateRenameDelete(t *testing.T) {
	r := start(t, 1)
	c := r.open("INBOX")
	c.do("CREATE a/b/", "OK")
	c.do("CREATE a/b", "NO [ALREADYEXISTS]")
	c.do("CREATE inbox", "NO [ALREADYEXISTS]")
	c.do("CREATE a//c", "NO [CANNOT]")
	c.do(`CREATE x (USE (\Sent))`, "NO [USEATTR]")
	c.do(`LIST "" a*`, `LIST (\Noselect \HasChildren) "/" "a"`, `LIST (\HasNoChildren) "/" "a/b"`, "OK")
	c.do("COPY 1 a", "NO")
	c.do("COPY 1 a/b", "OK")
	c.do("RENAME a a/b/c", "NO [CANNOT]")
	c.do("RENAME a Archive", "NO [ALREADYEXISTS]")
	c.do("RENAME a Archive/z", "OK")
	c.do("STATUS a/b (MESSAGES)", "NO [NONEXISTENT]")
	c.do("STATUS Archive/z/b (MESSAGES)", `STATUS "Archive/z/b" (MESSAGES 1)`, "OK")
	c.do("DELETE Archive/z", "NO [HASCHILDREN]")
	c.do("DELETE INBOX", "NO")
	c.do("DELETE Archive/z/b", "OK")
	c.do("RENAME INBOX old", "1 EXPUNGE", "OK")
	c.do(`LIST "" * RETURN (STATUS (MESSAGES))`, `LIST (\HasNoChildren) "/" "Archive"`, `STATUS "Archive" (MESSAGES 0)`,
		`LIST (\HasNoChildren) "/" INBOX`, "STATUS INBOX (MESSAGES 0)", `LIST (\HasNoChildren) "/" "old"`, `STATUS "old" (MESSAGES 1)`, "OK")
	c.do("NOOP", "OK") // its own changes are not announced to it
}

func TestListAndSubscriptions(t *testing.T) {
	r := start(t, 0)
	r.folder("Bin", subscribed, func(f *rmfstore.ServerFolder) { f.SpecialUse = `\Trash` })
	c := r.login()
	for _, command := range []string{"CREATE Archive/2024", "SUBSCRIBE Archive/2024", "SUBSCRIBE ghost"} {
		c.do(command, "OK")
	}
	const year, bin = `(\HasNoChildren…) "/" "Archive/2024"`, `(\HasNoChildren \Trash…) "/" "Bin"`
	c.do(`LIST "" ""`, `LIST (\Noselect) "/" ""`, "OK")
	c.do(`LIST "Archive/" %`, "LIST "+year, "OK")
	c.do(`LIST "" inbox`, `LIST (\HasNoChildren) "/" INBOX`, "OK")
	c.do(`LIST (SPECIAL-USE) "" *`, "LIST "+bin, "OK")
	c.do(`LIST (SUBSCRIBED) "" "*" RETURN (SPECIAL-USE)`, "LIST "+year, "LIST "+bin, `LIST (\NonExistent \Subscribed) "/" "ghost"`, "OK")
	c.do("UNSUBSCRIBE ghost", "OK")
	c.do(`LSUB "" %`, `LSUB (\Noselect) "/" "Archive"`, "LSUB "+bin, "OK")
	c.do("UNSUBSCRIBE Bin", "OK")
	c.do(`LSUB "" *`, "LSUB "+year, "OK")
	r.logged("create subscribe unsubscribe")
}

func TestNamespace(t *testing.T) {
	r := start(t, 0)
	c := r.login()
	c.do("NAMESPACE", `NAMESPACE (("" "/")) NIL NIL`, "OK")
	r.update(func(tx *rmfstore.Tx) { tx.SetServer(rmfstore.Server{Delimiter: ".", Prefix: "INBOX."}) })
	c.do("NAMESPACE", `NAMESPACE (("INBOX." ".")) NIL NIL`, "OK")
	c.do("CREATE outside", "NO [CANNOT]")
	c.do("CREATE inbox.a/b", "OK")
	c.do(`LIST "INBOX." %`, `LIST (\HasNoChildren) "." "INBOX.a/b"`, "OK")
	r.update(func(tx *rmfstore.Tx) { tx.SetServer(rmfstore.Server{}) })
	c.do(`LIST "" ""`, `LIST (\Noselect) NIL ""`, "OK")
}

func TestOddFolderNames(t *testing.T) {
	r := start(t, 0)
	c := r.login()
	c.do("ENABLE UTF8=ACCEPT IMAP4rev2", "ENABLED", "OK")
	for _, name := range []string{"R&D", "Entwürfe 🎉", "v1.2", "NIL", "a]b {1}"} {
		wire := imaptalk.Mailbox(name)
		c.do("CREATE "+wire, "OK")
		c.do(`LIST "" `+wire, `LIST (\HasNoChildren) "/" `+wire, "OK")
		r.folder(name + "!")
		c.do("NOOP", `LIST (\HasNoChildren) "/" `+imaptalk.Mailbox(name+"!"), "OK")
		if _, ok := r.Store.Lookup(name); !ok {
			t.Errorf("the store has no folder %q", name)
		}
	}
	c.do(`CREATE "&broken"`, "NO [CANNOT]")
	c.do(`LIST "" "&broken*"`, "OK")
	c.do(`CREATE "a&AA0ACg-b"`, "NO [CANNOT]")
}

func TestStatus(t *testing.T) {
	r := start(t, 3)
	c := r.open("INBOX")
	c.Must(t, `STORE 1 +FLAGS (\Seen \Deleted)`)
	c.Must(t, "COPY 1:2 Archive")
	c.do("STATUS Archive (MESSAGES UIDNEXT UNSEEN DELETED SIZE RECENT)",
		`STATUS "Archive" (MESSAGES 2 UIDNEXT 3 UNSEEN 1 DELETED 1 SIZE 100 RECENT 2)`, "OK")
	c.do("STATUS Archive (DELETED-STORAGE)", "BAD")
	c.do("STATUS Archive (DELETED-STORAGE)", "BAD")
}
