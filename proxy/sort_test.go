package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/internal/mime/mimetest"
	"rmf/rmfstore"
)

// tangle returns mail with few subjects and IDs, so that it has ties, repeated IDs, missing parents and loops.
func tangle(seed uint64, count int) []string {
	random := rand.New(rand.NewPCG(3, seed))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	id := func() string {
		return fmt.Sprintf(pick("<%d@x>", "<%d@x>", "<%d@x>", `<"%d"@x>`, "(c) < %d@x >", "<%d>"), random.IntN(count))
	}
	bodies := make([]string, count)
	for i := range bodies {
		var references []string
		for range random.IntN(7) / 2 {
			references = append(references, id())
		}
		subject := pick("", "", "Re: ", "RE[2]:", "[list] ", "fwd: re:\t", "=?utf-8?q?Re=3A_?=", "Aw: ") +
			pick("", "plan", "Plan  B", "a long subject that goes on", "a long subject that goes further", "Éclair", "[x]", fmt.Sprint(i)) + pick("", "", " (fwd)")
		bodies[i] = fmt.Sprintf("Subject: "+pick("%s", "%s", "[Fwd: %s]")+"\r\n", subject) +
			fmt.Sprintf("Date: %s%d Mar %s %s %s\r\n", pick("", "Sat, "), 8+random.IntN(3), pick("2024", "24"), pick("10:00", "9:30:15", "23.59", "noon"), pick("+0000", "-0530", "PST", "GMT", "")) +
			fmt.Sprintf("From: %s\r\nCc: %s\r\n", pick("a@x", "B <A@y>", "=?utf-8?q?=C3=84?= <c@x>", "Team: z@x;"), pick("", "b@x, a@x", "a@x")) +
			fmt.Sprintf("Message-ID: %s\r\n%s: %s\r\n\r\n%s", id(), pick("References", "References", "In-Reply-To"), strings.Join(references, "\r\n "), pick("x", "yy"))
	}
	return bodies
}

func TestSortAndThreadAgreeWithDovecot(t *testing.T) {
	var untidy []string
	for _, sample := range mimetest.Untidy() {
		untidy = append(untidy, sample.Raw)
	}
	commands := []string{"THREAD REFERENCES UTF-8 ALL", "THREAD ORDEREDSUBJECT UTF-8 ALL", "UID THREAD REFERENCES UTF-8 5:40",
		"THREAD REFERENCES UTF-8 DRAFT", "SORT (DATE) UTF-8 DRAFT", "UID SORT (FROM REVERSE SUBJECT DATE) US-ASCII 3:*"}
	for _, key := range []string{"ARRIVAL", "CC", "DATE", "FROM", "SIZE", "SUBJECT", "TO", "DISPLAYFROM", "DISPLAYTO"} {
		commands = append(commands, "SORT ("+key+") UTF-8 ALL", "SORT (REVERSE "+key+") UTF-8 ALL", "SORT ("+key+" REVERSE SIZE) UTF-8 ALL")
	}
	var aroundEpoch []string
	for _, date := range []string{"1 Jan 1970 00:00:00 +0000", "1 Jan 1999 00:00:00 +0000", "1 Jan 1970 01:00:00 +0100", "1 Jan 1970 00:00:01 +0000", "none"} {
		aroundEpoch = append(aroundEpoch, "Date: "+date+"\r\n\r\nx")
	}
	folders := [][]string{untidy, aroundEpoch}
	for seed := range uint64(8) {
		folders = append(folders, tangle(seed, 10+20*int(seed)))
	}
	server := dovecot.New(t, dovecot.Options{})
	for n, bodies := range folders {
		theirs := imaptalk.Open(t, server.Addr, fillDovecot(t, server, bodies), dovecot.Password)
		theirs.Must(t, "EXAMINE INBOX")
		r := start(t, 0)
		r.deliver(rmfstore.Inbox, bodies...)
		ours := r.open("INBOX")
		for _, state := range []string{"unindexed", "indexed"} {
			for _, command := range commands {
				got := ours.Must(t, "%s", command).Lines()
				want := theirs.Must(t, "%s", command).Lines()
				want[0] = strings.TrimSpace(want[0])
				if !slices.Equal(got, want) {
					t.Errorf("folder %d, %s: %s\n    rmf %s\nDovecot %s", n, state, command, got, want)
				}
			}
			check(t, r.Store.UpdateIndex(t.Context()))
		}
	}
}

func TestSortRefusals(t *testing.T) {
	c := uncached(t).open("INBOX")
	c.do("SORT (REVERSE SUBJECT) UTF-8 1:2", "SORT 2 1", "OK")
	c.do("SORT (SIZE ARRIVAL) UTF-8 ALL", "SORT 1 2 3", "OK")
	c.do("SORT (SUBJECT) UTF-8 ALL", "NO [UNAVAILABLE]")
	c.do("THREAD REFERENCES UTF-8 ALL", "NO [UNAVAILABLE]")
	c.do("SORT (SIZE) nope ALL", "NO [BADCHARSET")
	for _, command := range []string{"SORT () UTF-8 ALL", "SORT (REVERSE) UTF-8 ALL", "SORT SIZE UTF-8 ALL", "SORT (SIZE) UTF-8", "THREAD REFS UTF-8 ALL"} {
		c.do(command, "BAD")
	}
	c.Must(t, "UNSELECT")
	c.do("SORT (SIZE) UTF-8 ALL", "BAD")
}

func TestSortHoldsExpungesBack(t *testing.T) {
	r := start(t, 3)
	c := r.open("INBOX")
	r.alter(r.inbox[0], expunged)
	c.do("SORT (REVERSE SUBJECT) UTF-8 ALL", "SORT 3 2 1", "OK")
	c.do("THREAD REFERENCES UTF-8 ALL", "THREAD (1)(2)(3)", "OK")
	c.do("UID SORT (REVERSE SUBJECT) UTF-8 ALL", "SORT 3 2", "1 EXPUNGE", "OK")
}
