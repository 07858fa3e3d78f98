package proxy_test

import (
	"strings"
	"testing"

	"rmf/rmfstore"
)

func TestSelect(t *testing.T) {
	r := start(t, 3)
	c := r.open("inbox")
	c.do(`STORE 1 +FLAGS.SILENT (\Seen work)`, `FLAGS (… work)`, `OK [PERMANENTFLAGS (… work \*)]…`, "OK")
	c.do("SELECT INBOX", "OK [CLOSED]…", "3 EXISTS", "0 RECENT", "OK [UNSEEN 2]…", "OK [UIDVALIDITY …", "OK [UIDNEXT 4]…",
		`FLAGS (\Answered \Flagged \Deleted \Seen \Draft work)`,
		`OK [PERMANENTFLAGS (\Answered \Flagged \Deleted \Seen \Draft work \*)]…`, "OK [READ-WRITE]")
	c.do("SELECT nowhere", "OK [CLOSED]…", "NO [NONEXISTENT]")
	c.do("FETCH 1 FLAGS", "BAD")
	c.Must(t, "SELECT INBOX")
	c.do("SELECT R&D", "OK [CLOSED]…", "NO [NONEXISTENT]")
	c.do("EXPUNGE", "BAD")
}

func TestFetchItems(t *testing.T) {
	c := start(t, 2).open("INBOX")
	const (
		fast     = `1 FETCH (FLAGS () INTERNALDATE "09-Mar-2024 23:30:00 -0500" RFC822.SIZE 50`
		ann      = `((NIL NIL "ann" "example.org"))`
		envelope = ` ENVELOPE (NIL "mail 1" ` + ann + " " + ann + " " + ann + ` NIL NIL NIL NIL NIL)`
		body     = `("text" "plain" ("charset" "us-ascii") NIL NIL "7bit" 8 1`
		header   = "«From: ann@example.org\r\nSubject: mail 1\r\n\r\n»"
	)
	c.do("FETCH 1 FAST", fast+")", "OK")
	c.do("FETCH 1 all", fast+envelope+")", "OK")
	c.do("FETCH 1 FULL", fast+envelope+" BODY "+body+"))", "OK")
	c.do("FETCH 1 BODYSTRUCTURE", "1 FETCH (BODYSTRUCTURE "+body+" NIL NIL NIL NIL))", "OK")
	c.do("UID FETCH 9:* FLAGS", "2 FETCH (UID 2 FLAGS ())", "OK")
	c.do("UID FETCH 9 FLAGS", "OK")
	c.do("FETCH 2,1:2 UID", "1 FETCH (UID 1)", "2 FETCH (UID 2)", "OK")
	c.do("FETCH 1 (RFC822.HEADER BODY.PEEK[HEADER])", "1 FETCH (RFC822.HEADER "+header+" BODY[HEADER] "+header+")", "OK")
	c.do("FETCH 1 (BODY.PEEK[]<6.3> BODY.PEEK[1]<5.99> BODY.PEEK[TEXT]<99.1> BODY.PEEK[2])",
		"1 FETCH (BODY[]<6> «ann» BODY[1]<5> «1\r\n» BODY[TEXT]<99> «» BODY[2] «»)", "OK")
	c.do(`FETCH 1 BODY.PEEK[HEADER.FIELDS.NOT (from "a b")]<0.7>`, `1 FETCH (BODY[HEADER.FIELDS.NOT (from "a b")]<0> «Subject»)`, "OK")
	c.do("FETCH 1 RFC822.TEXT", "1 FETCH (FLAGS (\\Seen) RFC822.TEXT «body 1\r\n»)", "OK")
	c.do("FETCH 1:2 RFC822", "1 FETCH (RFC822 «"+mail(1)+"»)", `2 FETCH (FLAGS (\Seen) RFC822 «`+mail(2)+"»)", "OK")
	for _, items := range []string{"()", "BINARY[1]", "BINARY.SIZE[1]", "X-GM-MSGID", "BODY[0]", "BODY[MIME]", "(FLAGS) (CHANGED 1)"} {
		c.do("FETCH 1 "+items, "BAD")
	}
}

