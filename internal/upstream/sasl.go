package upstream

import (
	"crypto/hmac"
	"crypto/md5"
	"fmt"
	"strings"

	"github.com/emersion/go-sasl"
)

// Mechanism returns the best SASL mechanism for the secret among those that the server offers, or nil.
func (o *Options) Mechanism(offered func(name string) bool) sasl.Client {
	switch {
	case o.Token != "" && offered("OAUTHBEARER"):
		user := strings.NewReplacer("=", "=3D", ",", "=2C").Replace(o.User) // RFC 5801 §4
		first := fmt.Sprintf("n,a=%s,\x01host=%s\x01port=%d\x01auth=Bearer %s\x01\x01", user, o.Host, o.Port, o.Token)
		// RFC 7628 §3.2.3: a challenge reports a failure, and must be acknowledged.
		return &fixedMechanism{name: "OAUTHBEARER", initial: []byte(first), answers: []string{"\x01"}}
	case o.Token != "" && offered("XOAUTH2"):
		return &fixedMechanism{name: "XOAUTH2", initial: []byte("user=" + o.User + "\x01auth=Bearer " + o.Token + "\x01\x01")}
	case o.Token != "":
		return nil
	case offered("PLAIN"):
		return &fixedMechanism{name: "PLAIN", initial: []byte("\x00" + o.User + "\x00" + o.Password)}
	case offered("LOGIN"):
		return &fixedMechanism{name: "LOGIN", answers: []string{o.User, o.Password}}
	case offered("CRAM-MD5"):
		return cramMD5{o.User, o.Password}
	}
	return nil
}

// fixedMechanism is one whose messages do not depend on the words of the server's challenges.
type fixedMechanism struct {
	name    string
	initial []byte
	answers []string // after these, each answer is empty
}

func (m *fixedMechanism) Start() (string, []byte, error) { return m.name, m.initial, nil }

func (m *fixedMechanism) Next([]byte) ([]byte, error) {
	if len(m.answers) == 0 {
		return []byte{}, nil
	}
	answer := m.answers[0]
	m.answers = m.answers[1:]
	return []byte(answer), nil
}

// cramMD5 is the mechanism of RFC 2195.
type cramMD5 struct{ user, password string }

func (cramMD5) Start() (string, []byte, error) { return "CRAM-MD5", nil, nil }

func (m cramMD5) Next(challenge []byte) ([]byte, error) {
	mac := hmac.New(md5.New, []byte(m.password))
	mac.Write(challenge)
	return fmt.Appendf(nil, "%s %x", m.user, mac.Sum(nil)), nil
}

// Secrets hides the password and token, in case a server repeats them.
func (o *Options) Secrets() *strings.Replacer {
	var pairs []string
	for _, secret := range []string{o.Password, o.Token} {
		if secret != "" {
			pairs = append(pairs, secret, "***")
		}
	}
	return strings.NewReplacer(pairs...)
}
