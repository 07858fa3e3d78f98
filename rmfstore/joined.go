package rmfstore

import (
	"fmt"
	"strings"
)

// joined is a column that SQLite's group_concat has made one string of. That crosses from C to Go several times
// faster than a row for each message. Its values are taken one after another.
type joined struct {
	text string
	next int
}

// Scan takes the NULL of no rows as empty.
func (j *joined) Scan(value any) error {
	text, isText := value.(string)
	if !isText && value != nil {
		return fmt.Errorf("a joined column holds %T", value)
	}
	*j = joined{text: text}
	return nil
}

// numbers counts the values of a column of integers.
func (j *joined) numbers() int {
	if j.text == "" {
		return 0
	}
	return strings.Count(j.text, ",") + 1
}

// rest returns what has not been taken.
func (j *joined) rest() string { return j.text[min(j.next, len(j.text)):] }

// number takes an integer. SQLite wrote it, so it needs none of strconv's checks, which would take most of the time.
func (j *joined) number() (n int64) {
	text := j.rest()
	end, sign := 0, int64(1)
	if text != "" && text[0] == '-' {
		end, sign = 1, -1
	}
	for ; end < len(text) && text[end] != ','; end++ {
		n = 10*n + int64(text[end]-'0')
	}
	j.next += end + 1
	return sign * n
}

// line takes a text from a column that was joined with char(10).
func (j *joined) line() string {
	text := j.rest()
	if end := strings.IndexByte(text, '\n'); end >= 0 {
		text = text[:end]
	}
	j.next += len(text) + 1
	return text
}
