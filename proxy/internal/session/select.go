package session

import (
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"

	"rmf/actions"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/view"
	"rmf/rmfstore"
)

// selection is the open folder.
type selection struct {
	*view.View
	folder   rmfstore.Folder // as it was when opened
	watch    *rmfstore.Watch
	readOnly bool
	content  content
}

func (s *session) Select(path string, options *imap.SelectOptions) (*imap.SelectData, error) {
	folder, _ := s.store.Lookup(path)
	watch, entries, err := s.store.Watch(folder.Key)
	if err != nil {
		return nil, s.explain(err)
	}
	sel := &selection{View: view.New(entries), folder: folder, watch: watch, readOnly: options.ReadOnly || folder.ReadOnly}
	sel.content.store, s.selected = s.store, sel
	sel.Announce(s.claimRecent)
	s.alertOnOpening(options.ReadOnly)
	s.send()

	unseen := 0
	for unseen < len(entries) && (unseen > 0 && entries[unseen].Flags == entries[unseen-1].Flags || entries[unseen].Flags.Has(actions.Seen)) {
		unseen++
	}
	keywords, _ := sel.Keywords()
	data := &imap.SelectData{
		NumMessages: uint32(len(entries)), NumRecent: uint32(sel.CountRecent()),
		UIDValidity: folder.UIDValidity, UIDNext: imap.UID(max(uint32(folder.UIDNext), sel.LastUID()+1)),
		ReadOnly: sel.readOnly,
	}
	data.Flags, data.PermanentFlags = sel.flagLists(keywords)
	if unseen < len(entries) {
		data.FirstUnseenSeqNum = uint32(unseen + 1)
	}
	return data, nil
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
func (sel *selection) flagLists(keywords actions.Flags) (flags, permanent []imap.Flag) {
	flags = slices.Clone(systemFlags)
	for _, keyword := range keywords.List() {
		if isKeyword(keyword) {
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

func isKeyword(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`(){%*"\]`, r) })
}

// flagSet refuses now the flags that no server would take later.
func flagSet(flags []imap.Flag) (actions.Flags, error) {
	list := make([]string, len(flags))
	for i, flag := range flags {
		list[i] = string(flag)
		if !isKeyword(list[i]) && !slices.Contains(systemFlags, flag) && !strings.EqualFold(list[i], `\Recent`) {
			return "", bad("Invalid flag " + list[i])
		}
	}
	return actions.NewFlags(list...), nil
}

// targets returns the indexes of the messages that the current command names. The shim holds its set.
// For a write, "*" goes no further than the client has heard or has named, so as never to hit unseen mail.
func (s *session) targets(write bool) ([]int, error) {
	sel, command := s.selected, s.conn.Command()
	s.absorb()
	if !command.SetOfUIDs {
		// RFC 3501 §9, seq-number; but clients do send 1:* to an empty folder, and n:* to ask what is new.
		if slices.ContainsFunc(command.Set, func(r numset.Range) bool {
			return min(r.First, r.Last) != numset.Star && int64(max(r.First, r.Last)) > int64(sel.Len())
		}) {
			return nil, bad("No message has that sequence number")
		}
		return sel.BySequence(command.Set), nil
	}
	heard := sel.LastUID()
	s.announceMessages() // another connection may have given the client their UIDs
	last := sel.LastUID()
	if write {
		last = min(last, max(heard, command.Set.HighestNamed()))
	}
	return sel.ByUID(command.Set.Resolve(last)), nil
}

func (sel *selection) uids(indexes []int) []rmfstore.UID {
	uids := make([]rmfstore.UID, len(indexes))
	for n, i := range indexes {
		uids[n] = sel.At(i).UID
	}
	return uids
}
