package identity

import (
	"slices"

	"rmf/actions"
)

// A rule pairs the sought messages that it applies to with arrivals that are equal in some clues, and that fit.
type rule struct {
	name    string
	applies func(*Sought) bool
	// by lists the sets of clues to try, the best first.
	by      []clues
	fits    func(*Sought, *Arrival) bool
	verdict Verdict
}

// A stage gathers evidence for what is still open, and then applies its rules in order.
type stage struct {
	gather func(*matcher) error
	rules  []rule
}

var (
	content = []clues{byContent | byDate | bySize, byContent | byDate}
	// Twins are told apart by their flags, where those have not changed.
	contentAndFlags = []clues{byContent | byDate | bySize | byFlags, byContent | byDate | bySize, byContent | byDate}
	inItsFolder     = []clues{byFolder | contentAndFlags[0], byFolder | contentAndFlags[1], byFolder | contentAndFlags[2]}
)

var stages = []stage{
	{(*matcher).countRivals, []rule{
		{"a copy at the UID that its reply named", unrivalledCopy, []clues{byHint | byDate | bySize}, surelyNew, Same},
	}},
	{(*matcher).readLikely, []rule{
		{"promised, at the UID that its reply named", promised, []clues{byHint | byContent}, surelyNew, Same},
		{"promised, and new in its target", notIdle, content, surelyNew, Same},
		{"back under its own UID", inDoubt, []clues{byUID | byContent | byDate, byUID | byDate | bySize}, cameBack, Same},
		{"still under its UID", vanished, []clues{byUID | byContent | byDate}, anywhere, Same},
		{"renumbered in its folder", vanished, inItsFolder, stayed, Same},
		{"promised, and in its target all the same", promised, content, inTarget, Same},
		{"promised, in a folder that has taken the target's name", promised, content, underTargetsName, Same},
		{"moved by someone else, to where it was to go", toBeMoved, content, atItsTarget, Same},
		{"moved by someone else", vanished, contentAndFlags, movedAway, Same},
		{"taken for gone, and back under its own UID", takenForGone, []clues{byUID | byDate | bySize}, cameBack, Same},
		{"expunged, and copied to Trash", expunged, content, inTrash, Discarded},
		{"missed before, and now in Trash", vanished, contentAndFlags, escaped, Same},
		{"promised, in a folder that may be the target", promised, content, withTargetsValidity, Same},
		{"promised, and moved on since", mayHaveLeft, content, anywhere, Same},
		{"promised, and given another date", likelyMade, []clues{byContent}, inTarget, Same},
		{"like a copy whose reply was lost, at another date", unansweredCopy, []clues{byContent}, surelyNew, Resembles},
		{"given another date under its UID", vanished, []clues{byUID | byContent}, anywhere, Same},
		{"taken for gone, but only out of sight", takenForGone, content, wasOutOfSight, Same},
		{"never read, but alone with its date and size", unrivalledUnread, []clues{byDate | bySize}, anywhere, Same},
		{"never read, but of its size under its UID", unread, []clues{byUID | bySize}, anywhere, Same},
	}},
	{(*matcher).readFields, []rule{
		{"an upload with its fields, at the UID that its reply named", upload, []clues{byHint}, hasItsFields, Same},
	}},
	{(*matcher).readSimilar, []rule{
		{"an upload with its text, at the UID that its reply named", upload, []clues{byHint | byBody}, surelyNew, Same},
		{"promised, under another header", likelyMade, []clues{byBody}, fieldsInTarget, Same},
		{"an accepted upload, encoded anew", answeredUpload, []clues{byMessageID}, encodedAnew, Same},
		{"promised, with its header, where bodies cannot be compared", likelyMade, []clues{byContent | anySize}, inTarget, Same},
		{"an accepted upload with its fields, where bodies cannot be compared", answeredUpload, []clues{byDate}, fieldsAlone, Same},
		{"promised, under another header, and moved on since", mayHaveLeft, []clues{byBody}, fieldsElsewhere, Same},
		{"like an upload", unrefusedUpload, []clues{byMessageID, byBody, byDate}, resembles, Resembles},
		{"under another header or date", named, []clues{byBody | byDate, byBody}, rewritten, Rewritten},
		{"with its header and date, where bodies cannot be compared", wanted, []clues{byContent | byDate | anySize}, anywhere, Rewritten},
		{"to be expunged, where bodies cannot be compared", named, []clues{byContent | byDate | anySize}, anywhere, Edited},
		{"edited", named, []clues{byMessageID | byDate}, edited, Edited},
		{"not cached, with its header and date in its folder", uncached, []clues{byFolder | byContent | byDate | anySize}, stayed, Edited},
	}},
}

