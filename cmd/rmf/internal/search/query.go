// Package search finds mail in a store, for `rmf search`. It matches text as IMAP SEARCH does.
package search

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"rmf/cmd/rmf/internal/calendar"
)

// Query says what a message must be. All its conditions hold, and it lies in one of Folders if there are any.
type Query struct {
	Terms   []Term
	Folders []string
	// Since and Before bound the time of arrival, unless they are zero.
	Since, Before time.Time
}

// Term is a text to find in a header field, or with no Field anywhere in the message.
type Term struct{ Field, Text string }

// word is a run of characters in which only quoted parts hold spaces.
var word = regexp.MustCompile(`(?:[^\s"]|"[^"]*")+`)

// laterPrefix finds a term with a prefix that is not the first of its argument.
var laterPrefix = regexp.MustCompile(`(?i)\s(from|to|cc|subject|in|since|before):\S`)

// Parse reads a query from a command line. Among several arguments, one whose quotes the shell has taken
// off stays one term, unless it plainly holds several.
func Parse(args []string, now time.Time) (Query, error) {
	var q Query
	var words []string
	for _, arg := range args {
		switch {
		case strings.Count(arg, `"`)%2 != 0:
			return q, fmt.Errorf("%q has a quote that is not closed", arg)
		case len(args) > 1 && !strings.Contains(arg, `"`) && !laterPrefix.MatchString(arg):
			words = append(words, arg)
		default:
			words = append(words, word.FindAllString(arg, -1)...)
		}
	}
	if len(words) == 0 {
		return q, errors.New("say what to look for")
	}
	for _, w := range words {
		if err := q.add(w, now); err != nil {
			return q, err
		}
	}
	return q, nil
}

func (q *Query) add(word string, now time.Time) (err error) {
	prefix, value, _ := strings.Cut(word, ":")
	if prefix == word {
		prefix = ""
	}
	value = strings.ReplaceAll(value, `"`, "")
	switch strings.ToLower(prefix) {
	case "from", "to", "cc", "subject":
		q.Terms = append(q.Terms, Term{Field: prefix, Text: value})
	case "in":
		q.Folders = append(q.Folders, value)
	case "since":
		err = tighten(&q.Since, time.Time.After, value, now)
	case "before":
		err = tighten(&q.Before, time.Time.Before, value, now)
	default: // such as a link, or a time of day
		value = strings.ReplaceAll(word, `"`, "")
		q.Terms = append(q.Terms, Term{Text: value})
	}
	if strings.TrimSpace(value) == "" {
		return fmt.Errorf("%q has nothing to look for; write the text straight after any colon", word)
	}
	return err
}

// tighten sets a bound to the day in text, unless an earlier term has set a stricter one.
func tighten(bound *time.Time, stricter func(a, b time.Time) bool, text string, now time.Time) error {
	day, err := parseTime(text, now)
	if err != nil {
		return err
	}
	if bound.IsZero() || stricter(day, *bound) {
		*bound = day
	}
	return nil
}

var age = regexp.MustCompile(`^(\d{1,4})([dwmy])$`)

// parseTime returns the start of a day in the zone of now.
func parseTime(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{"2006-1-2", "2006-1", "2006"} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	if day, ok := calendar.NamedDay(text, now); ok {
		return day, nil
	}
	parts := age.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, fmt.Errorf("%q is not a date; write 2026-03-31, today, yesterday, or an age such as 7d, 2w, 6m or 1y", text)
	}
	n, _ := strconv.Atoi(parts[1]) // it has at most four digits
	switch parts[2] {
	case "d":
		return calendar.Today(now).AddDate(0, 0, -n), nil
	case "w":
		return calendar.Today(now).AddDate(0, 0, -7*n), nil
	case "m":
		return calendar.MonthsAgo(n, now), nil
	}
	return calendar.MonthsAgo(12*n, now), nil
}
