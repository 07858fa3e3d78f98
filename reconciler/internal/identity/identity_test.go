package identity

import (
	"crypto/sha256"
	"strings"
	"testing"

	"rmf/actions"
)

const (
	fields = "Message-ID: <1@example.org>\r\nFrom: a@example.org\r\nSubject: Grüße\r\n"
	text   = "\r\nThe text.\r\n"
	inbox  = actions.FolderKey(1)
	work   = actions.FolderKey(2)
)

// mail is a Source that counts the bodies which it is asked for.
type mail struct {
	raw    map[*Message]string
	bodies int
}

func (m *mail) header(msg *Message) {
	header, _, _ := strings.Cut(strings.ReplaceAll(m.raw[msg], "\r", ""), "\n\n")
	sum := sha256.Sum256([]byte(header))
	msg.Header, msg.Fields = actions.Digest(sum[:]), FieldsOf([]byte(header+"\n\n"))
}

func (m *mail) ReadHeaders(arrivals []*Arrival) error {
	for _, r := range arrivals {
		m.header(&r.Message)
	}
	return nil
}

func (m *mail) ReadBodies(arrivals []*Arrival) (err error) {
	for _, r := range arrivals {
		m.bodies++
		r.Body, err = HashBody(strings.NewReader(m.raw[&r.Message]))
	}
	return err
}

func (m *mail) ReadCached(s *Sought) (err error) {
	s.Body, err = HashBody(strings.NewReader(m.raw[&s.Message]))
	return err
}

func TestEvidenceIsGraded(t *testing.T) {
	lost := &Promise{Folder: work, MinUID: 7, Upload: true}
	hinted := &Promise{Folder: work, MinUID: 7, Hint: 7, Upload: true, Answered: true}
	for _, c := range []struct {
		name    string
		stake   Stake
		promise *Promise
		arrival string
		resized int64
		redated int64
		want    Verdict
		bodies  int
	}{
		{name: "a move needs no body", stake: Doomed, arrival: fields + text, want: Same},
		{name: "another size calls for the body", stake: Doomed, arrival: fields + text, resized: -2, want: Same, bodies: 1},
		{name: "another text is not taken for it", stake: Unnamed, arrival: fields + text + "More.\r\n", bodies: 1},
		{name: "an added field", stake: Doomed, arrival: "X-Scan: ok\r\n" + fields + text, want: Rewritten, bodies: 1},
		{name: "another date moves it", stake: Wanted, arrival: fields + text, redated: 60, want: Rewritten, bodies: 1},
		{name: "another date expunges nothing", stake: Doomed, arrival: fields + text, redated: 60},
		{name: "another Subject is other mail", stake: Wanted, arrival: strings.Replace(fields, "Grüße", "Hello", 1) + text},
		{name: "Cyrus's X", promise: lost, arrival: strings.Replace(fields, "üß", "XXXX", 1) + text, want: Same, bodies: 1},
		{name: "bare newlines", promise: lost, arrival: strings.ReplaceAll(fields+text, "\r", ""), redated: 60, want: Same, bodies: 1},
		{name: "a hint that the fields bear out", promise: hinted, arrival: "X-Scan: ok\r\n" + fields + text, want: Same},
		{name: "a hint that names other mail", promise: hinted, arrival: "Subject: Other\r\n\r\nOther.\r\n"},
		{name: "its header over another text", promise: lost, arrival: fields + "\r\nThe next.\r\n", bodies: 1},
		{name: "its fields over another text", promise: lost, arrival: "X-Scan: ok\r\n" + fields + "\r\nOther.\r\n", want: Resembles, bodies: 1},
		{name: "another Message-ID", promise: lost, arrival: strings.Replace(fields, "<1@", "<2@", 1) + text, want: Resembles, bodies: 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := &Sought{Message: Message{Folder: inbox, UID: 3, Date: 1000, Size: int64(len(fields + text))}, Stake: c.stake, Promise: c.promise, Cached: true}
			r := &Arrival{Message: Message{Folder: work, UID: 7, Date: 1000 + c.redated, Size: int64(len(c.arrival)) + c.resized}, Mailbox: &Mailbox{Cursor: 7}}
			source := &mail{raw: map[*Message]string{&s.Message: fields + text, &r.Message: c.arrival}}
			source.header(&s.Message)
			if err := Match([]*Sought{s}, []*Arrival{r}, source); err != nil || s.Verdict != c.want || source.bodies != c.bodies {
				t.Errorf("verdict %d by the rule %q, after %d bodies, with %v; want %d after %d", s.Verdict, s.Rule, source.bodies, err, c.want, c.bodies)
			}
		})
	}
}

func TestTheServersIDNeedsNoHeader(t *testing.T) {
	s := &Sought{Message: Message{Folder: inbox, UID: 3, Date: 1000, Size: 50, ServerID: ServerID("M1")}, Stake: Doomed}
	other := &Arrival{Message: Message{Folder: work, UID: 7, Date: 1000, Size: 50, ServerID: ServerID("M2")}, Mailbox: &Mailbox{}}
	same := &Arrival{Message: Message{Folder: work, UID: 8, Date: 1000, Size: 48, ServerID: ServerID("M1")}, Mailbox: &Mailbox{}}
	if err := Match([]*Sought{s}, []*Arrival{other, same}, &mail{}); err != nil || s.Found != same || same.Fields.known {
		t.Errorf("found %+v, with %v", s.Found, err)
	}
}

func TestHashBodyIgnoresOnlyTheHeaderAndLineEndings(t *testing.T) {
	hash := func(raw string) Hash {
		sum, err := HashBody(strings.NewReader(raw))
		if err != nil {
			t.Fatal(err)
		}
		return sum
	}
	long := strings.Repeat("x", 10000)
	want := hash("A: 1\r\n\r\n" + long + "\r\n\r\nend")
	if hash("B: "+long+"\n\n"+long+"\n\nend\n\n") != want {
		t.Error("the header or a line ending counts")
	}
	for _, body := range []string{long + "\r\nend", "\r\n" + long + "\r\n\r\nend", long + "\r\n\r\nEnd"} {
		if hash("A: 1\r\n\r\n"+body) == want {
			t.Errorf("%.20q… has the same hash", body)
		}
	}
}
