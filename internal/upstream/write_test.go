package upstream

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/link"
)

func TestWrite(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 5)
		w.fill("A", 1)
		replies := w.write(inbox,
			Command{Verb: AddFlags, UIDs: []UID{1, 2, 3}, Flags: []string{`\Seen`, "work"}},
			Command{Verb: RemoveFlags, UIDs: []UID{2, 3}, Flags: []string{"work"}},
			Command{Verb: Copy, UIDs: []UID{1, 3, 9}, Target: "A"},
			Command{Verb: Copy, UIDs: []UID{1}, Target: "Missing"},
			Command{Verb: AddFlags, UIDs: []UID{1}, Flags: []string{"two words"}},
			Command{Verb: AddFlags, Flags: []string{`\Flagged`}},
			Command{Verb: AddFlags, UIDs: []UID{0}, Flags: []string{`\Flagged`}},
			Command{Verb: Copy, UIDs: []UID{9}, Target: "A"},
			Command{Verb: AddFlags, UIDs: []UID{5}, Flags: []string{`\Deleted`}},
			Command{Verb: ExpungeAll},
		)
		wantRefusal(t, replies[3].Err, "TRYCREATE")
		wantRefusal(t, replies[4].Err, "CANNOT")
		for i, reply := range replies {
			if !reply.Answered || reply.Err != nil && i != 3 && i != 4 {
				t.Errorf("reply %d: %+v", i, reply)
			}
		}
		equal(t, "new UIDs", replies[2].NewUIDs, map[UID]UID{1: 2, 3: 3})
		equal(t, "INBOX", w.contents(inbox), `1\Seenwork 2\Seen 3\Seen 4`)
		equal(t, "A", w.contents("A"), `1 1\Seenwork 3\Seen`)
	})
}

func TestAProbeTellsWhatOthersHaveRemoved(t *testing.T) {
	everywhere(t, func(t *testing.T, w *world) {
		w.fill(inbox, 4)
		all := []UID{1, 2, 3, 4}
		must(t, w.write(inbox, Command{Verb: AddFlags, UIDs: all, Flags: []string{`\Deleted`}})[0].Err)
		w.other.Must(t, "SELECT INBOX")
		w.other.Must(t, "UID EXPUNGE 2,4")
		replies, err := w.Write(t.Context(), []Command{{Verb: Probe, UIDs: []UID{1, 3}}}) // Dovecot's answer is a pipeline behind.
		must(t, err)
		equal(t, "gone of the others", len(replies[0].Gone), 0)
		trips := w.trips(func() { replies, err = w.Write(t.Context(), []Command{{Verb: Probe, UIDs: all}, {Verb: ExpungeAll}}) })
		must(t, err)
		equal(t, "gone", replies[0].Gone, []UID{2, 4})
		equal(t, "round trips", trips, 1)
		equal(t, "INBOX", w.contents(inbox), "")
	})
}

func TestNoFallbackWithoutMoveOrUIDPlus(t *testing.T) {
	w := onDovecot(t, bareDovecot(t))
	w.fill(inbox, 2)
	replies := w.write(inbox,
		Command{Verb: AddFlags, UIDs: []UID{2}, Flags: []string{`\Deleted`}},
		Command{Verb: Move, UIDs: []UID{1}, Target: "Missing"},
		Command{Verb: Expunge, UIDs: []UID{1}})
	wantRefusal(t, replies[1].Err, "CANNOT")
	wantRefusal(t, replies[2].Err, "CANNOT")
	must(t, w.Create(t.Context(), "New"))
	w.list()
	equal(t, "INBOX", w.contents(inbox), `1 2\Deleted`)
	for _, command := range w.link.Commands() {
		for _, word := range []string{"MOVE", "EXPUNGE", "CLOSE", "UNSELECT", "CONDSTORE", "MODSEQ", "RETURN", "NAMESPACE", "ID ("} {
			if strings.Contains(command, word) {
				t.Errorf("sent %s", command)
			}
		}
	}
}

func TestPipelinedMovesKeepTheirOwnUIDsAndLinesStayShort(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill(inbox, 1200)
	w.fill("A", 0)
	w.fill("B", 3)
	odd, even := span(1, 1200, 2), span(2, 1200, 2)
	replies := w.write(inbox,
		Command{Verb: AddFlags, UIDs: span(1, 60000, 2), Flags: []string{`\Seen`}},
		Command{Verb: Move, UIDs: odd, Target: "Missing"},
		Command{Verb: Move, UIDs: odd, Target: "A"},
		Command{Verb: Move, UIDs: even, Target: "B"})
	must(t, replies[0].Err)
	equal(t, "refused move", len(replies[1].NewUIDs), 0)
	for i := range odd {
		equal(t, "in A", replies[2].NewUIDs[odd[i]], UID(i+1))
		equal(t, "in B", replies[3].NewUIDs[even[i]], UID(i+4))
	}
	for _, command := range w.link.Commands() {
		if len(command) > 990 {
			t.Errorf("a line of %d bytes", len(command))
		}
	}
}

