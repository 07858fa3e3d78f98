package session

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// multiappend is APPEND with any number of messages, of which all are stored or none (RFC 3502).
var multiappend = extension{
	capabilities: "MULTIAPPEND",
	commands:     map[string]command{"APPEND": {serve: (*session).serveAppend}},
}

// AppendLimit implements imapserver.SessionAppendLimit, which lists it as a capability.
func (s *session) AppendLimit() uint32 {
	limit := s.host.MaxMessageSize
	if s.store != nil {
		limit = min(limit, cmp.Or(s.store.Server().AppendLimit, limit))
	}
	return uint32(limit)
}

func (s *session) serveAppend(args *shim.Args) error {
	path, err := decodeName(args.Text())
	err = cmp.Or(args.Err(), err)
	if err != nil {
		return err
	}
	target, _ := s.store.Lookup(path)
	if !target.Selectable {
		return errNoTarget
	}
	upload, err := s.store.NewUpload(target.Key)
	if err != nil {
		return err
	}
	defer upload.Discard()
	for more := true; more; {
		args, err = s.receive(upload, args)
		if err != nil {
			return err
		}
		_, announced := s.conn.MessageSize()
		more = announced || args.More()
	}
	uids, err := upload.Commit()
	if err != nil {
		return err
	}
	var set numset.Set
	for _, uid := range uids {
		set = set.Add(uint32(uid))
	}
	s.request.code = fmt.Sprintf("APPENDUID %d %s", target.UIDValidity, set)
	return nil
}

// receive adds one message to an upload, and returns the arguments that follow it.
func (s *session) receive(upload *rmfstore.Upload, args *shim.Args) (*shim.Args, error) {
	flags, date := readAppendOptions(args)
	wrapped := args.Accept("UTF8") // RFC 6855 §4
	if wrapped {
		args.Expect("(")
	}
	args.Accept("~")
	size, announced := s.conn.MessageSize()
	if !announced {
		args.Expected("a message")
	}
	switch limit := int64(s.AppendLimit()); {
	case args.End() != nil:
		return nil, args.Err()
	case size == 0:
		return nil, no(imap.ResponseCodeCannot, "The message is empty")
	case size > limit:
		return nil, no(imap.ResponseCodeTooBig, fmt.Sprintf("The message is larger than the limit of %d bytes", limit))
	}
	rest, err := s.conn.ReadMessage(func(r io.Reader) error { return upload.Add(flags, date, r, size) })
	if err != nil {
		return nil, err
	}
	if wrapped {
		rest.Expect(")")
	}
	return rest, rest.Err()
}

func readAppendOptions(args *shim.Args) (flags actions.Flags, date time.Time) {
	var list []string
	if args.At("(") {
		args.List(func() {
			flag := args.Atom()
			if !isFlag(flag) {
				args.Expected("a flag")
			}
			list = append(list, flag)
		})
	}
	if args.AtString() {
		var err error
		date, err = time.Parse("_2-Jan-2006 15:04:05 -0700", args.Text())
		if err != nil {
			args.Expected("a date and time")
		}
	}
	return actions.NewFlags(list...), date
}
