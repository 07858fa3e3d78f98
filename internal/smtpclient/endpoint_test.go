package smtpclient

import (
	"strings"
	"testing"
)

func TestParseURL(t *testing.T) {
	for raw, want := range map[string]string{
		"smtps://me@example.org@mail.example.org": "smtps://me@example.org@mail.example.org:465",
		"SMTP://me@mail.example.org/":             "smtp://me@mail.example.org:587",
		"smtp+insecure://me@[::1]:2525":           "smtp+insecure://me@[::1]:2525",
	} {
		if e, err := ParseURL(raw); err != nil || e.String() != want {
			t.Errorf("%q gave %q, %v; want %q", raw, e, err, want)
		}
	}
	for raw, want := range map[string]string{
		"imaps://me@mail.example.org":         "the SMTP URL must start with smtps://, smtp:// or smtp+insecure://",
		"smtps://mail.example.org":            "no user name; write it as smtps://USER@HOST[:PORT]",
		"smtps://me:hunter2@mail.example.org": "holds a password",
	} {
		if _, err := ParseURL(raw); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v; want %q", raw, err, want)
		}
	}
}
