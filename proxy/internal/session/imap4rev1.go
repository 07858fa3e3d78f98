package session

import (
	"strings"
	"unicode/utf8"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/internal/utf7"
	"rmf/proxy/internal/shim"
)

// imap4rev1 lists the commands of RFC 3501 that imapserver cannot be left to serve alone.
var imap4rev1 = extension{commands: map[string]command{
	"SELECT":  {prepare: (*session).prepareSelect},
	"EXAMINE": {prepare: (*session).prepareSelect},
	"FETCH":   {needsFolder: true, hasUIDForm: true, prepare: (*session).prepareFetch},
	"STORE":   {needsFolder: true, hasUIDForm: true, prepare: (*session).prepareStore},
	"COPY":    {needsFolder: true, hasUIDForm: true, prepare: (*session).takeSet},
	"MOVE":    {needsFolder: true, hasUIDForm: true, prepare: (*session).takeSet},
	"EXPUNGE": {needsFolder: true, hasUIDForm: true, prepare: (*session).prepareExpunge},
}}

// takeSet leaves "$" in place of a sequence set, since imapserver cannot take a long one.
func (s *session) takeSet(args *shim.Args) {
	s.request.set = args.Set()
	args.Replace("$")
}

// decodeName reads a folder's name as imapserver does, which also lets raw UTF-8 pass.
func decodeName(wire string) (string, error) {
	if strings.EqualFold(wire, "INBOX") {
		return "INBOX", nil
	}
	if name, ok := utf7.Decode(wire); ok {
		return name, nil
	}
	if utf8.ValidString(wire) && strings.Count(wire, "&") == strings.Count(wire, "&-") {
		return strings.ReplaceAll(wire, "&-", "&"), nil
	}
	return "", no(imap.ResponseCodeCannot, "The folder's name is not in modified UTF-7")
}

// servedByTable completes imapserver.Session for the commands that never get as far as imapserver.
type servedByTable struct{}

var errServedByTable = bad("Unknown command")

func (servedByTable) Status(string, *imap.StatusOptions) (*imap.StatusData, error) {
	return nil, errServedByTable
}

func (servedByTable) Append(string, imap.LiteralReader, *imap.AppendOptions) (*imap.AppendData, error) {
	return nil, errServedByTable
}

func (servedByTable) Search(imapserver.NumKind, *imap.SearchCriteria, *imap.SearchOptions) (*imap.SearchData, error) {
	return nil, errServedByTable
}
