package proxy_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"rmf/fixtures/imaptalk"
	"rmf/proxy/internal/numset"
	"rmf/rmfstore"
)

// opened returns the responses to a SELECT that come before those of CONDSTORE and QRESYNC, and then more.
func opened(more ...string) []string {
	return append([]string{"… EXISTS", "… RECENT", "OK [UNSEEN…", "OK [UIDVALIDITY…", "OK [UIDNEXT…", "FLAGS…", "OK [PERMANENTFLAGS…"}, more...)
}

func TestCondstore(t *testing.T) {
	r := start(t, 3) // which all have the mod-sequence 2
	c, other := r.login(), r.open("INBOX")
	c.do("SELECT INBOX (CONDSTORE)", opened("OK [HIGHESTMODSEQ 2]…", "OK [READ-WRITE]")...)
	c.do(`STORE 1 +FLAGS \Flagged`, `1 FETCH (UID 1 MODSEQ (3) FLAGS (\Flagged))`, "OK")
	c.do(`STORE 1:2 +FLAGS.SILENT \Flagged`, "2 FETCH (UID 2 MODSEQ (4))", "OK")
	c.do("FETCH 1:* FLAGS (CHANGEDSINCE 3)", `2 FETCH (FLAGS (\Flagged) MODSEQ (4))`, "OK")
	c.do("FETCH 3 BODY[TEXT]<0.4>", `3 FETCH (UID 3 MODSEQ (5) FLAGS (\Seen) BODY[TEXT]<0> «body»)`, "OK")
	c.do("UID SEARCH MODSEQ 4", "SEARCH 2 3 (MODSEQ 5)", "OK")
	c.do("SEARCH MODSEQ 6", "SEARCH", "OK")
	c.do(`SEARCH RETURN (MIN) MODSEQ "/flags/\\seen" all 1`, "ESEARCH (TAG …) MIN 1 MODSEQ 3", "OK")
	c.do("SORT (REVERSE SUBJECT) UTF-8 MODSEQ 4", "SORT 3 2 (MODSEQ 5)", "OK")

	other.Must(t, `STORE 1 +FLAGS \Draft`)
	other.Must(t, `STORE 1 -FLAGS \Draft`)
	c.do("NOOP", `1 FETCH (UID 1 MODSEQ (7) FLAGS (\Flagged))`, "OK")
	other.do("STATUS Archive (HIGHESTMODSEQ)", `STATUS "Archive" (HIGHESTMODSEQ 1)`, "OK [HIGHESTMODSEQ 7]…", "OK")
	other.do(`LIST "" INBOX RETURN (STATUS (HIGHESTMODSEQ MESSAGES) CHILDREN)`, "LIST …", "STATUS INBOX (MESSAGES 3 HIGHESTMODSEQ 7)", "OK")
}

func TestConditionalStore(t *testing.T) {
	r := start(t, 3)
	c := r.open("INBOX")
	c.Must(t, "ENABLE CONDSTORE")
	r.alter(r.inbox[1], flagged)
	c.do(`STORE 1:3 (UNCHANGEDSINCE 2) +FLAGS.SILENT \Seen`,
		"1 FETCH (UID 1 MODSEQ (4))", "3 FETCH (UID 3 MODSEQ (4))", `2 FETCH (UID 2 MODSEQ (3) FLAGS (\Flagged))`, "OK [MODIFIED 2]")
	c.do(`UID STORE 1:* (UNCHANGEDSINCE 0) FLAGS ()`, "OK [MODIFIED 1:3]")
	c.do(`UID STORE 1 (UNCHANGEDSINCE 4) +FLAGS.SILENT \Seen`, "1 FETCH (UID 1 MODSEQ (4))", "OK UID STORE")
	c.do(`STORE 1 (UNCHANGEDSINCE soon) FLAGS ()`, "BAD")
	r.logged("flags flags")
}

