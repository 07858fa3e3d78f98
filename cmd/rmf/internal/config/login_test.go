package config

import (
	"strings"
	"testing"
)

func TestListenersLeaveTheirPortsToLocalServers(t *testing.T) {
	for text, want := range map[string]string{
		"[accounts.a]\nserver = 'imap://u@localhost:1143'\nsmtp = 'smtp://u@127.0.0.1:1144'":   "127.0.0.1:1145 127.0.0.1:1587",
		"[accounts.a]\nserver = 'imap://u@example.org:1143'\nsmtp = 'smtp://u@127.0.0.1:1587'": "127.0.0.1:1143 127.0.0.1:1588",
		"listen = '127.0.0.2:1143'\n[accounts.a]\nserver = 'imap://u@127.0.0.1:1143'":          "127.0.0.2:1143 127.0.0.1:1587",
		"listen = ':0'\n[accounts.a]\nserver = 'imap://u@127.0.0.1:1143'":                      ":0 127.0.0.1:1587",
	} {
		if c := load(t, save(t, t.TempDir(), text)); c.Listen+" "+c.SMTPListen != want {
			t.Errorf("%q: got %+v", text, c)
		}
	}
}

func TestClientsLogInByAnAddressThatIsUnambiguous(t *testing.T) {
	c := load(t, save(t, t.TempDir(), `[accounts]
a = {server = "imaps://me@example.org@h"}
b = {server = "imaps://short@h", address = "you@example.org"}
c = {server = "imaps://twice@example.org@h"}
d = {server = "imaps://twice@example.org@h"}
e = {server = "imaps://short@h"}`))
	for user, want := range map[string]string{"A": "a", "Me@Example.org": "a", "you@example.org": "b", "twice@example.org": "", "short": "", "": ""} {
		if a, err := c.AccountOfLogin(user); a.Name != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v", user, a.Name, err)
		}
	}
}

func TestFingerprintCoversSMTPOnlyOnTheSameHost(t *testing.T) {
	pin := strings.Repeat("ab", 32)
	for host, want := range map[string]string{"h": pin, "other": ""} {
		l, err := LoginText{Server: "imaps://u@h", SMTP: "smtps://u@" + host, Fingerprint: strings.ToUpper(pin)}.Parse("")
		if got := l.SMTPOptions().Fingerprint; got != want || err != nil {
			t.Errorf("%s: got %q, %v", host, got, err)
		}
	}
}
