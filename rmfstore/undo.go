package rmfstore

import (
	"database/sql"
	"errors"
	"slices"

	"rmf/actions"
)

// Errors of Undo. Nothing has changed when one is returned.
var (
	ErrNoChange = errors.New("there is no such change")
	ErrUndone   = errors.New("it has been undone already")
)

// Undoing is what Undo did, or would do.
type Undoing struct {
	// Possible is false if no part of the change can be undone. Nothing has changed then.
	Possible bool
	// Cancelled says that the change was pending, and that nothing at all is to be sent for it.
	Cancelled bool
	// Draft is the folder that now holds the message of a send.
	Draft string
	// Left lists what cannot be undone.
	Left []Left
}

// Left is a part of a change that stays as it is.
type Left struct {
	Alike
	// Why completes "it was not undone:", and suits one message or many.
	Why string
}

// obstacle is a reason why one entry cannot be undone, which does not stop the others.
type obstacle string

func (o obstacle) Error() string { return string(o) }

const (
	errNeverCached obstacle = "never downloaded, so rmf has no copy"
	errNotKept     obstacle = "rmf no longer has a copy"
	errGoneSince   obstacle = "deleted since"
	errMovedSince  obstacle = "moved since"
	errOnlyCopy    obstacle = "the original is gone, so the copy is all that is left"
	errHoldsMail   obstacle = "it holds mail"
	errRenamed     obstacle = "renamed since"
	errFinal       obstacle = "that cannot be taken back"
)

var errRollBack = errors.New("roll back")

// Undo takes back a change. What the server cannot have seen is cancelled. For the rest the inverse is logged,
// against things as they are now, so that later changes stay.
func (s *Store) Undo(id actions.Seq, dryRun bool) (Undoing, error) {
	if undoing, isSend, err := s.undoSend(id, dryRun); isSend || err != nil {
		return undoing, err
	}
	var u *undoer
	err := s.Update(func(tx *Tx) error {
		u = &undoer{restorer: newRestorer(tx), copies: map[actions.MessageKey]*actions.Action{}, finished: map[actions.MessageKey]bool{}}
		if err := u.undo(id); err != nil {
			return err
		}
		if dryRun || !u.Possible {
			return errRollBack
		}
		return nil
	})
	if err != nil && !errors.Is(err, errRollBack) {
		return Undoing{}, err
	}
	for i := range u.Left {
		records, err := s.Records([]actions.Seq{u.Left[i].Seq})
		if err == nil && len(records) == 1 {
			u.Left[i].Record = records[0]
		}
	}
	return u.Undoing, nil
}

// undoer undoes one change.
type undoer struct {
	*restorer
	Undoing
	// copies gives the entry with which the change copied a message that it then expunged.
	copies map[actions.MessageKey]*actions.Action
	// finished holds the messages whose other entries are passed over: Left tells of them, or they are moved back.
	finished map[actions.MessageKey]bool
}

func (u *undoer) undo(id actions.Seq) error {
	var last, undoes actions.Seq
	var undone bool
	err := u.db.row(`SELECT last_seq, undoes, undone FROM changes WHERE id = ?`, id).Scan(&last, &undoes, &undone)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return ErrNoChange
	case err != nil:
		return err
	case undone:
		return ErrUndone
	}
	u.undoing = id
	u.exec(`UPDATE changes SET undone = (id = ?1) WHERE id IN (?1, ?2)`, id, undoes)
	u.Cancelled = u.cancelWhatCanBe(id, last)
	entries, err := readActions(u.db, `seq BETWEEN ? AND ? AND +outcome <> 'dropped' ORDER BY seq`, id, last)
	if err != nil {
		return err
	}
	u.pairCopies(entries)
	for _, step := range inverseOrder(entries) {
		if err := u.undoEntry(step); err != nil {
			return err
		}
	}
	for _, a := range entries {
		if a.Kind == actions.DeleteFolder && a.Placeholder {
			u.tidy(u.folderNow(a.Folder))
		}
	}
	u.Cancelled = u.Cancelled && u.lastSeq == u.before.lastSeq
	return u.err
}

// cancelWhatCanBe cancels the whole change, and reports that, or else its expunges. Other inverses meet their
// pending entries when the log is cleaned, but that of an expunge would be an upload.
func (u *undoer) cancelWhatCanBe(first, last actions.Seq) bool {
	var entries int
	u.fail(u.db.row(`SELECT count(*) FROM log WHERE seq BETWEEN ? AND ? AND +outcome <> 'dropped'`, first, last).Scan(&entries))
	if seqs := u.cancellable(`seq BETWEEN ? AND ?`, first, last); len(seqs) == entries && !u.builtOn(first, last) {
		u.cancel(seqs)
		return true
	}
	u.cancel(u.cancellable(`seq BETWEEN ? AND ? AND kind = 'expunge' AND NOT implied`, first, last))
	return false
}

// pairCopies finds the messages that the change has moved by a copy and an expunge. If that was carried out as
// a move, the original has become the copy since.
func (u *undoer) pairCopies(entries []actions.Action) {
	copies := map[actions.MessageKey]*actions.Action{}
	for i, a := range entries {
		if a.Kind == actions.Copy {
			original, _ := u.follow(a.Source)
			copies[original.Key] = &entries[i]
		} else if a.Kind == actions.Expunge && len(copies) > 0 {
			original, _ := u.follow(a.Message)
			u.copies[a.Message] = copies[original.Key]
		}
	}
}

// inverseOrder returns the entries last to first. A run of like entries on messages keeps its order, so that
// mail comes back in the order in which it was.
func inverseOrder(entries []actions.Action) []*actions.Action {
	var order []*actions.Action
	for end := len(entries); end > 0; {
		start := end - 1
		for start > 0 && entries[start].Message != 0 && entries[start-1].Kind == entries[start].Kind {
			start--
		}
		for i := start; i < end; i++ {
			order = append(order, &entries[i])
		}
		end = start
	}
	return order
}

func (u *undoer) undoEntry(a *actions.Action) error {
	var err error
	switch {
	case a.Implied && a.Kind != actions.DeleteFolder, u.finished[a.Message]:
		return nil
	case u.Cancelled && a.Kind == actions.DeleteFolder:
		u.adoptSubscription(a.Folder)
	case u.Cancelled && a.Kind != actions.Expunge: // The server may have expunged that message too.
	default:
		err = u.invert(a)
	}
	if u.err != nil {
		return u.err
	}
	switch {
	case a.Implied:
	case err == nil:
		u.Possible = true
	default:
		u.leave(a, err.Error())
	}
	return nil
}

func (u *undoer) leave(a *actions.Action, why string) {
	if a.Message != 0 {
		u.finished[a.Message] = true
	}
	i := slices.IndexFunc(u.Left, func(l Left) bool { return l.Why == why && l.Message != 0 && a.Message != 0 })
	if i < 0 {
		u.Left = append(u.Left, Left{Alike{Record{Action: *a}, 1}, why})
	} else {
		u.Left[i].Count++
	}
}
