package upstream

import "slices"

// vanishing is what VANISHED (EARLIER) responses have said during an inquiry (RFC 7162 §3.2.10). Some servers
// garble them or name messages that are still there, so the caller sees them only once they are confirmed.
type vanishing struct {
	ranges []Range
	state  vanishingState
}

type vanishingState int

const (
	vanishedReported vanishingState = iota
	vanishedConfirming
	vanishedUnconfirmed // the server refused to confirm
	vanishedFalse
)

// take reports whether a VANISHED response is about the past, rather than an expunge just now.
func (v *vanishing) take(args scanner) bool {
	if args.next().kind != tokenList {
		return false
	}
	ranges, ok := parseRanges(args.next().text)
	if !ok || args.more() {
		v.state = vanishedFalse
	}
	v.ranges = append(v.ranges, ranges...)
	return true
}

func (v *vanishing) checked(p *part) {
	switch {
	case len(ascending(p.found)) > 0:
		v.state = vanishedFalse
	case !p.reply.ok || p.reply.code == "MESSAGELIMIT":
		v.state = max(v.state, vanishedUnconfirmed)
	}
}

// settleVanished is called when all parts are answered. It returns those that have yet to confirm what vanished.
func (q *inquiry) settleVanished() []*part {
	v := &q.vanished
	set := joined(v.ranges)
	for _, rows := range q.Rows {
		// A message may have gone between two commands, but then the mailbox was seen to change.
		if len(set) > 0 && slices.ContainsFunc(rows, func(m Message) bool { return set.Contains(m.UID) }) {
			v.state = vanishedFalse
		}
	}
	if v.state == vanishedReported {
		v.state = vanishedConfirming
		if parts := q.confirmParts(set); len(parts) > 0 {
			return parts
		}
	}
	switch {
	case v.state == vanishedFalse && !q.Changed:
		q.c.abandon(qresync)
	case v.state == vanishedConfirming && q.FetchErr == nil:
		q.Vanished = set
	}
	return nil
}

// confirmParts returns searches for the vanished UIDs, but for those that a fetch has asked for and not got.
func (q *inquiry) confirmParts(vanished Ranges) (parts []*part) {
	var set []byte
	flush := func() {
		if len(set) > 0 {
			parts = append(parts, &part{kind: confirmPart, set: string(set)})
		}
		set = nil
	}
	for _, r := range vanished {
		if slices.ContainsFunc(q.query.Fetches, func(f Fetch) bool { return f.asksForAll(r) }) {
			continue
		}
		set = appendRange(set, uint32(r.First), uint32(r.Last))
		if len(set) > maxSet {
			flush()
		}
	}
	flush()
	return parts
}

// asksForAll reports whether each message of a range would have a row, if it were there.
func (f *Fetch) asksForAll(r Range) bool {
	i, found := slices.BinarySearch(f.UIDs, r.First)
	last := int64(i) + r.size() - 1
	return f.ChangedSince == 0 && !opensMail(*f) && found && last < int64(len(f.UIDs)) && f.UIDs[last] == r.Last
}
