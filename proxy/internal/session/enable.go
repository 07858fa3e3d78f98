package session

import (
	"slices"
	"strings"

	"rmf/proxy/internal/shim"
)

// enable is RFC 5161. imapserver lists the capability, but would also turn on IMAP4rev2 and UTF8=ACCEPT.
var enable = extension{commands: map[string]command{"ENABLE": {serve: (*session).serveEnable}}}

// enabled holds the extensions that a client has turned on.
type enabled struct{ condstore, qresync bool }

func (s *session) serveEnable(args *shim.Args) error {
	var names []string
	for args.More() {
		name := strings.ToUpper(args.Atom())
		if s.table.enables[name] != nil && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if err := args.End(); err != nil {
		return err
	}
	response := "ENABLED"
	for _, name := range names {
		s.table.enables[name](s)
		response += " " + name
	}
	s.respond("%s", response)
	return nil
}
