package pull

import (
	"fmt"
	"slices"

	"rmf/actions"
	"rmf/reconciler/internal/identity"
	"rmf/rmfstore"
)

// The kinds of action that a promise is made for. A flag can restore a message too.
var (
	placing   = []actions.Kind{actions.Append, actions.Copy, actions.Move}
	uploading = append(slices.Clip(placing), actions.ChangeFlags)
)

// strikeUnstored gives an upload four tries on a server that accepts it, and gives it no UID.
const strikeUnstored = actions.MaxStrikes / 4

// kept reports whether a promised message has been recognised.
func (s *sought) kept() bool { return s.Verdict == identity.Same }

// targetChanged reports whether a promise's folder has gone, or may now be another.
func (l *look) targetChanged(p *rmfstore.Promise) bool {
	b, f := l.boxOf[p.Folder], l.tree.Folders[p.Folder]
	switch {
	case b == nil || b.NoSelect:
		return true
	case f.UIDValidity == 0: // The folder that we made may have swapped names with a known one.
		return len(l.sharers[b.Status.UIDValidity]) > 0
	}
	return b.scan != nil && b.scan.renumbered
}

// mayHaveSwapped reports whether a promise's folder can have changed names unseen, with another that has got the message.
func (l *look) mayHaveSwapped(p *rmfstore.Promise) bool {
	return slices.ContainsFunc(l.sharers[l.tree.Folders[p.Folder].UIDValidity], func(other rmfstore.ServerFolder) bool {
		b := l.boxOf[other.Key]
		return other.Key != p.Folder && (b == nil || !b.skipped && uint32(b.Status.UIDNext) != uint32(other.UIDNext))
	})
}

// gaveOutUID reports whether a promise's folder has come as far as the UID that its message would get.
func (l *look) gaveOutUID(p *rmfstore.Promise) bool {
	b := l.boxOf[p.Folder]
	if b == nil {
		return true
	}
	next := b.Status.UIDNext
	if b.scan != nil {
		next = max(next, b.scan.answer.Status.UIDNext)
	}
	return next == 0 || uint32(next) > uint32(max(p.Hint, p.MinUID))
}

// lacksUIDs reports whether a promise's folder has given out a UID since the command that it does not show.
func (l *look) lacksUIDs(p *rmfstore.Promise) bool {
	b := l.boxOf[p.Folder]
	if b == nil || b.scan == nil {
		return false
	}
	first := max(p.MinUID, l.tree.Folders[p.Folder].UIDNext, 1)
	return int(b.scan.answer.Status.UIDNext)-int(first) > len(b.scan.fresh)
}

// movedBack reports whether a MOVE's original has a new UID in its old folder, and its target has given out a UID
// that it does not show.
func (l *look) movedBack(s *sought) bool {
	original := s.Promise.Original
	return original != nil && original.Found != nil && original.Found.Folder == original.Folder && original.Found.UID != original.UID &&
		!original.Found.Mailbox.Reordered && !s.Promise.Idle && !s.Promise.Refused && l.lacksUIDs(s.promise)
}

// hintTaken reports whether another promise has been kept at the UID that a reply named.
func (l *look) hintTaken(p *rmfstore.Promise) bool {
	return slices.ContainsFunc(l.sought, func(s *sought) bool {
		return s.promise != nil && s.kept() && s.Found.Folder == p.Folder && s.Found.UID == uint32(p.Hint)
	})
}

// fate is what becomes of a promise whose message has not been recognised.
type fate int

const (
	// void has had no effect that remains, so its step may be sent again.
	void fate = iota
	awaitedBriefly
	awaited
	// unproven may have had an effect that cannot be found, so the person is asked.
	unproven
)

