package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// form is how an editor saved the file, kept so that an edit saves it the same way.
type form struct {
	encoding encoding.Encoding
	newline  string
}

// decodeText returns the file's text as UTF-8 with line feeds.
func decodeText(raw []byte) (string, form, error) {
	f := form{encoding: sniff(raw), newline: "\n"}
	if f.encoding == unicode.UTF8 || f.encoding == unicode.UTF8BOM {
		for i, line := range bytes.Split(raw, []byte("\n")) {
			if !utf8.Valid(line) {
				return "", f, fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
			}
		}
	}
	decoded, err := f.encoding.NewDecoder().Bytes(raw)
	if err != nil || bytes.IndexByte(decoded, 0) >= 0 {
		return "", f, errors.New("this is not a text file; save it as UTF-8")
	}
	if bytes.Contains(decoded, []byte("\r\n")) {
		f.newline = "\r\n"
	}
	// Files that were joined, or saved twice, have byte-order marks inside. DOS tools end with Ctrl-Z.
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(decoded))
	return strings.TrimRight(text, "\x1a"), f, nil
}

// sniff tells the encoding from a byte-order mark, or from the zero byte beside a first ASCII character.
func sniff(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8BOM
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe"), len(raw) > 1 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return unicode.UTF8
}

func (f form) encode(text string) ([]byte, error) {
	return f.encoding.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", f.newline)))
}
