package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/discover"
	"rmf/internal/smtpclient"
	"rmf/internal/upstream"
)

// errOtherAddress says that the user wants to type the address again.
var errOtherAddress = errors.New("another address is wanted")

// findServers fills in the draft's address, its servers and the way to sign in.
func (d *draft) findServers(ctx context.Context, c *config.Config) error {
	for {
		address, err := askAddress(ctx, d.Address)
		if err != nil {
			return err
		}
		d.Address = address.String()
		if same := c.AccountsOf(d.Address); len(same) > 0 && d.name == "" {
			return fmt.Errorf("%s is already the account %s; `rmf login %[2]s` takes a new password", d.Address, same[0].Name)
		}
		if !interactive() {
			return d.findUnattended(ctx, c, address)
		}
		if err := d.findWithUser(ctx, address); !errors.Is(err, errOtherAddress) {
			return err
		}
		d.Address = ""
	}
}

// askAddress reads the address that was given. On a terminal it asks until it has one.
func askAddress(ctx context.Context, given string) (discover.Address, error) {
	for {
		address, err := discover.ParseAddress(given)
		if err == nil || !interactive() {
			return address, err
		}
		if given != "" {
			note("%v.", err)
		}
		given, err = askLine(ctx, "Your mail address:")
		if err != nil {
			return discover.Address{}, err
		}
	}
}

// findUnattended prints what it found, and the full command. It goes on only where there is nothing to ask.
func (d *draft) findUnattended(ctx context.Context, c *config.Config, address discover.Address) error {
	found, err := discover.Find(ctx, address, d.Proxy)
	if err != nil {
		return fmt.Errorf("%w; or name the server, as in `rmf add work --server imaps://%s@HOST`", err, address)
	}
	d.adopt(found)
	if err := d.chooseName(c); err != nil {
		return err
	}
	say("The full command is:")
	say("  %s", d.command())
	switch {
	case found.FromDNS:
		return errors.New("nothing was added, since DNS can be forged; if those are your provider's servers, run that command")
	case d.oauth.Provider != "" && d.oauth.ClientID == "":
		return errors.New("nothing was added; run that command with your client's ID")
	}
	return nil
}

func (d *draft) findWithUser(ctx context.Context, address discover.Address) error {
	note("Looking for the servers of %s…", address.Domain)
	found, err := discover.Find(ctx, address, d.Proxy)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		note("rmf %v.", err)
		return d.askServers(ctx, address)
	}
	given := *d
	d.adopt(found)
	if found.FromDNS {
		note("Anyone on your network can forge an answer from DNS, so check that these servers are your provider's before they get your secret.")
		trusted, err := confirm(ctx, "Sign in to "+hosts(found)+"?", false)
		if err != nil {
			return err
		}
		if !trusted {
			*d = given
			return d.askServers(ctx, address)
		}
	}
	if d.oauth.Provider != "" && d.oauth.Provider != "custom" && d.oauth.ClientID == "" {
		d.oauth.ClientID, err = askLine(ctx, "Client ID:")
	}
	return err
}

func hosts(found discover.Servers) string {
	if found.SMTP.IsZero() || found.SMTP.Host == found.IMAP.Host {
		return found.IMAP.Host
	}
	return found.IMAP.Host + " and " + found.SMTP.Host
}

// adopt takes from what was found all that no flag has settled, and shows it.
func (d *draft) adopt(found discover.Servers) {
	d.Server = found.IMAP.String()
	d.SMTP = cmp.Or(d.SMTP, found.SMTP.String())
	if found.NoPassword && d.PasswordCommand == "" || d.oauth.ClientID != "" {
		d.oauth.Provider = cmp.Or(d.oauth.Provider, found.OAuth)
	}
	say("Found the servers of %s, through %s:", d.Address, found.Source)
	say("  IMAP: %s", describeServer(found.IMAP))
	if found.SMTP.IsZero() {
		say("  SMTP: none; --smtp names one")
	} else {
		say("  SMTP: %s", describeServer(upstream.Endpoint(found.SMTP)))
	}
	if found.Advice != "" && d.oauth.ClientID == "" {
		say("%s", found.Advice)
	}
}

func describeServer(e upstream.Endpoint) string {
	security := "TLS"
	if e.Security == upstream.StartTLS {
		security = "STARTTLS"
	}
	return fmt.Sprintf("%s, port %d, %s, as %s", e.Host, e.Port, security, e.User)
}

// askServers has the user name the servers.
func (d *draft) askServers(ctx context.Context, address discover.Address) (err error) {
	d.Server, err = askServer(ctx, "IMAP server, as HOST or HOST:PORT (or Enter, to type the address again):", func(typed string) (string, error) {
		e, err := upstream.ParseURL(serverURL(typed, "imap", address, func(port string) bool { return port == "" || port == "993" }))
		return e.String(), err
	})
	if err != nil || d.Server == "" {
		return cmp.Or(err, errOtherAddress)
	}
	if d.SMTP == "" {
		d.SMTP, err = askServer(ctx, "SMTP server (or Enter, for none):", func(typed string) (string, error) {
			e, err := smtpclient.ParseURL(serverURL(typed, "smtp", address, func(port string) bool { return port == "465" }))
			return e.String(), err
		})
	}
	return err
}

// askServer asks until parse takes the answer, or there is none.
func askServer(ctx context.Context, question string, parse func(typed string) (string, error)) (string, error) {
	for {
		typed, err := askLine(ctx, question)
		if err != nil || typed == "" {
			return "", err
		}
		server, err := parse(typed)
		if err == nil {
			return server, nil
		}
		note("That will not do: %v.", err)
	}
}

// serverURL makes a URL of HOST[:PORT]. A URL stays as it is.
func serverURL(typed, scheme string, address discover.Address, implicitTLS func(port string) bool) string {
	if strings.Contains(typed, "://") {
		return typed
	}
	if _, port, _ := net.SplitHostPort(typed); implicitTLS(port) {
		scheme += "s"
	}
	return scheme + "://" + url.PathEscape(address.String()) + "@" + typed
}

// command returns the command line that adds the draft without a search.
func (d *draft) command() string {
	words := []string{"rmf", "add", d.name}
	flag := func(name, value string) {
		if value != "" {
			words = append(words, "--"+name, shellWord(value))
		}
	}
	flag("server", d.Server)
	flag("smtp", d.SMTP)
	if login, _ := d.Parse(""); login.Server.User != d.Address {
		flag("address", d.Address)
	}
	flag("oauth", d.oauth.Provider)
	if d.oauth.Provider != "" {
		flag("client-id", cmp.Or(d.oauth.ClientID, "ID"))
	}
	d.flags.Visit(func(f *pflag.Flag) {
		if f.Value.Type() == "string" && !slices.Contains([]string{"smtp", "address", "oauth", "client-id"}, f.Name) {
			flag(f.Name, f.Value.String())
		}
	})
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// shellWord quotes text for the system's shell, if it needs that.
func shellWord(text string) string {
	switch {
	case plainWord.MatchString(text):
		return text
	case runtime.GOOS == "windows":
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
