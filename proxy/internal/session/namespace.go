package session

import (
	"strconv"

	"rmf/internal/utf7"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// namespace is RFC 2342, with the namespaces as last seen on the server.
var namespace = extension{
	capabilities: "NAMESPACE",
	commands:     map[string]command{"NAMESPACE": {serve: (*session).serveNamespace}},
}

func (s *session) serveNamespace(args *shim.Args) error {
	if err := args.End(); err != nil {
		return err
	}
	foreign, err := s.store.Namespaces()
	if err != nil {
		return err
	}
	server := s.store.Server()
	personal := []rmfstore.Namespace{{Prefix: server.Prefix, Delimiter: server.Delimiter}}
	s.respond("NAMESPACE %s %s %s", namespaceList(personal), namespaceList(foreign.OtherUsers), namespaceList(foreign.Shared))
	return nil
}

func namespaceList(namespaces []rmfstore.Namespace) string {
	if len(namespaces) == 0 {
		return "NIL"
	}
	list := "("
	for _, n := range namespaces {
		list += "(" + quoteName(n.Prefix) + " " + quoteDelimiter(n.Delimiter) + ")"
	}
	return list + ")"
}

// quoteName writes a folder's name. Modified UTF-7 is printable ASCII, which Go quotes as IMAP does.
func quoteName(name string) string {
	return strconv.Quote(utf7.Encode(name))
}

func quoteDelimiter(delimiter string) string {
	if delimiter == "" {
		return "NIL"
	}
	return strconv.Quote(delimiter)
}
