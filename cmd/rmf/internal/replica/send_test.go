package replica

import (
	"bytes"
	"testing"

	"rmf/rmfstore"
)

func TestASendAndItsSuccessorsStayWithTheirDevice(t *testing.T) {
	for delivery, sent := range map[rmfstore.Delivery]string{rmfstore.Delivered: "Sent: reply", rmfstore.Rejected: "Sent:"} {
		t.Run(string(delivery), func(t *testing.T) {
			w := newWorld(t, modern, "INBOX: m", "Sent:", "Work:")
			family := w.pair("cabin", "office")
			cabin, office := family[0], family[1]
			seq := must(cabin.Store.Outbox().Queue("me@x.org", []string{"a@x.org"}, bytes.NewReader(text("reply"))))
			cabin.upload("Sent/reply")
			cabin.move("INBOX/m", "Work")
			cabin.handOver(office)
			office.sync()
			w.holds("INBOX:", "Sent:", "Work: m")
			if waiting := must(office.Store.Outbox().Count()); waiting != 0 {
				t.Errorf("the other device has %d messages to send", waiting)
			}
			must(cabin.Store.Outbox().Record(seq, []rmfstore.Recipient{{Address: "a@x.org", Delivery: delivery}}))
			w.settle()
			w.holds("INBOX:", sent, "Work: m")
			office.shows("INBOX:", sent, "Work: m")
		})
	}
}
