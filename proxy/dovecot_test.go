package proxy_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/internal/mime/mimetest"
	"rmf/rmfstore"
)

// fillDovecot puts mail in a new user's INBOX, and returns the user's name.
func fillDovecot(tb testing.TB, server *dovecot.Server, bodies []string) string {
	user := server.NewUser()
	c := imaptalk.Open(tb, server.Addr, user, dovecot.Password)
	messages := make([]imaptalk.Message, len(bodies))
	for i, body := range bodies {
		messages[i] = imaptalk.Message{Date: received, Body: []byte(body)}
	}
	check(tb, c.Fill("INBOX", messages))
	c.Must(tb, "SELECT INBOX") // so that later sessions see no \Recent, as with rmf
	c.Must(tb, "LOGOUT")
	return user
}

func fetchItems() []string {
	items := []string{"RFC822.SIZE", "ENVELOPE", "BODY", "BODYSTRUCTURE", "RFC822.HEADER", "BODY.PEEK[]", "BODY.PEEK[]<10.50>"}
	const fields = " (SUBJECT TO CONTENT-TYPE X-EMPTY X-LONG ABSENT)"
	for _, part := range []string{"", "1.", "2.", "3.", "4.", "1.1.", "1.2.", "2.1.", "2.2.", "1.1.1."} {
		pieces := []string{"HEADER", "TEXT", "HEADER.FIELDS" + fields, "HEADER.FIELDS.NOT" + fields}
		if part != "" {
			pieces = append(pieces, "", "MIME")
		}
		for _, piece := range pieces {
			items = append(items, "BODY.PEEK["+strings.TrimSuffix(part+piece, ".")+"]")
		}
	}
	return append(items, "BODY.PEEK[1]<3.4>", "BODY.PEEK[HEADER.FIELDS (SUBJECT)]<3.9>")
}

func searches() []string {
	queries := []string{"LARGER 200", "SMALLER 60", `HEADER X-Empty ""`, `HEADER Message-ID "<2@x>"`, "HEADER Content-Type png",
		`SUBJECT ""`, `FROM ""`, "CC d@x", "BCC e@x", "OR SUBJECT first NOT BODY second",
		"SENTON 7-Feb-1994", "SENTON 8-Feb-1994", "SENTSINCE 8-Feb-1994", "SENTBEFORE 8-Feb-1994",
		"CHARSET ISO-8859-1 BODY " + literal("SCH\xd6NER"), "CHARSET KOI8-R SUBJECT " + literal("\xf0\xd2\xc9"),
		"CHARSET Shift_JIS BODY " + literal("\x93\xfa\x96\x7b")}
	for _, text := range []string{"BODY", "meet", "second", "grüße", "KÖLN", "könig", "andré", "café", "привет", "МИР", "日本語", "中文", "한글",
		"ΛΌΓΟΣ", "œuvre", "€", "🎉", "sonnenuntergang", "mystery", "a = b", "a folded subject", "doe, jane", "jane doe", "jane@example.org",
		"team", "hiddenword", "preambleword", "epilogueword", "partheaderword", "lostword", "innerword", "forwardedword", "statusword",
		"deepword", "longword", "no colon", "spaced@", "subject: one"} {
		for _, key := range []string{"BODY", "TEXT", "SUBJECT", "FROM", "TO"} {
			queries = append(queries, search(key, text))
		}
	}
	return queries
}

func search(key, text string) string { return "CHARSET UTF-8 " + key + " " + literal(text) }

var (
	badTypes     = []string{"empty fields", "repeated fields", "content type 0", "content type 1", "content type 2", "content type 6"}
	badAddresses = []string{"address 20", "address 27", "address 28", "address 29", "address 31", "address 33"}
)

// foundOnlyHere names the messages that do hold a text, in a place where Dovecot does not look for it.
var foundOnlyHere = map[string][]string{
	// Under an invalid or repeated Content-Type; RFC 2045 §5.2 reads an invalid one as text.
	search("BODY", "BODY"): badTypes, search("TEXT", "BODY"): badTypes,
	// In an encoded word without padding, or in an unknown charset.
	search("TEXT", "könig"): {"unpadded word"}, search("SUBJECT", "könig"): {"unpadded word"},
	search("SUBJECT", "mystery"): {"unknown charset"},
	// In an address field as written, or with white space squeezed; Dovecot searches only its rewriting of it.
	search("FROM", "BODY"): {"address 34"}, search("TO", "BODY"): {"address 34"},
	search("FROM", "doe, jane"): {"address 22"}, search("TO", "doe, jane"): {"address 22"},
	search("FROM", "jane doe"): {"address 1"}, search("TO", "jane doe"): {"address 1"},
	search("FROM", "jane@example.org"): badAddresses, search("TO", "jane@example.org"): badAddresses,
}

func TestUntidyMailAgreesWithDovecot(t *testing.T) {
	samples := mimetest.Untidy()
	bodies := make([]string, len(samples))
	for i, sample := range samples {
		bodies[i] = sample.Raw
	}
	server := dovecot.New(t, dovecot.Options{})
	theirs := imaptalk.Open(t, server.Addr, fillDovecot(t, server, bodies), dovecot.Password)
	theirs.Must(t, "EXAMINE INBOX")
	r := start(t, 0)
	r.deliver(rmfstore.Inbox, bodies...)
	check(t, r.Store.UpdateIndex(t.Context()))
	ours := r.open("INBOX")

	compared, extra := 0, 0
	for _, item := range fetchItems() {
		got, want := ours.Must(t, "FETCH 1:* (%s)", item).Untagged, theirs.Must(t, "FETCH 1:* (%s)", item).Untagged
		if len(got) != len(samples) || len(want) != len(samples) {
			t.Fatalf("%s: %d responses, and %d from Dovecot", item, len(got), len(want))
		}
		for i, sample := range samples {
			if compared++; !reflect.DeepEqual(got[i], want[i]) && !reflect.DeepEqual(got[i].Values(), want[i].Values()) {
				t.Errorf("%s of %q:\n    rmf %.400q\nDovecot %.400q", item, sample.Name, render(got[i]), render(want[i]))
			}
		}
	}
	for _, query := range searches() {
		got, want := found(t, ours.Client, query), found(t, theirs, query)
		for i, sample := range samples {
			n := fmt.Sprint(i + 1)
			if slices.Contains(foundOnlyHere[query], sample.Name) {
				if extra++; !got[n] || want[n] {
					t.Errorf("SEARCH %q in %q is no longer an exception", query, sample.Name)
				}
			} else if got[n] != want[n] {
				t.Errorf("SEARCH %q finds %q: rmf %v, Dovecot %v", query, sample.Name, got[n], want[n])
			}
		}
	}
	t.Logf("%d messages, %d FETCH results, %d searches with %d extra matches", len(samples), compared, len(searches()), extra)
}

func found(t *testing.T, c *imaptalk.Client, query string) map[string]bool {
	numbers := map[string]bool{}
	for _, line := range c.Must(t, "SEARCH %s", query).Lines() {
		if list, ok := strings.CutPrefix(line, "* SEARCH"); ok {
			for _, n := range strings.Fields(list) {
				numbers[n] = true
			}
		}
	}
	return numbers
}
