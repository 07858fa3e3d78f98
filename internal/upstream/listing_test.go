package upstream

import (
	"strings"
	"testing"
)

func TestAFailedExtendedListingIsAskedForPlainly(t *testing.T) {
	for _, reply := range []string{"$ OK\n", "$ BAD Unknown return option\n"} {
		s := offering("IMAP4rev1 LIST-EXTENDED LIST-STATUS", map[string]string{
			`LIST "" "*" RETURN`: reply,
			"LIST":               "* LIST () \"/\" INBOX\n$ OK\n",
			"LSUB":               "* LSUB () \"/\" INBOX\n$ OK\n",
			"STATUS":             "* STATUS INBOX (MESSAGES 3 UIDVALIDITY 5)\n$ OK\n",
		})
		equal(t, reply, s.world(t).list(), map[string]Mailbox{inbox: {Name: inbox, Delim: '/', Subscribed: true, Status: Status{UIDValidity: 5, Messages: 3}}})
	}
	s := offering("IMAP4rev1 LIST-STATUS", map[string]string{"LIST": "$ NO Request is throttled.\n"})
	_, err := s.world(t).List(t.Context(), nil)
	equal(t, "passing, and listings", []any{wantRefusal(t, err, "").Passing, strings.Count(s.commands(), "LIST")}, []any{true, 1})
}

func TestUnknownExtendedDataIsNoPartOfAName(t *testing.T) {
	for _, data := range []string{`("X-COLOUR" ("red"))`, `()`} {
		w := offering("IMAP4rev1 LIST-STATUS", map[string]string{"LIST": `* LIST () "/" INBOX ` + data + "\n* STATUS INBOX (MESSAGES 3 UIDVALIDITY 5)\n$ OK\n"}).world(t)
		equal(t, data, w.list(), map[string]Mailbox{inbox: {Name: inbox, Delim: '/', Status: Status{UIDValidity: 5, Messages: 3}}})
	}
}

func TestChildrenOfAnInboxInMixedCase(t *testing.T) {
	w := offering("IMAP4rev1 LIST-STATUS", map[string]string{
		"LIST": `* LIST (\Subscribed) "/" Inbox/A
* STATUS Inbox/A (MESSAGES 1 UIDVALIDITY 5)
* LIST () "/" Inbox
* STATUS Inbox (MESSAGES 3 UIDVALIDITY 5)
* LIST () "/" Inbox/B
* LIST (\Noselect) "/" Inboxes
$ OK
`,
		`STATUS "Inbox/B"`: "* STATUS Inbox/B (MESSAGES 2 UIDVALIDITY 5)\n$ OK\n",
	}).world(t)
	equal(t, "rows", w.list(), map[string]Mailbox{
		inbox:     {Name: inbox, Delim: '/', Status: Status{UIDValidity: 5, Messages: 3}},
		"INBOX/A": {Name: "INBOX/A", Delim: '/', Subscribed: true, Status: Status{UIDValidity: 5, Messages: 1}},
		"INBOX/B": {Name: "INBOX/B", Delim: '/', Status: Status{UIDValidity: 5, Messages: 2}},
		"Inboxes": {Name: "Inboxes", Delim: '/', NoSelect: true},
	})
}

func TestAModSeqOf64BitsIsNotUsed(t *testing.T) {
	for text, want := range map[string]uint64{"9223372036854775807": 1<<63 - 1, "9223372036854775808": 0} {
		w := offering("IMAP4rev1 CONDSTORE LIST-STATUS", map[string]string{
			"LIST":          "* LIST () \"/\" INBOX\n* STATUS INBOX (MESSAGES 3 HIGHESTMODSEQ " + text + ")\n$ OK\n",
			"EXAMINE INBOX": "* 3 EXISTS\n* OK [HIGHESTMODSEQ " + text + "] .\n$ OK\n",
		}).world(t)
		equal(t, text, []uint64{w.list()[inbox].Status.ModSeq, w.read(Query{Mailbox: inbox})[0].Status.ModSeq}, []uint64{want, want})
	}
}
