package rmfstore

import "rmf/actions"

// An expunge that may have reached the server, or that another device masters, cannot be cancelled, so it is undone
// by an upload. If it is dropped after all, the original comes back too, and the upload is a spare.

// removeSpares ends each transaction. For each expunge that it has dropped, it logs the removal of such a spare.
func (tx *Tx) removeSpares() {
	if len(tx.dropped) == 0 {
		return
	}
	expunges, err := readActions(tx.db, `seq`+inList+`AND +kind = 'expunge' AND NOT implied
		AND EXISTS (SELECT 1 FROM successors WHERE key = message)`, jsonList(tx.dropped))
	tx.fail(err)
	if len(expunges) > 0 {
		tx.refresh()
	}
	for i := range expunges {
		tx.removeRestored(&expunges[i])
	}
}

// removeRestored hands on to the original what has been done to the restored message, and logs the removal of that.
// If each has been moved to a folder of its own, both stay.
func (tx *Tx) removeRestored(expunge *actions.Action) {
	original, _ := tx.message(expunge.Message)
	successors := query(tx, scanOne[actions.MessageKey], `SELECT successor FROM successors WHERE key = ?`, expunge.Message)
	if len(successors) == 0 || original.folder <= 0 || original.flags.Has(actions.Deleted) {
		return
	}
	if successors[0] < expunge.Expect.Horizon { // That is the copy with which the expunge was to make a move.
		return
	}
	restored, shown := tx.follow(successors[0])
	if !shown || restored.Key == original.Key || restored.Content != original.Content || !restored.Ours {
		return
	}
	switch home := expunge.Expect.Folder; {
	case restored.folder == home, restored.folder == original.folder:
	case original.folder == home:
		tx.Imply(actions.Action{Kind: actions.Move, Message: original.Key, Folder: restored.folder})
	default:
		return
	}
	was := expunge.Expect.Flags.Without(actions.Deleted)
	add, remove := restored.flags.Without(was).Without(actions.Deleted), was.Without(restored.flags)
	if add != "" || remove != "" {
		tx.Imply(actions.Action{Kind: actions.ChangeFlags, Message: original.Key, Add: add, Remove: remove})
	}
	tx.Imply(actions.Action{Kind: actions.Expunge, Message: restored.Key, Source: original.Key})
	tx.noteSuccessor(restored.Key, original.Key)
}
