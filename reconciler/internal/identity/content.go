package identity

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"hash/fnv"
	"io"
	"strings"
	"unicode"

	"rmf/internal/mime"
)

// ServerID returns the short form in which a server's ID for a message is stored. No ID gives 0.
func ServerID(id string) int64 {
	if id == "" {
		return 0
	}
	h := fnv.New64a()
	h.Write([]byte(id))
	return int64(h.Sum64() | 1)
}

// Fields are the header fields that servers leave alone, in a form that survives what they do all the same.
type Fields struct {
	messageID, date, from, subject string
	// known tells a header without these fields from one that was not read.
	known bool
}

// FieldsOf returns the Fields of a raw header.
func FieldsOf(header []byte) Fields {
	s := mime.Summarize(header)
	return Fields{messageID: s.MessageID, date: plain(s.Date), from: plain(s.From), subject: plain(s.Subject), known: true}
}

// plain keeps only ASCII letters and digits. It drops X too, which Cyrus puts in place of each 8-bit byte.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if r == 'X' || r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return r
	}, text)
}

// changes counts the fields that have another value in a header of the server. It may add those that we lack.
func (f Fields) changes(theirs Fields) int {
	const all = 4
	if !f.known || !theirs.known {
		return all
	}
	count := 0
	for _, pair := range [all][2]string{
		{f.messageID, theirs.messageID}, {f.date, theirs.date}, {f.from, theirs.from}, {f.subject, theirs.subject},
	} {
		if pair[0] != "" && pair[0] != pair[1] {
			count++
		}
	}
	return count
}

// name reports whether the fields alone tell that a header of the server is that of our message.
func (f Fields) name(theirs Fields) bool { return f.messageID != "" && f.changes(theirs) == 0 }

// Hash stands for the text of a message, without its header.
type Hash [sha256.Size]byte

// HashBody hashes what follows a message's header. Line endings do not count, since a server may change them,
// or add one at the end.
func HashBody(message io.Reader) (Hash, error) {
	r := bufio.NewReader(message)
	h := sha256.New()
	inBody := false
	atLineStart := true
	breaks := 0 // not hashed until more text follows
	for {
		piece, err := r.ReadSlice('\n')
		text := bytes.TrimRight(piece, "\r\n")
		switch {
		case !inBody:
			inBody = atLineStart && len(text) == 0
		case len(text) > 0:
			h.Write(bytes.Repeat([]byte{'\n'}, breaks))
			h.Write(text)
			breaks = 0
		}
		atLineStart = err == nil
		if inBody && atLineStart {
			breaks++
		}
		if errors.Is(err, io.EOF) {
			return Hash(h.Sum(nil)), nil
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return Hash{}, err
		}
	}
}
