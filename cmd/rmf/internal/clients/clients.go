// Package clients says how each mail client reaches an account through rmf.
package clients

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"rmf/cmd/rmf/internal/config"
)

// Settings are what a mail client on this machine must be told.
type Settings struct {
	// Account is the account's name in rmf, which is the user name for both listeners.
	Account string
	// Address is the account's mail address. It may be empty.
	Address string
	IMAP    Listener
	SMTP    Listener // zero if the account does not send
	// Generated says that clients use a password that rmf made, not the account's own.
	Generated bool
	Folders   config.Roles
	// Dir is the --dir that rmf runs with, if any.
	Dir string
}

// Listener is where rmf takes a client's connection.
type Listener struct {
	Host string
	Port int
	// StartTLS is needed unless the connection stays on this machine.
	StartTLS bool
}

// ListenerAt describes the listener that is bound to HOST:PORT. For "" it is the zero value.
func ListenerAt(address string) Listener {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return Listener{}
	}
	port, _ := strconv.Atoi(portText) // The configuration has been checked.
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return Listener{Host: host, Port: port, StartTLS: !config.IsLoopback(host)}
}

// IsZero reports whether there is no listener.
func (l Listener) IsZero() bool { return l == Listener{} }

func (l Listener) addr() string { return net.JoinHostPort(l.Host, strconv.Itoa(l.Port)) }

// Guide is the text that sets up one client.
type Guide struct {
	Client string
	// File is where the text goes.
	File  string
	Lines func(Settings) []string
}

// Guides holds the clients that are set up by a file of text.
var Guides = []Guide{
	{"mutt", "~/.muttrc", mutt},
	{"aerc", "~/.config/aerc/accounts.conf", aerc},
	{"alpine", "~/.pinerc", alpine},
}

// Fields returns the settings as a form asks for them. An empty password is described instead.
func (s Settings) Fields(password string) []string {
	security := "none; the connection stays on this machine"
	if s.IMAP.StartTLS {
		security = "STARTTLS"
	}
	if s.Generated {
		password = cmp.Or(password, "the one that rmf generated; `rmf login "+s.Account+" --new-local-password` makes another")
	}
	lines := []string{"IMAP server: " + s.IMAP.Host, "Port:        " + strconv.Itoa(s.IMAP.Port)}
	if !s.SMTP.IsZero() {
		lines = append(lines, "SMTP server: "+s.SMTP.Host, "SMTP port:   "+strconv.Itoa(s.SMTP.Port))
	}
	return append(lines, "Security:    "+security, "Username:    "+s.Account, "Password:    "+cmp.Or(password, "the account's own"))
}

// url names a listener and the account. The user name is escaped, since it may hold @.
func (s Settings) url(scheme string, l Listener) string {
	return scheme + "://" + url.User(s.Account).String() + "@" + l.addr()
}

func (s Settings) drafts() string { return cmp.Or(s.Folders.Drafts, "Drafts") }
func (s Settings) sent() string   { return cmp.Or(s.Folders.Sent, "Sent") }
func (s Settings) trash() string  { return cmp.Or(s.Folders.Trash, "Trash") }

// muttText quotes text, in which mutt would otherwise expand $variables and run `commands`.
func muttText(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`, "`", "\\`").Replace(text) + `"`
}

func mutt(s Settings) []string {
	lines := []string{
		"set folder = " + muttText(s.url("imap", s.IMAP)+"/"),
		`set spoolfile = "+INBOX"`,
		"set postponed = " + muttText("+"+s.drafts()),
		"set record = " + muttText("+"+s.sent()),
		"set trash = " + muttText("+"+s.trash()),
		"set imap_idle = yes",
		"set imap_check_subscribed = yes",
	}
	if s.Address != "" {
		lines = append(lines, "set from = "+muttText(s.Address))
	}
	if !s.SMTP.IsZero() {
		lines = append(lines, muttSendmail(s)...)
	}
	if s.IMAP.StartTLS {
		return lines
	}
	pattern := strings.NewReplacer("[", "[[]", "]", "[]]").Replace(s.IMAP.addr())
	return append(lines,
		"# The connection to rmf stays on this machine. Every other one still needs TLS.",
		`account-hook . "set ssl_force_tls = yes"`,
		`account-hook "^imap://[^/]*@`+pattern+`/" "set ssl_force_tls = no"`)
}

func muttSendmail(s Settings) []string {
	command := "rmf sendmail --account " + s.Account
	switch {
	case strings.Contains(s.Dir, " "): // mutt splits the command at every space, whatever the quotes.
		return []string{"setenv RMF_DIR " + muttText(s.Dir), "set sendmail = " + muttText(command)}
	case s.Dir != "":
		command += " --dir " + s.Dir
	}
	return []string{"set sendmail = " + muttText(command)}
}

func aerc(s Settings) []string {
	scheme := func(protocol string, l Listener) string {
		if l.StartTLS {
			return protocol
		}
		return protocol + "+insecure"
	}
	lines := []string{
		"[" + s.Account + "]",
		"source = " + s.url(scheme("imap", s.IMAP), s.IMAP),
		"# aerc does not ask for the password. Name a command that prints it.",
		"source-cred-cmd = pass show mail/" + s.Account,
		"from = " + cmp.Or(s.Address, "you@example.org"),
		"default = INBOX",
		"postpone = " + s.drafts(),
		"copy-to = " + s.sent(),
	}
	if !s.SMTP.IsZero() {
		lines = append(lines, "outgoing = "+s.url(scheme("smtp", s.SMTP), s.SMTP), "outgoing-cred-cmd = pass show mail/"+s.Account)
	}
	return lines
}

func alpine(s Settings) []string {
	server := func(l Listener) string {
		security := "notls"
		if l.StartTLS {
			security = "tls"
		}
		return fmt.Sprintf("%s/%s/user=%s", l.addr(), security, s.Account)
	}
	imap := "{" + server(s.IMAP) + "}"
	lines := []string{
		"inbox-path=" + imap + "INBOX",
		"folder-collections=" + s.Account + " " + imap + "[]",
		"postponed-folder=" + imap + s.drafts(),
		"default-fcc=" + imap + s.sent(),
		"trash-folder=" + imap + s.trash(),
		"rsh-open-timeout=0",
	}
	if s.Address != "" {
		lines = append(lines, "customized-hdrs=From: "+s.Address)
	}
	if !s.SMTP.IsZero() {
		lines = append(lines, "smtp-server="+server(s.SMTP))
	}
	return lines
}