func randomCommands(random *rand.Rand, move bool) (commands []Command) {
	for range 12 {
		cmd := Command{
			Verb:   []Verb{AddFlags, AddFlags, AddFlags, RemoveFlags, RemoveFlags, Copy, Copy, ExpungeAll, Move, Expunge}[random.IntN(10)],
			Flags:  []string{[]string{`\Deleted`, `\Deleted`, `\Seen`, "work"}[random.IntN(4)]},
			Target: "Target",
		}
		for uid := range UID(8) {
			if random.IntN(3) == 0 {
				cmd.UIDs = append(cmd.UIDs, uid+1)
			}
		}
		if move || cmd.Verb != Move && cmd.Verb != Expunge {
			commands = append(commands, cmd)
		}
	}
	return commands
}

func TestAPipelineEndsAsItsCommandsWouldOneByOne(t *testing.T) {
	for name, s := range map[string]*dovecot.Server{
		"full": fullDovecot(t), "bare": bareDovecot(t), "maildir": dovecot.New(t, dovecot.Options{Format: "maildir"}),
	} {
		t.Run(name, func(t *testing.T) {
			together, apart := onDovecot(t, s), onDovecot(t, s)
			for seed := range uint64(15) {
				commands := randomCommands(rand.New(rand.NewPCG(seed, 0)), together.Traits().Move)
				var ends [2][]string
				for i, w := range []*world{together, apart} {
					source, target := fmt.Sprint("Source", seed), fmt.Sprint("Target", seed)
					w.fill(source, 8)
					w.fill(target, 0)
					for j := range commands {
						commands[j].Target = target
					}
					for batch := range slices.Chunk(commands, []int{len(commands), 1}[i]) {
						for _, reply := range w.write(source, batch...) {
							ends[i] = append(ends[i], fmt.Sprint(reply))
						}
					}
					ends[i] = append(ends[i], w.contents(source), w.contents(target))
				}
				if !slices.Equal(ends[0], ends[1]) {
					t.Fatalf("seed %d: %v\ntogether: %v\napart:    %v", seed, commands, ends[0], ends[1])
				}
			}
		})
	}
}

func TestWriteReturnsToItsMailbox(t *testing.T) {
	s := fullDovecot(t)
	w := onDovecot(t, s)
	w.fill("A", 2)
	w.fill(inbox, 2)
	flag := func(uid UID) error {
		_, err := w.Write(t.Context(), []Command{{Verb: AddFlags, UIDs: []UID{uid}, Flags: []string{`\Seen`}}})
		return err
	}
	wantRefusal(t, flag(1), "CLIENTBUG")
	validity := w.list()[inbox].Status.UIDValidity
	w.read(Query{Mailbox: "A", Writable: true})
	must(t, w.Download(t.Context(), Download{Mailbox: inbox, UIDValidity: validity}, nil))
	must(t, flag(1))
	w.list()
	must(t, s.SetUIDValidity(w.opts.User, "A", 7))
	wantRefusal(t, flag(2), "UIDVALIDITY")
	w.read(Query{Mailbox: "A", Writable: true}, Query{Mailbox: "Missing", Writable: true})
	wantRefusal(t, flag(2), "CLIENTBUG")
	equal(t, "A and INBOX", w.contents("A")+", "+w.contents(inbox), `1\Seen 2, 1 2`)
}

func TestWriteKeepsTheRepliesThatArrived(t *testing.T) {
	w := onDovecot(t, fullDovecot(t))
	w.fill(inbox, 2)
	w.read(Query{Mailbox: inbox, Writable: true})
	w.link.CutAt(int(link.AfterReply))
	seen := Command{Verb: AddFlags, UIDs: []UID{1}, Flags: []string{`\Seen`}}
	replies, err := w.Write(t.Context(), []Command{seen, seen})
	wantError(t, err, ErrUnreachable, "closed the connection")
	equal(t, "replies", replies, []Reply{{Answered: true}, {}})
}

func TestRefusalsKeepTheirCauseAndTheConnection(t *testing.T) {
	s := fullDovecot(t)
	user := s.NewUser()
	must(t, s.SetLimits(user, dovecot.Limits{Storage: 4000}))
	w := newWorld(t, s.Addr, user)
	w.fill("Locked", 1)
	must(t, s.SetRights(user, "Locked", "lr"))
	w.fill("Hidden", 1)
	must(t, s.SetRights(user, "Hidden", "l"))
	for _, size := range []int{5000, 1 << 20} {
		for mailbox, code := range map[string]string{inbox: "OVERQUOTA", "Locked": "NOPERM"} {
			_, err := w.Append(t.Context(), mailbox, message(strings.Repeat("a CREATE Stray\r\n", size/16)))
			equal(t, "passing", wantRefusal(t, err, code).Passing, false)
		}
	}
	equal(t, "folders", len(w.list()), 3)
	wantRefusal(t, w.read(Query{Mailbox: "Hidden"})[0].Err, "NOPERM")
	a := w.read(Query{Mailbox: "Locked", Writable: true})[0]
	equal(t, "read-only", []any{a.ReadOnly, a.PermanentFlags}, []any{true, []string{}})
}
