package mime

import (
	"io"
	"strings"
	"testing"
)

func TestWithoutBcc(t *testing.T) {
	long := strings.Repeat("x", 10000)
	for message, want := range map[string]string{
		"To: a\r\nBcc: b,\r\n c\r\nSubject: s\r\n\r\nBcc: stays\r\n": "To: a\r\nSubject: s\r\n\r\nBcc: stays\r\n",
		"BCC : b\nResent-Bcc: c\nX-Bcc: d\n\n\n text":                "X-Bcc: d\n\n\n text",
		"Bcc: " + long + "\r\n\t" + long + "\r\nTo: " + long:         "To: " + long,
		"Subject: " + long[:4087] + "Bcc: stays\r\nBcc: b":           "Subject: " + long[:4087] + "Bcc: stays\r\n",
		"Bcc: b\r\n\r\n": "\r\n",
	} {
		if got, err := io.ReadAll(WithoutBcc(strings.NewReader(message))); err != nil || string(got) != want {
			t.Errorf("%.60q gave %.60q, %v", message, got, err)
		}
	}
}

func TestAddresses(t *testing.T) {
	for header, want := range map[string]string{
		"To: \"Doe, J\" <j@x.org>,\r\n k@x.org (K)\r\nCc: l@x.org,\r\nTo: m@x.org\r\n": "j@x.org k@x.org l@x.org m@x.org",
		"To: team: a@x.org, b@x.org;, , c@x.org\nCc: undisclosed:;\nCc:\n":             "a@x.org b@x.org c@x.org",
		"To: \"a b\"@x.org, Jörg <jörg@bücher.example>\n":                              `"a b"@x.org jörg@bücher.example`,
		"To: root, a@x.org\n":     "a@x.org (error)",
		"To: a@x.org b@x.org\n":   "a@x.org (error)",
		"To: a@x.org; b@x.org\n":  "a@x.org (error)",
		"\nTo: in@the.body.org\n": "",
	} {
		got, err := Addresses([]byte(header), "To", "Cc")
		if err != nil {
			got = append(got, "(error)")
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q gave %q; want %s", header, got, want)
		}
	}
}
