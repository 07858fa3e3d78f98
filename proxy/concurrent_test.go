package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"rmf/fixtures/imaptalk"
	"rmf/rmfstore"
)

func TestExpungesWaitForASafeMoment(t *testing.T) {
	r := start(t, 3)
	c, other := r.open("INBOX"), r.open("INBOX")
	other.Must(t, "MOVE 1 Archive")
	other.Must(t, `UID STORE 3 +FLAGS \Seen`)
	c.do("FETCH 1 BODY.PEEK[]", "1 FETCH (BODY[] «"+mail(1)+"»)", `3 FETCH (UID 3 FLAGS (\Seen))`, "OK")
	c.do("SEARCH SEEN", "SEARCH 3", "OK")
	c.do(`STORE 1:2 +FLAGS \Flagged`, `2 FETCH (FLAGS (\Flagged))`, "OK")
	c.do("COPY 1:2 Archive", "1 EXPUNGE", "NO [EXPUNGEISSUED]")
	c.do("FETCH 1 UID", "1 FETCH (UID 2)", "OK")
	r.logged("move flags flags")
}

func TestServerChangesReachAnOpenFolder(t *testing.T) {
	r := start(t, 3)
	c := r.open("INBOX")
	r.alter(r.inbox[0], expunged)
	c.do("FETCH 1:2 RFC822.SIZE", "2 FETCH (RFC822.SIZE 50)", "NO [EXPUNGEISSUED]")
	r.alter(r.inbox[1], func(m *rmfstore.ServerMessage) { m.Flags = "urgent" })
	r.deliver(rmfstore.Inbox, mail(4))
	c.do("NOOP", "FLAGS (… urgent)", "OK [PERMANENTFLAGS…", "1 EXPUNGE", "3 EXISTS", "1 RECENT", "1 FETCH (UID 2 FLAGS (urgent))", "OK")

	archive := r.folder("Archive")
	r.alter(r.inbox[2], func(m *rmfstore.ServerMessage) { m.Folder = archive })
	r.alter(r.inbox[2], func(m *rmfstore.ServerMessage) { m.Folder = rmfstore.Inbox })
	c.do("CHECK", "2 EXPUNGE", "3 EXISTS", "2 RECENT", "OK")
	c.do("FETCH 3 (UID BODY.PEEK[])", "3 FETCH (UID 5 BODY[] «"+mail(3)+"»)", "OK")
}

func TestIdle(t *testing.T) {
	r := start(t, 1)
	c, other := r.open("INBOX"), r.open("INBOX")
	r.alter(r.inbox[0], flagged)
	c.send("i IDLE\r\n")
	c.hear("+ …", `1 FETCH (UID 1 FLAGS (\Flagged))`)
	r.deliver(rmfstore.Inbox, mail(2))
	c.hear("2 EXISTS", "1 RECENT")
	other.do("UID MOVE 1 Archive", "2 EXISTS", "0 RECENT", "OK [COPYUID…", "1 EXPUNGE", "OK")
	c.hear("1 EXPUNGE")
	c.send("done\r\nj IDLE\r\nk NOOP\r\n")
	c.hear("i OK…", "+ …", "j BAD…")
	c.do("NOOP", "OK")
}

// imapserver's own tracker answers this with "* 0 FETCH".
func TestFlagsOfUnannouncedMailAreNotReported(t *testing.T) {
	r := start(t, 0)
	c := r.open("INBOX")
	keys := r.deliver(rmfstore.Inbox, mail(1), mail(2))
	r.alter(keys[0], flagged)
	r.alter(keys[1], flagged)
	r.alter(keys[1], expunged)
	c.do("NOOP", "1 EXISTS", "1 RECENT", "OK")
}

func TestSilentStoreReportsOthersChanges(t *testing.T) {
	r := start(t, 2)
	c := r.open("INBOX")
	r.alter(r.inbox[1], flagged)
	c.do(`STORE 1:2 +FLAGS.SILENT \Seen`, `2 FETCH (UID 2 FLAGS (\Flagged \Seen))`, "OK")
}

func TestStarInAWriteSparesUnseenMail(t *testing.T) {
	r := start(t, 1)
	c := r.open("INBOX")
	r.deliver(rmfstore.Inbox, mail(2))
	c.do(`UID STORE 1:* +FLAGS \Deleted`, "2 EXISTS", "1 RECENT", `1 FETCH (UID 1 FLAGS (\Deleted))`, "OK")
	r.deliver(rmfstore.Inbox, mail(3)) // as if the client had heard of it on another connection
	c.do(`UID STORE 3:* +FLAGS \Seen`, "3 EXISTS", "2 RECENT", `3 FETCH (UID 3 FLAGS (\Seen \Recent))`, "OK")
}

