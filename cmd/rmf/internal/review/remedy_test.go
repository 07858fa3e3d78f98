package review_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/reconciler"
	"rmf/rmfstore"
)

const flagA = `UID STORE 1 +FLAGS (\Flagged)`

// conflicts holds, for each cause, its words and what each remedy leads to. "folder" takes the path N.
var conflicts = []struct {
	name, preference   string
	setup, here, there string
	// mend is played on the server before the remedy.
	mend     string
	story    string
	remedies map[rmfstore.Remedy]string
}{
	{name: "flag, deleted", here: flagA, there: "expunge 1",
		story: "you flagged “a” (sent by Billing) in INBOX. It was deleted on the server in the meantime. rmf let it stay deleted. It still has a copy.",
		remedies: map[rmfstore.Remedy]string{
			"restore": `A | B | INBOX: a \Flagged, b`, "folder": `A | B | INBOX: b | N: a \Flagged`, "dismiss": "A | B | INBOX: b"}},
	{name: "flag, moved", preference: "relocated drop", here: flagA, there: "UID MOVE 1 A",
		story:    "was moved or renamed on the server",
		remedies: map[rmfstore.Remedy]string{"retry": `A: a \Flagged | B | INBOX: b`}},
	{name: "move, moved", here: "UID MOVE 1 A", there: "UID MOVE 1 B",
		story:    "you moved “a” (sent by Billing) from INBOX to A. It was moved to B on the server in the meantime. rmf put it where you chose.",
		remedies: map[rmfstore.Remedy]string{"theirs": "A | B: a | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
	{name: "move by copy, moved", here: "UID COPY 1 A; expunge 1", there: "UID MOVE 1 B",
		story:    "you moved “a” (sent by Billing) from INBOX to A. It was moved to B",
		remedies: map[rmfstore.Remedy]string{"theirs": "A | B: a | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
	{name: "move by copy, moved, theirs", preference: "move_moved theirs", here: "UID COPY 1 A; expunge 1", there: "UID MOVE 1 B",
		story:    "rmf left it where the server has it.",
		remedies: map[rmfstore.Remedy]string{"retry": "A: a | B | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
	{name: "move, moved, both", preference: "move_moved both", here: "UID MOVE 1 A", there: "UID MOVE 1 B",
		story:    "rmf kept it in both folders.",
		remedies: map[rmfstore.Remedy]string{"theirs": "A | B: a | INBOX: b", "folder": "A | B: a | INBOX: b | N: a"}},
	{name: "trash, filed", here: "UID MOVE 1 Trash", there: "UID MOVE 1 B",
		story:    "It was filed in B",
		remedies: map[rmfstore.Remedy]string{"retry": "A | B | INBOX: b | Trash: a", "folder": "A | B | INBOX: b | N: a"}},
	{name: "move, deleted", here: "UID MOVE 1 A", there: "expunge 1",
		story:    "rmf restored it from its cache.",
		remedies: map[rmfstore.Remedy]string{"theirs": "A | B | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
	{name: "copy, deleted", preference: "copy_expunged drop", here: "UID COPY 1 A", there: "expunge 1",
		story:    "you copied “a”",
		remedies: map[rmfstore.Remedy]string{"restore": "A: a | B | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
	{name: "move, folder deleted", here: "UID MOVE 1:2 A", there: "DELETE A",
		story:    "you moved 2 messages from INBOX to A. That folder was deleted on the server in the meantime. rmf created the folder again.",
		remedies: map[rmfstore.Remedy]string{"theirs": "B | INBOX: a, b", "folder": "B | INBOX | N: a, b"}},
	{name: "move and save, folder deleted", preference: "folder_deleted drop", here: "UID MOVE 1 A; save A c", there: "DELETE A",
		story:    "This item may hold the only copy of a message",
		remedies: map[rmfstore.Remedy]string{"retry": "A: a, c | B | INBOX: b", "folder": "B | INBOX: b | N: a, c"}},
	{name: "delete, flagged", here: "expunge 1", there: flagA,
		story:    "you deleted “a” (sent by Billing) from INBOX. It was flagged on the server in the meantime. rmf kept it.",
		remedies: map[rmfstore.Remedy]string{"retry": "A | B | INBOX: b"}},
	{name: "delete, tagged, anyway", preference: "expunge_changed expunge", here: "expunge 1", there: "UID STORE 1 +FLAGS (todo)",
		story:    "It was given the tag “todo” on the server in the meantime. rmf deleted it anyway. It still has a copy.",
		remedies: map[rmfstore.Remedy]string{"restore": "A | B | INBOX: a todo, b", "folder": "A | B | INBOX: b | N: a todo"}},
	{name: "rename, renamed", setup: "save A c", here: "RENAME A Ours", there: "RENAME A B/Theirs",
		story:    "you renamed the folder A to Ours. It was renamed to B/Theirs",
		remedies: map[rmfstore.Remedy]string{"theirs": "B | B/Theirs: c | INBOX: a, b", "folder": "B | INBOX: a, b | N: c"}},
	{name: "rename, renamed, theirs", preference: "rename_renamed theirs", setup: "save A c", here: "RENAME A Ours", there: "RENAME A Theirs",
		story:    "rmf kept that name.",
		remedies: map[rmfstore.Remedy]string{"retry": "B | INBOX: a, b | Ours: c", "folder": "B | INBOX: a, b | N: c"}},
	{name: "rename, name taken", setup: "save A c", here: "RENAME A X", there: "CREATE X; save X d",
		story:    "Another folder took that name",
		remedies: map[rmfstore.Remedy]string{"merge": "B | INBOX: a, b | X: c, d", "folder": "B | INBOX: a, b | N: c | X: d"}},
	{name: "rename, cycle", setup: "save A c; save B d", here: "RENAME A B/A", there: "RENAME B A/B",
		story:    "it would now lie inside itself",
		remedies: map[rmfstore.Remedy]string{"folder": "INBOX: a, b | N: c | N/B: d"}},
	{name: "rename, deleted", here: "RENAME A X", there: "DELETE A",
		story:    "was deleted on the server in the meantime. rmf dropped the change.",
		remedies: map[rmfstore.Remedy]string{"dismiss": "B | INBOX: a, b"}},
	{name: "delete folder, new mail", setup: "save A c", here: "DELETE A", there: "save A d",
		story:    "you deleted the folder A. On the server, in the meantime, it received 1 message (“d”). rmf kept the folder.",
		remedies: map[rmfstore.Remedy]string{"retry": "B | INBOX: a, b"}},
	{name: "new draft, refused", setup: "CREATE Drafts; save Drafts old",
		here: "save Drafts new; SELECT Drafts; expunge 1", there: "quota 3", mend: "quota 0",
		story: "1 more change that relied on this was dropped too.",
		remedies: map[rmfstore.Remedy]string{
			"retry": "A | B | Drafts: new | INBOX: a, b", "folder": "A | B | Drafts: old | INBOX: a, b | N: new"}},
	{name: "same draft again, refused", setup: "CREATE Drafts; save Drafts same",
		here: "save Drafts same; SELECT Drafts; expunge 1", there: "quota 3", mend: "quota 0",
		story: "Quota exceeded",
		remedies: map[rmfstore.Remedy]string{
			"retry": "A | B | Drafts: same | INBOX: a, b", "folder": "A | B | Drafts: same | INBOX: a, b | N: same"}},
	{name: "move out and delete folder, refused", setup: "save A c", here: "SELECT A; MOVE 1 B; SELECT INBOX; DELETE A",
		there: "rights B lr", mend: "rights B lrwstipekxa",
		story:    "you moved “c” (sent by Billing) from A to B. The server refused",
		remedies: map[rmfstore.Remedy]string{"retry": "B: c | INBOX: a, b", "folder": "A | B | INBOX: a, b | N: c"}},
	{name: "create, refused", here: "CREATE A/X; UID MOVE 1 A/X", there: "rights A lrwstie", mend: "rights A lrwstipekxa",
		story:    "you created the folder A/X. The server refused: “",
		remedies: map[rmfstore.Remedy]string{"retry": "A | A/X: a | B | INBOX: b", "folder": "A | B | INBOX: b | N: a"}},
}

func TestRemedies(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for _, c := range conflicts {
		for remedy, want := range c.remedies {
			t.Run(fmt.Sprintf("%s: %s", c.name, remedy), func(t *testing.T) {
				t.Parallel()
				var opts reconciler.Options
				if name, choice, ok := strings.Cut(c.preference, " "); ok {
					opts.Preferences = actions.Preferences{name: choice}
				}
				r := newRig(t, server, opts, c.setup)
				id, item := r.conflict(c.here, c.there)
				contains(t, item.Story(), c.story)
				for _, offered := range item.Remedies {
					if _, tested := c.remedies[offered.Name]; !tested && offered.Name != review.Export && offered.Name != review.Dismiss {
						t.Errorf("%+v is offered, and should not be", offered)
					}
				}
				r.play(r.there, c.mend)

				_, err := r.Resolve(id, rmfstore.Resolution{Remedy: remedy, Path: "N", Entries: item.Entries})
				check(t, err)
				r.holds(r.here, want) // at once, with no word to the server
				r.sync()
				r.holds(r.there, want)
				r.holds(r.here, want)
				if items := r.items(); len(items) > 0 {
					t.Errorf("still open: %+v", items)
				}
			})
		}
	}
}

func TestTheOriginalOfAnInterruptedMoveGoesOnlyWhileItsCopyExists(t *testing.T) {
	t.Parallel()
	server := dovecot.New(t, dovecot.Options{Bare: true})
	for meanwhile, want := range map[string]string{"": "A: a | B | INBOX: b", "SELECT A; expunge 1": "A | B: a | INBOX: b"} {
		r := newRig(t, server, reconciler.Options{}, "")
		r.play(r.here, "UID MOVE 1 A")
		r.link.OnBoundary(func(b link.Boundary) {
			if strings.HasPrefix(b.Command, "UID STORE") {
				r.link.Cut()
			}
		})
		if _, err := r.reconciler.Sync(t.Context()); err == nil {
			t.Fatal("the sync was not interrupted")
		}
		r.link.OnBoundary(nil)
		r.link.Restore()

		id, item := r.conflict("", "UID MOVE 1 B")
		contains(t, item.Story(), "you moved “a” (sent by Billing) from INBOX. It was filed in B", "rmf kept it in both folders.")
		r.play(r.there, meanwhile)
		_, err := r.Resolve(id, rmfstore.Resolution{Remedy: rmfstore.Retry, Entries: item.Entries})
		check(t, err)
		r.sync()
		r.holds(r.there, want)
		r.holds(r.here, want)
	}
}

func TestAFailedRemedyChangesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	id, item := r.conflict("UID MOVE 1 A", "expunge 1")
	for want, how := range map[error]rmfstore.Resolution{
		rmfstore.ErrBadName:   {Remedy: rmfstore.OtherFolder, Path: "New//x"},
		rmfstore.ErrItemGrown: {Remedy: rmfstore.Theirs, Entries: item.Entries + 1},
		rmfstore.ErrNoRemedy:  {}, // The only direct remedy would delete the rescued message.
	} {
		if _, err := r.Resolve(id, how); !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", how, err, want)
		}
	}
	if counts, err := r.Store.Counts(); err != nil || counts.Pending != 0 || counts.Review != 1 {
		t.Fatalf("counts = %+v, %v", counts, err)
	}
	_, err := r.Resolve(id, rmfstore.Resolution{Remedy: review.Dismiss})
	check(t, err)
	_, err = r.Resolve(id, rmfstore.Resolution{Remedy: rmfstore.Theirs})
	contains(t, fmt.Sprint(err), "work:1 is closed already")
	r.holds(r.here, "A: a | B | INBOX: b")
}

func TestARetriedDeletionSparesMailThatCameSince(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	id, _ := r.conflict("DELETE A", "rights A lrwstipek")
	r.play(r.there, "rights A lrwstipekxa; save A c")
	r.sync()
	_, err := r.Resolve(id, rmfstore.Resolution{Remedy: rmfstore.Retry})
	contains(t, fmt.Sprint(err), "has received mail since")
	r.holds(r.here, "A: c | B | INBOX: a, b")
}

func TestAMessageThatWasNeverCachedCanOnlyBeDismissed(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{Cache: reconciler.Cache{MaxMessageSize: 1}}, "")
	id, item := r.conflict("UID MOVE 1 A", "expunge 1")
	contains(t, item.Story(), "rmf had not downloaded it")
	if _, err := r.Files(id); err == nil || len(item.Remedies) != 1 || item.Remedies[0].Name != review.Dismiss {
		t.Errorf("remedies = %+v, export: %v", item.Remedies, err)
	}
}

func TestRestoringMakesNoSecondCopy(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	id, _ := r.conflict(flagA, "expunge 1")
	r.conflict("save INBOX a", "")
	_, err := r.Resolve(id, rmfstore.Resolution{Remedy: rmfstore.Restore})
	check(t, err)
	r.sync()
	r.holds(r.there, `A | B | INBOX: a \Flagged, b`)
}

func TestARemedySaysWhatItMisses(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	id, _ := r.conflict("UID MOVE 1:2 A", "rights A lr")
	r.play(r.here, `STORE 1 +FLAGS (\Deleted); EXPUNGE`)
	r.sync()
	item, err := r.Item(id, 0)
	check(t, err)
	contains(t, fmt.Sprint(item.Remedies), "{retry Try again (all but 1) ", "{restore Restore them from the cache ")
}

func TestAThousandDropsReadAsOne(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{Ask: true}, "")
	many := make([]imaptalk.Message, 1000)
	for i := range many {
		many[i] = message(fmt.Sprint("m", i))
	}
	check(t, r.there.Fill("A", many))
	r.sync()
	r.play(r.here, `SELECT A; STORE 1:* +FLAGS.SILENT (\Flagged)`)
	r.play(r.there, "SELECT A; expunge 1:*")

	planned, err := r.reconciler.Propose(t.Context())
	check(t, err)
	proposal, err := r.Proposal(planned.ID, planned.Decisions, true)
	check(t, err)
	if len(proposal.Steps) != 1 || len(proposal.Steps[0].Seqs) != 1000 || proposal.Steps[0].Text != "Flag 1000 messages in A" {
		t.Fatalf("the proposal has %d steps, starting with %q", len(proposal.Steps), proposal.Steps[0].Text)
	}
	check(t, r.reconciler.Accept(t.Context(), planned.ID))

	id, item := r.conflict("", "")
	contains(t, item.Story(), "you flagged 1000 messages in A. They were deleted", "It still has copies.")
	if item.Count != 1000 || len(item.Changes) != review.Few {
		t.Errorf("the item counts %d changes and lists %d", item.Count, len(item.Changes))
	}
	files, err := r.Files(id)
	check(t, err)
	body, err := r.Open(files[999])
	check(t, err)
	defer body.Close()
	if got, _ := io.ReadAll(body); string(got) != string(many[999].Body) || files[999].Name != "work-1-1000.eml" {
		t.Errorf("%s holds %q", files[999].Name, got)
	}
	check(t, r.PostNotices())
	contains(t, r.notices()[0].text, "and 900 more", "Attached: 20 of the 1000 messages")

	_, err = r.Resolve(id, rmfstore.Resolution{})
	check(t, err)
	restored, err := r.here.Messages("A")
	if err != nil || len(restored) != 1000 {
		t.Errorf("%d messages were restored, %v", len(restored), err)
	}
}
