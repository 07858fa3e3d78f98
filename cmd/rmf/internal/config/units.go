package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var quantity = regexp.MustCompile(`^(\d+(?:\.\d+)?)\s*([a-z]*)$`)

const day = 24 * time.Hour

var sizeUnits = map[string]int64{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
}

var timeUnits = map[string]time.Duration{
	"second": time.Second, "sec": time.Second, "s": time.Second,
	"minute": time.Minute, "min": time.Minute, "m": time.Minute,
	"hour": time.Hour, "h": time.Hour,
	"day": day, "d": day, "week": 7 * day, "w": 7 * day, "month": 30 * day, "year": 365 * day, "y": 365 * day,
}

// scale reads a number and a unit. A zero needs no unit.
func scale[T ~int64](text string, units map[string]T) (T, bool) {
	text = strings.ToLower(strings.Join(strings.Fields(text), " "))
	parts := quantity.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	unit, known := units[parts[2]]
	if singular := strings.TrimSuffix(parts[2], "s"); !known && len(singular) > 2 {
		unit, known = units[singular]
	}
	n, err := strconv.ParseFloat(parts[1], 64)
	n *= float64(unit)
	return T(n), err == nil && (known || text == "0") && n < math.MaxInt64
}

// size is a number of bytes, written as "25 MB" or "2GiB".
type size struct{ bytes int64 }

func (s *size) UnmarshalText(text []byte) error {
	var ok bool
	s.bytes, ok = scale(string(text), sizeUnits)
	if !ok {
		return fmt.Errorf(`%q is not a size; write it like "25 MB" or "2 GiB"`, text)
	}
	return nil
}

// span is a length of time, written as "90 days" or "1h30m".
type span struct{ time.Duration }

func (s *span) UnmarshalText(text []byte) error {
	var ok bool
	s.Duration, ok = scale(string(text), timeUnits)
	if ok {
		return nil
	}
	var err error
	s.Duration, err = time.ParseDuration(strings.TrimSpace(string(text)))
	if err != nil || s.Duration < 0 {
		return fmt.Errorf(`%q is not a length of time; write it like "5 minutes" or "90 days"`, text)
	}
	return nil
}
