package rmfstore

import (
	"errors"
	"fmt"
	"strings"

	"rmf/actions"
)

// invariants are queries that each return a description of every row that breaks a rule.
var invariants = []string{
	`SELECT 'SQLite reports: ' || integrity_check FROM pragma_integrity_check WHERE integrity_check <> 'ok'`,
	`SELECT format('UID %d of folder %d belongs to %d messages', uid, folder, count(*))
		FROM messages WHERE folder <> 0 GROUP BY folder, uid HAVING count(*) > 1`,
	`SELECT format('server UID %d of folder %d belongs to %d messages', server_uid, server_folder, count(*))
		FROM messages WHERE server_folder <> 0 GROUP BY server_folder, server_uid HAVING count(*) > 1`,
	`SELECT format('message %d has a UID that folder %d has not given out', m.key, folder)
		FROM messages AS m LEFT JOIN folders AS f ON f.key = folder WHERE folder <> 0 AND uid NOT BETWEEN 1 AND coalesce(uidnext, 0) - 1`,
	`SELECT format('message %d has a mod-sequence that folder %d has not given out', m.key, folder)
		FROM messages AS m JOIN folders AS f ON f.key = folder WHERE m.modseq > max(f.modseq, 1)`,
	`SELECT format('message %d lies in folder %d, which the server does not have', m.key, server_folder)
		FROM messages AS m LEFT JOIN folders AS f ON f.key = server_folder WHERE server_folder <> 0 AND NOT coalesce(on_server AND selectable, 0)`,
	`SELECT format('folder %d miscounts its messages', key) FROM folders AS f
		WHERE known <> (SELECT count(*) FROM messages WHERE server_folder = f.key)`,
	`SELECT format('folder %d has lost its parent', key) FROM folders AS f
		WHERE on_server AND parent <> 0 AND NOT EXISTS (SELECT 1 FROM folders WHERE key = f.parent AND on_server)`,
	`SELECT format('%d folders are named %Q', count(*), name) FROM folders WHERE on_server GROUP BY parent, name HAVING count(*) > 1`,
	`SELECT format('message %d has lost its content', key) FROM messages
		WHERE cached > 0 AND content NOT IN (SELECT key FROM contents)`,
	`SELECT format('review item %d has lost the content of a message', id) FROM review JOIN log ON item = id AND item <> 0
		WHERE closed = 0 AND cached > 0 AND content NOT IN (SELECT key FROM contents)`,
	`SELECT format('pending action %d has lost its message or folder', seq) FROM log WHERE outcome = 'pending'
		AND (message <> 0 AND message NOT IN (SELECT key FROM messages) OR folder <> 0 AND folder NOT IN (SELECT key FROM folders))`,
	`SELECT format('shared action %s disagrees with the log', id) FROM shared AS s LEFT JOIN log USING (seq)
		WHERE (s.outcome = 'pending') <> coalesce(settled = 0, 0) OR (s.outcome = 'pending' OR unpulled > 0) <> coalesce(log.outcome = 'pending', 0)`,
	`SELECT format('the log of replica %s runs past its end', replica) FROM ledger GROUP BY replica
		HAVING max(epoch) > (SELECT json_extract(CAST(state AS TEXT), format('$.holds."%s".epoch', replica)) FROM family)`,
	`SELECT 'a counter is behind the keys it gave out' FROM account WHERE last_message < (SELECT max(key) FROM messages)
		OR last_folder < (SELECT max(key) FROM folders) OR last_seq < (SELECT max(seq) FROM log) OR last_content < (SELECT max(key) FROM contents)`,
}

const checkBatch = 5000

// Check verifies the database, the store's invariants and every cached body. If anything is wrong, the
// error wraps ErrDamaged and lists the first faults. It changes nothing.
func (s *Store) Check() error {
	var faults []string
	for _, query := range invariants {
		found, err := collect(&s.reader, scanOne[string], query)
		if err != nil {
			return err
		}
		faults = append(faults, found...)
	}
	found, err := s.checkViews()
	if err != nil {
		return err
	}
	faults = append(faults, found...)
	inContents, err := s.checkContents()
	switch {
	case err != nil:
		return err
	case len(faults) > 0:
		return damaged("%s", firstFaults(append(faults, inContents...)))
	case len(inContents) > 0:
		return fmt.Errorf("%w: %s; run `rmf check --repair` to fetch them again", ErrDamaged, firstFaults(inContents))
	}
	return nil
}

func firstFaults(faults []string) string {
	const shown = 10
	if len(faults) > shown {
		faults = append(faults[:shown], fmt.Sprintf("and %d more faults", len(faults)-shown))
	}
	return strings.Join(faults, "; ")
}

// checkViews derives the tentative view afresh, and compares it with the stored one.
func (s *Store) checkViews() (faults []string, err error) {
	for after := actions.MessageKey(0); ; {
		rows, pending, err := s.viewsAfter(after)
		if err != nil || len(rows) == 0 {
			return faults, err
		}
		for _, m := range rows {
			want := m.tentative(pending[m.Key])
			if want.Folder != m.folder || !strings.EqualFold(string(want.Flags), string(m.flags)) {
				faults = append(faults, fmt.Sprintf("message %d does not follow from the server's state and the log", m.Key))
			}
			after = m.Key
		}
	}
}

func (s *Store) viewsAfter(after actions.MessageKey) ([]messageRow, map[actions.MessageKey][]actions.Action, error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	rows, err := readMessages(&s.reader, `key > ? AND +folder >= 0 ORDER BY key LIMIT ?`, after, checkBatch)
	if err != nil {
		return nil, nil, err
	}
	keys := make([]actions.MessageKey, len(rows))
	for i, m := range rows {
		keys[i] = m.Key
	}
	pending, err := readEffects(&s.reader, keys)
	return rows, pending, err
}

// checkContents passes over damage that is known, since that content no longer counts as cached.
func (s *Store) checkContents() (faults []string, err error) {
	s.pruneMu.Lock() // so that no content moves meanwhile
	defer s.pruneMu.Unlock()
	s.packs.Close() // A file that is held open would hide that it is missing.
	err = s.eachContents(`NOT damaged`, func(rows []contentRow) error {
		for _, c := range rows {
			sums, err := s.verify(c)
			if err == nil && sums != c.sums {
				err = errors.New("its checksums are wrong")
			}
			if err != nil {
				faults = append(faults, fmt.Sprintf("body %d in pack %d cannot be read back: %v", c.Key, c.at.Pack, err))
			}
		}
		return nil
	})
	return faults, err
}
