package upstream

import (
	"context"
	"fmt"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapclient"
)

// enter takes a greeted connection to the point where it can serve calls.
func (s *session) enter(ctx context.Context, opts *Options, loggedIn bool) error {
	s.filter.tell("* OK " + s.caps.forClient())
	if err := s.client.WaitGreeting(); err != nil {
		return s.broken(err)
	}
	if !loggedIn {
		if err := s.learnCapabilities(ctx); err != nil {
			return err
		}
		s.filter.tellNow("* OK " + s.caps.forClient())
		if err := s.login(ctx, opts); err != nil {
			return err
		}
	}
	if err := s.learnCapabilities(ctx); err != nil {
		return err
	}
	// With LITERAL-, imapclient does not wait before the empty literal that Append has it write.
	extra := []string{"LITERAL-"}
	if s.utf8 = s.caps.utf8(); s.utf8 {
		extra = append(extra, "IMAP4rev2")
		s.prelude = append(s.prelude, &command{issue: func(c *imapclient.Client) { c.Enable(imap.CapIMAP4rev2) }})
	}
	s.filter.tellNow("* OK " + s.caps.forClient(extra...))
	if s.caps.has("ID") { // 163 and 126 open no mailbox without it; others refuse it, which does no harm
		s.prelude = append(s.prelude, &command{issue: func(c *imapclient.Client) { c.ID(&imap.IDData{Name: "rmf"}) }})
	}
	return nil
}

// learnCapabilities asks only if the server did not volunteer them.
func (s *session) learnCapabilities(ctx context.Context) error {
	if s.caps != nil {
		return nil
	}
	cmd := &command{issue: func(c *imapclient.Client) { c.Capability() }}
	if err := s.run(ctx, nil, cmd); err != nil || cmd.reply.ok {
		return err
	}
	return s.turnedAway(cmd.reply)
}

func (s *session) login(ctx context.Context, opts *Options) error {
	cmd, err := s.loginCommand(opts)
	if err != nil {
		return err
	}
	s.caps = nil // only those given after login count
	err = s.run(ctx, nil, cmd)
	if err != nil && s.bye != nil && s.bye.code == "AUTHENTICATIONFAILED" {
		cmd.reply, err = *s.bye, nil
	}
	if err != nil || cmd.reply.ok {
		return err
	}
	cmd.reply.text = opts.Secrets().Replace(cmd.reply.text)
	refusal := cmd.reply.refused()
	advice := "check the user name and password"
	switch {
	case refusal.Passing || refusal.Code == "LIMIT":
		return s.turnedAway(cmd.reply)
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

func (s *session) loginCommand(opts *Options) (*command, error) {
	quotable := !strings.ContainsFunc(opts.User+opts.Password, func(r rune) bool { return r < ' ' || r > '~' })
	disabled := s.caps.has("LOGINDISABLED")
	switch {
	case opts.Token != "" && s.caps.has("AUTH=OAUTHBEARER"):
		user := strings.NewReplacer("=", "=3D", ",", "=2C").Replace(opts.User) // RFC 5801 §4
		first := fmt.Sprintf("n,a=%s,\x01host=%s\x01port=%d\x01auth=Bearer %s\x01\x01", user, opts.Host, opts.Port, opts.Token)
		return s.authenticate(mechanism{"OAUTHBEARER", first, "\x01"}), nil
	case opts.Token != "" && s.caps.has("AUTH=XOAUTH2"):
		return s.authenticate(mechanism{"XOAUTH2", "user=" + opts.User + "\x01auth=Bearer " + opts.Token + "\x01\x01", ""}), nil
	case opts.Token != "":
		return nil, fmt.Errorf("%w: %s offers neither OAUTHBEARER nor XOAUTH2; use a password", ErrLogin, s.addr)
	case s.caps.has("AUTH=PLAIN") && (disabled || !quotable):
		return s.authenticate(mechanism{"PLAIN", "\x00" + opts.User + "\x00" + opts.Password, ""}), nil
	case disabled && opts.Security == Insecure:
		return nil, s.needsTLS()
	case disabled:
		return nil, fmt.Errorf("%w: %s takes no passwords; add the account with --oauth", ErrLogin, s.addr)
	}
	return &command{
		secret:  "LOGIN ***",
		issue:   func(c *imapclient.Client) { c.Login(opts.User, opts.Password) },
		proceed: func() { s.filter.tell("+") },
	}, nil
}

func (s *session) authenticate(m mechanism) *command {
	// imapclient sends the credentials for an empty challenge, and calls Next for any other.
	challenge := "+"
	if s.caps.has("SASL-IR") {
		challenge = "+ AA=="
	}
	answered := make(chan struct{})
	return &command{
		secret: "AUTHENTICATE " + m.name + " ***",
		issue: func(c *imapclient.Client) {
			defer close(answered)
			_ = c.Authenticate(m) // the filter keeps the reply
		},
		proceed: func() {
			// imapclient would wait for ever if the tagged reply overtook its answer.
			written := s.filter.nextWrite()
			s.filter.tell(challenge)
			challenge = "+ AA=="
			select {
			case <-written:
			case <-answered:
			}
		},
	}
}

// mechanism is a SASL mechanism that says all in its first message. A challenge after that reports a failure,
// and must be acknowledged before the server gives its tagged reply (RFC 7628 §3.2.3).
type mechanism struct{ name, first, acknowledgement string }

func (m mechanism) Start() (string, []byte, error) { return m.name, []byte(m.first), nil }
func (m mechanism) Next([]byte) ([]byte, error)    { return []byte(m.acknowledgement), nil }
