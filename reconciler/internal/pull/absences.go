package pull

import (
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/reconciler/internal/identity"
	"rmf/rmfstore"
)

// unreadableSyncs is how many syncs an absence waits at least for a folder that cannot be read, and may be broken.
const unreadableSyncs = 3

// putAbsences records what pending actions name and this look has missed, and concludes that it is gone where
// no other explanation is left.
func (l *look) putAbsences(tx *rmfstore.Tx, steady bool) {
	var absences []rmfstore.Absence
	var unnamed []actions.MessageKey
	missed := map[actions.MessageKey]*sought{}
	for _, s := range l.sought {
		switch {
		case s.promise != nil || !s.unexplained():
		case s.Stake == identity.Unnamed && s.absence == nil:
			unnamed = append(unnamed, s.known.Key)
			missed[s.known.Key] = s
		case s.ExpungeSent && s.absence == nil && steady: // That is what was to happen.
		default:
			absences = append(absences, l.judge(l.absenceOf(s), steady))
		}
	}
	// A client may have acted on one of the others during this look, which did not search for it as it should.
	for _, key := range tx.Named(unnamed) {
		absences = append(absences, l.judge(l.absenceOf(missed[key]), false))
	}
	for _, a := range l.absences {
		if a.Key == 0 && !a.Concluded && l.boxOf[a.Folder] == nil {
			absences = append(absences, l.judge(a, steady))
		}
	}
	for _, key := range l.tree.Keys() {
		f, b := l.tree.Folders[key], l.boxOf[key]
		if f.UIDValidity != 0 && (b == nil || b.NoSelect) {
			a := rmfstore.Absence{Path: l.tree.Path(key), UIDValidity: f.UIDValidity, Noticed: l.began}
			a.Folder, a.UID = key, f.UIDNext
			absences = append(absences, l.judge(a, steady || !l.Busy.Folders[key]))
		}
	}
	tx.PutAbsences(absences)
}

func (l *look) absenceOf(s *sought) rmfstore.Absence {
	if s.absence != nil {
		return *s.absence
	}
	return rmfstore.Absence{ServerMessage: s.known, Path: l.tree.Path(s.Folder), UIDValidity: s.UIDValidity, Noticed: l.began}
}

// judge concludes an absence, or has the actions on it wait.
func (l *look) judge(a rmfstore.Absence, steady bool) rmfstore.Absence {
	if l.Scope >= Polled {
		a.Syncs++
	}
	waited := l.since(a.Noticed)
	opaque := slices.IndexFunc(l.boxes, (*box).opaque)
	// The message would be uploaded from the cache. Where folders are labels, that cannot double it.
	restores := (l.Busy.Moved[a.Key] != 0 && !l.Busy.Expunged[a.Key] || l.Busy.Copied[a.Key]) && !l.conn.Traits().Labels
	switch {
	case !steady:
		l.Waiting.forAbsence(a, "the account keeps changing, so rmf cannot tell yet what has left "+quoted(a.Path), true)
	case a.Key != 0 && opaque >= 0 && (a.Syncs <= unreadableSyncs || waited < l.patience.unreadable):
		b := l.boxes[opaque]
		why := fmt.Sprintf("a message has left %q, and may be in %q, which cannot be read in full", a.Path, b.Name)
		l.Waiting.forAbsence(a, why, b.clearing())
	case restores && waited < l.patience.lag:
		l.Waiting.forAbsence(a, "a message has left "+quoted(a.Path)+", and may yet show elsewhere", true)
	default:
		a.Concluded = true
		for _, b := range l.boxes {
			if b.Err != nil || b.opaque() {
				a.Unread = append(a.Unread, b.key)
			}
		}
	}
	return a
}

func quoted(path string) string { return fmt.Sprintf("%q", path) }

// endAbsences withdraws what was concluded about the messages and folders that have turned up.
func (l *look) endAbsences(tx *rmfstore.Tx) {
	var ended []rmfstore.Absence
	found := map[actions.MessageKey]rmfstore.ServerMessage{}
	var explained []actions.MessageKey
	for _, s := range l.sought {
		switch {
		case s.leftOut():
		case s.absence == nil && s.promise != nil && s.kept() && !s.promise.Upload:
			explained = append(explained, s.promise.Replaces)
		case s.absence != nil && s.absence.Concluded && s.Found != nil:
			ended = append(ended, *s.absence)
			found[s.known.Key] = l.now(s)
		case s.absence != nil && s.Found != nil:
			explained = append(explained, s.known.Key)
		}
	}
	for _, a := range l.absences {
		if b := l.boxOf[a.Folder]; a.Key == 0 && b != nil && b.returned {
			ended = append(ended, a)
		}
	}
	tx.ForgetAbsences(explained)
	tx.EndAbsences(ended, found)
}