func TestStore(t *testing.T) {
	r := start(t, 2)
	c := r.open("INBOX")
	c.do(`STORE 1:2 +FLAGS (\seen \Flagged)`, `1 FETCH (FLAGS (\Flagged \Seen))`, `2 FETCH (FLAGS (\Flagged \Seen))`, "OK")
	c.do(`UID STORE 2 -FLAGS \Seen`, `2 FETCH (UID 2 FLAGS (\Flagged))`, "OK")
	c.do(`STORE 1 FLAGS (\Draft)`, `1 FETCH (FLAGS (\Draft))`, "OK")
	c.do(`STORE 1 FLAGS.SILENT ()`, "OK")
	c.do(`STORE 1 FLAGS ()`, "1 FETCH (FLAGS ())", "OK")
	c.do(`STORE 1 +FLAGS (\Invented)`, "BAD")
	r.logged("flags flags flags flags flags")
}

func TestCopyMoveExpunge(t *testing.T) {
	r := start(t, 5)
	c := r.open("INBOX")
	c.do("COPY 4,2 Archive", "OK [COPYUID … 2,4 1:2]")
	c.do("COPY 1 nowhere", "NO [TRYCREATE]")
	c.do("MOVE 1 nowhere", "NO [TRYCREATE]")
	c.do("UID MOVE 1,3 Archive", "OK [COPYUID … 1,3 3:4]…", "3 EXPUNGE", "1 EXPUNGE", "OK")
	c.do(`STORE 1:* +FLAGS.SILENT (\Deleted)`, "OK")
	c.do("UID EXPUNGE 99", "OK")
	c.do("UID EXPUNGE 4", "2 EXPUNGE", "OK")
	c.do("EXPUNGE", "2 EXPUNGE", "1 EXPUNGE", "OK")
	c.do(`STORE 1:* +FLAGS.SILENT (\Deleted)`, "OK") // Thunderbird empties an empty Trash like this
	r.logged("copy copy move move flags flags flags expunge expunge expunge")

	c = r.open("Archive")
	c.do("FETCH 2:3 BODY.PEEK[]", "2 FETCH (BODY[] «"+mail(4)+"»)", "3 FETCH (BODY[] «"+mail(1)+"»)", "OK")
	c.do(`STORE 1 +FLAGS.SILENT (\Deleted)`, "OK")
	c.do("UNSELECT", "OK")
	c.do("STATUS Archive (MESSAGES)", `STATUS "Archive" (MESSAGES 4)`, "OK")
	c.Must(t, "SELECT Archive")
	c.do("CLOSE", "OK")
	c.do("STATUS Archive (MESSAGES)", `STATUS "Archive" (MESSAGES 3)`, "OK")
}

func TestAppend(t *testing.T) {
	r := start(t, 0)
	c := r.open("INBOX")
	const odd = "Subject: caf\xc3\xa9\n\nbare\rbreaks"
	c.do(`APPEND INBOX (\Seen) " 1-Feb-2020 10:00:00 +0530" `+literal(odd), "1 EXISTS", "1 RECENT", "OK [APPENDUID … 1]")
	c.do("FETCH 1 (FLAGS INTERNALDATE BODY[])", `1 FETCH (FLAGS (\Seen \Recent) INTERNALDATE "01-Feb-2020 10:00:00 +0530" BODY[] «`+odd+"»)", "OK")
	c.do("APPEND nowhere "+literal(odd), "NO [TRYCREATE]")
	c.do("APPEND INBOX "+literal(""), "NO [CANNOT]")
	c.do(`APPEND "&" `+literal(odd), "NO [CANNOT]")
	for _, arguments := range []string{"", `"soon" ` + literal(odd), "(%) " + literal(odd), `"text"`} {
		c.do("APPEND INBOX "+arguments, "BAD")
	}
	c.do("APPEND Archive UTF8 (~"+literal(odd)+")", "OK")
	r.logged("append append")
}

func TestMultiappendStoresAllOrNone(t *testing.T) {
	r := start(t, 0)
	c := r.open("INBOX")
	large := mail(2) + strings.Repeat("0123456789\r\n", 400_000) // more than an upload holds back
	first := "APPEND INBOX " + literal(mail(1)) + ` (\Seen) " 1-Feb-2020 10:00:00 +0000" ` + literal(large)
	c.do(first+" "+literal(mail(3))+" "+literal(""), "NO [CANNOT]")
	c.do(first+` (\Invented) `+literal("x DELETE Archive\r\n"), "BAD")
	c.do(first+" {4000000000}", "NO [TOOBIG]")
	c.do(first+" ()", "BAD")
	r.logged("")
	c.do(first+" "+literal(mail(3)), "3 EXISTS", "3 RECENT", "OK [APPENDUID … 1:3]")
	c.do("FETCH 2 (FLAGS INTERNALDATE RFC822.SIZE)",
		`2 FETCH (FLAGS (\Seen \Recent) INTERNALDATE "01-Feb-2020 10:00:00 +0000" RFC822.SIZE 4800050)`, "OK")
	c.do("FETCH 1,3 BODY.PEEK[]", "1 FETCH (BODY[] «"+mail(1)+"»)", "3 FETCH (BODY[] «"+mail(3)+"»)", "OK")

	c.send("a APPEND Archive {2}\r\n")
	c.hear("+ …")
	c.send("hi {2}\r\n")
	c.hear("+ …")
	c.send("ho\r\n")
	c.hear("a OK [APPENDUID … 1:2]…")
}

