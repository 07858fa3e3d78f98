package proxy_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/textproto"
	"strings"
	"testing"

	"rmf/fixtures/imaptalk"
	"rmf/fixtures/ramdisk"
	"rmf/proxy"
	"rmf/proxy/internal/throttle"
	"rmf/rmfstore"
)

// submissionRig is a proxy with both listeners, and the accounts "ann", which sends, and "bo", which does not.
type submissionRig struct {
	t          *testing.T
	store      *rmfstore.Store
	server     *proxy.Server
	imap, smtp string
}

func startSubmission(t *testing.T, options proxy.Options) *submissionRig {
	t.Helper()
	store, err := rmfstore.Open(ramdisk.Dir(t))
	check(t, err)
	options.Logger = slog.New(slog.DiscardHandler)
	options.Login = func(name, given string) (*proxy.Account, error) {
		if given != password {
			return nil, nil
		}
		return &proxy.Account{Store: store, Sends: name == "ann"}, nil
	}
	r := &submissionRig{t: t, store: store, server: proxy.New(options)}
	for addr, serve := range map[*string]func(net.Listener) error{&r.imap: r.server.Serve, &r.smtp: r.server.ServeSubmission} {
		ln, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		*addr = ln.Addr().String()
		go func() { _ = serve(ln) }()
	}
	t.Cleanup(func() {
		check(t, r.server.Close())
		check(t, store.Close())
	})
	return r
}

// queued returns each waiting message with its envelope.
func (r *submissionRig) queued() (all []string) {
	waiting, err := r.store.Outbox().Waiting()
	check(r.t, err)
	for _, m := range waiting {
		body, err := r.store.Open(m.Content)
		check(r.t, err)
		text, err := io.ReadAll(body)
		check(r.t, err)
		check(r.t, body.Close())
		all = append(all, fmt.Sprintf("%s %s %s", m.From, m.Addresses(rmfstore.Unsent), text))
	}
	return all
}

type submitter struct {
	t    *testing.T
	conn net.Conn
	text *textproto.Conn
}

func (r *submissionRig) dial(greeting int) *submitter {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.smtp)
	check(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	c := &submitter{r.t, conn, textproto.NewConn(conn)}
	_, _, err = c.text.ReadResponse(greeting)
	check(r.t, err)
	return c
}

func (c *submitter) do(code int, line string) string {
	c.t.Helper()
	check(c.t, c.text.PrintfLine("%s", line))
	_, text, err := c.text.ReadResponse(code)
	if err != nil {
		c.t.Fatalf("%.60s: %v; want %d", line, err, code)
	}
	return text
}

func (c *submitter) startTLS(config *tls.Config) *submitter {
	c.t.Helper()
	c.do(220, "STARTTLS")
	c.conn = tls.Client(c.conn, config)
	c.text = textproto.NewConn(c.conn)
	return c
}

