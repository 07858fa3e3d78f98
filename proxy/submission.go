package proxy

import (
	"net"

	"rmf/proxy/internal/submission"
)

// ServeSubmission is Serve for outgoing mail (RFC 6409), which goes into the outbox of the client's account.
// It offers STARTTLS if there is a certificate, whatever Options.ImplicitTLS says.
func (s *Server) ServeSubmission(ln net.Listener) error {
	return s.serve(s.submission.Serve, &listener{
		Listener: ln,
		server:   s,
		admit:    func(raw net.Conn, onClose func()) net.Conn { return submission.NewConn(s.stopping, raw, onClose) },
		refuse:   func(raw net.Conn) { submission.Refuse(raw, tooManyConnections) },
	})
}
