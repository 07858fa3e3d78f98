package sendmail

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"rmf/cmd/rmf/internal/config"
	"rmf/internal/smtpclient"
)

func TestEnvelope(t *testing.T) {
	c := &config.Config{}
	for _, name := range []string{"home", "work"} {
		c.Accounts = append(c.Accounts, config.Account{Name: name, Login: config.Login{SMTP: smtpclient.Endpoint{User: "me@" + name + ".example"}}})
	}
	club := config.Login{Address: "me@club.example", SMTP: smtpclient.Endpoint{User: "member17"}}
	c.Accounts = append(c.Accounts, config.Account{Name: "club", Login: club})
	const header = "From: Me <ME@work.example>\nTo: a@x.org, B <b@x.org>\nBcc: c@x.org\n\nTo: no@x.org\n"
	for _, test := range []struct {
		Request
		message, want string
	}{
		{Request{To: []string{"z@x.org"}}, header, "{work ME@work.example [z@x.org]}"},
		{Request{ReadRecipients: true, To: []string{"z@x.org,y@x.org"}}, header, "{work ME@work.example [z@x.org y@x.org a@x.org b@x.org c@x.org]}"},
		{Request{From: "me@home.example", To: []string{"z@x.org"}}, header, "{home me@home.example [z@x.org]}"},
		{Request{From: "<>", To: []string{"z@x.org"}}, header, "{work  [z@x.org]}"},
		{Request{ReadRecipients: true}, "Resent-From: me@home.example\nResent-To: r@x.org\n" + header, "{home me@home.example [r@x.org]}"},
		{Request{Account: "HOME", To: []string{"z@x.org"}}, "Subject: bare", "{home me@home.example [z@x.org]}"},
		{Request{To: []string{"z@x.org"}}, "From: me@club.example\n", "{club me@club.example [z@x.org]}"},
		{Request{Account: "club", To: []string{"z@x.org"}}, "Subject: bare", "{club me@club.example [z@x.org]}"},
		{Request{To: []string{"z@x.org"}}, "From: other@x.org\n", "several accounts can send"},
		{Request{To: []string{"root"}}, header, `"root" is not an address`},
		{Request{To: []string{"z@x.org\nRCPT TO:<y@x.org>"}}, header, "is not an address"},
		{Request{ReadRecipients: true}, "To: a@x.org b@x.org\n", "cannot read the addresses"},
		{Request{ReadRecipients: true}, "Subject: none\n", "no recipient"},
		{Request{To: []string{"z@x.org"}}, "", "the message is empty"},
	} {
		envelope, _, err := test.Read(c, strings.NewReader(test.message))
		if got := fmt.Sprint(envelope); err == nil && got != test.want || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v on %q gave %s, %v; want %s", test.Request, test.message, got, err, test.want)
		}
	}
}

func TestOnlyLineEndsChange(t *testing.T) {
	long := strings.Repeat("x", 9000)
	c := &config.Config{Accounts: []config.Account{{Name: "home"}}}
	_, message, err := Request{To: []string{"z@x.org"}}.Read(c, strings.NewReader("From 4f2a Mon Sep 17 00:00:00 2001\nX: "+long+"\r\n\n.\nFrom here\n\xff\rend"))
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := io.ReadAll(message); string(got) != "X: "+long+"\r\n\r\n.\r\nFrom here\r\n\xff\rend" {
		t.Errorf("got %q", got)
	}
}
