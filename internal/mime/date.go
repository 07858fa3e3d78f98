package mime

import (
	"strconv"
	"strings"
	"time"
)

// SentDay returns the day in the Date field, as midnight UTC: searches disregard time and zone
// (RFC 3501 §6.4.4). It accepts the obsolete forms of RFC 5322 §4.3.
func SentDay(header []byte) (time.Time, bool) {
	l := lexer{in: firstValue(header, "Date")}
	var words []string
	for len(words) < 3 && l.skip() && !l.done() {
		word := string(l.run(&atomChars))
		if l.skip(); !l.accept(',') {
			words = append(words, word)
		}
	}
	if len(words) < 3 || len(words[1]) < 3 {
		return time.Time{}, false
	}
	year, err := strconv.Atoi(words[2])
	switch {
	case err != nil:
		return time.Time{}, false
	case year < 70:
		year += 2000
	case year < 1000:
		year += 1900
	}
	day, err := time.Parse("2 Jan 2006", strings.Join([]string{words[0], words[1][:3], strconv.Itoa(year)}, " "))
	return day, err == nil
}
