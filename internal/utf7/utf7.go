// Package utf7 converts folder names to and from the modified UTF-7 of RFC 3501 §5.1.3.
package utf7

import (
	"encoding/base64"
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

var modifiedBase64 = base64.NewEncoding("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+,").
	WithPadding(base64.NoPadding)

// Encode returns a name in modified UTF-7.
func Encode(name string) string {
	var out, units []byte
	flush := func() {
		if len(units) > 0 {
			out = append(modifiedBase64.AppendEncode(append(out, '&'), units), '-')
			units = units[:0]
		}
	}
	for _, r := range name {
		if r < ' ' || r > '~' {
			for _, unit := range utf16.AppendRune(nil, r) {
				units = binary.BigEndian.AppendUint16(units, unit)
			}
			continue
		}
		flush()
		out = append(out, byte(r))
		if r == '&' {
			out = append(out, '-')
		}
	}
	flush()
	return string(out)
}

// Decode accepts only what encodes back to the same bytes, since any other name would address a different
// folder when it was sent on.
func Decode(wire string) (name string, ok bool) {
	var text strings.Builder
	for rest := wire; ; {
		plain, shifted, found := strings.Cut(rest, "&")
		text.WriteString(plain)
		if !found {
			return text.String(), Encode(text.String()) == wire
		}
		var run string
		run, rest, _ = strings.Cut(shifted, "-")
		text.WriteString(decodeRun(run))
	}
}

// decodeRun reads what it can. A run that is not well formed will not encode back.
func decodeRun(run string) string {
	if run == "" {
		return "&"
	}
	raw, _ := modifiedBase64.DecodeString(run)
	units := make([]uint16, len(raw)/2)
	for i := range units {
		units[i] = binary.BigEndian.Uint16(raw[2*i:])
	}
	return string(utf16.Decode(units))
}
