package review_test

import (
	"bytes"
	"encoding/base64"
	"io"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	netmail "net/mail"
	"strings"
	"testing"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/review"
	"rmf/fixtures/dovecot"
	"rmf/reconciler"
	"rmf/rmfstore"
)

const openNotices = `SELECT "RMF Review"; `

// notice is a message of the review folder, as the standard library reads it.
type notice struct {
	header        netmail.Header
	subject, text string
	attachments   []string
}

func (r *rig) notices() (all []notice) {
	r.t.Helper()
	folder, _ := r.Store.Folder(rmfstore.ReviewFolder)
	messages, err := r.here.Messages(folder.Path)
	check(r.t, err)
	read := func(from io.Reader) string {
		b, err := io.ReadAll(from)
		check(r.t, err)
		return string(b)
	}
	for _, m := range messages {
		parsed, err := netmail.ReadMessage(bytes.NewReader(m.Body))
		check(r.t, err)
		n := notice{header: parsed.Header}
		n.subject, err = new(mime.WordDecoder).DecodeHeader(parsed.Header.Get("Subject"))
		check(r.t, err)
		kind, params, err := mime.ParseMediaType(parsed.Header.Get("Content-Type"))
		check(r.t, err)
		if kind == "text/plain" {
			n.text = read(quotedprintable.NewReader(parsed.Body))
		} else {
			parts := multipart.NewReader(parsed.Body, params["boundary"])
			for part, err := parts.NextPart(); err != io.EOF; part, err = parts.NextPart() {
				check(r.t, err)
				n.attachments = append(n.attachments, read(part))
			}
			n.text, n.attachments = n.attachments[0], n.attachments[1:]
		}
		all = append(all, n)
	}
	return all
}

func (r *rig) listed() string {
	return strings.Join(r.here.Must(r.t, `LIST (SUBSCRIBED) "" "*"`).Lines(), "\n")
}

func TestRemovingANoticeDismissesItsItem(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for name, script := range map[string]string{
		"expunge":         "expunge 1",
		"move to Trash":   `UID STORE 1 +FLAGS (\Seen); UID MOVE 1 Trash`,
		"move elsewhere":  "UID MOVE 1 A",
		"copy and delete": `UID COPY 1 Trash; STORE 1 +FLAGS (\Deleted); CLOSE`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, server, reconciler.Options{}, "")
			r.conflict(flagA, "expunge 1")
			check(t, r.PostNotices())
			contains(t, r.listed(), "RMF Review")
			n := r.notices()[0]
			contains(t, n.subject+n.text, "Dropped: Flag “a” in INBOX", "It was deleted on the server", "rmf review retry work:1 --restore")
			if len(n.attachments) != 1 || n.attachments[0] != string(message("a").Body) {
				t.Errorf("attachments = %q", n.attachments)
			}
			before, err := r.Log(-1)
			check(t, err)

			r.play(r.here, openNotices+script)
			after, err := r.Log(-1)
			check(t, err)
			if len(r.items()) > 0 || len(after) != len(before) || len(r.notices()) > 0 || strings.Contains(r.listed(), "RMF") {
				t.Errorf("items = %+v, log = %+v, folders = %s", r.items(), after, r.listed())
			}
			r.sync()
			r.holds(r.there, "A | B | INBOX: b")
			r.holds(r.here, "A | B | INBOX: b")
		})
	}
}

func TestANoticeIsDeletedThroughATrashOfAnyName(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "CREATE Papierkorb")
	r.Store.Outbox().SetRoles(map[actions.Role]string{actions.Trash: "B"})
	r.conflict(flagA, "expunge 1")
	check(t, r.PostNotices())
	r.play(r.here, openNotices+`UID COPY 1 Papierkorb; UID COPY 1 B; STORE 1 +FLAGS (\Deleted); CLOSE`)
	if items := r.items(); len(items) > 0 {
		t.Errorf("items = %+v", items)
	}
	r.holds(r.here, "A | B | INBOX: b | Papierkorb")
}

