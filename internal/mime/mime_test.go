package mime

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"

	"rmf/internal/mime/mimetest"
)

// The proxy's tests compare ENVELOPE, BODYSTRUCTURE, sections and searches with Dovecot's.

func parse(t *testing.T, raw string) *Message {
	t.Helper()
	m, err := Parse(strings.NewReader(raw), int64(len(raw)))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func structure(t *testing.T, m *Message) string {
	t.Helper()
	out, err := m.AppendStructure(nil, false)
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func TestSummarize(t *testing.T) {
	for header, want := range map[string]Summary{
		"": {},
		"FROM: =?iso-8859-1?q?Andr=E9?= <a@b>\r\nmessage-id:\r\n <1@b>\r\nDate: soon\r\n\r\nSubject: body": {From: "André <a@b>", MessageID: "<1@b>", Date: "soon"},
		"Subject: caf\xe9 \x80\n":                                      {Subject: "café €"},
		"Subject: =?utf-8?q?a=0D=0A=1B[2Jb?=\n":                        {Subject: "a [2Jb"},
		"Subject: =?shift_jis?b?k/qW?=\n =?shift_jis?b?e4zq?= =?x\n":   {Subject: "日本語 =?x"},
		"Subject: =?utf-8?b?S8O2bG4?= =?latin1?q?_=FC?= b =?a?z?c?=\n": {Subject: "Köln ü b =?a?z?c?="},
	} {
		if got := Summarize([]byte(header)); got != want {
			t.Errorf("Summarize(%q) = %+v, want %+v", header, got, want)
		}
	}
}

func TestTextDigest(t *testing.T) {
	digest := func(raw string) [32]byte {
		sum, err := TextDigest(strings.NewReader(raw), int64(len(raw)))
		if err != nil {
			t.Fatal(err)
		}
		return sum
	}
	const sent = "Message-ID: <1@b>\r\nSubject: =?utf-8?q?caf=C3=A9?=\r\nContent-Type: multipart/mixed; boundary=a\r\n\r\n" +
		"--a\r\nContent-Type: text/plain; charset=utf-8\r\n\r\nun café noir\r\n--a\r\nContent-Type: image/png\r\n\r\n\xff\xfe\r\n--a--\r\n"
	const filed = "Received: by us\nMessage-Id:\n <1@b>\nSubject: =?iso-8859-1?b?Y2Fm6Q==?=\nContent-Type: multipart/mixed; boundary=zz\n\npreamble\n" +
		"--zz\nContent-Type: text/plain; charset=iso-8859-1\nContent-Transfer-Encoding: quoted-printable\n\nun caf=E9\nno=\nir\n\n" +
		"--zz\nContent-Type: image/png\nContent-Transfer-Encoding: base64\n\n//4=\n--zz--\n"
	if digest(sent) != digest(filed) {
		t.Error("a re-encoded copy has another digest")
	}
	for old, changed := range map[string]string{"<1@b>": "<2@b>", "=C3=A9": "e", "noir": "lait", "\xfe": "\xfd"} {
		if digest(sent) == digest(strings.Replace(sent, old, changed, 1)) {
			t.Errorf("changing %q to %q keeps the digest", old, changed)
		}
	}
}

func TestBareLineFeeds(t *testing.T) {
	const raw = "Content-Type: multipart/mixed; boundary=b\n\n--b\nA: b\n\none\ntwo\n--b--\n"
	m := parse(t, raw)
	for spec, want := range map[Specifier]string{Whole: "one\ntwo", MIMEHeader: "A: b\n\n", Text: ""} {
		if r := m.Section([]int{1}, spec); raw[r.Start:r.End] != want {
			t.Errorf("section 1 %s = %q, want %q", spec, raw[r.Start:r.End], want)
		}
	}
}

func TestBufferEdges(t *testing.T) {
	const header = "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\n"
	needle := NewNeedle("GRÜSSE")
	for n := bufferSize - 80; n < bufferSize+10; n++ {
		body := strings.Repeat("x", n) + "grüsse"
		m := parse(t, header+body+"\r\n--b--\r\n")
		if got := m.Section([]int{1}, Whole).Len(); got != int64(len(body)) {
			t.Fatalf("a body of %d bytes has length %d", len(body), got)
		}
		if found, err := needle.InBody(m); !found || err != nil {
			t.Fatalf("text at offset %d: found %v, error %v", n, found, err)
		}
	}
}

func TestReadHeaderAtEveryEdge(t *testing.T) {
	var buf []byte
	for _, n := range []int{4087, 4088, 4089, 4090, 4091, 4092, 4093, 16378, 16379, 10, MaxHeader} {
		header := "A: " + strings.Repeat("x", n) + "\r\n\r\n"
		raw := header + "body\r\n\r\n"
		var err error
		buf, err = ReadHeaderInto(buf, strings.NewReader(raw), int64(len(raw)))
		if err != nil || string(buf) != header[:min(len(header), MaxHeader)] {
			t.Errorf("a header of %d bytes reads as %d, error %v", len(header), len(buf), err)
		}
	}
}

func TestLimits(t *testing.T) {
	deep := parse(t, strings.Repeat("Content-Type: message/rfc822\r\n\r\n", 10*maxDepth))
	if got := structure(t, deep); strings.Count(got, "rfc822") != maxDepth-1 || !strings.Contains(got, "octet-stream") {
		t.Errorf("past the depth limit, the structure is %.200s…", got)
	}
	raw := "Content-Type: multipart/mixed; boundary=b\r\n\r\n" + strings.Repeat("--b\r\n\r\nx\r\n", 2*maxParts) + "--b--\r\n"
	wide := parse(t, raw)
	last := wide.Section([]int{maxParts - 1}, Whole)
	if len(wide.root.children) != maxParts-1 || raw[last.End:] != "\r\n--b--\r\n" {
		t.Errorf("past the part limit: %d parts, and the last ends at %d of %d", len(wide.root.children), last.End, len(raw))
	}
}

// repeated is a message whose body is one line, repeated without end.
type repeated struct{ header, line string }

func (r repeated) ReadAt(p []byte, offset int64) (int, error) {
	n := copy(p, r.header[min(int(offset), len(r.header)):])
	for n < len(p) {
		n += copy(p[n:], r.line[(int(offset)+n-len(r.header))%len(r.line):])
	}
	return n, nil
}

func TestMemoryStaysFlat(t *testing.T) {
	const size = 16 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	m, err := Parse(repeated{"Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\n", strings.Repeat("x", 4096)}, size)
	if err != nil {
		t.Fatal(err)
	}
	found, err := NewNeedle("absent").InBody(m)
	runtime.ReadMemStats(&after)
	if found || err != nil || m.Section([]int{1}, Whole).End != size {
		t.Errorf("found %v, error %v, part %v", found, err, m.Section([]int{1}, Whole))
	}
	if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20 {
		t.Errorf("allocated %d bytes", used)
	}
}

func TestShortSourceIsAnError(t *testing.T) {
	if _, err := Parse(strings.NewReader("A: b\r\n\r\nhalf"), 100); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("error = %v", err)
	}
}

func TestSentDay(t *testing.T) {
	for date, want := range map[string]string{
		"Mon, 7 Feb 1994 23:59:59 -1200": "1994-02-07", "(c) 07 FEB 05 1:00 EST": "2005-02-07",
		"Mon ,7 February 99": "1999-02-07", "yesterday at noon": "", "31 Feb 2000": "",
	} {
		day, ok := SentDay([]byte("Date: " + date))
		if ok != (want != "") || ok && day.Format("2006-01-02") != want {
			t.Errorf("SentDay(%q) = %v, %v; want %q", date, day, ok, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, sample := range mimetest.Untidy() {
		if len(sample.Raw) < 4096 {
			f.Add(sample.Raw)
		}
	}
	needle := NewNeedle("é")
	f.Fuzz(func(t *testing.T, raw string) {
		m := parse(t, raw)
		if whole := m.Section(nil, Whole); whole != (Range{0, int64(len(raw))}) {
			t.Fatalf("the message is %v of %d bytes", whole, len(raw))
		}
		checkNesting(t, m.root, m.Section(nil, Whole))
		extended, structureErr := m.AppendStructure(nil, true)
		_, searchErr := needle.InText(m)
		_, digestErr := TextDigest(strings.NewReader(raw), int64(len(raw)))
		header, headerErr := ReadHeader(strings.NewReader(raw), int64(len(raw)))
		if err := errors.Join(structureErr, searchErr, digestErr, headerErr); err != nil {
			t.Fatal(err)
		}
		if parsed := m.Section(nil, Header); string(header) != raw[:min(parsed.End, MaxHeader)] {
			t.Fatalf("ReadHeader gives %q, and Parse %v", header, parsed)
		}
		checkSyntax(t, extended)
		checkSyntax(t, AppendEnvelope(nil, header))
		if all := NewFieldFilter(nil, true).Append(nil, header); !bytes.Equal(all, header) {
			t.Fatalf("the fields of %q add up to %q", header, all)
		}
		if s := Summarize(header); !utf8.ValidString(s.From + s.Subject + s.MessageID + s.Date) {
			t.Fatalf("invalid UTF-8 in %q", s)
		}
		SentDay(header)
		needle.InField(header, "From")
	})
}

func checkNesting(t *testing.T, pt *part, within Range) {
	all := Range{pt.header.Start, pt.body.End}
	if pt.header.Len() < 0 || pt.body.Len() < 0 || pt.header.End != pt.body.Start ||
		all.Len() > 0 && (all.Start < within.Start || all.End > within.End) {
		t.Fatalf("header %v and body %v do not lie in %v", pt.header, pt.body, within)
	}
	within = pt.body
	for _, child := range pt.children {
		checkNesting(t, child, within)
		within.Start = child.body.End
	}
}

// checkSyntax fails unless out is one balanced list that no content of the mail has broken out of.
func checkSyntax(t *testing.T, out []byte) {
	depth := 0
	for i := 0; i < len(out); i++ {
		switch c := out[i]; {
		case c == '(':
			depth++
		case c == ')':
			depth--
		case c == '"':
			n := bytes.IndexAny(out[i+1:], "\"\\\r\n\x00")
			if i += n + 1; n < 0 || out[i] != '"' {
				t.Fatalf("bad quoted string in %q", out)
			}
		case c == '{':
			var n int
			if _, err := fmt.Sscanf(string(out[i:min(len(out), i+20)]), "{%d}", &n); err != nil {
				t.Fatalf("bad literal in %q", out)
			}
			i += bytes.IndexByte(out[i:], '\n') + n
		case !strings.ContainsRune("NIL 0123456789", rune(c)):
			t.Fatalf("stray %q in %q", c, out)
		}
		if (depth == 0) != (i == len(out)-1) {
			t.Fatalf("unbalanced: %q", out)
		}
	}
}
