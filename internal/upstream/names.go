package upstream

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2/imapclient"
)

const inbox = "INBOX"

// maxName keeps even a name's UTF-7 form under the 4 KiB at which imapclient would write a literal.
const maxName = 800

var utf7 = base64.NewEncoding("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+,").
	WithPadding(base64.NoPadding).Strict()

// decodeName reads a mailbox name from the wire. It accepts only what encodes back to the same bytes, since
// any other name would address a different mailbox when we sent it.
func (s *session) decodeName(wire []byte) (name string, ok bool) {
	if strings.EqualFold(string(wire), inbox) {
		return inbox, true
	}
	if s.utf8 {
		return string(wire), s.checkName(string(wire)) == nil
	}
	name, ok = decodeUTF7(string(wire))
	return name, ok && s.checkName(name) == nil
}

func printableASCII(r rune) bool { return ' ' <= r && r <= '~' }

// decodeUTF7 reads the modified UTF-7 of RFC 3501 §5.1.3, strictly.
func decodeUTF7(wire string) (string, bool) {
	if strings.ContainsFunc(wire, func(r rune) bool { return !printableASCII(r) }) {
		return "", false
	}
	var name strings.Builder
	for afterRun := false; ; {
		plain, rest, shifted := strings.Cut(wire, "&")
		name.WriteString(plain)
		if !shifted {
			return name.String(), true
		}
		run, rest, closed := strings.Cut(rest, "-")
		text, ok := decodeRun(run)
		if !closed || !ok || afterRun && plain == "" && run != "" {
			return "", false
		}
		name.WriteString(text)
		wire, afterRun = rest, run != ""
	}
}

func decodeRun(run string) (string, bool) {
	if run == "" {
		return "&", true
	}
	raw, err := utf7.DecodeString(run)
	if err != nil || len(raw)%2 != 0 {
		return "", false
	}
	units := make([]uint16, len(raw)/2)
	for i := range units {
		units[i] = binary.BigEndian.Uint16(raw[2*i:])
	}
	runes := utf16.Decode(units)
	return string(runes), slices.Equal(utf16.Encode(runes), units) && !slices.ContainsFunc(runes, printableASCII)
}

// checkName returns a *Refusal for a name that cannot be sent.
func (s *session) checkName(name string) error {
	if name == "" || len(name) > maxName || !utf8.ValidString(name) || s.utf8 && strings.ContainsAny(name, "\x00\r\n") {
		return &Refusal{Code: "CANNOT", Text: fmt.Sprintf("%.60q is not a valid folder name; use 1 to %d bytes of UTF-8", name, maxName)}
	}
	return nil
}

// named makes a command that has mailbox names in it.
func (s *session) named(issue func(*imapclient.Client)) *command {
	cmd := &command{issue: issue}
	if s.utf8 {
		cmd.send = func(line []byte) error { return s.filter.send(unescapeAmpersands(line)) }
	}
	return cmd
}

// unescapeAmpersands undoes the UTF-7 escape that imapclient applies even to UTF-8 names.
func unescapeAmpersands(line []byte) []byte { return bytes.ReplaceAll(line, []byte("&-"), []byte("&")) }
