package deleted

import (
	"testing"
	"time"
)

func TestParseTime(t *testing.T) {
	now := time.Date(2026, 3, 10, 12, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"2026-03-02": "2026-03-01 23:00", "2026-03-02 09:12": "2026-03-02 08:12", "2026-03-02T09:12:00Z": "2026-03-02 09:12",
		"Today": "2026-03-09 23:00", "yesterday": "2026-03-08 23:00",
		"2 hours": "2026-03-10 09:00", "3 days ago": "2026-03-07 11:00", "90m": "2026-03-10 09:30", "": "", "-1h": "", "2026-13-01": "",
	} {
		got, err := ParseTime(text, now)
		if (err != nil) != (want == "") || err == nil && got.UTC().Format("2006-01-02 15:04") != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}