func promised(s *Sought) bool        { return s.Promise != nil }
func notIdle(s *Sought) bool         { return promised(s) && (!s.Promise.Idle || s.Promise.Move) }
func upload(s *Sought) bool          { return promised(s) && s.Promise.Upload }
func answeredUpload(s *Sought) bool  { return upload(s) && s.Promise.Answered }
func unrefusedUpload(s *Sought) bool { return upload(s) && !s.Promise.Refused }
func expunged(s *Sought) bool        { return s.Expunged }
func takenForGone(s *Sought) bool    { return s.Absence != nil && s.Absence.Concluded }
func unread(s *Sought) bool          { return vanished(s) && s.Header == actions.Digest{} && !s.doomed() }

// mayHaveLeft leaves out a MOVE whose original is accounted for.
func mayHaveLeft(s *Sought) bool {
	p := s.Promise
	return promised(s) && p.MayHaveLeft && (!p.Move || p.took() && p.Original.Found == nil)
}

// Servers and libraries mix up the pairs in COPYUID, so a rival with the same date and size calls for headers.
func unrivalledCopy(s *Sought) bool   { return promised(s) && !s.Promise.Upload && s.unrivalled }
func unrivalledUnread(s *Sought) bool { return unread(s) && s.unrivalled }

// likelyMade allows weaker evidence. An upload has its body compared, and a MOVE shows in its original.
func likelyMade(s *Sought) bool {
	p := s.Promise
	return promised(s) && (p.Upload || p.Answered && !p.Refused || p.took())
}

func unansweredCopy(s *Sought) bool { return promised(s) && !likelyMade(s) && !s.Promise.Move }

func inDoubt(s *Sought) bool { return s.Absence != nil && !s.Absence.Concluded }

// vanished leaves out a message that our MOVE has taken, which is not to be looked for elsewhere too.
func vanished(s *Sought) bool {
	return !promised(s) && !takenForGone(s) && (s.TakenBy == nil || s.TakenBy.Found == nil)
}

func toBeMoved(s *Sought) bool { return vanished(s) && s.Target != 0 }

// named reports whether pending actions would go astray without a vanished message.
func named(s *Sought) bool { return vanished(s) && s.Stake != Unnamed && !s.ExpungeSent }

func uncached(s *Sought) bool { return vanished(s) && s.Stake == Unnamed && !s.Cached }

func wanted(s *Sought) bool { return named(s) && s.Stake == Wanted }

func (s *Sought) doomed() bool { return s.Stake >= Doomed }

func anywhere(*Sought, *Arrival) bool { return true }

func atItsTarget(s *Sought, r *Arrival) bool { return r.Folder == s.Target && escaped(s, r) }

func inTrash(s *Sought, r *Arrival) bool { return r.Mailbox.Trash && r.Folder != s.Folder }

// A UID at or beyond the cursor has been given out again, by a server that went back to a snapshot.
func cameBack(s *Sought, r *Arrival) bool {
	return !s.Contradicts(&r.Message) && (r.UID < r.Mailbox.Cursor || r.Mailbox.Cursor == 0)
}

// inTarget holds for a UID of the promise's folder that had not been given out before the command.
func inTarget(s *Sought, r *Arrival) bool {
	return r.Folder == s.Promise.Folder && (r.Mailbox.Reordered || r.UID >= s.Promise.MinUID)
}

func surelyNew(s *Sought, r *Arrival) bool { return inTarget(s, r) && !r.Mailbox.Reordered }

// Commands name folders, so one that has taken the target's name gets the message.
func underTargetsName(s *Sought, r *Arrival) bool {
	return r.Folder != s.Promise.Folder && r.Mailbox.Name == s.Promise.Path
}

