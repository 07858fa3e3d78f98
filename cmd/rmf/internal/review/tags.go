package review

import (
	"io"
	"mime/quotedprintable"
	"strings"
	"unicode/utf8"

	"rmf/internal/utf7"
)

// knownTags gives the names under which clients show some keywords. The labels are Thunderbird's, unless its
// user has renamed them.
var knownTags = map[string]string{
	"$label1": "Important", "$label2": "Work", "$label3": "Personal", "$label4": "To Do", "$label5": "Later",
	"$junk": "Junk", "$notjunk": "Not Junk", "nonjunk": "Not Junk", "$forwarded": "Forwarded", "$mdnsent": "Receipt Sent",
}

// tagName returns what a person calls a flag or keyword. A keyword is ASCII, so clients encode other letters.
func tagName(flag string) string {
	if name, known := knownTags[strings.ToLower(flag)]; known {
		return name
	}
	if name, ok := utf7.Decode(flag); ok && name != flag {
		return name
	}
	name, err := io.ReadAll(quotedprintable.NewReader(strings.NewReader(flag)))
	if err == nil && utf8.Valid(name) && !strings.HasSuffix(flag, "=") {
		flag = string(name)
	}
	return strings.TrimPrefix(flag, `\`)
}
