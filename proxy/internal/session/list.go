package session

import (
	"maps"
	"slices"
	"strings"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/proxy/internal/names"
	"rmf/rmfstore"
)

// listed is a name that LIST or LSUB may return. With no Key, no folder has it.
type listed struct {
	rmfstore.Folder
	subscribedBelow bool
	unmatchedBelow  bool // a subscribed name below it is outside the patterns
}

// List serves LIST (RFC 5258) and LSUB, which imapserver presents as SUBSCRIBED with RECURSIVEMATCH.
func (s *session) List(w *imapserver.ListWriter, reference string, patterns []string, options *imap.ListOptions) error {
	if len(patterns) == 0 {
		return w.WriteList(&imap.ListData{Attrs: []imap.MailboxAttr{imap.MailboxAttrNoSelect}, Delim: s.delimiter()})
	}
	delimiter := s.store.Server().Delimiter
	matches := func(path string) bool {
		return slices.ContainsFunc(patterns, func(p string) bool { return names.Match(reference+p, path, delimiter) })
	}
	candidates, err := s.candidates(options, matches)
	if err != nil {
		return s.explain(err)
	}
	defer s.shared.setListing(s.listed)
	for _, path := range slices.Sorted(maps.Keys(candidates)) {
		c := candidates[path]
		if options.SelectSubscribed && !c.Subscribed && !c.unmatchedBelow || options.SelectSpecialUse && c.SpecialUse == "" || !matches(path) {
			continue
		}
		if err := w.WriteList(s.listData(c, options)); err != nil {
			return s.explain(err)
		}
		if s.request.statusItems != nil && c.Selectable {
			if err := s.respondStatus(path, c.Folder); err != nil {
				return s.explain(err)
			}
			s.send()
		}
		if c.Key != 0 {
			s.listed[path] = c.Subscribed
		}
	}
	return nil
}

func (s *session) candidates(options *imap.ListOptions, matches func(string) bool) (map[string]listed, error) {
	candidates := map[string]listed{}
	var subscribed []string
	if options.SelectSubscribed {
		var err error
		subscribed, err = s.store.SubscribedNames()
		if err != nil {
			return nil, err
		}
	}
	for _, path := range subscribed {
		candidates[path] = listed{Folder: rmfstore.Folder{Path: path, Subscribed: true}}
	}
	for _, f := range s.store.Folders() {
		candidates[f.Path] = listed{Folder: f}
		if f.Subscribed {
			subscribed = append(subscribed, f.Path)
		}
	}
	delimiter := s.store.Server().Delimiter
	if !options.SelectRecursiveMatch || delimiter == "" {
		return candidates, nil
	}
	for _, path := range subscribed {
		unmatched := !matches(path)
		for end := strings.LastIndex(path, delimiter); end > 0; end = strings.LastIndex(path, delimiter) {
			path = path[:end]
			c := candidates[path]
			c.Path = path
			c.subscribedBelow = true
			c.unmatchedBelow = c.unmatchedBelow || unmatched
			candidates[path] = c
		}
	}
	return candidates, nil
}

func (s *session) listData(c listed, options *imap.ListOptions) *imap.ListData {
	data := &imap.ListData{Mailbox: c.Path, Delim: s.delimiter()}
	switch {
	case s.conn.Command().Name != "LSUB":
		data.Attrs = attributes(c.Folder, options.SelectSubscribed || options.ReturnSubscribed)
		if c.subscribedBelow {
			data.ChildInfo = &imap.ListDataChildInfo{Subscribed: true}
		}
	case !c.Subscribed: // RFC 3501 §6.3.9
		data.Attrs = []imap.MailboxAttr{imap.MailboxAttrNoSelect}
	case c.Key != 0:
		data.Attrs = attributes(c.Folder, false)
	}
	return data
}

func attributes(f rmfstore.Folder, withSubscription bool) (attrs []imap.MailboxAttr) {
	switch {
	case f.Key == 0:
		attrs = append(attrs, imap.MailboxAttrNonExistent)
	case !f.Selectable:
		attrs = append(attrs, imap.MailboxAttrNoSelect)
	}
	if f.HasChildren {
		attrs = append(attrs, imap.MailboxAttrHasChildren)
	} else if f.Key != 0 {
		attrs = append(attrs, imap.MailboxAttrHasNoChildren)
	}
	if f.SpecialUse != "" {
		attrs = append(attrs, imap.MailboxAttr(f.SpecialUse))
	}
	if withSubscription && f.Subscribed {
		attrs = append(attrs, imap.MailboxAttrSubscribed)
	}
	return attrs
}