func encoded(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func (c *submitter) logIn(name string) *submitter {
	c.t.Helper()
	c.do(250, "EHLO client")
	c.do(235, "AUTH PLAIN "+encoded("\x00"+name+"\x00"+password))
	return c
}

func (c *submitter) begin() *submitter {
	c.t.Helper()
	c.do(250, "MAIL FROM:<ann@x.org>")
	c.do(250, "RCPT TO:<bo@x.org>")
	return c
}

func TestSubmission(t *testing.T) {
	r := startSubmission(t, proxy.Options{})
	c := r.dial(220)
	if offers := c.do(250, "EHLO client"); !strings.Contains(offers, "AUTH PLAIN LOGIN") || !strings.Contains(offers, "SIZE 157286400") {
		t.Errorf("it offers %q", offers)
	}
	c.do(530, "MAIL FROM:<ann@x.org>")
	c.do(502, "RCPT TO:<bo@x.org>")
	c.do(535, "AUTH PLAIN "+encoded("\x00ann\x00wrong"))
	c.do(334, "AUTH LOGIN")
	c.do(334, encoded("ann"))
	c.do(235, encoded(password))
	c.do(250, "MAIL FROM:<jörg@x.org> BODY=8BITMIME SMTPUTF8")
	c.do(250, `RCPT TO:<"b o"@x.org>`)
	c.do(354, "DATA")
	long := strings.Repeat("ü", 200<<10)
	c.do(250, "Subject: s\r\n\r\n..\r\n"+long+"\r\n.")
	c.begin().do(250, "BDAT 6 LAST\r\nTo: ")
	want := []string{`jörg@x.org ["b o"@x.org] Subject: s` + "\r\n\r\n.\r\n" + long + "\r\n", "ann@x.org [bo@x.org] To: \r\n"}
	if got := r.queued(); len(got) != 2 || got[0] != want[0] || got[1] != want[1] {
		t.Errorf("the outbox has %.80q", got)
	}
	r.dial(220).logIn("bo").do(550, "MAIL FROM:<bo@x.org>")
}

func TestSubmissionLimits(t *testing.T) {
	r := startSubmission(t, proxy.Options{MaxMessageSize: 1000, MaxConnections: 2})
	c := r.dial(220).logIn("ann")
	c.do(552, "MAIL FROM:<ann@x.org> SIZE=1001")
	c.begin().do(354, "DATA")
	c.do(552, strings.Repeat("x", 100<<10)+"\r\n.")
	c.begin()
	for n := 1; n < rmfstore.MaxRecipients; n++ {
		c.do(250, fmt.Sprintf("RCPT TO:<%d@x.org>", n))
	}
	c.do(452, "RCPT TO:<last@x.org>")
	c.do(250, "RSET")

	imaptalk.Open(t, r.imap, "ann", password)
	r.dial(421)
	_ = c.text.PrintfLine("NOOP %s", strings.Repeat("x", 1<<20)) // The server may hang up first.
	if _, _, err := c.text.ReadResponse(250); err == nil || len(r.queued()) > 0 {
		t.Errorf("an endless command gave %v, and the outbox has %.80q", err, r.queued())
	}
}

func TestCutOffMessageQueuesNothing(t *testing.T) {
	serverSide, clientSide := certificates()
	r := startSubmission(t, proxy.Options{TLS: serverSide})
	for _, secured := range []bool{false, true} {
		for _, start := range []string{"DATA\r\nSubject: cut\r\n\r\nHalf\r\n", "BDAT 100 LAST\r\nSubject: cut\r\n", "BDAT 3\r\nTo:"} {
			c := r.dial(220)
			if secured {
				c.startTLS(clientSide)
			}
			c.logIn("ann").begin().do(250, "BDAT 2 LAST\r\n")
			c.begin()
			_, err := io.WriteString(c.conn, start)
			check(t, err)
			check(t, c.conn.(interface{ CloseWrite() error }).CloseWrite())
			_, _ = io.Copy(io.Discard, c.conn) // until the server has hung up
		}
	}
	if got := r.queued(); len(got) != 6 || strings.Contains(strings.Join(got, ""), ":") {
		t.Errorf("want only the six whole messages, got %q", got)
	}
}

func TestSubmissionSharesTheThrottle(t *testing.T) {
	r := startSubmission(t, proxy.Options{})
	for range throttle.Burst + 2 {
		if c, err := imaptalk.Login(r.imap, "ann", "wrong"); err == nil {
			c.Close()
		}
	}
	c := r.dial(220)
	c.do(250, "EHLO client")
	c.do(0, "AUTH PLAIN "+encoded("\x00ann\x00wrong")) // One more try may have become due.
	c.do(454, "AUTH PLAIN "+encoded("\x00ann\x00"+password))
}

func TestSubmittedLineEndsAndDots(t *testing.T) {
	serverSide, clientSide := certificates()
	r := startSubmission(t, proxy.Options{TLS: serverSide})
	for _, c := range []*submitter{r.dial(220), r.dial(220).startTLS(clientSide)} {
		c.logIn("ann")
		for given, want := range map[string]string{
			"a\r\r\n..b\r\r\r\n..\r\r\n..\r\n": "a\r\r\n.b\r\r\r\n.\r\r\n.\r\n",
			"at the end\r\r\n":                 "at the end\r\r\n",
			"a\n..b\n...\n.c\r\n":              "a\n.b\n..\n.c\r\n",
			"a\n.\nb\n.\r\nc\r.\rd\r\n":        "a\n.\nb\n.\r\nc\r.\rd\r\n",
		} {
			c.begin().do(354, "DATA")
			c.do(250, given+".")
			if queued := r.queued(); queued[len(queued)-1] != "ann@x.org [bo@x.org] "+want {
				t.Errorf("%q was queued as %q", given, queued[len(queued)-1])
			}
		}
	}
}

func TestSubmissionFromANetworkNeedsTLS(t *testing.T) {
	serverSide, clientSide := certificates()
	r := startSubmission(t, proxy.Options{TLS: serverSide})
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go func() { _ = r.server.ServeSubmission(remote{ln}) }() // it ends with the rig
	r.smtp = ln.Addr().String()
	c := r.dial(220)
	if offers := c.do(250, "EHLO client"); strings.Contains(offers, "AUTH") || !strings.Contains(offers, "STARTTLS") {
		t.Errorf("it offers %q", offers)
	}
	c.do(530, "AUTH PLAIN "+encoded("\x00ann\x00"+password))
	c.do(530, "MAIL FROM:<ann@x.org>")
	c.startTLS(clientSide).logIn("ann").begin()
}
