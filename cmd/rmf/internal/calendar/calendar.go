// Package calendar finds the days that people name on a command line. A day is its start, in the zone of now.
package calendar

import (
	"strings"
	"time"
)

// Today returns the day that now falls on.
func Today(now time.Time) time.Time {
	return time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, now.Location())
}

// NamedDay reads "today" or "yesterday", in any case.
func NamedDay(text string, now time.Time) (day time.Time, ok bool) {
	switch strings.ToLower(text) {
	case "today":
		return Today(now), true
	case "yesterday":
		return Today(now).AddDate(0, 0, -1), true
	}
	return time.Time{}, false
}

// MonthsAgo returns the same day of an earlier month, or that month's last day if it is too short.
func MonthsAgo(months int, now time.Time) time.Time {
	last := time.Date(now.Year(), now.Month()-time.Month(months)+1, 0, 0, 0, 0, 0, time.UTC)
	return time.Date(last.Year(), last.Month(), min(now.Day(), last.Day()), 0, 0, 0, 0, now.Location())
}
