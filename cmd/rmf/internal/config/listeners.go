package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
)

// Listener is a setting that holds an address to listen on.
type Listener struct {
	Key     string
	Address *string
}

// Listeners returns the settings of the listeners that are on.
func (c *Config) Listeners() []Listener {
	all := []Listener{
		{"listen", &c.Listen}, {"listen_tls", &c.ListenTLS}, {"smtp_listen", &c.SMTPListen}, {"web", &c.Web}, {"replica_listen", &c.ReplicaListen},
	}
	return slices.DeleteFunc(all, func(l Listener) bool {
		return *l.Address == "" || *l.Address == Off && (l.Key == "web" || l.Key == "smtp_listen")
	})
}

func (c *Config) checkListeners() error {
	if (c.TLSCert == "") != (c.TLSKey == "") {
		return errors.New("tls_cert and tls_key go together; set both")
	}
	if c.ListenTLS != "" && c.TLSCert == "" {
		return errors.New("listen_tls needs a certificate; set tls_cert and tls_key")
	}
	for _, l := range c.Listeners() {
		_, port, splitErr := net.SplitHostPort(*l.Address)
		if _, err := strconv.ParseUint(port, 10, 16); splitErr != nil || err != nil {
			return fmt.Errorf("%s is %q; write it as HOST:PORT, like %q", l.Key, *l.Address, DefaultListen)
		}
	}
	return nil
}

// IsLoopback reports whether a host is this machine, without asking DNS.
func IsLoopback(host string) bool {
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

// avoidServers moves a listener off the port of a server on this machine, such as a provider's bridge. There rmf
// could not listen or, if it came first, would log in to itself.
func (c *Config) avoidServers() {
	for _, l := range c.Listeners() {
		if name := c.serverAt(*l.Address); name != "" {
			taken := *l.Address
			*l.Address = c.NextAddress(taken)
			c.Moved = append(c.Moved, fmt.Sprintf("The server of %s has the port of %s, so rmf takes %s instead.", name, taken, *l.Address))
		}
	}
}

// serverAt names the account that has a server where a listener at address would be, or returns "".
func (c *Config) serverAt(address string) string {
	own, ownPort, _ := net.SplitHostPort(address)
	everywhere := own == "" || net.ParseIP(own).IsUnspecified()
	clashes := func(host string, port int) bool {
		same := own == host || IsLoopback(host) && (everywhere || IsLoopback(own) && (net.ParseIP(own) == nil || net.ParseIP(host) == nil))
		return host != "" && same && strconv.Itoa(port) == ownPort
	}
	for _, a := range c.Accounts {
		if clashes(a.Server.Host, a.Server.Port) || clashes(a.SMTP.Host, a.SMTP.Port) {
			return a.Name
		}
	}
	return ""
}

// NextAddress returns address with the next higher port that neither a listener nor an account's server has.
func (c *Config) NextAddress(address string) string {
	host, text, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(text) // It has been checked.
	for {
		port++
		next := net.JoinHostPort(host, strconv.Itoa(port))
		if c.serverAt(next) == "" && !slices.ContainsFunc(c.Listeners(), func(l Listener) bool { return *l.Address == next }) {
			return next
		}
	}
}
