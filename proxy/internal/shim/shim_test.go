package shim

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"
	"github.com/emersion/go-imap/v2/imapserver/imapmemserver"
)

// script is a client that sends all its input at once, and then hangs up.
type script struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)       { return s.in.Read(p) }
func (s *script) Write(p []byte) (int, error)      { return s.out.Write(p) }
func (s *script) Close() error                     { return nil }
func (s *script) RemoteAddr() net.Addr             { return &net.TCPAddr{IP: net.IPv6loopback} }
func (s *script) SetReadDeadline(time.Time) error  { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }

type oneConn struct {
	net.Listener
	conn net.Conn
}

func (l *oneConn) Accept() (conn net.Conn, err error) {
	if conn, l.conn = l.conn, nil; conn == nil {
		err = net.ErrClosed
	}
	return conn, err
}

// recorder notes what reaches a session.
type recorder struct {
	imapserver.Session
	conn  *Conn
	calls []string
}

const testLimit = 10000

func (r *recorder) Login(string, string) error {
	r.conn.LoggedIn(r)
	return r.Session.Login("u", "p")
}

func (r *recorder) Create(name string, _ *imap.CreateOptions) error {
	r.calls = append(r.calls, "create "+name)
	return nil
}

func (r *recorder) Capabilities() []string { return nil }
func (r *recorder) Conclude() string       { return "" }

// Handle serves APPEND, as a session does. It refuses the folder "nowhere" without reading any message, and
// a message that starts with "!" after reading only that.
func (r *recorder) Handle(args *Args) string {
	if r.conn.Command().Name != "APPEND" {
		return ""
	}
	if args.Text() == "nowhere" {
		return "NO"
	}
	var bodies []string
	read := func(message io.Reader) error {
		first, _ := io.ReadAll(io.LimitReader(message, 1))
		if string(first) == "!" {
			return errors.New("refused")
		}
		rest, err := io.ReadAll(message)
		bodies = append(bodies, string(first)+string(rest))
		return err
	}
	for args.End() == nil {
		size, announced := r.conn.MessageSize()
		if !announced {
			r.calls = append(r.calls, "append "+strings.Join(bodies, ","))
			return "OK"
		}
		if size > testLimit {
			return "NO [TOOBIG]"
		}
		var err error
		if args, err = r.conn.ReadMessage(read); err != nil {
			break
		}
	}
	return "BAD"
}

// play runs the real imapserver on the shim, and returns the lines it sent and the calls it made.
func play(input string) (lines, calls []string) {
	client := &script{in: strings.NewReader(input)}
	calls = serve(client)
	return strings.Split(strings.TrimSuffix(client.out.String(), "\r\n"), "\r\n"), calls
}

func serve(client net.Conn) (calls []string) {
	done := make(chan struct{}, 2)
	conn := New(client, Config{}, func() { done <- struct{}{} })
	user, backend := imapmemserver.NewUser("u", "p"), imapmemserver.New()
	_ = user.Create("INBOX", nil)
	backend.AddUser(user)
	session := &recorder{Session: backend.NewSession(), conn: conn}
	server := imapserver.New(&imapserver.Options{
		InsecureAuth: true,
		Caps:         imap.CapSet{imap.CapIMAP4rev1: {}},
		Logger:       log.New(io.Discard, "", 0),
		NewSession: func(*imapserver.Conn) (imapserver.Session, *imapserver.GreetingData, error) {
			return session, nil, nil
		},
	})
	_ = server.Serve(&oneConn{conn: conn})
	<-done
	return session.calls
}

const (
	login   = "l LOGIN u p\r\n"
	smuggle = "\r\nx CREATE smuggled\r\n"
)

func eager(text string) string { return fmt.Sprintf("{%d+}\r\n%s", len(text), text) }

