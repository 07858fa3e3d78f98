package session

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"rmf/actions"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// listStatus is STATUS, with SIZE (RFC 8438), also as an option of LIST (RFC 5819).
var listStatus = extension{
	capabilities: "LIST-STATUS STATUS=SIZE",
	commands: map[string]command{
		"STATUS": {serve: (*session).serveStatus},
		"LIST":   {prepare: (*session).prepareList},
	},
}

// statusItems are the known ones, in the order of a response.
var statusItems = []string{"MESSAGES", "UIDNEXT", "UIDVALIDITY", "UNSEEN", "DELETED", "SIZE", "APPENDLIMIT", "RECENT", "HIGHESTMODSEQ"}

func (s *session) readStatusItems(args *shim.Args) {
	s.request.statusItems = []string{}
	args.List(func() {
		item := strings.ToUpper(args.Atom())
		if !slices.Contains(statusItems, item) {
			args.Expected("a STATUS data item")
		}
		if item == "HIGHESTMODSEQ" {
			s.enableCondstore()
		}
		s.request.statusItems = append(s.request.statusItems, item)
	})
}

func (s *session) prepareList(args *shim.Args) {
	if args.At("(") {
		args.Skip() // the selection options
	}
	args.Skip() // the reference
	args.Skip() // the patterns
	if !args.Accept("RETURN") {
		return
	}
	args.List(func() {
		if !args.At("STATUS") {
			args.Skip()
			return
		}
		args.Remove(func() {
			args.Expect("STATUS")
			s.readStatusItems(args)
		})
	})
}

func (s *session) serveStatus(args *shim.Args) error {
	wire := args.Text()
	s.readStatusItems(args)
	if err := args.End(); err != nil {
		return err
	}
	path, err := decodeName(wire)
	if err != nil {
		return err
	}
	folder, _ := s.store.Lookup(path)
	if !folder.Selectable {
		return actions.ErrNoFolder
	}
	s.shared.visits.foresee(folder.Key, time.Now())
	s.store.NotePoll(folder.Key)
	return s.respondStatus(path, folder)
}

func (s *session) respondStatus(path string, folder rmfstore.Folder) error {
	values, err := s.statusValues(folder)
	if err != nil {
		return err
	}
	var pairs []string
	for _, item := range statusItems {
		if slices.Contains(s.request.statusItems, item) {
			pairs = append(pairs, fmt.Sprint(item, " ", values[item]))
		}
	}
	s.respond("STATUS %s (%s)", quoteMailbox(path), strings.Join(pairs, " "))
	return nil
}

// statusValues reads no more of a folder than the items in the request need.
func (s *session) statusValues(folder rmfstore.Folder) (map[string]int64, error) {
	wants := func(item string) bool { return slices.Contains(s.request.statusItems, item) }
	values := map[string]int64{
		"UIDNEXT":       int64(folder.UIDNext),
		"UIDVALIDITY":   int64(folder.UIDValidity),
		"HIGHESTMODSEQ": int64(folder.HighestModSeq),
		"APPENDLIMIT":   int64(s.AppendLimit()),
	}
	if wants("MESSAGES") || wants("UNSEEN") {
		messages, unseen, err := s.store.Count(folder.Key)
		if err != nil {
			return nil, err
		}
		values["MESSAGES"] = int64(messages)
		values["UNSEEN"] = int64(unseen)
	}
	recentFrom := max(s.shared.claimRecent(folder.Key, 0), 1)
	countsRecent := wants("RECENT") && recentFrom < folder.UIDNext
	if !countsRecent && !wants("DELETED") && !wants("SIZE") {
		return values, nil
	}
	entries, err := s.store.Entries(folder.Key)
	if err != nil {
		return nil, err
	}
	keys := make([]actions.MessageKey, len(entries))
	for i, e := range entries {
		keys[i] = e.Key
		if e.UID >= recentFrom {
			values["RECENT"]++
		}
		if e.Flags.Has(actions.Deleted) {
			values["DELETED"]++
		}
	}
	if !wants("SIZE") {
		return values, nil
	}
	index, err := s.store.Index(keys)
	if err != nil {
		return nil, err
	}
	for _, size := range index.Sizes() {
		values["SIZE"] += size
	}
	return values, nil
}

// quoteMailbox is quoteName, but leaves INBOX bare as imapserver does in LIST.
func quoteMailbox(path string) string {
	if path == "INBOX" {
		return path
	}
	return quoteName(path)
}
