package proxy_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/fixtures/imaptalk"
	"rmf/proxy"
	"rmf/rmfstore"
)

func TestExamineChangesNothing(t *testing.T) {
	r := start(t, 1)
	r.alter(r.inbox[0], func(m *rmfstore.ServerMessage) { m.Flags = actions.Deleted })
	c := r.login()
	c.Must(t, "EXAMINE INBOX")
	for _, command := range []string{`STORE 1 +FLAGS \Seen`, "EXPUNGE", "UID EXPUNGE 1", "MOVE 1 Archive"} {
		c.do(command, "NO [NOPERM]")
	}
	c.do("FETCH 1 RFC822", "1 FETCH (RFC822 «"+mail(1)+"»)", "OK")
	c.do("CLOSE", "OK")
	r.logged("")
}

func TestReadOnlyFolder(t *testing.T) {
	r := start(t, 1)
	r.deliver(r.folder("News", func(f *rmfstore.ServerFolder) { f.ReadOnly = true }), mail(2))
	c := r.open("INBOX")
	for _, command := range []string{"COPY 1 News", "MOVE 1 News", "APPEND News " + literal(mail(3)), "DELETE News"} {
		c.do(command, "NO [NOPERM] …read-only on the server")
	}
	c.do("SELECT News", "OK [CLOSED]…", "1 EXISTS", "…", "…", "…", "…", "FLAGS …", "OK [PERMANENTFLAGS ()]…", "OK [READ-ONLY]")
	c.do(`STORE 1 +FLAGS \Seen`, "NO [NOPERM]")
	c.do("MOVE 1 INBOX", "NO [NOPERM]")
	c.do("COPY 1 INBOX", "OK")
	r.logged("copy")
}

func TestFlagsOutsidePermanentFlags(t *testing.T) {
	r := start(t, 0)
	r.deliver(r.folder("Archive", func(f *rmfstore.ServerFolder) { f.PermanentFlags = actions.Flagged }), mail(1))
	c := r.login()
	c.do("SELECT Archive", "1 EXISTS", "…", "…", "…", "…", "FLAGS …", `OK [PERMANENTFLAGS (\Flagged \*)]…`, "OK [READ-WRITE]")
	c.do(`STORE 1 +FLAGS (\Flagged \Deleted)`, `NO [NOPERM] …\Deleted`)
	c.do("MOVE 1 INBOX", "NO [NOPERM]")
	c.do("FETCH 1 RFC822", "1 FETCH (RFC822 «"+mail(1)+"»)", "OK")
	r.logged("")
	c.do("STORE 1 +FLAGS $label1", "FLAGS (… $label1)", "OK [PERMANENTFLAGS…", "1 FETCH (FLAGS ($label1))", "OK")
}

func TestEmptyCopyHasNoCopyUID(t *testing.T) {
	c := start(t, 1).open("INBOX")
	c.do("UID COPY 9 Archive", "OK COPY completed")
	c.do("UID MOVE 9 Archive", "OK UID MOVE completed")
}

func TestCutUploadIsNotKept(t *testing.T) {
	r := start(t, 0)
	whole := "a APPEND INBOX " + literal(strings.Repeat(mail(1), 10000))
	for _, sent := range []string{whole[:100], whole[:len(whole)-1], whole, whole + " {5+}\r\nha"} {
		conn, err := net.Dial("tcp", r.addr)
		check(t, err)
		talk, err := imaptalk.New(conn)
		check(t, err)
		c := client{talk, t}
		c.do("LOGIN ann "+password, "OK")
		c.send(sent)
		check(t, conn.(*net.TCPConn).CloseWrite())
		c.hear("a …")
		c.hearEnd()
		c.Close()
	}
	r.login().do("APPEND INBOX "+literal(mail(1))+" more", "BAD")
	r.logged("")
}

func TestRefusedUploadIsNotRun(t *testing.T) {
	r := start(t, 0, func(o *proxy.Options) { o.MaxMessageSize = 10000 })
	c := r.login()
	commands := func(size int) string { return literal(strings.Repeat("x DELETE Archive\r\n", size/18)) }
	c.do("CAPABILITY", "CAPABILITY … APPENDLIMIT=10000", "OK")
	c.do("APPEND INBOX "+commands(20000), "NO [TOOBIG] …10000")
	c.do("APPEND INBOX {4000000000}", "NO [TOOBIG]")
	c.do("APPEND nowhere "+commands(9000), "NO [TRYCREATE]")
	c.do(`APPEND INBOX (\Invented) `+commands(9000), "BAD")
	r.update(func(tx *rmfstore.Tx) { tx.SetServer(rmfstore.Server{Delimiter: "/", AppendLimit: 5000}) })
	c.do("CAPABILITY", "CAPABILITY … APPENDLIMIT=5000", "OK")
	c.do("APPEND INBOX "+commands(9000), "NO [TOOBIG] …5000")
	c.do("NOOP", "OK")
	r.logged("")
}