func TestRecentCountFollowsExpunges(t *testing.T) {
	r := start(t, 0)
	c, other := r.open("INBOX"), r.open("INBOX")
	r.deliver(rmfstore.Inbox, mails(3)...)
	c.do("NOOP", "3 EXISTS", "3 RECENT", "OK")
	other.Must(t, "UID MOVE 1 Archive")
	c.do("NOOP", "1 EXPUNGE", "2 RECENT", "OK")
	c.do("MOVE 1:2 Archive", "OK [COPYUID…", "2 EXPUNGE", "1 EXPUNGE", "0 RECENT", "OK")
}

func TestSequenceNumbersPastTheEnd(t *testing.T) {
	r := start(t, 2)
	c := r.open("INBOX")
	for _, command := range []string{"FETCH 3 UID", `STORE 1:3 +FLAGS \Seen`, "COPY 1,3 Archive", "MOVE 4294967295 Archive", "FETCH 0 UID"} {
		c.do(command, "BAD")
	}
	c.do("FETCH 3:* UID", "2 FETCH (UID 2)", "OK")
	r.logged("")
}

func TestMoveWithinAFolder(t *testing.T) {
	c := start(t, 2).open("INBOX")
	c.do("MOVE 1 INBOX", "OK [COPYUID … 1 3]…", "1 EXPUNGE", "2 EXISTS", "1 RECENT", "OK")
	c.do("FETCH 1:* UID", "1 FETCH (UID 2)", "2 FETCH (UID 3)", "OK")
}

func TestSearch(t *testing.T) {
	r := start(t, 4)
	c := r.open("INBOX")
	c.Must(t, "MOVE 1 Archive")
	c.Must(t, `STORE 2 +FLAGS (\Seen Work)`)
	c.Must(t, "APPEND INBOX %s", literal("Date: 1 Feb 2020 23:00 -1100\r\n\r\n"))
	for query, want := range map[string]string{
		"ALL": " 1 2 3 4", "SEEN": " 2", "UNSEEN 2:3": " 3", "KEYWORD work": " 2", "UNKEYWORD work OLD": " 1 3", "NEW": " 4",
		"UID 4:*": " 3 4", "UID 99:*": " 4", "*": " 4", "OR 1 (SEEN NOT DRAFT)": " 1 2", "LARGER 49": " 1 2 3", "SMALLER 50": " 4",
		"SMALLER 0": "", "ON 9-Mar-2024": " 1 2 3", "SINCE 10-Mar-2024": " 4", "BEFORE 9-Mar-2024": "", "SENTON 1-Feb-2020": " 4",
		`SUBJECT "MAIL 3"`: " 2", `HEADER date ""`: " 4", `BODY "dy 4"`: " 3", "BODY ann": "", "TEXT ann": " 1 2 3",
	} {
		c.do("SEARCH "+query, "SEARCH"+want, "OK")
	}
	c.do("SEARCH BODY "+literal("dy 4\r\n"), "SEARCH 3", "OK")
	c.do("SEARCH CHARSET nope ALL", "NO [BADCHARSET")
	c.do("UID SEARCH 1:2", "SEARCH 2 3", "OK")
	c.do("UID SEARCH RETURN (MIN MAX COUNT ALL) UNSEEN", "ESEARCH (TAG …) UID ALL 2,4:5 MIN 2 MAX 5 COUNT 3", "OK")
	c.do("SEARCH RETURN (MIN COUNT) DRAFT", "ESEARCH (TAG …) COUNT 0", "OK")
	for _, query := range []string{"$", "RETURN (SAVE) ALL", "ON soon", "MODSEQ", "OR ALL", "(ALL", "ALL)", "CHARSET", ""} {
		c.do("SEARCH "+query, "BAD")
	}
}
