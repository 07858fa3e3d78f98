package session

import (
	"cmp"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/proxy/internal/view"
	"rmf/rmfstore"
)

// selection is the open folder.
type selection struct {
	*view.View
	folder     rmfstore.Folder // as it was when opened
	watch      *rmfstore.Watch
	readOnly   bool
	content    content
	toldRecent int
}

func (s *session) prepareSelect(args *shim.Args) {
	args.Text()
	s.takeParameters("SELECT", args)
}

func (s *session) Select(path string, options *imap.SelectOptions) (*imap.SelectData, error) {
	folder, _ := s.store.Lookup(path)
	watch, entries, err := s.store.Watch(folder.Key)
	if err != nil {
		return nil, s.explain(err)
	}
	sel := &selection{
		View: view.New(entries, folder.UIDNext, watch.Start()), folder: folder, watch: watch,
		readOnly: options.ReadOnly || folder.ReadOnly, content: content{store: s.store},
	}
	sel.Condstore = s.enabled.condstore
	s.selected = sel
	sel.Announce(s.claimRecent)
	sel.toldRecent = sel.CountRecent()
	if err := s.planResync(); err != nil {
		return nil, cmp.Or(s.Unselect(), s.explain(err))
	}
	s.request.owesModSeq = true
	s.alertOnOpening(options.ReadOnly)
	s.send()

	keywords, _ := sel.Keywords()
	data := &imap.SelectData{
		NumMessages: uint32(len(entries)), NumRecent: uint32(sel.toldRecent), FirstUnseenSeqNum: firstUnseen(entries),
		UIDValidity: folder.UIDValidity, UIDNext: imap.UID(sel.UIDNext()), ReadOnly: sel.readOnly,
	}
	data.Flags, data.PermanentFlags = s.flagLists(keywords)
	return data, nil
}

// firstUnseen returns a sequence number, or 0.
func firstUnseen(entries []rmfstore.Entry) uint32 {
	for i, e := range entries {
		sameAsLast := i > 0 && e.Flags == entries[i-1].Flags
		if !sameAsLast && !e.Flags.Has(actions.Seen) {
			return uint32(i + 1)
		}
	}
	return 0
}

func (s *session) Unselect() error {
	if s.selected != nil {
		s.selected.watch.Close()
		s.selected = nil
	}
	return nil
}

func (s *session) claimRecent(highest rmfstore.UID) rmfstore.UID {
	if s.selected.readOnly {
		highest = 0 // RFC 3501 §6.3.2
	}
	return s.shared.claimRecent(s.selected.folder.Key, highest)
}

var systemFlags = []imap.Flag{imap.FlagAnswered, imap.FlagFlagged, imap.FlagDeleted, imap.FlagSeen, imap.FlagDraft}

// flagLists returns FLAGS and PERMANENTFLAGS. Any keyword is permanent, if only on this device.
func (s *session) flagLists(keywords actions.Flags) (flags, permanent []imap.Flag) {
	sel := s.selected
	flags = slices.Clone(systemFlags)
	for _, keyword := range s.shared.withEarlierKeywords(sel.folder.Key, keywords).List() {
		if isAtom(keyword) {
			flags = append(flags, imap.Flag(keyword))
		}
	}
	if sel.readOnly {
		return flags, nil
	}
	permanent = slices.DeleteFunc(slices.Clone(flags), func(flag imap.Flag) bool {
		return flag[0] == '\\' && actions.Flags(flag).Outside(sel.folder.PermanentFlags) != ""
	})
	return flags, append(permanent, imap.FlagWildcard)
}

// isAtom reports whether s can be written without quotes, as a keyword must.
func isAtom(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`(){%*"\]`, r) })
}

// isFlag reports whether a server could take s as a flag.
func isFlag(s string) bool {
	is := func(flag imap.Flag) bool { return strings.EqualFold(s, string(flag)) }
	return isAtom(s) || slices.ContainsFunc(systemFlags, is) || is(`\Recent`)
}

// targets returns the indexes of the messages that the current command names.
// For a write, "*" goes no further than the client has heard or has named, so as never to hit unseen mail.
func (s *session) targets(write bool) ([]int, error) {
	sel := s.selected
	set := s.request.set
	s.absorb()
	if !s.conn.Command().ByUID {
		// RFC 3501 §9, seq-number; but clients do send 1:* to an empty folder, and n:* to ask what is new.
		if slices.ContainsFunc(set, func(r numset.Range) bool {
			return min(r.First, r.Last) != numset.Star && int64(max(r.First, r.Last)) > int64(sel.Len())
		}) {
			return nil, bad("No message has that sequence number")
		}
		return sel.BySequence(set), nil
	}
	heard := sel.LastUID()
	s.announceMessages() // another connection may have given the client their UIDs
	last := sel.LastUID()
	if write {
		last = min(last, max(heard, set.HighestNamed()))
	}
	return sel.ByUID(set.Resolve(last)), nil
}

// number returns what the current command calls a message: its UID or its sequence number.
func (s *session) number(i int) uint32 {
	if s.conn.Command().ByUID {
		return uint32(s.selected.At(i).UID)
	}
	return uint32(i + 1)
}

func (sel *selection) keys(indexes []int) []actions.MessageKey {
	keys := make([]actions.MessageKey, len(indexes))
	for n, i := range indexes {
		keys[n] = sel.At(i).Key
	}
	return keys
}

func (sel *selection) allKeys() []actions.MessageKey {
	keys := make([]actions.MessageKey, sel.Len())
	for i := range keys {
		keys[i] = sel.At(i).Key
	}
	return keys
}

func (sel *selection) uids(indexes []int) []rmfstore.UID {
	uids := make([]rmfstore.UID, len(indexes))
	for n, i := range indexes {
		uids[n] = sel.At(i).UID
	}
	return uids
}
