package rmfstore

import (
	"fmt"
	"strings"
)

// joined is a column that SQLite's group_concat has made one string of. That crosses from C to Go several times
// faster than a row for each message. Its methods take the values off the front.
type joined string

// Scan takes the NULL of no rows as empty.
func (j *joined) Scan(value any) error {
	text, isText := value.(string)
	if !isText && value != nil {
		return fmt.Errorf("a joined column holds %T", value)
	}
	*j = joined(text)
	return nil
}

// numbers counts the values of a column of integers.
func (j *joined) numbers() int {
	if *j == "" {
		return 0
	}
	return strings.Count(string(*j), ",") + 1
}

// number takes an integer. SQLite wrote it, so it needs none of strconv's checks, which would take most of the time.
func (j *joined) number() (n int64) {
	digits, negative := strings.CutPrefix(string(*j), "-")
	end := 0
	for ; end < len(digits) && digits[end] != ','; end++ {
		n = 10*n + int64(digits[end]-'0')
	}
	*j = joined(digits[min(end+1, len(digits)):])
	if negative {
		return -n
	}
	return n
}

// line takes a text from a column that was joined with char(10).
func (j *joined) line() string {
	line, rest, _ := strings.Cut(string(*j), "\n")
	*j = joined(rest)
	return line
}