// A folder that shares the target's UIDVALIDITY may be the target, after a swap of names that nothing shows.
func withTargetsValidity(s *Sought, r *Arrival) bool {
	p := s.Promise
	return r.Folder != p.Folder && r.UIDValidity == p.UIDValidity && r.UID >= p.MinUID && !r.Mailbox.LeftOut
}

// escaped tells a message from a copy of it, where we may have expunged it. What lies in the same folder is a copy,
// unless it bears the mark of an expunge that did not get that far.
func escaped(s *Sought, r *Arrival) bool {
	switch {
	case s.yields:
		return false
	case r.Folder != s.Folder:
		return !s.Expunged || !r.Mailbox.Trash
	case s.Expunged:
		return false
	}
	return !s.ExpungeSent || r.Mailbox.Reordered || r.Flags.Has(actions.Deleted)
}

// movedAway leaves Trash for later where a message was missed before. An arrival there more likely comes from our expunge.
func movedAway(s *Sought, r *Arrival) bool { return escaped(s, r) && (!inDoubt(s) || !r.Mailbox.Trash) }

// sizeMayVary reports whether a message's UID is trusted to name it still, whatever size the server now gives.
func sizeMayVary(s *Sought, r *Arrival) bool {
	return !r.Mailbox.Reused && !differ(s.ServerID, r.ServerID)
}

// stayed keeps the original of a half-done move from taking the place of its copy, which may have been moved back.
func stayed(s *Sought, r *Arrival) bool {
	return escaped(s, r) && (s.Stake != Replaced || r.Mailbox.Reordered)
}

// wasOutOfSight tells a message that was taken for gone from a copy that someone has made since.
func wasOutOfSight(s *Sought, r *Arrival) bool {
	if s.UID == 0 { // An upload that never showed.
		return r.Folder == s.Folder && (!s.Absence.Restored || s.Absence.Recent || r.UID < r.Mailbox.Cursor)
	}
	hidden := r.Mailbox.Returned || slices.Contains(s.Absence.Unread, r.Folder) || r.UID < r.Mailbox.Cursor && !r.Mailbox.Reordered
	return hasItsOldUID(s, r) || !s.doomed() && (hidden || s.Absence.Recent && !s.Absence.Restored && !s.Absence.Copied)
}

// hasItsOldUID holds in a folder that was renamed, and missing from the listing at the time.
func hasItsOldUID(s *Sought, r *Arrival) bool {
	return r.Mailbox.OwnValidity && r.Mailbox.Cursor == 0 && r.UIDValidity == s.UIDValidity && r.UID == s.UID
}

func hasItsFields(s *Sought, r *Arrival) bool { return surelyNew(s, r) && s.Fields.name(r.Fields) }

func fieldsInTarget(s *Sought, r *Arrival) bool {
	return inTarget(s, r) && s.Fields.changes(r.Fields) == 0
}

func fieldsElsewhere(s *Sought, r *Arrival) bool {
	return (s.Promise.Upload || s.Date == r.Date) && s.Fields.changes(r.Fields) == 0
}

func encodedAnew(s *Sought, r *Arrival) bool { return hasItsFields(s, r) && s.Header != r.Header }

func fieldsAlone(s *Sought, r *Arrival) bool {
	return surelyNew(s, r) && s.Fields.changes(r.Fields) == 0 && !differ(s.Body, r.Body)
}

// resembles leaves out an arrival with the very same header and another text, which no server makes of an upload.
func resembles(s *Sought, r *Arrival) bool {
	if !inTarget(s, r) || s.Header == r.Header && differ(s.Body, r.Body) {
		return false
	}
	return s.Fields.name(r.Fields) || fieldsAlone(s, r) || agree(s.Body, r.Body) && s.Fields.changes(r.Fields) <= 1
}

// The same bytes at another date may be another delivery, which is no reason to expunge.
func rewritten(s *Sought, r *Arrival) bool {
	return s.Fields.changes(r.Fields) == 0 && (s.Date == r.Date || !s.doomed() && !s.Expunging && s.Fields.name(r.Fields))
}

func edited(s *Sought, r *Arrival) bool {
	return s.Fields.name(r.Fields) && r.Folder == s.Folder && (s.Header != r.Header || s.Size != r.Size)
}
