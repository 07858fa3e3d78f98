package mime

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"strings"
)

// SortField is something in a header that SORT or THREAD goes by (RFC 5256, RFC 5957).
type SortField uint8

// The fields. Their keys compare as strings, but for SortDate and SortLinks, which DateOfKey and Links read.
const (
	SortDate SortField = iota
	SortSubject
	SortFrom
	SortTo
	SortCc
	SortDisplayFrom
	SortDisplayTo
	SortLinks

	SortFields = iota // how many there are
)

// Past these limits, the end of a key and the oldest references are left out.
const (
	maxSortKey    = 1000
	maxReferences = 1000
)

// SortKey returns a header's value of a field.
func SortKey(header []byte, field SortField) string {
	var key []byte
	switch field {
	case SortDate:
		if sent, ok := SentTime(header); ok {
			key = binary.AppendVarint(nil, sent.Unix())
		}
	case SortSubject:
		key, _ = baseSubject(firstValue(header, "Subject"))
	case SortFrom:
		key = appendFolded(nil, firstAddress(header, "From").mailbox)
	case SortTo:
		key = appendFolded(nil, firstAddress(header, "To").mailbox)
	case SortCc:
		key = appendFolded(nil, firstAddress(header, "Cc").mailbox)
	case SortDisplayFrom:
		key = appendFolded(nil, firstAddress(header, "From").displayName())
	case SortDisplayTo:
		key = appendFolded(nil, firstAddress(header, "To").displayName())
	case SortLinks:
		return linksOf(header)
	}
	return string(key[:min(len(key), maxSortKey)])
}

// DateOfKey returns the Unix time in a key of SortDate, if the message has one.
func DateOfKey(key string) (unix int64, ok bool) {
	unix, n := binary.Varint([]byte(key))
	return unix, n > 0
}

func firstAddress(header []byte, name string) address {
	if list := appendAddresses(nil, firstValue(header, name)); len(list) > 0 {
		return list[0]
	}
	return address{}
}

// displayName is the value of RFC 5957 §3.
func (a address) displayName() []byte {
	if name := decodeWords(a.name); len(name) > 0 {
		return name
	}
	if a.host == nil {
		return a.mailbox
	}
	return bytes.Join([][]byte{a.mailbox, a.host}, []byte("@"))
}

// baseSubject follows RFC 5256 §2.1. Its result is folded, and so in upper case.
func baseSubject(value []byte) (base []byte, isReply bool) {
	var folded []byte
	splitWords(unfold(value), func(text []byte, unknownCharset bool) {
		if unknownCharset { // RFC 5255 §4.6: it is compared as it is
			folded = append(folded, text...)
		} else {
			folded = appendFolded(folded, text)
		}
	})
	subject := string(squeeze(folded))
	for {
		subject = strings.Trim(subject, " ")
		rest, marksReply := cutAffix(subject)
		if rest == subject {
			return []byte(subject), isReply
		}
		subject = rest
		isReply = isReply || marksReply
	}
}

// cutAffix takes off the first thing that is not part of the base subject, if there is any.
func cutAffix(subject string) (rest string, marksReply bool) {
	if rest, ok := strings.CutSuffix(subject, "(FWD)"); ok {
		return rest, true
	}
	if rest, ok := cutReplyPrefix(subject); ok {
		return rest, true
	}
	if rest, ok := cutBlob(subject); ok && rest != "" {
		return rest, false
	}
	if rest, ok := strings.CutPrefix(subject, "[FWD:"); ok && strings.HasSuffix(rest, "]") {
		return strings.TrimSuffix(rest, "]"), true
	}
	return subject, false
}

// cutReplyPrefix cuts a subj-refwd, such as "RE [2]:".
func cutReplyPrefix(subject string) (rest string, ok bool) {
	for _, word := range []string{"RE", "FWD", "FW"} {
		if rest, ok := strings.CutPrefix(subject, word); ok {
			rest, _ = cutBlob(strings.TrimLeft(rest, " "))
			return strings.CutPrefix(rest, ":")
		}
	}
	return subject, false
}

// cutBlob cuts a subj-blob, such as "[LIST] ".
func cutBlob(subject string) (rest string, ok bool) {
	inside, ok := strings.CutPrefix(subject, "[")
	end := strings.IndexAny(inside, "[]")
	if !ok || end < 0 || inside[end] != ']' {
		return subject, false
	}
	return strings.TrimLeft(inside[end+1:], " "), true
}

// Links is a key of SortLinks. It holds a byte that says whether the subject is that of a reply, and then
// hashes of message IDs: the message's own, and those that it refers to.
type Links string

const linkSize = 8

// IsReply reports whether the subject marks a reply or a forward.
func (l Links) IsReply() bool { return l != "" && l[0] == 1 }

// ID returns the hash of the message's own ID, or 0 if it has none.
func (l Links) ID() uint64 {
	if l == "" {
		return 0
	}
	return l.Reference(-1)
}

// References returns how many messages it refers to.
func (l Links) References() int { return max(len(l)/linkSize-1, 0) }

// Reference returns the hash of one of them. The oldest comes first.
func (l Links) Reference(i int) uint64 {
	return binary.LittleEndian.Uint64([]byte(l[1+(i+1)*linkSize:][:linkSize]))
}

func linksOf(header []byte) string {
	links := []byte{0}
	if _, isReply := baseSubject(firstValue(header, "Subject")); isReply {
		links[0] = 1
	}
	var own uint64
	if ids := messageIDs(firstValue(header, "Message-ID")); len(ids) > 0 {
		own = ids[0]
	}
	links = binary.LittleEndian.AppendUint64(links, own)

	references := messageIDs(firstValue(header, "References"))
	if len(references) == 0 {
		references = messageIDs(firstValue(header, "In-Reply-To"))
		references = references[:min(len(references), 1)]
	}
	for _, id := range references[max(len(references)-maxReferences, 0):] {
		links = binary.LittleEndian.AppendUint64(links, id)
	}
	return string(links)
}

// messageIDs returns a hash of each "<left@right>" in a value. Quoting, comments and white space do not count.
func messageIDs(value []byte) (ids []uint64) {
	for {
		_, rest, opened := bytes.Cut(value, []byte("<"))
		id, rest, closed := bytes.Cut(rest, []byte(">"))
		if !opened || !closed {
			return ids
		}
		value = rest
		if plain := plainID(id); bytes.IndexByte(plain, '@') >= 0 {
			hash := fnv.New64a()
			hash.Write(plain)
			ids = append(ids, hash.Sum64())
		}
	}
}

func plainID(id []byte) (plain []byte) {
	for l := (lexer{in: id}); l.skip() && !l.done(); {
		if l.at('"') {
			text, _ := l.quoted()
			plain = append(plain, text...)
		} else {
			plain = append(plain, l.in[0])
			l.in = l.in[1:]
		}
	}
	return plain
}
