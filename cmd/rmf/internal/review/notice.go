package review

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	stdmime "mime"
	"mime/quotedprintable"
	"slices"
	"strings"
	"time"

	"rmf/rmfstore"
)

// The most that a notice carries; the first message is attached whatever its size.
const (
	maxListed       = 100
	maxAttached     = 20
	maxAttachedSize = 20 << 20
)

// retryNotices is how long to wait after a notice could not be written, as when the disk is full.
const retryNotices = time.Minute

// KeepNotices gives each open item a message in the review folder, until ctx ends.
func (a Account) KeepNotices(ctx context.Context, report func(error)) {
	watch, _, err := a.Store.Watch(rmfstore.ReviewFolder)
	if err != nil {
		report(err)
		return
	}
	defer watch.Close()
	for {
		watch.Changes() // They would pile up otherwise.
		var again <-chan time.Time
		if err := a.PostNotices(); err != nil && ctx.Err() == nil {
			report(err)
			again = time.After(retryNotices)
		}
		select {
		case <-ctx.Done():
			return
		case <-watch.Wake():
		case <-again:
		}
	}
}

// PostNotices writes the notices that are missing or out of date, and leaves one alert for them all.
func (a Account) PostNotices() error {
	ids, err := a.Store.Unnoticed()
	if err != nil {
		return err
	}
	folder, _ := a.Store.Folder(rmfstore.ReviewFolder)
	if len(ids) > 0 { // First, so that a client which opens the new folder at once is told.
		a.Store.SetAlert(fmt.Sprintf("%s See the folder %s.", a.alert(ids), folder.Path))
	}
	var errs []error
	for _, id := range ids {
		if err := a.postNotice(id); err != nil && !errors.Is(err, rmfstore.ErrNoItem) {
			errs = append(errs, fmt.Errorf("review item %s: %w", a.itemID(id), err))
		}
	}
	n, _, err := a.Store.Count(rmfstore.ReviewFolder)
	if err == nil && n == 0 { // An alert that still waits has nothing left to tell of.
		a.Store.TakeAlert()
	}
	return errors.Join(append(errs, err)...)
}

// alert says in a sentence what some items are about.
func (a Account) alert(ids []rmfstore.ItemID) string {
	open, _ := a.Store.Items() // A failure shows when their notices are written.
	if slices.ContainsFunc(open, func(item rmfstore.Item) bool { return item.Cause == rmfstore.MassLoss && slices.Contains(ids, item.ID) }) {
		return "Many messages have vanished from the server."
	}
	return "rmf could not apply all of your changes as you made them."
}

func (a Account) postNotice(id rmfstore.ItemID) error {
	c, err := a.Store.Case(id)
	if err != nil {
		return err
	}
	var bodies []rmfstore.Body
	var size int64
	for _, in := range rescued(c) {
		body, err := a.Store.Open(in.Content)
		if err != nil {
			continue // The notice matters more than its attachment; `rmf check` tells of the damage.
		}
		defer body.Close()
		size += body.Size()
		if len(bodies) == maxAttached || len(bodies) > 0 && size > maxAttachedSize {
			break
		}
		bodies = append(bodies, body)
	}
	item := a.describe(c, maxListed)
	notice, size := compose(item.Verdict()+": "+item.Title, item.Opened, noticeText(item, len(bodies), len(rescued(c))), bodies)
	return a.Store.PostNotice(c, notice, size)
}

func noticeText(item Item, attached, kept int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\n\n", item.Story())
	for _, c := range item.Changes {
		fmt.Fprintf(&b, "- %s\n", c.Text)
		if origin := c.Origin(); origin != "" {
			fmt.Fprintf(&b, "  %s\n", origin)
		}
	}
	if more := item.Count - len(item.Changes); more > 0 {
		fmt.Fprintf(&b, "- and %d more\n", more)
	}
	switch {
	case attached == 1 && kept == 1:
		b.WriteString("\nThe message is attached.\n")
	case attached > 0:
		fmt.Fprintf(&b, "\nAttached: %d of the %d messages that rmf has kept.\n", attached, kept)
	}
	b.WriteString("\nTo leave things as they are, delete this notice. If you move it, it is deleted too, with its attachments.\n")
	if len(item.Remedies) > 1 {
		b.WriteString("For the other choices, run `rmf web`, or:\n")
	}
	for _, r := range item.Remedies {
		if r.Name != Dismiss {
			fmt.Fprintf(&b, "\n  %s:\n    %s\n", r.Text, r.Command(item.ID))
		}
	}
	return b.String()
}

// compose returns a notice and its size. Attachments are streamed, byte for byte.
func compose(subject string, date time.Time, text string, attachments []rmfstore.Body) (io.Reader, int64) {
	var parts []io.Reader
	var size int64
	write := func(format string, args ...any) {
		s := fmt.Sprintf(format, args...)
		parts = append(parts, strings.NewReader(s))
		size += int64(len(s))
	}
	write("From: rmf <rmf@localhost>\r\nSubject: %s\r\nDate: %s\r\nMessage-ID: <%s@rmf.invalid>\r\n",
		encodeHeader(subject), date.Format(time.RFC1123Z), rand.Text())
	write("Auto-Submitted: auto-generated\r\nMIME-Version: 1.0\r\n")
	boundary := rand.Text()
	if len(attachments) > 0 {
		write("Content-Type: multipart/mixed; boundary=%s\r\n\r\n--%[1]s\r\n", boundary)
	}
	var encoded bytes.Buffer
	w := quotedprintable.NewWriter(&encoded)
	_, _ = io.WriteString(w, text) // A buffer takes all.
	_ = w.Close()
	write("Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n%s", &encoded)
	for i, body := range attachments {
		write("\r\n--%s\r\nContent-Type: message/rfc822\r\nContent-Transfer-Encoding: 8bit\r\n"+
			"Content-Disposition: attachment; filename=message-%d.eml\r\n\r\n", boundary, i+1)
		parts = append(parts, body)
		size += body.Size()
	}
	if len(attachments) > 0 {
		write("\r\n--%s--\r\n", boundary)
	}
	return io.MultiReader(parts...), size
}

// encodeHeader writes a field's text as RFC 2047 words, one a line.
func encodeHeader(text string) string {
	if strings.Contains(text, "=?") { // Plain ASCII is left as it is, and a client would decode this.
		text += "\u00a0"
	}
	return strings.ReplaceAll(stdmime.QEncoding.Encode("utf-8", text), "?= =?", "?=\r\n =?")
}
