package config

import "time"

// ParseSpan reads a length of time as the configuration file writes it.
func ParseSpan(text string) (time.Duration, error) {
	var s span
	err := s.UnmarshalText([]byte(text))
	return s.Duration, err
}