func TestOpenFolderIsRenamedOrDeleted(t *testing.T) {
	r := start(t, 0)
	r.deliver(r.folder("Archive"), mail(1))
	c, other := r.open("Archive"), r.login()
	r.folder("Archive", func(f *rmfstore.ServerFolder) { f.Name = "Old" })
	c.do(`STORE 1 +FLAGS.SILENT \Seen`, "OK")
	other.do("DELETE Old", "OK")
	c.do("CHECK", "1 EXPUNGE", "OK")
	c.do("CLOSE", "OK")

	c.do("CREATE again", "OK")
	c.Must(t, "SELECT again")
	other.do("DELETE again", "OK")
	other.do("CREATE again", "OK")
	c.do("CHECK", "OK")
	c.hear("BYE …")
	c.hearEnd()
}

// mirror is what a client can work out about a folder from responses alone.
type mirror struct {
	*imaptalk.Client
	uids, flags []string // by sequence number; empty until heard
}

func (m *mirror) run(command string) error {
	reply, err := m.Do("%s", command)
	if err != nil || reply.Status != "OK" && !strings.Contains(reply.Text, "EXPUNGEISSUED") {
		return fmt.Errorf("%s: %s %s: %w", command, reply.Status, reply.Text, err)
	}
	for _, response := range reply.Untagged {
		v := response.Values()
		n, err := strconv.Atoi(v[1].Text)
		if err != nil {
			continue
		}
		switch kind := v[2].Text; {
		case kind == "RECENT":
		case kind == "EXISTS" && n >= len(m.uids):
			m.uids, m.flags = append(m.uids, make([]string, n-len(m.uids))...), append(m.flags, make([]string, n-len(m.flags))...)
		case kind == "EXISTS", n < 1, n > len(m.uids), kind == "EXPUNGE" && strings.HasPrefix(command, "STORE"):
			return fmt.Errorf("%s: %q with %d messages", command, response.Line, len(m.uids))
		case kind == "EXPUNGE":
			m.uids, m.flags = slices.Delete(m.uids, n-1, n), slices.Delete(m.flags, n-1, n)
		default:
			if uid := v[3].Get("UID").Text; uid != "" && m.uids[n-1] != "" && uid != m.uids[n-1] {
				return fmt.Errorf("%s: %q, but that was UID %s", command, response.Line, m.uids[n-1])
			} else if uid != "" {
				m.uids[n-1] = uid
			}
			m.flags[n-1] = "("
			for _, flag := range v[3].Get("FLAGS").List {
				m.flags[n-1] += strings.TrimPrefix(flag.Text, `\Recent`)
			}
		}
	}
	return nil
}

// settle asks about new messages only, as a client would.
func (m *mirror) settle() (err error) {
	for i := slices.Index(m.uids, ""); i >= 0 && err == nil; i = slices.Index(m.uids, "") {
		err = m.run(fmt.Sprintf("FETCH %d (UID FLAGS)", i+1))
	}
	return err
}

func (m *mirror) work(random *rand.Rand) (err error) {
	for step := 0; step < 60 && err == nil; step++ {
		command := "APPEND INBOX " + literal(mail(step))
		if len(m.uids) > 5 {
			n, flag := random.IntN(len(m.uids))+1, []string{`\Seen`, `\Deleted`, "tag"}[random.IntN(3)]
			choices := []string{command, "EXPUNGE", "NOOP", fmt.Sprintf("MOVE %d Archive", n), fmt.Sprintf("MOVE %d INBOX", n),
				fmt.Sprintf("COPY %d INBOX", n), fmt.Sprintf("STORE %d +FLAGS %s", n, flag), fmt.Sprintf("STORE %d:* -FLAGS %s", n, flag)}
			command = choices[random.IntN(len(choices))]
		}
		if err = m.run(command); err == nil {
			err = m.settle()
		}
	}
	return err
}

func TestBusyClientsConverge(t *testing.T) {
	r := start(t, 20)
	var group errgroup.Group
	mirrors := make([]*mirror, 4)
	for i := range mirrors {
		mirrors[i] = &mirror{Client: r.login().Client}
		check(t, mirrors[i].run("SELECT INBOX"))
	}
	for i, m := range mirrors {
		group.Go(func() error { return m.work(rand.New(rand.NewPCG(1, uint64(i)))) })
	}
	for i := range 20 {
		r.alter(r.deliver(rmfstore.Inbox, mail(i))[0], flagged)
	}
	check(t, group.Wait())

	entries, err := r.Store.Entries(rmfstore.Inbox)
	check(t, err)
	var uids, flags []string
	for _, e := range entries {
		uids, flags = append(uids, fmt.Sprint(e.UID)), append(flags, "("+strings.Join(e.Flags.List(), ""))
	}
	for _, m := range mirrors {
		check(t, m.run("NOOP"))
		check(t, m.settle())
		if !slices.Equal(m.uids, uids) || !slices.Equal(m.flags, flags) {
			t.Errorf("a client believes\n%v %v\nbut the store holds\n%v %v", m.uids, m.flags, uids, flags)
		}
	}
}
