package rmfstore

import (
	"cmp"
	"database/sql"
	"slices"
	"strings"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/stored"
)

// Record is an action with what became of it.
type Record struct {
	actions.Action
	Outcome actions.Outcome
	Settled time.Time // zero while pending
	// Item is the review item that lists the action, or 0.
	Item ItemID
	// Content is what the cache held of the message; it can be opened for as long as it is kept.
	Content Content
	// Change is the ID of the LogChange that it belongs to, or 0.
	Change actions.Seq
}

func (tx *Tx) log(a *actions.Action) {
	if len(tx.commands) == 0 {
		tx.clock++ // See command.
	}
	tx.clock = tx.clock.Next(tx.now)
	a.Replica = ""
	a.Time = tx.clock
	tx.write(a)
}

// write adds an action, made here or on another device, to the end of the log.
func (tx *Tx) write(a *actions.Action) {
	tx.lastSeq++
	a.Seq = tx.lastSeq
	tx.group(a, true)
	var date int64
	if a.Message != 0 {
		date = a.Ref.Date.Unix()
	}
	tx.exec(`INSERT INTO log (`+stored.IntentColumns+`) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		int64(a.Seq), a.Replica, int64(a.Time), string(a.Kind), int64(a.Message), int64(a.Source),
		int64(a.Folder), int64(a.Parent), a.Name, a.Placeholder, string(a.Add), string(a.Remove), a.WithFolder, a.Implied,
		int64(a.Expect.Folder), a.Expect.Name, string(a.Expect.Flags), int64(a.Expect.Horizon),
		stored.Digest(a.Ref.Digest), date, a.Ref.Size, a.Ref.From, a.Ref.To, a.Progress.Sent)
}

func joinCauses(causes []actions.Cause) string {
	words := make([]string, len(causes))
	for i, cause := range causes {
		words[i] = string(cause)
	}
	return strings.Join(words, " ")
}

func scanBareAction(rows *sql.Rows, a *actions.Action) error { return stored.ScanAction(rows, a) }

func readActions(db *database, where string, args ...any) ([]actions.Action, error) {
	return collect(db, scanBareAction, `SELECT `+stored.ActionColumns+` FROM log WHERE `+where, args...)
}

// Pending returns the actions that this device is to settle, in log order. With one device, those are all that
// are not settled. Planning needs the others too: see Unsettled.
func (s *Store) Pending() ([]actions.Action, error) {
	if s.current.Load().replica != "" {
		return s.mastered()
	}
	return readPending(&s.reader)
}

func readPending(db *database) ([]actions.Action, error) {
	const from = ` FROM log WHERE outcome = 'pending'`
	var count int
	if err := db.row(`SELECT count(*)` + from).Scan(&count); err != nil || count == 0 {
		return nil, explain(err)
	}
	pending, err := collectInto(make([]actions.Action, 0, count), db, scanBareAction, `SELECT `+stored.ActionColumns+from)
	slices.SortFunc(pending, func(a, b actions.Action) int { return cmp.Compare(a.Seq, b.Seq) })
	return pending, err
}

// Records returns the given entries of the log, in log order.
func (s *Store) Records(seqs []actions.Seq) ([]Record, error) {
	return s.records(`seq`+inList, jsonList(seqs))
}

// Log returns, in log order, the oldest pending actions and the newest settled ones, up to limit of each.
// A negative limit is none. Actions that rmf logged only to complete others are left out unless they failed.
func (s *Store) Log(limit int) (pending, settled []Record, err error) {
	pending, err = s.records(`seq IN (SELECT seq FROM log INDEXED BY log_pending WHERE outcome = 'pending' AND settled = 0
		AND NOT implied ORDER BY seq LIMIT ?)`, limit)
	if err != nil {
		return nil, nil, err
	}
	settled, err = s.records(`seq IN (SELECT seq FROM log WHERE settled <> 0 AND (NOT implied OR item <> 0) ORDER BY seq DESC LIMIT ?)`, limit)
	return pending, settled, err
}

func (s *Store) records(where string, args ...any) ([]Record, error) {
	scan := func(rows *sql.Rows, r *Record) error {
		var settled int64
		err := stored.ScanAction(rows, &r.Action, append([]any{&r.Outcome, &settled, &r.Item, &r.Change, &r.Content.Level}, r.Content.fields()...)...)
		if settled != 0 {
			r.Settled = time.Unix(settled, 0)
		}
		return err
	}
	return collect(&s.reader, scan, `SELECT `+stored.ActionColumns+`, told, settled, item, `+changeOfSeq+`, iif(key IS NULL, 0, level), `+contentColumns+`
		FROM (SELECT *, coalesce((SELECT content FROM messages WHERE key = message AND settled = 0), content) AS held,
			coalesce((SELECT cached FROM messages WHERE key = message AND settled = 0), cached) AS level,
			iif(outcome = 'pending' AND settled <> 0, (SELECT outcome FROM shared WHERE shared.seq = log.seq), outcome) AS told
			FROM log WHERE `+where+`)
		LEFT JOIN contents ON key = held ORDER BY seq`, args...)
}

// Counts sums a store up.
type Counts struct {
	Folders  int
	Messages int
	// Uncached counts the messages whose body is not in the cache.
	Uncached int
	// Pending counts the actions that are not settled. Those that only complete others count when alone.
	Pending int
	// Review counts the open review items.
	Review int
}

// Counts returns the current counts.
func (s *Store) Counts() (Counts, error) {
	c := Counts{Folders: s.current.Load().tree.shown.len()}
	err := s.reader.row(`SELECT (SELECT count(*) FROM messages WHERE folder > 0),
		(SELECT count(*) FROM messages WHERE cached < 2 AND +folder > 0),
		(SELECT coalesce(nullif(sum(NOT implied), 0), count(*)) FROM log WHERE outcome = 'pending' AND settled = 0),
		(SELECT count(*) FROM review WHERE closed = 0)`).Scan(&c.Messages, &c.Uncached, &c.Pending, &c.Review)
	return c, explain(err)
}

// MarkSent records that the server may see these actions from now on. It fails with ErrNotMaster if one has
// been handed over or undone since it was planned.
func (tx *Tx) MarkSent(seqs []actions.Seq) {
	tx.insist(seqs, actions.Pending)
	tx.refuseCancelled(seqs)
	tx.exec(`UPDATE log SET sent = 1 WHERE NOT sent AND seq`+inList, jsonList(seqs))
}

// MarkUnsent takes MarkSent back, for the expunges of originals that someone else is known to have removed first.
func (tx *Tx) MarkUnsent(seqs []actions.Seq) {
	tx.exec(`UPDATE log SET sent = 0 WHERE implied AND seq`+inList, jsonList(seqs))
}

// Note records the conflict that was accepted for these actions.
func (tx *Tx) Note(seqs []actions.Seq, c actions.Conflict) {
	tx.exec(`UPDATE log SET causes = ?, their_folder = ?, their_name = ?, their_flags = ? WHERE seq`+inList,
		joinCauses(c.Causes), c.Theirs.Folder, c.Theirs.Name, c.Theirs.Flags, jsonList(seqs))
}

// Force records a person's ruling on these actions.
func (tx *Tx) Force(seqs []actions.Seq, force actions.Force) {
	tx.exec(`UPDATE log SET force = ? WHERE seq`+inList, force, jsonList(seqs))
}

// Strike counts a failure against these actions, with the server's words.
func (tx *Tx) Strike(seqs []actions.Seq, strikes int, words string) {
	tx.exec(`UPDATE log SET strikes = strikes + ?, refusal = ? WHERE seq`+inList, strikes, words, jsonList(seqs))
}

// Settle ends pending actions. Those with a review item pin their message's content while it is open.
// It can fail with ErrNotMaster.
func (tx *Tx) Settle(seqs []actions.Seq, outcome actions.Outcome, item ItemID) {
	tx.refuseCancelled(seqs)
	if tx.replica != "" {
		tx.insist(seqs, outcome)
		tx.exec(`UPDATE shared SET outcome = ?, untold = 1, action = NULL WHERE +outcome = 'pending' AND seq`+inList, outcome, jsonList(seqs))
	}
	tx.settle(seqs, outcome, item)
}

func (tx *Tx) settle(seqs []actions.Seq, outcome actions.Outcome, item ItemID) {
	if tx.err != nil {
		return
	}
	keys, err := collect(tx.db, scanOne[actions.MessageKey], `UPDATE log SET outcome = ?, item = ?, settled = ?,
		content = coalesce((SELECT content FROM messages WHERE key = message), 0),
		cached = coalesce((SELECT cached FROM messages WHERE key = message), 0)
		WHERE +outcome = 'pending' AND seq`+inList+`RETURNING message`, outcome, item, tx.now.Unix(), jsonList(seqs))
	tx.fail(err)
	if outcome == actions.Dropped {
		tx.dropped = append(tx.dropped, seqs...)
		tx.expectUnmoved(seqs)
	}
	slices.Sort(keys)
	tx.stale = append(tx.stale, slices.Compact(keys)...)
	tx.treeStale = tx.treeStale || len(keys) > 0 && keys[0] == 0
}

// expectUnmoved has the flags and copies that came after some dropped moves expect the message where it was before.
// Otherwise it would seem that someone else had moved it there.
func (tx *Tx) expectUnmoved(dropped []actions.Seq) {
	moves, err := readActions(tx.db, `seq`+inList+`AND +kind = 'move'`, jsonList(dropped))
	tx.fail(err)
	for _, move := range slices.Backward(moves) {
		for _, later := range []string{`message = ? AND +kind = 'flags'`, `kind = 'copy' AND source = ?`} {
			tx.exec(`UPDATE log SET expect_folder = ? WHERE outcome = 'pending' AND `+later+` AND +expect_folder = ?`,
				int64(move.Expect.Folder), int64(move.Message), int64(move.Folder))
		}
	}
}
