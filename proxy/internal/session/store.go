package session

import (
	"slices"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/actions"
	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

func (s *session) prepareStore(args *shim.Args) {
	s.takeSet(args)
	s.takeParameters("STORE", args)
}

func (s *session) Store(_ *imapserver.FetchWriter, _ imap.NumSet, store *imap.StoreFlags, _ *imap.StoreOptions) error {
	defer s.send()
	sel := s.selected
	change, err := flagChange(store)
	if err != nil {
		return err
	}
	if sel.readOnly {
		return errReadOnly
	}
	indexes, err := s.targets(true)
	if err != nil {
		return err
	}
	// Even a silent STORE reports flags that someone else changed (RFC 3501 §6.4.6).
	expected := map[int]actions.Flags{}
	for _, i := range indexes {
		if store.Silent && !sel.Unheard(i) {
			expected[i] = afterChange(sel.At(i).Flags, change)
		}
	}
	conditional := s.request.unchangedSince != nil
	if conditional {
		indexes, err = s.changeFlagsIfUnchanged(indexes, change)
	} else {
		_, err = s.changeFlags(indexes, change)
	}
	if err != nil {
		return s.explain(err)
	}
	for _, i := range indexes {
		flags, foreseen := expected[i]
		switch {
		case sel.Gone(i):
		case foreseen && flags == sel.At(i).Flags:
			if conditional || sel.Condstore && sel.Unheard(i) { // RFC 7162 §3.1.3
				s.out = sel.AppendModSeqUpdate(s.out, i)
			}
			sel.Heard(i)
		case !store.Silent || conditional:
			s.out = sel.AppendUpdate(s.out, i, s.conn.Command().ByUID)
		}
		s.sendIfFull()
	}
	return nil
}

// flagChange refuses now the flags that no server would take later.
func flagChange(store *imap.StoreFlags) (rmfstore.FlagChange, error) {
	list := make([]string, len(store.Flags))
	for i, flag := range store.Flags {
		list[i] = string(flag)
		if !isFlag(list[i]) {
			return rmfstore.FlagChange{}, bad("Invalid flag " + list[i])
		}
	}
	if store.Op == imap.StoreFlagsDel {
		return rmfstore.FlagChange{Remove: actions.NewFlags(list...)}, nil
	}
	return rmfstore.FlagChange{Add: actions.NewFlags(list...), Replace: store.Op == imap.StoreFlagsSet}, nil
}

func afterChange(flags actions.Flags, change rmfstore.FlagChange) actions.Flags {
	if change.Replace {
		return change.Add
	}
	return flags.With(change.Add).Without(change.Remove)
}

func (s *session) changeFlags(indexes []int, change rmfstore.FlagChange) ([]rmfstore.Entry, error) {
	if len(indexes) == 0 {
		return nil, nil
	}
	entries, err := s.store.ChangeFlags(s.selected.folder.Key, s.selected.uids(indexes), change)
	s.absorb()
	return entries, err
}

// changeFlagsIfUnchanged returns the messages that passed UNCHANGEDSINCE, and names the others in the reply.
func (s *session) changeFlagsIfUnchanged(indexes []int, change rmfstore.FlagChange) (passed []int, err error) {
	var entries []rmfstore.Entry
	change.UnchangedSince = *s.request.unchangedSince
	if change.UnchangedSince > 0 { // every message has changed since 0
		entries, err = s.changeFlags(indexes, change)
	}
	if err != nil {
		return nil, err
	}
	var modified numset.Set
	passed = slices.DeleteFunc(indexes, func(i int) bool {
		if len(entries) > 0 && entries[0].UID == s.selected.At(i).UID {
			entries = entries[1:]
			return false
		}
		modified = modified.Add(s.number(i))
		return true
	})
	if len(modified) > 0 {
		s.request.code = "MODIFIED " + modified.String()
	}
	return passed, nil
}