// fateOf never lets an upload or copy that may have landed be repeated blindly.
func (l *look) fateOf(s *sought, steady, originalGone bool) fate {
	p, b, traits := s.promise, l.boxOf[s.promise.Folder], l.conn.Traits()
	waited := l.since(p.Missed)
	numbered := p.Hint != 0 && p.Hint >= p.MinUID
	switch {
	case s.Verdict == identity.Resembles, l.movedBack(s):
		return unproven
	case b != nil && b.opaque() && b.clearing():
		return awaitedBriefly
	case b != nil && b.opaque():
		return awaited
	case p.Answered && !p.Accepted:
		return void
	case traits.Labels && p.Answered && (!numbered || l.hintTaken(p)): // The label had it already, and holds a message once.
		return void
	case !steady:
		return awaitedBriefly
	case !p.Answered && waited < l.patience.lag:
		return awaitedBriefly
	case !p.Answered:
		return void
	case waited < l.patience.accepted:
		return awaitedBriefly
	case l.targetChanged(p):
		return void
	case !numbered && p.Upload && l.gaveOutUID(p): // Without UIDPLUS, that UID may have been ours.
		return unproven
	case !numbered: // A command on a missing UID is answered OK too.
		return void
	case !l.gaveOutUID(p) && waited < l.patience.numbered:
		return awaited
	case originalGone:
		return void
	}
	return unproven
}

// putPromises closes the journal entries that are kept or void.
func (l *look) putPromises(tx *rmfstore.Tx, steady bool) {
	present := map[actions.MessageKey]bool{}
	for key, m := range l.originals {
		present[key] = m.Folder != 0
	}
	for _, s := range l.sought {
		if s.promise == nil && s.absence == nil && s.Found == nil {
			present[s.known.Key] = false
		}
	}
	open := map[actions.MessageKey]bool{}
	var unseen []rmfstore.Absence
	for _, s := range l.sought {
		p := s.promise
		if p == nil || s.kept() {
			continue
		}
		if l.Sending[p.Message] {
			open[p.Message] = true
			continue
		}
		if p.Missed.IsZero() {
			p.Missed = l.began
		}
		fate := l.fateOf(s, steady, p.Replaces != 0 && !present[p.Replaces])
		path := l.tree.Path(p.Folder)
		switch fate {
		case awaited, awaitedBriefly:
			open[p.Message] = true
			if l.targetChanged(p) { // Any UID may be new there.
				p.MinUID = 1
			}
			tx.Promise(*p)
			l.Waiting.because(fmt.Sprintf("a message that was sent to %q does not show there yet", path), fate == awaitedBriefly)
			continue
		case unproven:
			l.giveUp(tx, s, path)
		case void:
			if p.Upload && p.Accepted {
				tx.StrikeMessage(p.Message, strikeUnstored, "the server accepted the message, but did not store it", uploading...)
			}
		}
		if p.Upload && s.known.UID == 0 && (p.Accepted || !p.Answered) && !l.conn.Traits().Labels {
			unseen = append(unseen, l.unseenUpload(s))
		}
	}
	tx.PutAbsences(unseen)
	var closed []actions.MessageKey
	for _, p := range l.journal {
		if !open[p.Message] {
			closed = append(closed, p.Message)
		}
	}
	tx.Discharge(closed)
}

func (l *look) giveUp(tx *rmfstore.Tx, s *sought, path string) {
	words := fmt.Sprintf("it accepted the message for %q, but does not show it; rmf did not send it twice", path)
	if s.Verdict == identity.Resembles {
		words = fmt.Sprintf("%q has gained a message very like this one, which may be the same; rmf did not send it twice", path)
	}
	if l.movedBack(s) {
		words = fmt.Sprintf("someone seems to have moved the message back from %q; rmf did not move it again", path)
	}
	kinds := placing
	if s.promise.Upload {
		kinds = uploading
	}
	tx.StrikeMessage(s.known.Key, actions.MaxStrikes, words, kinds...)
}

// unseenUpload returns the absence by which an upload is recognised if it shows after all.
func (l *look) unseenUpload(s *sought) rmfstore.Absence {
	m := s.known
	m.Folder = s.promise.Folder
	return rmfstore.Absence{ServerMessage: m, Path: l.tree.Path(m.Folder), Noticed: l.began, Concluded: true}
}