var framing = []struct{ name, input, reply, call string }{
	{"append", "a APPEND INBOX " + eager(smuggle), "a OK", "append " + smuggle},
	{"append that waits", "a APPEND {5}\r\nINBOX {2}\r\nhi", "a OK", "append hi"},
	{"append too large", "a APPEND INBOX " + eager(strings.Repeat(smuggle, testLimit)), "a NO [TOOBIG]", ""},
	{"append too large that waits", "a APPEND INBOX {99999999999999999999}", "a NO [TOOBIG]", ""},
	{"append with stray arguments", `a APPEND INBOX "soon" ` + eager(smuggle), "a BAD", ""},
	{"append that is refused unread", "a APPEND nowhere " + eager(smuggle) + " " + eager(smuggle), "a NO", ""},
	{"append that is refused half read", "a APPEND INBOX " + eager("!"+smuggle) + " " + eager(smuggle), "a BAD", ""},
	{"append of two", "a APPEND INBOX " + eager("one") + " " + eager(smuggle), "a OK", "append one," + smuggle},
	{"append with an open quote between two", "a APPEND INBOX " + eager("one") + ` "` + eager(smuggle), "a BAD", ""},
	{"append with a long line between two", "a APPEND INBOX " + eager("one") + strings.Repeat(" ", 3*maxLine) + eager(smuggle), "a BAD", ""},
	{"literal in an unknown command", "a FROB " + eager(smuggle) + " " + eager(smuggle), "a BAD", ""},
	{"literal after an open quote", `a CREATE "open ` + eager(smuggle), "a BAD", ""},
	{"literal after a padded announcement", fmt.Sprintf("a FROB {%d+} \r\n%s", len(smuggle), smuggle), "a BAD", ""},
	{"literal after a bad tag", "% CREATE " + eager(smuggle), "* BAD", ""},
	{"literal over 4 KiB", "a CREATE {5000}\r\n" + strings.Repeat("n", 5000), "a OK", "create " + strings.Repeat("n", 5000)},
	{"literal with quotes", "a CREATE " + eager(`"a\`), "a OK", `create "a\`},
	{"literal over the limit that waits", "a CREATE {9000000}", "a BAD [TOOBIG]", ""},
	{"line over 50 KiB", "a CREATE " + strings.Repeat("n", 51191) + " x CREATE smuggled", "a BAD [TOOBIG]", ""},
	{"line over the limit", "a CREATE " + strings.Repeat("n", maxCommand+50000) + " " + eager(smuggle), "a BAD [TOOBIG]", ""},
	{"bare CR", "a FROB \rx CREATE smuggled", "a BAD", ""},
	{"bare CR in a string", "a FROB \"\rx CREATE smuggled \"", "a BAD", ""},
	{"no command", "a", "a BAD", ""},
	{"idle", "a IDLE\r\ndone", "a OK", ""},
	{"idle ended by a literal", "a IDLE\r\n" + eager(smuggle), "a OK", ""},
}

func TestFraming(t *testing.T) {
	for _, c := range framing {
		t.Run(c.name, func(t *testing.T) {
			lines, calls := play(login + "s SELECT INBOX\r\n" + c.input + "\r\nz NOOP\r\n")
			if end := lines[len(lines)-2:]; !strings.HasPrefix(end[0], c.reply) || !strings.HasPrefix(end[1], "z OK") {
				t.Errorf("replies end in %q, want %q and then z OK", end, c.reply)
			}
			if got := strings.Join(calls, "; "); got != c.call {
				t.Errorf("calls = %.100q, want %.100q", got, c.call)
			}
			asked := slices.ContainsFunc(lines, func(l string) bool { return strings.HasPrefix(l, "+ Ready") })
			if asked && strings.Contains(c.input, "+}") {
				t.Error("asked for a literal that does not wait")
			}
		})
	}
}

func TestCutUploadIsNotStored(t *testing.T) {
	command := "a APPEND INBOX " + eager("whole") + "\r\n"
	for n := range len(command) {
		if _, calls := play(login + command[:n]); calls != nil {
			t.Errorf("%q led to %q", command[:n], calls)
		}
	}
}

// paced is a client that sends a line at a time, and notes how long the server would wait for each.
type paced struct {
	script
	lines    []string
	deadline time.Time
	patience []time.Duration
}

func (p *paced) SetReadDeadline(t time.Time) error { p.deadline = t; return nil }

func (p *paced) Read(buf []byte) (int, error) {
	if len(p.patience) == len(p.lines) {
		return 0, os.ErrDeadlineExceeded
	}
	p.patience = append(p.patience, max(time.Until(p.deadline), 0))
	return copy(buf, p.lines[len(p.patience)-1]), nil
}

func TestSilenceIsBoundedExceptInIdle(t *testing.T) {
	client := &paced{lines: []string{login, "i IDLE\r\n", "DONE\r\n", "n NOOP\r\n"}}
	serve(client)
	for i, want := range []time.Duration{loginTimeout, readTimeout, 0, readTimeout} {
		if got := client.patience[i]; got > want || got < want/2 {
			t.Errorf("waits %v for %q, want %v", got, client.lines[i], want)
		}
	}
	if !strings.HasSuffix(client.out.String(), "* BYE Disconnected for inactivity\r\n") {
		t.Errorf("got %q", client.out.String())
	}
}

func TestBeforeLogin(t *testing.T) {
	for input, want := range map[string]string{
		`a ID ("name" ` + eager("x") + ")\r\n" + login:   "l OK",
		"a AUTHENTICATE PLAIN\r\nAHUAcA==\r\n":           "a OK",
		"a AUTHENTICATE PLAIN\r\n*\r\n" + login:          "l OK",
		"a APPEND INBOX " + eager(smuggle) + "\r\n":      "a BAD",
		"a UID FETCH 1 UID\r\n":                          "a BAD",
		"a LOGIN u {100000+}\r\n":                        "* BYE",
		strings.Repeat("n", 100000):                      "* BYE",
		strings.Repeat("%\r\n", maxEarlyErrors) + login:  "* BYE",
		"POST / HTTP/1.1\r\nHost: here\r\n\r\n" + login:  "* BYE",
		"a STARTTLS\r\n":                                 "a BAD",
		"a AUTHENTICATE PLAIN\r\n" + eager(login) + "\n": "a BAD",
	} {
		if lines, _ := play(input); !strings.HasPrefix(lines[len(lines)-1], want) {
			t.Errorf("%.60q gets %q, want %s last", input, lines, want)
		}
	}
}

// FuzzLiteralIsNeverRun puts a command inside a literal, with anything around it on the line.
func FuzzLiteralIsNeverRun(f *testing.F) {
	for _, c := range framing {
		if before, _, ok := strings.Cut(c.input, "{"); ok && len(before) < 100 {
			f.Add(before, "")
			f.Add(before, " {1}")
		}
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		if strings.Contains(before+after, "\n") || strings.Contains(before+after, "smuggled") {
			return
		}
		_, calls := play(login + "s SELECT INBOX\r\n" + before + eager(smuggle) + after + "\r\n")
		if slices.Contains(calls, "create smuggled") {
			t.Fatal("the literal ran as a command")
		}
	})
}

// FuzzOneLineAtATime checks, for any input, that imapserver gets only single lines that it can read whole.
func FuzzOneLineAtATime(f *testing.F) {
	for _, c := range framing {
		if len(c.input) < 1000 {
			f.Add(c.input + "\r\n")
		}
	}
	f.Add("a UID FETCH 1:*,3 (UID BODY.PEEK[HEADER.FIELDS (To \"Cc\")]<0.10>)\r\n")
	f.Fuzz(func(t *testing.T, input string) {
		conn := New(&script{in: strings.NewReader(input)}, Config{}, func() {})
		conn.LoggedIn(&recorder{conn: conn})
		for r := bufio.NewReader(conn); ; {
			line, err := r.ReadString('\n')
			if err != nil && line == "" {
				return
			}
			text, whole := strings.CutSuffix(line, "\r\n")
			var req request
			l := endLine([]byte(line))
			if !whole || strings.ContainsAny(text, "\r\x00") || len(line) > 50<<10 || r.Buffered() > 0 ||
				req.scan(l.text) != nil || l.literal != nil {
				t.Fatalf("imapserver was given %q", line)
			}
		}
	})
}
