package session

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/actions"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

func (s *session) Store(_ *imapserver.FetchWriter, _ imap.NumSet, request *imap.StoreFlags, _ *imap.StoreOptions) error {
	defer s.send()
	sel := s.selected
	flags, err := flagSet(request.Flags)
	if err != nil {
		return err
	} else if sel.readOnly {
		return errReadOnly
	}
	change := rmfstore.FlagChange{Add: flags, Replace: request.Op == imap.StoreFlagsSet}
	if request.Op == imap.StoreFlagsDel {
		change = rmfstore.FlagChange{Remove: flags}
	}
	indexes, err := s.targets(true)
	if err != nil {
		return err
	}
	// Even a silent STORE reports flags that someone else changed (RFC 3501 §6.4.6).
	expected := map[int]actions.Flags{}
	for _, i := range indexes {
		if request.Silent && !sel.Unheard(i) {
			expected[i] = afterChange(sel.At(i).Flags, change)
		}
	}
	if err := s.changeFlags(indexes, change); err != nil {
		return s.explain(err)
	}
	for _, i := range indexes {
		if flags, ok := expected[i]; ok && flags == sel.At(i).Flags {
			sel.Heard(i)
		} else if !request.Silent && !sel.Gone(i) {
			s.out = sel.AppendUpdate(s.out, i, s.conn.Command().SetOfUIDs)
			s.sendIfFull()
		}
	}
	return nil
}

func afterChange(flags actions.Flags, change rmfstore.FlagChange) actions.Flags {
	if change.Replace {
		return change.Add
	}
	return flags.With(change.Add).Without(change.Remove)
}

func (s *session) changeFlags(indexes []int, change rmfstore.FlagChange) error {
	if len(indexes) == 0 {
		return nil
	}
	_, err := s.store.ChangeFlags(s.selected.folder.Key, s.selected.uids(indexes), change)
	s.absorb()
	return err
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
	if s.send(); data == nil {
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

func (s *session) AppendLimit() uint32 {
	limit := s.host.MaxMessageSize
	if s.store != nil {
		limit = min(limit, cmp.Or(s.store.Server().AppendLimit, limit))
	}
	return uint32(limit)
}

func (s *session) Append(path string, message imap.LiteralReader, options *imap.AppendOptions) (*imap.AppendData, error) {
	flags, err := flagSet(options.Flags)
	target, _ := s.store.Lookup(path)
	switch {
	case err != nil:
		return nil, err
	case !target.Selectable:
		return nil, errNoTarget
	case message.Size() == 0:
		return nil, no(imap.ResponseCodeCannot, "The message is empty")
	}
	uid, err := s.store.Append(target.Key, flags, options.Time, &upload{message, message.Size(), s.conn}, message.Size())
	if err != nil {
		return nil, s.explain(err)
	}
	return &imap.AppendData{UID: imap.UID(uid), UIDValidity: target.UIDValidity}, nil
}

// upload withholds a message's last bytes unless its command ends properly, so that the store, which
// takes only whole messages, never keeps one whose APPEND failed.
type upload struct {
	message io.Reader
	left    int64
	conn    *shim.Conn
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.message.Read(p)
	if u.left -= int64(n); u.left > 0 && err == nil {
		return n, nil
	}
	switch end := u.conn.EndAppend(); {
	case errors.Is(end, shim.ErrAfterMessage):
		return 0, end
	case end != nil || u.left > 0:
		return 0, errCutOff
	}
	return n, io.EOF
}
