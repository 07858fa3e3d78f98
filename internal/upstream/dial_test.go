package upstream

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/link"
)

func TestParseURL(t *testing.T) {
	for raw, want := range map[string]Endpoint{
		"imaps://me@example.org":                        {ImplicitTLS, "me", "example.org", 993},
		"\t IMAP://me@example.org@imap.example.org/ \n": {StartTLS, "me@example.org", "imap.example.org", 143},
		"imap+insecure://a+b%40c%3A%25@[::1]:1143":      {Insecure, "a+b@c:%", "::1", 1143},
		`imaps://DOMAIN\jörg/shared@example.org:1993`:   {ImplicitTLS, `DOMAIN\jörg/shared`, "example.org", 1993},
	} {
		got, err := ParseURL(raw)
		must(t, err)
		equal(t, raw, got, want)
		again, err := ParseURL(got.String())
		must(t, err)
		equal(t, got.String(), again, want)
	}
	for raw, want := range map[string]string{
		"me:hunter2@host": "must start with", "https://me:hunter2@host": "must start with", "": "must start with",
		"imaps://host": "no user name", "imaps://@host": "no user name", "imaps://me:hunter2": "no user name",
		"imaps://me:hunter2@host": "holds a password", "imaps://me@x.org:hun/ter2@host": "holds a password",
		"imaps://50%@host": "stray %", "imaps://a%0D%0Ab@host": "control character",
		"imaps://me@": "no valid host", "imaps://me@host:hunter2": "no valid host", "imaps://me@::1": "no valid host",
		"imaps://me@a b": "no valid host", "imaps://me@host:70000": "port outside", "imaps://me@host/INBOX": "must end after",
	} {
		if _, err := ParseURL(raw); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "ter2") {
			t.Errorf("%q: got %v, want %q", raw, err, want)
		}
	}
}

func dialError(t *testing.T, opts Options) error {
	t.Helper()
	c, err := Dial(t.Context(), opts)
	if err == nil {
		c.Close()
	}
	return err
}

func TestTLS(t *testing.T) {
	s := fullDovecot(t)
	for scheme, addr := range map[string]string{"imaps": s.TLSAddr, "imap": s.Addr} {
		opts := options(t, scheme, s.NewUser(), link.New(t, addr).Addr())
		wantError(t, dialError(t, opts), ErrTLS, "--ca-file")
		opts.CAFile = s.CAFile
		w := &world{t: t, conn: mustDial(t, opts)}
		text := body(1) + strings.Repeat("x", 1<<20)
		_, err := w.Append(t.Context(), inbox, message(text))
		must(t, err)
		got, err := w.download(1)
		must(t, err)
		equal(t, "body", got[1], text)
	}
	opts := options(t, "imaps", "someone", s.Addr)
	wantError(t, dialError(t, opts), ErrTLS, "does not speak TLS")
	opts.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	wantError(t, dialError(t, opts), ErrTLS, "check the path")
	must(t, os.WriteFile(opts.CAFile, []byte("not PEM"), 0o600))
	wantError(t, dialError(t, opts), ErrTLS, "holds no certificate")
	_, err := dial(t.Context(), options(t, "imap", "someone", s.TLSAddr), impatient)
	wantError(t, err, ErrUnreachable, "use imaps://")
}

func TestStartTLSNeverGoesOnInTheClear(t *testing.T) {
	for want, s := range map[string]*script{
		"skipped the login":     {greeting: "* PREAUTH [CAPABILITY IMAP4rev1 STARTTLS] hello\n"},
		"does not offer START":  {greeting: "* OK [CAPABILITY IMAP4rev1] hello\n"},
		"not offer STARTTLS":    {greeting: "* OK hello\n", replies: map[string]string{"STARTTLS": "$ NO not today\n"}},
		"plain text after STAR": {greeting: "* OK hello\n", replies: map[string]string{"STARTTLS": "$ OK go\n* CAPABILITY IMAP4rev1\n"}},
	} {
		wantError(t, dialError(t, s.options(t, "imap")), ErrTLS, want)
		if heard := s.commands(); heard != "" && heard != "STARTTLS" {
			t.Errorf("%s: sent %s", want, heard)
		}
	}
}

func TestUnreachable(t *testing.T) {
	l := link.New(t, listen(t, func(c net.Conn) { _, _ = io.WriteString(c, "220 mail.example.org ESMTP\r\n") }))
	opts := options(t, "imap+insecure", "someone", l.Addr())
	wantError(t, dialError(t, opts), ErrUnreachable, "not an IMAP server")
	l.Cut()
	wantError(t, dialError(t, opts), ErrUnreachable, "closed the connection")
	opts.Security = ImplicitTLS
	wantError(t, dialError(t, opts), ErrUnreachable, "closed the connection")
	l.Close()
	wantError(t, dialError(t, opts), ErrUnreachable, l.Addr())
}

func TestLoginAndTrace(t *testing.T) {
	s := fullDovecot(t)
	var trace bytes.Buffer
	for _, user := range []string{s.NewUser(), `"jörg"` + s.NewUser()} {
		opts := options(t, "imap+insecure", user, s.Addr)
		opts.Trace = &trace
		w := &world{t: t, conn: mustDial(t, opts)}
		_, err := w.Append(t.Context(), inbox, message(body(1)))
		must(t, err)
		w.read(Query{Mailbox: inbox, Fetches: []Fetch{{From: 1, Header: digest}}})
		_, err = w.download(1)
		must(t, err)
		opts.Password = "wrong"
		wantError(t, dialError(t, opts), ErrLogin, "check the user name and password")
	}
	for text, want := range map[string]bool{
		dovecot.Password: false, "wrong": false, "message 1": false, "ACJq": false,
		"C: LOGIN ***": true, "C: AUTHENTICATE PLAIN ***": true, "APPEND INBOX {": true, "S: * 1 FETCH (UID 1 BODY[] {": true,
	} {
		if strings.Contains(trace.String(), text) != want {
			t.Errorf("%q in the trace is not %v:\n%s", text, want, &trace)
		}
	}
}

