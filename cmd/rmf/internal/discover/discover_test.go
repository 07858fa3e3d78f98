package discover

// Whatever uses the network is tested in e2e, in a namespace that has only loopback.

import (
	"fmt"
	"strings"
	"testing"
)

func TestParseAddress(t *testing.T) {
	for typed, want := range map[string]string{
		" You@Example.ORG\r\n":      "You@example.org example",
		"A. Name <a+b@example.org>": "a+b@example.org example",
		"mailto:a@x.example.co.uk.": "a@x.example.co.uk example",
		"a@bücher.example":          "a@xn--bcher-kva.example xn--bcher-kva",
	} {
		if a, err := ParseAddress(typed); err != nil || a.String()+" "+a.Label() != want {
			t.Errorf("%q: got %v, %v", typed, a, err)
		}
	}
	for _, typed := range []string{
		"", "work", "@example.org", "a@", "a@example", "a@b@example.org", "a b@example.org", "a@example.org/path", "a@example.org:8443",
		"a@example..org", "a@127.0.0.1", "a\x1b@example.org", "a@example.org?x", "a@example,org",
	} {
		if a, err := ParseAddress(typed); err == nil {
			t.Errorf("%q passed as %v", typed, a)
		}
	}
}

func server(kind, host, port, socket, more string) string {
	element := map[bool]string{true: "outgoingServer", false: "incomingServer"}[kind == "smtp"]
	return fmt.Sprintf("<%s type=%q><hostname>%s</hostname><port>%s</port><socketType>%s</socketType>%s</%[1]s>", element, kind, host, port, socket, more)
}

func TestParseDocument(t *testing.T) {
	const oauth = "<authentication>OAuth2</authentication>"
	good := server("imap", "in.example.org", "993", "SSL", "")
	for _, c := range []struct{ name, prolog, servers, want string }{
		{"placeholders", "", server("pop3", "pop.example.org", "995", "SSL", "") +
			server("imap", " IN.%EMAILDOMAIN% ", " 143 ", "STARTTLS", "<username>%EMAILLOCALPART%</username>") +
			server("smtp", "out.example.org", "465", "SSL", "<username>%EMAILADDRESS%</username>"),
			"imap://me@in.example.org:143 smtps://me@example.org@out.example.org:465 false"},
		{"plain is passed over", "\ufeff", server("imap", "a.example.org", "143", "plain", "") + good + server("smtp", "b.example.org", "25", "plain", ""),
			"imaps://me@example.org@in.example.org:993  false"},
		{"Latin-1", `<?xml version="1.0" encoding="ISO-8859-1"?>`, "<displayName>B\xfccher</displayName>" + good,
			"imaps://me@example.org@in.example.org:993  false"},
		{"a password before OAuth", "", server("imap", "a.example.org", "993", "SSL", oauth) + good,
			"imaps://me@example.org@in.example.org:993  false"},
		{"only OAuth", "", server("imap", "a.example.org", "993", "SSL", oauth), "imaps://me@example.org@a.example.org:993  true"},
		{"only plain", "", server("imap", "a.example.org", "143", "plain", ""), ""},
		{"no socket type", "", server("imap", "a.example.org", "143", "", ""), ""},
		{"not a host", "", server("imap", "good.example@other.example", "993", "SSL", ""), ""},
		{"not a port", "", server("imap", "a.example.org", "70000", "SSL", ""), ""},
		{"a line in the user name", "", server("imap", "a.example.org", "993", "SSL", "<username>a&#10;b</username>"), ""},
		{"too long", "", good + strings.Repeat(" ", maxDocument), ""},
	} {
		text := c.prolog + "<clientConfig><emailProvider>" + c.servers + "</emailProvider></clientConfig>"
		found, err := parse(strings.NewReader(text), Address{"me", "example.org"})
		got := fmt.Sprint(found.IMAP, " ", found.SMTP, " ", found.NoPassword)
		if err != nil {
			got = ""
		}
		if got != c.want {
			t.Errorf("%s: got %q (%v), want %q", c.name, got, err, c.want)
		}
	}
}
