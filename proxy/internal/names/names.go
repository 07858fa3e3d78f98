// Package names matches IMAP folder names.
package names

import "strings"

// Match reports whether a LIST pattern matches a name (RFC 3501 §6.3.8). imapserver's own matcher
// takes exponential time on many wildcards; this one takes len(pattern) × len(name).
func Match(pattern, name, delimiter string) bool {
	anyCase := 0
	if name == "INBOX" || delimiter != "" && strings.HasPrefix(name, "INBOX"+delimiter) {
		anyCase = len("INBOX")
	}
	reach := make([]bool, len(name)+1) // reach[i]: the pattern so far matches name[:i]
	reach[0] = true
	for _, c := range []byte(pattern) {
		if c == '*' || c == '%' {
			for i := range len(name) {
				passes := c == '*' || delimiter == "" || !strings.HasPrefix(name[i:], delimiter)
				reach[i+1] = reach[i+1] || reach[i] && passes
			}
			continue
		}
		for i := len(name) - 1; i >= 0; i-- {
			reach[i+1] = reach[i] && (name[i] == c || i < anyCase && name[i]|0x20 == c)
		}
		reach[0] = false
	}
	return reach[len(name)]
}
