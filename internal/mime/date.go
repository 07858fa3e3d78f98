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
	return l.day()
}

// SentTime returns the moment in the Date field. A zone that is missing or unknown counts as UTC.
func SentTime(header []byte) (time.Time, bool) {
	l := lexer{in: firstValue(header, "Date")}
	day, ok := l.day()
	if !ok {
		return time.Time{}, false
	}
	clock, ok := l.timeOfDay()
	return day.Add(clock - zoneOffset(string(l.run(&atomChars)))), ok
}

var digits = func() (class [256]bool) {
	for c := '0'; c <= '9'; c++ {
		class[c] = true
	}
	return class
}()

// timeOfDay reads hours, minutes and perhaps seconds, which some mailers separate with dots.
func (l *lexer) timeOfDay() (clock time.Duration, ok bool) {
	for _, unit := range []time.Duration{time.Hour, time.Minute, time.Second} {
		n, err := strconv.Atoi(string(l.run(&digits)))
		if err != nil || n > 60 || unit == time.Hour && n > 23 {
			return 0, false
		}
		clock += time.Duration(n) * unit
		l.skip()
		if !l.accept(':') && !l.accept('.') {
			return clock, unit != time.Hour
		}
		l.skip()
	}
	return clock, true
}

var zoneHours = map[string]time.Duration{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}

func zoneOffset(zone string) time.Duration {
	n, err := strconv.Atoi(zone)
	if err != nil || len(zone) != len("+0100") {
		return zoneHours[strings.ToUpper(zone)] * time.Hour
	}
	return time.Duration(n/100)*time.Hour + time.Duration(n%100)*time.Minute
}

func (l *lexer) day() (time.Time, bool) {
	var words []string
	for len(words) < 3 && l.skip() && !l.done() {
		word := string(l.run(&atomChars))
		l.skip()
		if !l.accept(',') {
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
