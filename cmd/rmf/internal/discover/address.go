package discover

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
)

// Address is a mail address. Its domain is in lower case and in ASCII.
type Address struct{ Local, Domain string }

func (a Address) String() string { return a.Local + "@" + a.Domain }

// ParseAddress reads an address as it is typed or pasted: also as "Name <you@example.org>", or after "mailto:".
func ParseAddress(text string) (Address, error) {
	bare := strings.Trim(text, "\ufeff\u00a0 \t\r\n")
	if _, bracketed, found := strings.Cut(bare, "<"); found {
		bare = strings.TrimSuffix(bracketed, ">")
	}
	local, domain, _ := strings.Cut(strings.TrimPrefix(bare, "mailto:"), "@")
	domain, valid := hostName(domain)
	unusual := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` "(),:;<>[\]`, r) }
	if !valid || local == "" || strings.ContainsFunc(local, unusual) || !strings.Contains(domain, ".") || net.ParseIP(domain) != nil {
		return Address{}, fmt.Errorf("%q is not a mail address; write it like you@example.org", text)
	}
	return Address{local, domain}, nil
}

// Label returns the word by which people know the address's provider: "example" for you@mail.example.co.uk.
func (a Address) Label() string {
	registrable, err := publicsuffix.EffectiveTLDPlusOne(a.Domain)
	if err != nil {
		registrable = a.Domain
	}
	label, _, _ := strings.Cut(registrable, ".")
	return label
}

var labels = regexp.MustCompile(`^[a-z0-9-]{1,63}(\.[a-z0-9-]{1,63})*$`)

// hostName returns a name as DNS spells it. In ASCII it cannot pass for another when the user is shown it.
func hostName(text string) (name string, valid bool) {
	name, err := idna.Lookup.ToASCII(strings.TrimSuffix(strings.TrimSpace(text), "."))
	return name, err == nil && len(name) <= 253 && labels.MatchString(name)
}
