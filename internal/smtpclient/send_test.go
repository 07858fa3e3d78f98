package smtpclient

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/smtpserver"
	"rmf/internal/upstream"
	"rmf/internal/upstream/sockstest"
)

var sample = "Subject: dots\r\n\r\n.\r\n..\r\n.start\r\nGrüße\r\n" + strings.Repeat("long ", 20000) + "\r\n"

func options(t *testing.T, url string) upstream.Options {
	t.Helper()
	e, err := ParseURL(url)
	if err != nil {
		t.Fatal(err)
	}
	return upstream.Options{Endpoint: upstream.Endpoint(e), Password: smtpserver.Password}
}

func submit(t *testing.T, opts upstream.Options, commit error, to ...string) (string, error) {
	t.Helper()
	c, err := Dial(t.Context(), opts)
	if err != nil {
		return "", err
	}
	defer c.Close()
	m := Message{From: "me@example.org", To: to, Body: strings.NewReader(sample), Size: int64(len(sample))}
	replies, err := c.Send(t.Context(), m, func([]int) error { return commit })
	var codes []string
	for _, r := range replies {
		codes = append(codes, fmt.Sprint(r.Code))
	}
	return strings.Join(codes, " "), err
}

func TestDovecot(t *testing.T) {
	introspection := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"active": %t, "username": "me"}`, r.FormValue("token") == "good-token")
	}))
	defer introspection.Close()
	for _, mechanism := range []string{"plain", "login", "oauthbearer", "xoauth2"} {
		t.Run(mechanism, func(t *testing.T) {
			relay := smtpserver.New(t)
			server, at := dovecot.NewWithSubmission(t, dovecot.Options{IntrospectionURL: introspection.URL, Extra: "auth_mechanisms = " + mechanism}, relay.Addr)
			for i, url := range []string{"smtps://me@" + at.TLSAddr, "smtp://me@" + at.Addr} {
				var trace bytes.Buffer
				opts := options(t, url)
				if _, err := submit(t, opts, nil, "you@example.org"); !errors.Is(err, upstream.ErrTLS) || !strings.Contains(err.Error(), "not trusted") {
					t.Errorf("%s with an unknown certificate: %v", url, err)
				}
				opts.CAFile, opts.Trace = server.CAFile, &trace
				secret := &opts.Password
				if strings.Contains(mechanism, "oauth") {
					secret, opts.Token = &opts.Token, "good-token"
				}
				codes, err := submit(t, opts, nil, "you@example.org")
				if got := relay.Messages(); err != nil || codes != "250" || len(got) != i+1 || !bytes.HasSuffix(got[i].Body, []byte(sample)) {
					t.Fatalf("%s: %s, %v, and %d messages", url, codes, err, len(got))
				}
				if text := trace.String(); !strings.Contains(text, "C: RCPT TO") || strings.Contains(text, "dots") || strings.Count(text, "C: AUTH") != 1 {
					t.Errorf("the trace is\n%.2000s", text)
				}
				*secret = "wrong"
				if _, err := submit(t, opts, nil, "you@example.org"); !errors.Is(err, upstream.ErrLogin) {
					t.Errorf("%s with a wrong secret: %v", url, err)
				}
			}
		})
	}
}

func TestAnswers(t *testing.T) {
	errNoCommit := errors.New("the disk is full")
	for _, c := range []struct {
		at, reply, codes string
		commit, err      error
		delivered        int
	}{
		{at: "never", codes: "250 250", delivered: 1},
		{at: "never", commit: errNoCommit, codes: "0 0", err: errNoCommit},
		{at: "EHLO", reply: "554 Go away", err: upstream.ErrUnreachable},
		{at: "AUTH", reply: "454 4.7.0 Later", err: upstream.ErrUnreachable},
		{at: "AUTH", reply: "535 5.7.8 Not " + smtpserver.Password, err: upstream.ErrLogin},
		{at: "MAIL", reply: "530 5.7.0 Log in", codes: "0 0", err: upstream.ErrLogin},
		{at: "MAIL", reply: "552 5.3.4 Too large", codes: "552 552"},
		{at: "RCPT TO:<b", reply: "550 5.1.1 Unknown", codes: "250 550", delivered: 1},
		{at: "RCPT TO:<b", reply: "552 5.5.3 Too many", codes: "250 452", delivered: 1},
		{at: "RCPT TO:<b", reply: "421 Closing", codes: "0 0", err: upstream.ErrUnreachable},
		{at: "DATA", reply: "250 What?", codes: "0 0", err: upstream.ErrUnreachable},
		{at: "DATA", reply: "451 Later", codes: "451 451"},
		{at: ".", reply: "554 Spam", codes: "554 554"},
		{at: ".", reply: "nonsense", codes: "0 0", err: ErrInDoubt},
		{at: ".", reply: smtpserver.HangUp, codes: "0 0", err: ErrInDoubt},
	} {
		server := smtpserver.New(t)
		server.OnStep(func(s smtpserver.Step) string {
			if strings.HasPrefix(s.Command, c.at) {
				return c.reply
			}
			return ""
		})
		codes, err := submit(t, options(t, "smtp+insecure://me@"+server.Addr), c.commit, "a@example.org", "b@example.org")
		server.Close()
		if codes != c.codes || !errors.Is(err, c.err) || len(server.Messages()) != c.delivered || strings.Contains(fmt.Sprint(err), smtpserver.Password) {
			t.Errorf("%q at %s gave %q, %v and %d messages", c.reply, c.at, codes, err, len(server.Messages()))
		}
	}
}

func TestNoPasswordWithoutStartTLS(t *testing.T) {
	_, err := submit(t, options(t, "smtp://me@"+smtpserver.New(t).Addr), nil, "you@example.org")
	if !errors.Is(err, upstream.ErrTLS) || !strings.Contains(err.Error(), "does not offer STARTTLS") {
		t.Error(err)
	}
}

func TestInternationalAddresses(t *testing.T) {
	server := smtpserver.New(t)
	opts := options(t, "smtp+insecure://me@"+server.Addr)
	to := []string{"jörg@example.org", "info@bücher.example"}
	if codes, err := submit(t, opts, nil, to...); err != nil || codes != "250 250" || !strings.Contains(server.Messages()[0].Parameters, "SMTPUTF8") {
		t.Fatalf("with SMTPUTF8: %s, %v", codes, err)
	}
	server.OnStep(func(s smtpserver.Step) string { return strings.Replace(s.Reply, "SMTPUTF8", "HELP", 1) })
	if codes, err := submit(t, opts, nil, to...); err != nil || codes != "553 250" || server.Messages()[1].To[0] != "info@xn--bcher-kva.example" {
		t.Fatalf("without SMTPUTF8: %s, %v", codes, err)
	}
}

func TestLineEndsAndDots(t *testing.T) {
	server := smtpserver.New(t)
	c, err := Dial(t.Context(), options(t, "smtp+insecure://me@"+server.Addr))
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	for i, test := range []struct{ given, want string }{
		{given: "a\r\r\n.b\r\r\r\n\r\r\n.\r\r\n"},
		{given: ".\r\n..\r\na\r.\rb\r\n\r\n\r\n"},
		{given: "a\n.\n\n.b\n", want: "a\r\n.\r\n\r\n.b\r\n"},
		{given: "no end\r\n.", want: "no end\r\n.\r\n"},
		{given: "half an end\r", want: "half an end\r\n"},
	} {
		body := iotest.OneByteReader(strings.NewReader(test.given))
		if _, err := c.Send(t.Context(), Message{To: []string{"you@example.org"}, Body: body}, func([]int) error { return nil }); err != nil {
			t.Fatal(err)
		}
		if got := string(server.Messages()[i].Body); got != cmp.Or(test.want, test.given) {
			t.Errorf("%q arrived as %q", test.given, got)
		}
	}
}

func TestRefusedStartTLS(t *testing.T) {
	server := smtpserver.New(t)
	server.OnStep(func(s smtpserver.Step) string {
		if s.Command == "STARTTLS" {
			return "454 4.7.0 No TLS now"
		}
		return strings.Replace(s.Reply, "SMTPUTF8", "STARTTLS", 1)
	})
	_, err := submit(t, options(t, "smtp://me@"+server.Addr), nil, "you@example.org")
	if !errors.Is(err, upstream.ErrUnreachable) || !strings.Contains(err.Error(), "454 4.7.0 No TLS now") {
		t.Error(err)
	}
}

func TestThroughSOCKS(t *testing.T) {
	relay := smtpserver.New(t)
	server, at := dovecot.NewWithSubmission(t, dovecot.Options{}, relay.Addr)
	for scheme, target := range map[string]string{"smtps": at.TLSAddr, "smtp": at.Addr} {
		_, port, _ := strings.Cut(relay.Addr, ":") // Only the proxy leads from there to a server with TLS.
		opts := options(t, scheme+"://me@localhost:"+port)
		opts.CAFile, opts.Proxy = server.CAFile, "socks5://me:s3cret@"+sockstest.New(t, "localhost", target)
		if codes, err := submit(t, opts, nil, "you@example.org"); err != nil || codes != "250" {
			t.Errorf("%s: %s, %v", scheme, codes, err)
		}
	}
	if n := len(relay.Messages()); n != 2 {
		t.Errorf("%d messages arrived", n)
	}
}
