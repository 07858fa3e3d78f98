package upstream

// row is a FETCH response. Its slices point into the reader's buffer.
type row struct {
	seq    uint32
	uid    UID
	modSeq uint64
	size   int64
	flags  []byte
	date   []byte
	// section is BODY[] or BODY[HEADER]. In a response that stops at its literal, it is the marker, as an atom.
	section token

	hasFlags, hasDate, hasSize bool
}

func parseRow(seq uint32, args scanner) row {
	r := row{seq: seq}
	for args.enter(); args.more(); {
		item := args.next()
		if item.kind != tokenAtom || item.is(")") {
			continue // out of step, after an item that we do not know
		}
		switch value := args.next(); {
		case item.is("UID"):
			r.uid = UID(value.uint32())
		case item.is("FLAGS"):
			r.flags, r.hasFlags = value.text, value.kind == tokenList
		case item.is("INTERNALDATE"):
			r.date, r.hasDate = value.text, true
		case item.is("RFC822.SIZE"):
			size, _ := value.number()
			r.size, r.hasSize = max(int64(size), 0), true
		case item.is("MODSEQ"):
			inner := value.items()
			r.modSeq, _ = inner.next().number()
		case item.is("BODY[]") || item.is("BODY[HEADER]"):
			r.section = value
		}
	}
	return r
}

// hasSection is false for NIL and "", which stand for a message that is gone or unreadable (RFC 2180 §4.1.3).
func (r *row) hasSection() bool {
	return r.section.kind == tokenLiteral || r.section.kind == tokenQuoted && len(r.section.text) > 0
}
