package names

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		want          bool
	}{
		{"*", "a/b", true}, {"%", "a/b", false}, {"%/%", "a/b", true}, {"a%", "a", true}, {"", "a", false},
		{"inBox", "INBOX", true}, {"inbox/%", "INBOX/a", true}, {"inbox/A", "INBOX/a", false}, {"inboxes", "INBOXES", false},
		{strings.Repeat("*a", 100) + "b", strings.Repeat("a", 200), false},
	} {
		if Match(c.pattern, c.name, "/") != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.name, !c.want)
		}
	}
}