func TestOAuth(t *testing.T) {
	s := fullDovecot(t)
	for hidden, want := range map[string]string{"AUTH=PLAIN": "OAUTHBEARER ", "AUTH=OAUTHBEARER": "XOAUTH2 ", "SASL-IR": "OAUTHBEARER"} {
		l := link.New(t, s.Addr)
		l.RewriteReplies(func(line string) string { return strings.Replace(line, " "+hidden, "", 1) })
		opts := options(t, "imap+insecure", s.NewUser(), l.Addr())
		opts.Password, opts.Token = "", "token-of-"+opts.User
		equal(t, "traits", mustDial(t, opts).Traits().Move, true)
		if sent := l.Commands(); len(sent) != 1 || !strings.HasPrefix(sent[0], "AUTHENTICATE "+want) {
			t.Errorf("without %s, sent %q", hidden, sent)
		}
		opts.Token = strings.Repeat("expired", 600)
		wantError(t, dialError(t, opts), ErrLogin, "authorise the account again")
	}
	opts := options(t, "imap+insecure", "someone", bareDovecot(t).Addr)
	opts.Token = "token"
	wantError(t, dialError(t, opts), ErrLogin, "neither OAUTHBEARER nor XOAUTH2")
}

func TestGmailLogin(t *testing.T) {
	credentials := func(token string) string {
		return "AUTHENTICATE XOAUTH2 " + base64.StdEncoding.EncodeToString([]byte("user=someone\x01auth=Bearer "+token+"\x01\x01"))
	}
	s := &script{greeting: "* OK Gimap ready\n", replies: map[string]string{
		"CAPABILITY":         "* CAPABILITY IMAP4rev1 SASL-IR AUTH=XOAUTH2\n$ OK\n",
		credentials("good"):  "* CAPABILITY IMAP4rev1 X-GM-EXT-1 UIDPLUS MOVE CONDSTORE APPENDLIMIT=35651584\n$ OK authenticated\n",
		credentials("stale"): "+ e30=\n",
		credentials("hasty"): "+ e30=\n$ NO [AUTHENTICATIONFAILED] Invalid credentials\n",
		"":                   "$ NO [AUTHENTICATIONFAILED] Invalid credentials\n",
	}}
	opts := s.options(t, "imap+insecure")
	opts.Token = "good"
	c := mustDial(t, opts)
	equal(t, "traits", c.Traits(), Traits{Move: true, UIDPlus: true, CondStore: true, Labels: true, AppendLimit: 35651584})
	_, err := c.Append(t.Context(), inbox, Upload{Size: 35651585})
	wantRefusal(t, err, "TOOBIG")
	equal(t, "commands", s.commands(), "CAPABILITY; "+credentials("good"))
	for _, opts.Token = range []string{"stale", "hasty"} {
		wantError(t, dialError(t, opts), ErrLogin, "Invalid credentials")
	}
}

func TestLoginReplies(t *testing.T) {
	for reply, want := range map[string]error{
		"$ NO [UNAVAILABLE] Backend down\n":                 ErrUnreachable,
		"$ NO [ALERT] Too many simultaneous connections.\n": ErrUnreachable,
		"$ NO [LIMIT] LOGIN Rate limit hit.\n":              ErrUnreachable,
		"* BYE restarting\n" + thenHangUp:                   ErrUnreachable,
		"$ NO [PRIVACYREQUIRED] Use TLS\n":                  ErrTLS,
		"* BYE [AUTHENTICATIONFAILED] No\n" + thenHangUp:    ErrLogin,
		"$ BAD what is " + dovecot.Password + "\x1b[2J\n":   ErrLogin,
	} {
		err := dialError(t, offering("", map[string]string{"LOGIN": reply}).options(t, "imap+insecure"))
		wantError(t, err, want, "")
		if !errors.Is(want, ErrLogin) && errors.Is(err, ErrLogin) || strings.Contains(err.Error(), dovecot.Password) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%q: got %q", reply, err)
		}
	}
	err := dialError(t, (&script{greeting: "* BYE Too busy\n"}).options(t, "imap+insecure"))
	equal(t, "passing", wantRefusal(t, err, "").Passing, true)
	s := &script{greeting: "* OK [CAPABILITY IMAP4rev1 STARTTLS LOGINDISABLED] hello\n"}
	wantError(t, dialError(t, s.options(t, "imap+insecure")), ErrTLS, "no password without TLS")
	equal(t, "commands", s.commands(), "")
}

func TestCapabilitiesComeFromAfterLogin(t *testing.T) {
	s := &script{greeting: "* OK [CAPABILITY IMAP4rev1 MOVE] hello\n", replies: map[string]string{
		"CAPABILITY": "* CAPABILITY imap4rev1 uidplus\n$ OK\n", `LOGIN "someone" {`: "+ go on\n",
	}}
	opts := s.options(t, "imap+insecure")
	opts.Password = "pässword"
	equal(t, "traits", mustDial(t, opts).Traits(), Traits{UIDPlus: true})
	equal(t, "commands", s.commands(), `LOGIN "someone" {9}; pässword; CAPABILITY`)

	s = &script{greeting: "* PREAUTH [CAPABILITY IMAP4rev1 MOVE] hello\n"}
	equal(t, "traits and commands", []any{s.world(t).Traits(), s.commands()}, []any{Traits{Move: true}, ""})
}