func TestTheReviewFolderTakesNothingAndGivesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	r.conflict(flagA, "expunge 1")
	check(t, r.PostNotices())
	r.here.Must(t, "SELECT INBOX")
	for _, command := range []string{
		`UID MOVE 2 "RMF Review"`, `UID COPY 2 "RMF Review"`, `CREATE "RMF Review"`, `CREATE "RMF Review/x"`, `DELETE "RMF Review"`,
		`RENAME "RMF Review" "Trash/RMF Review"`, `RENAME A "RMF Review"`, `SELECT "RMF Review"`, "UID COPY 1 A",
	} {
		if reply, err := r.here.Do("%s", command); err != nil || (reply.Status == "NO") == strings.HasPrefix(command, "SELECT") {
			t.Errorf("%s: %+v, %v", command, reply, err)
		}
	}
	if _, err := r.here.Append("RMF Review", message("c")); err == nil {
		t.Error("a message was appended")
	}
	r.play(r.here, openNotices+`STORE 1 +FLAGS (\Seen todo); UNSUBSCRIBE "RMF Review"; SUBSCRIBE "RMF Review"`)
	check(t, r.Store.Prune(time.Now().AddDate(1, 0, 0)))
	_, known := r.Store.ServerFolders()[rmfstore.ReviewFolder]
	if counts, err := r.Store.Counts(); err != nil || known || counts != (rmfstore.Counts{Folders: 4, Messages: 1, Review: 1}) {
		t.Errorf("counts = %+v, %v; among the server's folders: %v", counts, err, known)
	}
	r.sync()
	r.holds(r.there, "A | B | INBOX: b")
	if n := r.notices(); len(n) != 1 || len(n[0].attachments) != 1 {
		t.Errorf("notices = %+v", n)
	}
}

func TestTheReviewFolderFindsAFreeName(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, `CREATE "RMF Review"; UID MOVE 2 "RMF Review"`)
	r.conflict(flagA, "expunge 1")
	check(t, r.PostNotices())
	contains(t, r.Store.TakeAlert(), "RMF Review (2)")
	contains(t, r.outline(r.here), "RMF Review: b | RMF Review (2): =?utf-8?")
}

func TestTheReviewFolderLiesInThePersonalNamespace(t *testing.T) {
	t.Parallel()
	store, err := rmfstore.Open(t.TempDir())
	check(t, err)
	defer store.Close()
	check(t, store.Update(func(tx *rmfstore.Tx) error {
		tx.SetServer(rmfstore.Server{Delimiter: ".", Prefix: "INBOX."})
		tx.OpenItem(rmfstore.Item{}, "")
		return nil
	}))
	check(t, store.PostNotice(rmfstore.Case{Item: rmfstore.Item{ID: 1}, Entries: 1}, strings.NewReader("\r\n"), 2))
	if folders := store.Folders(); len(folders) != 2 || !folders[0].HasChildren || folders[1].Path != "INBOX.RMF Review" {
		t.Errorf("folders = %+v", folders)
	}
}

func TestANoticeFollowsItsItem(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{}, "")
	r.conflict("save A c", "quota 2")
	check(t, r.PostNotices())
	if r.Store.TakeAlert() == "" {
		t.Error("there is no alert")
	}
	if check(t, r.PostNotices()); r.Store.TakeAlert() != "" {
		t.Error("there is a second alert for the same item")
	}

	// Deleting a notice must not dismiss what it did not tell of.
	id, _ := r.conflict("save A d", "")
	r.play(r.here, openNotices+"expunge 1")
	check(t, r.PostNotices())
	if n := r.notices(); len(n) != 1 || len(n[0].attachments) != 2 || n[0].subject != "Dropped: Save 2 messages in A" {
		t.Fatalf("notices = %+v", n)
	}

	_, err := r.Resolve(id, rmfstore.Resolution{Remedy: review.Dismiss})
	check(t, err)
	if check(t, r.PostNotices()); len(r.notices()) > 0 || r.Store.TakeAlert() != "" {
		t.Error("the notice or the alert has outlived its item")
	}
}

func TestAHostileSubjectStaysText(t *testing.T) {
	t.Parallel()
	subject := "<b>x</b>\r\nBcc: victim@example.org\r\n\r\n\x1b[2J\u202e\u009b =?utf-8?q?=0A?= " + strings.Repeat("é", 2000)
	r := newRig(t, dovecot.New(t, dovecot.Options{}), reconciler.Options{}, "save INBOX =?utf-8?b?"+base64.StdEncoding.EncodeToString([]byte(subject))+"?=")
	_, item := r.conflict(`UID STORE 3 +FLAGS (\Flagged)`, "expunge 3")
	check(t, r.PostNotices())
	n := r.notices()[0]
	for _, text := range []string{item.Title, item.Story(), n.subject, strings.ReplaceAll(n.text, "\r\n", " ")} {
		contains(t, text, "<b>x</b>", "Bcc: victim@example.org", "=?utf-8?q?=0A?=", "é…")
		if strings.ContainsAny(text, "\r\n\x1b\u202e\u009b") {
			t.Errorf("a control character is left in %q", text)
		}
	}
	if n.header.Get("Bcc") != "" || strings.Contains(n.text, "\nBcc") {
		t.Errorf("the subject has become a line of its own: %+v", n)
	}
}
