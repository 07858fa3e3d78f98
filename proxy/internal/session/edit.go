package session

import (
	"errors"
	"slices"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/actions"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

func (s *session) prepareExpunge(args *shim.Args) {
	if s.conn.Command().ByUID {
		s.takeSet(args)
	}
}

// Expunge leaves the responses to Poll, which follows it.
func (s *session) Expunge(_ *imapserver.ExpungeWriter, set *imap.UIDSet) error {
	defer s.send()
	sel := s.selected
	if sel.readOnly {
		return errReadOnly
	}
	var uids []rmfstore.UID // nil is the whole folder, unlike an empty list
	if set != nil {
		indexes, err := s.targets(true)
		if err != nil {
			return err
		}
		uids = sel.uids(indexes)
	}
	err := s.store.Expunge(sel.folder.Key, uids)
	if s.conn.Command().Name == "CLOSE" && (errors.Is(err, actions.ErrNoFolder) || errors.Is(err, rmfstore.ErrNotAllowed)) {
		return nil // the folder went, or became read-only; the client must still be able to leave it
	}
	return s.explain(err)
}

func (s *session) Copy(_ imap.NumSet, target string) (*imap.CopyData, error) {
	defer s.send()
	return s.transfer(target, s.store.Copy)
}

// Move leaves the EXPUNGE responses to Poll, which follows it.
func (s *session) Move(w *imapserver.MoveWriter, _ imap.NumSet, target string) error {
	if s.selected.readOnly {
		return errReadOnly
	}
	data, err := s.transfer(target, s.store.Move)
	if err == nil {
		s.alert()
	}
	s.send()
	if data == nil {
		return err
	}
	return s.explain(w.WriteCopyData(data))
}

type transferFunc func(from actions.FolderKey, uids []rmfstore.UID, to actions.FolderKey) ([]rmfstore.Transfer, error)

// transfer returns nil data when no message was named, since imapserver garbles an empty COPYUID.
func (s *session) transfer(path string, do transferFunc) (*imap.CopyData, error) {
	sel := s.selected
	target, _ := s.store.Lookup(path)
	if !target.Selectable {
		return nil, errNoTarget
	}
	indexes, err := s.targets(true)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(indexes, sel.Gone) { // RFC 2180 §4.4.1
		s.update(true)
		return nil, errExpunged
	}
	if len(indexes) == 0 {
		return nil, nil
	}
	done, err := do(sel.folder.Key, sel.uids(indexes), target.Key)
	if err != nil || len(done) == 0 {
		return nil, s.explain(err)
	}
	s.shared.visits.foresee(target.Key, time.Now())
	data := &imap.CopyData{UIDValidity: target.UIDValidity}
	for _, t := range done {
		data.SourceUIDs.AddNum(imap.UID(t.From))
		data.DestUIDs.AddNum(imap.UID(t.To))
	}
	return data, nil
}
