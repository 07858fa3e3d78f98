package deleted

import (
	"fmt"
	"strings"
	"time"

	"rmf/cmd/rmf/internal/calendar"
	"rmf/cmd/rmf/internal/config"
)

// ParseTime reads a date, perhaps with a local time, "today" or "yesterday", or a length of time before now.
func ParseTime(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	if day, ok := calendar.NamedDay(text, now); ok {
		return day, nil
	}
	if ago, err := config.ParseSpan(strings.TrimSuffix(text, " ago")); err == nil {
		return now.Add(-ago), nil
	}
	return time.Time{}, fmt.Errorf(`%q is not a time; write it like "2026-03-02", "2026-03-02 09:12", "yesterday" or "2 hours"`, text)
}
