package upstream

// Namespace is a part of the server's tree of mailboxes (RFC 2342).
type Namespace struct{ Prefix, Delimiter string }

// Namespaces are those beside the personal one.
type Namespaces struct{ OtherUsers, Shared []Namespace }

// noteNamespaces reads a NAMESPACE response.
func (c *conn) noteNamespaces(args scanner) {
	if personal := c.s.parseNamespaces(args.next()); len(personal) > 0 {
		c.prefix = personal[0].Prefix
	}
	otherUsers := c.s.parseNamespaces(args.next())
	shared := c.s.parseNamespaces(args.next())
	if otherUsers != nil || shared != nil {
		c.namespaces = &Namespaces{OtherUsers: otherUsers, Shared: shared}
	}
	c.updateTraits()
}

// parseNamespaces leaves out those whose prefix cannot be decoded.
func (s *session) parseNamespaces(list token) (namespaces []Namespace) {
	for items := list.items(); items.more(); {
		fields := items.next().items()
		wire := fields.next().text
		prefix, ok := s.decodeName(wire)
		if !ok && len(wire) > 0 {
			continue
		}
		namespace := Namespace{Prefix: prefix}
		if delimiter := fields.next(); !delimiter.is("NIL") {
			namespace.Delimiter = string(delimiter.text)
		}
		namespaces = append(namespaces, namespace)
	}
	return namespaces
}
