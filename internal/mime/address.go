package mime

// address is one element of an ENVELOPE address list (RFC 3501 §7.4.2); nil is NIL.
// A group opens with only a mailbox, and closes with nothing.
type address struct{ name, route, mailbox, host []byte }

// A NIL host would mark a group, so what is missing gets Dovecot's stand-ins, which clients know.
const (
	missingMailbox = "MISSING_MAILBOX"
	missingDomain  = "MISSING_DOMAIN"
	syntaxError    = "SYNTAX_ERROR"
	invalidRoute   = "INVALID_ROUTE"
)

// appendAddresses reads a list up to the first thing that cannot be part of one.
func appendAddresses(list []address, value []byte) []address {
	l := lexer{in: value}
	for l.skip() && !l.done() {
		if group, ok := l.group(); ok {
			list = append(list, group...)
		} else {
			list = append(list, l.mailbox())
		}
		if !l.accept(',') {
			break
		}
	}
	return list
}

func (l *lexer) group() ([]address, bool) {
	start := *l
	name, ok := l.phrase()
	if !ok || !l.accept(':') {
		*l = start
		return nil, false
	}
	list := []address{{mailbox: append([]byte{}, name...)}}
	for l.skip() && !l.done() && !l.at(';') {
		list = append(list, l.mailbox())
		if !l.accept(',') {
			break
		}
	}
	if l.accept(';') {
		l.skip()
	}
	return append(list, address{}), true
}

func (l *lexer) mailbox() address {
	var a address
	start := *l
	if name, ok := l.phrase(); ok && l.accept('<') {
		if len(name) > 0 {
			a.name = name
		}
		if !l.angleAddress(&a) {
			a.host = []byte(syntaxError)
		}
	} else {
		*l = start
		a = l.bareAddress()
	}
	if a.mailbox == nil {
		a.mailbox = []byte(missingMailbox)
	}
	if len(a.host) == 0 {
		a.host = []byte(missingDomain)
	}
	return a
}

// bareAddress reads local@domain, taking a comment for its name, or else words that are only a name.
func (l *lexer) bareAddress() (a address) {
	l.comment = nil
	quoted := l.at('"')
	local, ok := l.localPart()
	if ok {
		a.mailbox = local
	}
	hasDomain := l.at('@')
	if hasDomain {
		a.host, _ = l.domain()
	}
	if len(l.comment) > 0 {
		a.name = l.comment
	} else if !hasDomain {
		if more, _ := l.phrase(); len(more) > 0 {
			a.name = append(append(local, ' '), more...)
			a.mailbox = nil
		} else if quoted {
			a.name = a.mailbox
			a.mailbox = nil
		}
	}
	return a
}

func (l *lexer) angleAddress(a *address) bool {
	if !l.skip() {
		return false
	}
	if l.at('@') {
		a.route = l.route()
		if !l.skip() {
			return false
		}
	}
	if !l.at('>') {
		local, ok := l.localPart()
		if !ok {
			return false
		}
		a.mailbox = local
		if l.at('@') {
			a.host, ok = l.domain()
			if !ok {
				return false
			}
		}
	}
	return l.accept('>') && l.skip()
}

// route reads the obsolete "@a,@b:" (RFC 5322 §4.4).
func (l *lexer) route() (route []byte) {
	for l.at('@') {
		domain, ok := l.domain()
		if !ok {
			return []byte(invalidRoute)
		}
		if route != nil {
			route = append(route, ',')
		}
		route = append(append(route, '@'), domain...)
		for l.accept(',') {
			l.skip()
		}
	}
	if !l.accept(':') {
		return []byte(invalidRoute)
	}
	return route
}

// localPart allows stray dots, which some mobile carriers hand out.
func (l *lexer) localPart() (text []byte, ok bool) {
	if l.at('"') {
		return l.quoted()
	}
	for {
		word := l.run(&phraseChars)
		text = append(text, word...)
		if len(text) == 0 || !l.skip() {
			return text, false
		}
		if len(word) == 0 || word[len(word)-1] != '.' && !l.at('.') {
			return text, true
		}
	}
}

func (l *lexer) domain() (text []byte, ok bool) {
	if !l.accept('@') || !l.skip() {
		return nil, false
	}
	if l.at('[') {
		text, ok = l.enclosed('[', ']')
		text = append(append([]byte{'['}, text...), ']')
		ok = ok && l.skip()
	} else {
		text, ok = l.dotAtom()
	}
	if !ok {
		return nil, false
	}
	return text, true
}
