package upstream

import "bytes"

// row is a FETCH response. Its slices point into the reader's buffer.
type row struct {
	seq    uint32
	uid    UID
	modSeq uint64
	size   int64
	flags  []byte
	date   []byte
	id     []byte
	// section is BODY[] or BODY[HEADER]. In a response that stops at its literal, it is the marker, as an atom.
	section token
	// origin is where a partial section starts, or -1 if the server does not say.
	origin int64

	hasFlags, hasDate, hasSize, hasID bool
}

func (r *response) isFetch() bool { return r.name.is("FETCH") || r.name.is("UIDFETCH") }

func parseRow(resp *response) row {
	r := row{seq: resp.num, origin: -1}
	if resp.name.is("UIDFETCH") { // RFC 9586 §3.3
		r.seq = 0
		r.uid = UID(resp.num)
	}
	r.parseItems(resp.args)
	return r
}

func (r *row) parseItems(args scanner) {
	for args.enter(); args.more(); {
		item := args.next()
		if item.kind != tokenAtom || item.is(")") {
			continue // out of step, after an item that we do not know
		}
		switch value := args.next(); {
		case item.is("UID"):
			r.uid = UID(value.uint32())
		case item.is("FLAGS"):
			r.flags = value.text
			r.hasFlags = value.kind == tokenList
		case item.is("INTERNALDATE"):
			r.date = value.text
			r.hasDate = true
		case item.is("RFC822.SIZE"):
			size, _ := value.number()
			r.size = max(int64(size), 0)
			r.hasSize = true
		case item.is("MODSEQ"):
			inner := value.items()
			r.modSeq, _ = inner.next().number()
		case item.is("EMAILID") || item.is("X-GM-MSGID"):
			r.id = value.objectID()
			r.hasID = true
		case item.is("BODY[]") || item.is("BODY[HEADER]"):
			r.section = value
		default:
			if origin, partial := partialOrigin(item); partial {
				r.section = value
				r.origin = origin
			}
		}
	}
}

// partialOrigin reads the item BODY[]<ORIGIN>.
func partialOrigin(item token) (origin int64, ok bool) {
	name, rest, _ := bytes.Cut(item.text, []byte("<"))
	n, ok := token{text: bytes.TrimSuffix(rest, []byte(">"))}.number()
	return int64(n), ok && token{tokenAtom, name}.is("BODY[]")
}

// hasSection is false for NIL and "", which stand for a message that is gone or unreadable (RFC 2180 §4.1.3).
func (r *row) hasSection() bool {
	return r.section.kind == tokenLiteral || r.section.kind == tokenQuoted && len(r.section.text) > 0
}

// clone returns a copy that outlasts the reader's buffer.
func (r *row) clone() *row {
	c := *r
	c.flags = bytes.Clone(r.flags)
	c.date = bytes.Clone(r.date)
	c.id = bytes.Clone(r.id)
	c.section.text = bytes.Clone(r.section.text)
	return &c
}

// inherit adds the items that only an earlier response about the message had (RFC 3501 §7.4.2 allows several).
func (r *row) inherit(earlier *row) {
	if r.uid == 0 {
		r.uid = earlier.uid
	} else if earlier.uid != 0 && earlier.uid != r.uid {
		return
	}
	r.modSeq = max(r.modSeq, earlier.modSeq)
	if !r.hasFlags {
		r.flags, r.hasFlags = earlier.flags, earlier.hasFlags
	}
	if !r.hasDate {
		r.date, r.hasDate = earlier.date, earlier.hasDate
	}
	if !r.hasSize {
		r.size, r.hasSize = earlier.size, earlier.hasSize
	}
	if !r.hasID {
		r.id, r.hasID = earlier.id, earlier.hasID
	}
	if !r.hasSection() {
		r.section = earlier.section
	}
}
