package demo

import (
	"fmt"
	"net"
	"net/smtp"
	"strings"
	"time"

	"rmf/fixtures/imaptalk"
	"rmf/internal/mime"
)

var folders = []string{"Archive", "Drafts", "Projects", "Projects/Acme", "Clients", "Sent", "Travel", "Trash"}

// sample is the server's mail. The steps rely on its order: the messages of INBOX have the UIDs 1 to 6 on both sides.
var sample = []struct{ folder, from, subject, text string }{
	{"INBOX", "legal", "Acme contract", "The signed contract is on its way to you."},
	{"INBOX", "finance", "Quarterly figures", "Please look at the figures before the meeting."},
	{"INBOX", "canteen", "Lunch on Friday", "Soup or salad? Tell us by Thursday."},
	{"INBOX", "tickets", "Your train ticket", "Coach 7, seat 42. Have a good trip."},
	{"INBOX", "news", "Weekly newsletter", "Nothing much happened this week."},
	{"INBOX", "billing", "Invoice 1042", "The invoice is due in 30 days."},
	{"Projects/Acme", "office", "Acme kick-off notes", "We start on Monday."},
}

// step is something that a person does to INBOX or the folders, and its IMAP commands.
type step struct {
	text     string
	commands []string
}

var here = []step{
	{`file "Acme contract" in Projects/Acme`, []string{"UID MOVE 1 Projects/Acme"}},
	{`flag "Quarterly figures"`, []string{`UID STORE 2 +FLAGS (\Flagged)`}},
	{`flag "Lunch on Friday"`, []string{`UID STORE 3 +FLAGS (\Flagged)`}},
	{`file "Your train ticket" in Travel`, []string{"UID MOVE 4 Travel"}},
	{`delete "Invoice 1042"`, []string{`UID STORE 6 +FLAGS (\Deleted)`, "UID EXPUNGE 6"}},
}

var elsewhere = []step{
	{"rename Projects/Acme to Clients/Acme", []string{"RENAME Projects/Acme Clients/Acme"}},
	{`move "Quarterly figures" to Archive`, []string{"UID MOVE 2 Archive"}},
	{`delete "Lunch on Friday"`, []string{`UID STORE 3 +FLAGS (\Deleted)`, "UID EXPUNGE 3"}},
	{"delete the folder Travel", []string{"DELETE Travel"}},
	{`flag "Invoice 1042"`, []string{`UID STORE 6 +FLAGS (\Flagged)`}},
}

// reply answers the second message of the sample as a mail client does: it sends, saves a copy and marks the original.
func (d *Demo) reply() error {
	d.say(`  - reply to "Quarterly figures", which waits in the outbox`)
	body := fmt.Appendf(nil, "From: demo@example.org\r\nTo: finance@example.org\r\nSubject: Re: Quarterly figures\r\nDate: %s\r\n"+
		"Message-ID: <reply@example.org>\r\nIn-Reply-To: <1@example.org>\r\n\r\nThey look right to me.\r\n", time.Now().Format(time.RFC1123Z))
	host, _, _ := net.SplitHostPort(d.Info().SMTPListen)
	err := smtp.SendMail(d.Info().SMTPListen, smtp.PlainAuth("", Account, Password, host), "demo@example.org", []string{"finance@example.org"}, body)
	if err != nil {
		return err
	}
	return session(d.Info().Listen, func(c *imaptalk.Client) error {
		if _, err := c.Append("Sent", imaptalk.Message{Date: time.Now(), Flags: []string{`\Seen`}, Body: body}); err != nil {
			return err
		}
		if _, err := c.OK("SELECT INBOX"); err != nil {
			return err
		}
		_, err := c.OK(`UID STORE 2 +FLAGS (\Answered)`)
		return err
	})
}

// showSent tells what the SMTP server has been given.
func (d *Demo) showSent() error {
	for _, m := range d.smtp.Messages() {
		d.say("  and the SMTP server has sent %q to %s", mime.Summarize(m.Body).Subject, strings.Join(m.To, ", "))
	}
	return nil
}

func populate(server *imaptalk.Client) error {
	for _, folder := range folders {
		for _, verb := range []string{"CREATE", "SUBSCRIBE"} {
			if _, err := server.OK("%s %s", verb, folder); err != nil {
				return err
			}
		}
	}
	for i, m := range sample {
		date := time.Now().Add(time.Duration(i-len(sample)) * time.Hour)
		body := fmt.Sprintf("From: %s@example.org\r\nTo: demo@example.org\r\nSubject: %s\r\nDate: %s\r\nMessage-ID: <%d@example.org>\r\n\r\n%s\r\n",
			m.from, m.subject, date.Format(time.RFC1123Z), i, m.text)
		if _, err := server.Append(m.folder, imaptalk.Message{Date: date, Body: []byte(body)}); err != nil {
			return err
		}
	}
	return nil
}

func (d *Demo) perform(c *imaptalk.Client, steps []step) error {
	if _, err := c.OK("SELECT INBOX"); err != nil {
		return err
	}
	for _, s := range steps {
		d.say("  - %s", s.text)
		for _, command := range s.commands {
			if _, err := c.OK("%s", command); err != nil {
				return err
			}
		}
	}
	return nil
}
