package mime

import (
	"bytes"
	"io"
	"strings"

	"golang.org/x/text/transform"
)

// decodeWords decodes RFC 2047 encoded words and leaves all else as it is. Unlike the standard decoder
// it takes missing padding, and a character split between two words.
func decodeWords(v []byte) []byte {
	if !bytes.Contains(v, []byte("=?")) {
		return v
	}
	var out, run []byte // run holds adjacent words in one charset, not yet converted
	var runCharset string
	flush := func() {
		if len(run) > 0 {
			text, _ := io.ReadAll(toUTF8(runCharset, bytes.NewReader(run))) // what did convert is still of use
			out, run = append(out, text...), run[:0]
		}
	}
	for afterWord := false; ; {
		before, rest, found := bytes.Cut(v, []byte("=?"))
		if !found {
			flush()
			return append(out, v...)
		}
		charset, text, rest, ok := cutWord(rest)
		if !ok {
			before = v[:len(before)+2]
		}
		if adjacent := afterWord && len(bytes.TrimSpace(before)) == 0; !adjacent {
			flush()
			out = append(out, before...)
		} else if !strings.EqualFold(charset, runCharset) {
			flush()
		}
		run, runCharset, v, afterWord = append(run, text...), charset, rest, ok
	}
}

// cutWord reads "charset?encoding?text?=". If v does not start with that, rest is v.
func cutWord(v []byte) (charset string, text, rest []byte, ok bool) {
	parts := bytes.SplitN(v, []byte("?"), 4)
	if len(parts) < 4 || !bytes.HasPrefix(parts[3], []byte("=")) {
		return "", nil, v, false
	}
	var decoder transform.Transformer
	switch text = parts[2]; string(parts[1]) {
	case "B", "b":
		decoder = &base64Decoder{}
	case "Q", "q":
		decoder, text = quotedPrintableDecoder{}, bytes.ReplaceAll(text, []byte("_"), []byte(" "))
	default:
		return "", nil, v, false
	}
	text, _, _ = transform.Bytes(decoder, text)        // neither decoder can fail
	charset, _, _ = strings.Cut(string(parts[0]), "*") // RFC 2231 §5 adds a language
	return charset, text, parts[3][1:], true
}