func TestLongCommands(t *testing.T) {
	c := start(t, 3).open("INBOX")
	var set strings.Builder
	for uid := 200001; uid > 1; uid -= 2 {
		fmt.Fprintf(&set, "%d,", uid)
	}
	set.WriteString("1")
	c.do("UID FETCH "+set.String()+" UID", "1 FETCH (UID 1)", "3 FETCH (UID 3)", "OK")
	c.do("SEARCH UID "+set.String(), "SEARCH 1 3", "OK")
	c.do("SEARCH BODY "+literal(strings.Repeat("x", 5000)), "SEARCH", "OK")
	c.do("SEARCH BODY "+literal(strings.Repeat("x", 50000)), "BAD [TOOBIG]")
	c.do("UID FETCH "+strings.Repeat("1,", 5<<20)+"1 UID", "BAD [TOOBIG]")
	c.do("SEARCH "+strings.Repeat("(", 2000)+"ALL"+strings.Repeat(")", 2000), "BAD")
	c.do(`LIST "" `+strings.Repeat("*%", 2000)+"z", "OK")
}

func TestDeepMailIsServedWhole(t *testing.T) {
	r := start(t, 0)
	deep := strings.Repeat("Content-Type: message/rfc822\r\n\r\n", 5000) + "end\r\n"
	r.deliver(rmfstore.Inbox, deep)
	c := r.open("INBOX")
	c.do("FETCH 1 BODY", `1 FETCH (BODY ("message" "rfc822" …("application" "octet-stream" …`, "OK")
	if got := c.Must(t, "FETCH 1 BODY.PEEK[]").Untagged[0].Literals[0]; string(got) != deep {
		t.Errorf("got %d bytes of %d", len(got), len(deep))
	}
}

// FuzzCommands checks that no input brings a panic, a logged fault or a damaged store.
func FuzzCommands(f *testing.F) {
	for _, seed := range []string{
		"UID FETCH 1:* (FLAGS BODYSTRUCTURE BODY[1.HEADER.FIELDS (To \"a]\")]<1.9223372036854775807> RFC822.TEXT)",
		"SEARCH RETURN (MIN) CHARSET latin1 OR (NOT UID 1:*) HEADER To {1+}\r\n\xe9 SINCE 1-Feb-2020",
		"STORE 1 FLAGS (\\Deleted tag)\r\nb UID EXPUNGE 1\r\nc MOVE * Archive\r\nd CLOSE",
		`LIST (SUBSCRIBED RECURSIVEMATCH) "" (% a/*) RETURN (STATUS (SIZE RECENT APPENDLIMIT))`,
		"RENAME INBOX a/b\r\nb SUBSCRIBE a\r\nc DELETE a/b\r\nd IDLE\r\nDONE",
		`APPEND INBOX (\Seen) " 1-Feb-2020 10:00:00 +0530" ` + literal(mail(1)) + " () " + literal(mail(2)),
		"UID SORT (REVERSE DATE DISPLAYTO SIZE) UTF-8 MODSEQ \"/flags/a\" all 1\r\nb THREAD REFERENCES latin1 TEXT body",
		"ENABLE QRESYNC\r\nb SELECT INBOX (QRESYNC (1 1 1:* (1 1)))\r\nc UID FETCH 1:* MODSEQ (CHANGEDSINCE 1 VANISHED)",
		"STORE 1:2 (UNCHANGEDSINCE 2) +FLAGS.SILENT a\r\nb GETQUOTAROOT INBOX\r\nc GETQUOTA \"\"\r\nd NAMESPACE",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		conn, err := net.Dial("tcp", start(t, 2).addr)
		check(t, err)
		defer conn.Close()
		go func() {
			fmt.Fprintf(conn, "l LOGIN ann %s\r\ns SELECT INBOX\r\na %s\r\n", password, input)
			_ = conn.(*net.TCPConn).CloseWrite() // it fails only after LOGOUT
		}()
		if out, _ := io.ReadAll(conn); bytes.Contains(out, []byte("[SERVERBUG]")) && !strings.Contains(input, "SERVERBUG") {
			t.Fatalf("got %q", out)
		}
	})
}

func TestConnectionLimit(t *testing.T) {
	r := start(t, 0, func(o *proxy.Options) { o.MaxConnections = 2 })
	first, _, third := r.login(), r.dial(), r.dial()
	third.compare("greeting", []string{third.Greeting}, "* BYE [UNAVAILABLE] Too many connections…")
	third.hearEnd()
	first.do("LOGOUT", "BYE …", "OK")
	first.hearEnd()
	r.login().do("NOOP", "OK")
}

func TestStalledClientsHoldUpNoOne(t *testing.T) {
	r := start(t, 1)
	r.deliver(rmfstore.Inbox, mail(2)+strings.Repeat("0123456789\r\n", 100000))
	reader, uploader, idler := r.open("INBOX"), r.login(), r.open("INBOX")
	reader.send("f FETCH 1 UID\r\n" + strings.Repeat("f FETCH 2 BODY.PEEK[]\r\n", 100)) // far more than the sockets hold
	reader.hear("1 FETCH (UID 1)")
	uploader.send("a APPEND INBOX {1000000}\r\n")
	uploader.hear("+ …")
	uploader.send(strings.Repeat("x", 500000))
	idler.send("i IDLE\r\n")
	r.dial().send("l LOGIN ann")

	c := r.open("INBOX")
	c.do("APPEND Archive "+literal(mail(3)), "OK")
	c.do("MOVE 2 Archive", "OK [COPYUID…", "2 EXPUNGE", "OK")
	r.deliver(rmfstore.Inbox, mail(4))
	check(t, r.server.Close())
	r.logged("append move")
}
