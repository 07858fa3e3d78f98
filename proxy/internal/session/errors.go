package session

import (
	"context"
	"errors"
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
	{errCutOff, imap.ResponseCodeUnavailable},
}

var errCutOff = errors.New("the upload was cut off")

// explain turns an error into the reply that the client gets.
func (s *session) explain(err error) error {
	var reply *imap.Error
	switch {
	case err == nil, errors.As(err, &reply):
		return err
	case errors.Is(err, shim.ErrAfterMessage):
		return bad(shim.ErrAfterMessage.Error())
	case isClosed(s.store):
		return no(imap.ResponseCodeUnavailable, "The account has been closed")
	}
	text := err.Error()
	text = strings.ToUpper(text[:1]) + text[1:]
	for _, c := range codes {
		if errors.Is(err, c.err) {
			return no(c.code, text)
		}
	}
	s.host.Logger.Error("a client's command failed", "command", s.conn.Command().Name, "error", err)
	return no(imap.ResponseCodeUnavailable, text+"; run rmf check")
}
