package mime

// Specifier says which piece of a part a section is (RFC 3501 §6.4.5).
type Specifier string

// The specifiers of a section.
const (
	Whole      Specifier = ""
	Header     Specifier = "HEADER"
	Text       Specifier = "TEXT"
	MIMEHeader Specifier = "MIME"
)

// Section returns the bytes that a part path and specifier name. One that does not exist is empty.
func (m *Message) Section(path []int, spec Specifier) Range {
	pt := m.find(path)
	switch {
	case pt == nil:
		return Range{}
	case spec == Whole && len(path) == 0:
		return Range{pt.header.Start, pt.body.End}
	case spec == Whole:
		return pt.body
	case spec == MIMEHeader:
		return pt.header
	case len(path) > 0 && pt.kind != embedded:
		return Range{}
	case len(path) > 0:
		pt = pt.children[0]
	}
	if spec == Header {
		return pt.header
	}
	return pt.body
}

func (m *Message) find(path []int) *part {
	pt := m.root
	for i, n := range path {
		last := i == len(path)-1
		switch {
		case pt.kind == multipart && n >= 1 && n <= len(pt.children):
			pt = pt.children[n-1]
		case pt.kind == multipart, n != 1, !last && pt.kind != embedded:
			return nil
		}
		if pt.kind == embedded && !last {
			pt = pt.children[0]
		}
	}
	return pt
}

// Partial returns at most size bytes of r from offset on.
func (r Range) Partial(offset, size int64) Range {
	r.Start += min(offset, r.Len())
	r.End = r.Start + min(size, r.Len())
	return r
}
