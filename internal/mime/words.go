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
	var out []byte
	splitWords(v, func(text []byte, _ bool) { out = append(out, text...) })
	return out
}

// splitWords gives use the pieces of decodeWords' result. A piece in an unknown charset has not been converted.
func splitWords(v []byte, use func(text []byte, unknownCharset bool)) {
	var run []byte // adjacent words in one charset, not yet converted
	var runCharset string
	flush := func() {
		if len(run) > 0 {
			r, known := toUTF8(runCharset, bytes.NewReader(run))
			text, _ := io.ReadAll(r) // what did convert is still of use
			use(text, !known)
			run = run[:0]
		}
	}
	for afterWord := false; ; {
		before, rest, found := bytes.Cut(v, []byte("=?"))
		if !found {
			flush()
			use(v, false)
			return
		}
		charset, text, rest, ok := cutWord(rest)
		if !ok {
			before = v[:len(before)+2]
		}
		if adjacent := afterWord && len(bytes.TrimSpace(before)) == 0; !adjacent {
			flush()
			use(before, false)
		} else if !strings.EqualFold(charset, runCharset) {
			flush()
		}
		run = append(run, text...)
		runCharset = charset
		afterWord = ok
		v = rest
	}
}

// cutWord reads "charset?encoding?text?=". If v does not start with that, rest is v.
func cutWord(v []byte) (charset string, text, rest []byte, ok bool) {
	parts := bytes.SplitN(v, []byte("?"), 4)
	if len(parts) < 4 || !bytes.HasPrefix(parts[3], []byte("=")) {
		return "", nil, v, false
	}
	var decoder transform.Transformer
	text = parts[2]
	switch string(parts[1]) {
	case "B", "b":
		decoder = &base64Decoder{}
	case "Q", "q":
		decoder = quotedPrintableDecoder{}
		text = bytes.ReplaceAll(text, []byte("_"), []byte(" "))
	default:
		return "", nil, v, false
	}
	text, _, _ = transform.Bytes(decoder, text)        // neither decoder can fail
	charset, _, _ = strings.Cut(string(parts[0]), "*") // RFC 2231 §5 adds a language
	return charset, text, parts[3][1:], true
}
