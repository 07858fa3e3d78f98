package session

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// quota is RFC 2087, with the figures as last seen on the server.
var quota = extension{
	capabilities: "QUOTA",
	commands: map[string]command{
		"GETQUOTAROOT": {serve: (*session).serveGetQuotaRoot},
		"GETQUOTA":     {serve: (*session).serveGetQuota},
		"SETQUOTA": {serve: func(*session, *shim.Args) error {
			return no(imap.ResponseCodeNoPerm, "Quotas can be changed only on the server")
		}},
	},
}

// serveGetQuotaRoot gives every personal folder the roots of INBOX, and the other folders none.
func (s *session) serveGetQuotaRoot(args *shim.Args) error {
	s.noteQuotaLookup()
	wire := args.Text()
	if err := args.End(); err != nil {
		return err
	}
	path, err := decodeName(wire)
	if err != nil {
		return err
	}
	folder, exists := s.store.Lookup(path)
	if !exists {
		return actions.ErrNoFolder
	}
	roots, err := s.store.Quota()
	if err != nil {
		return err
	}
	foreign, err := s.store.Namespaces()
	if err != nil {
		return err
	}
	holdsFolder := func(n rmfstore.Namespace) bool {
		// Some servers list their personal namespace under the others' prefix, which is then the shorter one.
		personal := s.store.Server().Prefix
		isPersonal := folder.Key == rmfstore.Inbox || len(personal) >= len(n.Prefix) && strings.HasPrefix(path, personal)
		return strings.HasPrefix(path, n.Prefix) && !isPersonal
	}
	if slices.ContainsFunc(slices.Concat(foreign.OtherUsers, foreign.Shared), holdsFolder) {
		roots = nil
	}
	var names []byte
	for _, root := range roots {
		names = mime.AppendString(append(names, ' '), root.Name)
	}
	s.respond("QUOTAROOT %s%s", quoteMailbox(path), names)
	for _, root := range roots {
		s.respondQuota(root)
	}
	return nil
}

func (s *session) serveGetQuota(args *shim.Args) error {
	name := args.Text()
	if err := args.End(); err != nil {
		return err
	}
	roots, err := s.store.Quota()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(roots, func(root rmfstore.QuotaRoot) bool { return root.Name == name })
	if i < 0 {
		return no(imap.ResponseCodeNonExistent, "No such quota root")
	}
	s.respondQuota(roots[i])
	return nil
}

func (s *session) respondQuota(root rmfstore.QuotaRoot) {
	var resources []string
	for _, r := range root.Resources {
		if isAtom(r.Name) {
			resources = append(resources, fmt.Sprintf("%s %d %d", r.Name, r.Usage, r.Limit))
		}
	}
	s.respond("QUOTA %s (%s)", mime.AppendString(nil, root.Name), strings.Join(resources, " "))
}
