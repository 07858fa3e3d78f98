package session

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

func no(code imap.ResponseCode, text string) error {
	return &imap.Error{Type: imap.StatusResponseTypeNo, Code: code, Text: responseText(text)}
}

func bad(text string) error {
	return &imap.Error{Type: imap.StatusResponseTypeBad, Code: imap.ResponseCodeClientBug, Text: responseText(text)}
}

// responseText keeps text on one line, in the ASCII that RFC 3501 §9 allows there.
func responseText(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r < ' ':
			return ' '
		case r > '~':
			return '?'
		}
		return r
	}, text)
}

var (
	errNoTarget = no(imap.ResponseCodeTryCreate, "No such folder")
	errReadOnly = no(imap.ResponseCodeNoPerm, "The folder is open read-only")
	errExpunged = no("EXPUNGEISSUED", "Some of the messages no longer exist")
)

// codes are those of RFC 5530.
var codes = []struct {
	err  error
	code imap.ResponseCode
}{
	{actions.ErrNoFolder, imap.ResponseCodeNonExistent},
	{actions.ErrCycle, imap.ResponseCodeCannot},
	{rmfstore.ErrExists, imap.ResponseCodeAlreadyExists},
	{rmfstore.ErrBadName, imap.ResponseCodeCannot},
	{rmfstore.ErrHasChildren, imap.ResponseCodeHasChildren},
	{rmfstore.ErrNotAllowed, imap.ResponseCodeNoPerm},
	{rmfstore.ErrNotCached, imap.ResponseCodeUnavailable},
	{rmfstore.ErrDiskFull, imap.ResponseCodeOverQuota},
	{rmfstore.ErrDamaged, imap.ResponseCodeCorruption},
	{context.Canceled, imap.ResponseCodeUnavailable},
	{net.ErrClosed, imap.ResponseCodeUnavailable},
	{shim.ErrCutOff, imap.ResponseCodeUnavailable},
}

// response writes an error as a tagged response, without the tag.
func (s *session) response(err error) string {
	var reply *imap.Error
	errors.As(s.explain(err), &reply)
	return fmt.Sprintf("%s [%s] %s", reply.Type, reply.Code, reply.Text)
}

// explain turns an error into the reply that the client gets.
func (s *session) explain(err error) error {
	var reply *imap.Error
	if err == nil || errors.As(err, &reply) {
		return err
	}
	text := err.Error()
	text = strings.ToUpper(text[:1]) + text[1:]
	switch {
	case errors.Is(err, shim.ErrSyntax):
		return bad(text)
	case errors.Is(err, shim.ErrTooLong):
		return &imap.Error{Type: imap.StatusResponseTypeBad, Code: imap.ResponseCodeTooBig, Text: text}
	case isClosed(s.store):
		return no(imap.ResponseCodeUnavailable, "The account has been closed")
	}
	for _, c := range codes {
		if errors.Is(err, c.err) {
			return no(c.code, text)
		}
	}
	s.host.Logger.Error("a client's command failed", "command", s.conn.Command().Name, "error", err)
	return no(imap.ResponseCodeUnavailable, text+"; run rmf check")
}
