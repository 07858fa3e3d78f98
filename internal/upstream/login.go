package upstream

import (
	"context"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/emersion/go-sasl"
)

// enter takes a greeted connection to the point where it can serve calls.
func (s *session) enter(ctx context.Context, opts *Options, loggedIn bool) error {
	if !loggedIn {
		if err := s.learnCapabilities(ctx); err != nil {
			return err
		}
		if err := s.login(ctx, opts); err != nil {
			return err
		}
	}
	err := s.learnCapabilities(ctx)
	s.utf8 = s.caps.utf8()
	return err
}

// learnCapabilities asks only if the server did not volunteer them.
func (s *session) learnCapabilities(ctx context.Context) error {
	if s.caps != nil {
		return nil
	}
	cmd := &command{text: "CAPABILITY"}
	if err := s.run(ctx, nil, cmd); err != nil || cmd.reply.ok {
		return err
	}
	return s.turnedAway(cmd.reply)
}

func (s *session) login(ctx context.Context, opts *Options) error {
	ways, err := s.waysIn(opts)
	if err != nil {
		return err
	}
	var reply status
	for _, cmd := range ways {
		s.caps = nil // only those given after login count
		err := s.run(ctx, nil, cmd)
		reply = cmd.reply
		if err != nil && s.bye != nil && s.bye.code == "AUTHENTICATIONFAILED" {
			reply = *s.bye
		} else if err != nil || reply.ok {
			return err
		}
		if reply.code == "AUTHENTICATIONFAILED" || reply.refused().Passing {
			break
		}
	}
	return s.loginRefused(opts, reply)
}

func (s *session) loginRefused(opts *Options, reply status) error {
	reply.text = opts.Secrets().Replace(reply.text)
	refusal := reply.refused()
	advice := "check the user name and password"
	switch {
	case refusal.Passing || refusal.Code == "LIMIT":
		return s.turnedAway(reply)
	case refusal.Code == "PRIVACYREQUIRED":
		return s.needsTLS()
	case opts.Token != "":
		advice = "authorise the account again"
	}
	return fmt.Errorf("%w of %s: it said %q; %s", ErrLogin, opts.User, refusal.Error(), advice)
}

func (s *session) needsTLS() error {
	return fmt.Errorf("%w: %s takes no password without TLS; use imaps:// or imap://", ErrTLS, s.addr)
}

// waysIn returns the login to try, and perhaps another for a server that will not take the first's form.
func (s *session) waysIn(opts *Options) ([]*command, error) {
	offered := func(name string) bool { return s.caps.has("AUTH=" + name) }
	mechanism := opts.Mechanism(offered)
	disabled := s.caps.has("LOGINDISABLED")
	plainly := offered("PLAIN") || offered("LOGIN")
	switch {
	case mechanism != nil && (opts.Token != "" || disabled || plainly && !quotable(opts.User+opts.Password)):
		return []*command{s.authenticate(mechanism)}, nil
	case opts.Token != "":
		return nil, fmt.Errorf("%w: %s offers neither OAUTHBEARER nor XOAUTH2; use a password", ErrLogin, s.addr)
	case !disabled && mechanism != nil && !plainly: // Courier offers CRAM-MD5 even where it cannot work
		return []*command{loginCommand(opts), s.authenticate(mechanism)}, nil
	case !disabled:
		return []*command{loginCommand(opts)}, nil
	case opts.Security == Insecure && (s.caps.has("STARTTLS") || s.caps.values("AUTH") == nil):
		return nil, s.needsTLS()
	case offered("OAUTHBEARER") || offered("XOAUTH2") || s.caps.values("AUTH") == nil:
		return nil, fmt.Errorf("%w: %s takes no passwords; add the account with --oauth", ErrLogin, s.addr)
	}
	return nil, fmt.Errorf("%w: %s offers only %s; ask its owner to allow PLAIN, LOGIN or CRAM-MD5",
		ErrLogin, s.addr, printable(strings.Join(s.caps.values("AUTH"), ", ")))
}

func loginCommand(opts *Options) *command {
	return &command{send: func(e *encoder) error {
		line := "LOGIN"
		shown := "LOGIN ***"
		for _, text := range []string{opts.User, opts.Password} {
			if quotable(text) {
				line += " " + quote(text)
				continue
			}
			if err := e.secretLine(fmt.Sprintf("%s {%d}", line, len(text)), shown); err != nil {
				return err
			}
			if _, proceed, err := e.await(); !proceed {
				return err
			}
			line = text
			shown = ""
		}
		return e.secretLine(line, shown)
	}}
}

func (s *session) authenticate(mechanism sasl.Client) *command {
	name, initial, _ := mechanism.Start() // ours do not fail
	line := "AUTHENTICATE " + name
	shown := line + " ***"
	if initial != nil && s.caps.has("SASL-IR") {
		line += " " + base64.StdEncoding.EncodeToString(initial)
		initial = nil
	}
	return &command{send: func(e *encoder) error {
		err := e.secretLine(line, shown)
		for err == nil {
			text, proceed, failure := e.await()
			if !proceed {
				return failure
			}
			answer := initial
			initial = nil
			if answer == nil {
				challenge, _ := base64.StdEncoding.DecodeString(text) // some servers write prose
				answer, _ = mechanism.Next(challenge)
			}
			err = e.secretLine(base64.StdEncoding.EncodeToString(answer), "")
		}
		return err
	}}
}