func TestQresync(t *testing.T) {
	r := start(t, 6)
	inbox, _ := r.Store.Folder(rmfstore.Inbox)
	reopen := func(known string) string {
		return fmt.Sprintf("SELECT INBOX (QRESYNC (%d %s))", inbox.UIDValidity, known)
	}
	c := r.login()
	c.do(reopen("2"), "BAD")
	c.do("ENABLE QRESYNC other", "ENABLED QRESYNC", "OK")
	c.do(reopen("2"), opened("OK [HIGHESTMODSEQ 2]…", "OK")...)
	c.do("UID MOVE 2:3 Archive", "OK [COPYUID…", "VANISHED 2:3", "OK [HIGHESTMODSEQ 3]")
	r.alter(r.inbox[5], expunged)
	r.alter(r.inbox[0], flagged)
	// The client must not take 5 for the point that it has reached, while it has not heard of 4.
	c.do("FETCH 2 UID", "2 FETCH (UID 4)", `1 FETCH (UID 1 MODSEQ (5) FLAGS (\Flagged))`, "OK [HIGHESTMODSEQ 3]…", "OK")
	c.do("NOOP", "VANISHED 6", "OK [HIGHESTMODSEQ 5]…", "OK")
	c.do("UID FETCH 3:* FLAGS (CHANGEDSINCE 2 VANISHED)", "VANISHED (EARLIER) 3,6", "OK")
	c.do("FETCH 1:* FLAGS (CHANGEDSINCE 2 VANISHED)", "BAD")
	c.do("UID FETCH 1:* FLAGS (VANISHED)", "BAD")

	const changed = `1 FETCH (UID 1 MODSEQ (5) FLAGS (\Flagged))`
	for known, want := range map[string][]string{
		"5":               nil,
		"3":               {"VANISHED (EARLIER) 6", "3 EXISTS", changed},
		"2 1:2 (1,2 1,2)": {"VANISHED (EARLIER) 2", "3 EXISTS", changed},
		"99":              {"VANISHED (EARLIER) 2:3,6", "3 EXISTS", changed, "2 FETCH (UID 4…", "3 FETCH (UID 5…"},
	} {
		c.Must(t, "UNSELECT")
		c.do(reopen(known), opened(append(want, "OK [HIGHESTMODSEQ 5]…", "OK")...)...)
	}
	c.Must(t, "UNSELECT")
	c.do("EXAMINE INBOX (QRESYNC (1 2))", opened("OK [HIGHESTMODSEQ 5]…", "OK [READ-ONLY]")...)
}

// cache is what a client keeps between connections, by the rules of RFC 7162 §6.
type cache struct {
	flags  map[uint32]string
	modSeq uint64
}

var highestModSeq = regexp.MustCompile(`\[HIGHESTMODSEQ (\d+)`)

func (c *cache) run(talk *imaptalk.Client, command string) error {
	reply, err := talk.Do("%s", command)
	if err != nil || reply.Status == "BAD" {
		return fmt.Errorf("%s: %s: %w", command, reply.Text, err)
	}
	reached := c.modSeq
	for _, response := range reply.Untagged {
		switch v := response.Values(); {
		case v[1].Text == "VANISHED":
			set, _ := numset.Parse([]byte(v[len(v)-1].Text))
			maps.DeleteFunc(c.flags, func(uid uint32, _ string) bool { return set.Contains(uid) })
		case len(v) > 3 && v[2].Text == "FETCH":
			uid, _ := strconv.ParseUint(v[3].Get("UID").Text, 10, 32)
			modSeq, _ := strconv.ParseUint(v[3].Get("MODSEQ").List[0].Text, 10, 64)
			reached = max(reached, modSeq)
			c.flags[uint32(uid)] = ""
			for _, flag := range v[3].Get("FLAGS").List {
				c.flags[uint32(uid)] += strings.TrimPrefix(flag.Text, `\Recent`)
			}
		}
	}
	if told := highestModSeq.FindStringSubmatch(strings.Join(reply.Lines(), "") + reply.Text); told != nil {
		reached, _ = strconv.ParseUint(told[1], 10, 64)
	}
	c.modSeq = reached
	return nil
}

// visit connects, catches up, changes something and hangs up.
func (c *cache) visit(r *rig, commands ...string) error {
	talk, err := imaptalk.Login(r.addr, "ann", password)
	if err != nil {
		return err
	}
	defer talk.Close()
	inbox, _ := r.Store.Folder(rmfstore.Inbox)
	open := []string{"ENABLE QRESYNC", fmt.Sprintf("SELECT INBOX (QRESYNC (%d %d))", inbox.UIDValidity, c.modSeq)}
	for _, command := range append(open, commands...) {
		if err := c.run(talk, command); err != nil {
			return err
		}
	}
	return nil
}

func TestClientsThatComeAndGoConverge(t *testing.T) {
	r := start(t, 150)
	caches := make([]*cache, 4)
	var group errgroup.Group
	for i := range caches {
		caches[i] = &cache{flags: map[uint32]string{}, modSeq: 1}
		random := rand.New(rand.NewPCG(2, uint64(i)))
		group.Go(func() (err error) {
			for visit := 0; visit < 20 && err == nil; visit++ {
				err = caches[i].visit(r, fmt.Sprintf("UID MOVE %d Archive", 1+random.IntN(150)),
					fmt.Sprintf("STORE %d FLAGS tag%d", 1+random.IntN(50), random.IntN(3)), fmt.Sprintf("STORE %d FLAGS ()", 1+random.IntN(50)))
			}
			return err
		})
	}
	check(t, group.Wait())
	entries, err := r.Store.Entries(rmfstore.Inbox)
	check(t, err)
	want := map[uint32]string{}
	for _, e := range entries {
		want[uint32(e.UID)] = string(e.Flags)
	}
	for _, c := range caches {
		check(t, c.visit(r))
		if !maps.Equal(c.flags, want) {
			t.Errorf("a client believes\n%v\nbut the store holds\n%v", c.flags, want)
		}
	}
}
