package session

import (
	"errors"
	"io"
	"net"
	"slices"
	"strconv"

	"github.com/emersion/go-imap/v2"
	"github.com/emersion/go-imap/v2/imapserver"

	"rmf/actions"
	"rmf/internal/mime"
	"rmf/proxy/internal/view"
	"rmf/rmfstore"
)

// fetcher serves one FETCH. A message that cannot be served is left out whole; the others are still
// sent, and then the command fails.
type fetcher struct {
	downloader
	*fetchPlan
	content  *content
	failed   error
	streamed bool // part of the current response has gone out
	fields   []byte
	run      []byte
}

func (s *session) Fetch(_ *imapserver.FetchWriter, _ imap.NumSet, options *imap.FetchOptions) error {
	defer s.send()
	plan, err := s.planFetch(options)
	if err != nil {
		return err
	}
	targets, err := s.targets(false)
	if err != nil {
		return err
	}
	if s.request.wantsVanished {
		if err := s.fetchVanished(); err != nil {
			return err
		}
	}
	if s.request.changedSince != nil {
		targets = s.selected.changedSince(targets, *s.request.changedSince)
	}
	s.alertOnFetch()
	f := fetcher{downloader: downloader{session: s}, fetchPlan: plan, content: &s.selected.content}
	defer f.content.use(rmfstore.Content{})
	for indexes := range slices.Chunk(targets, batchSize) {
		if err := f.batch(indexes); err != nil {
			return s.explain(err)
		}
	}
	return s.explain(f.failed)
}

func (f *fetcher) batch(indexes []int) error {
	if slices.Max(f.items) <= flagsItem {
		for _, i := range indexes {
			_ = f.appendResponse(i, nil) // only content can fail
		}
		return f.pass()
	}
	messages, err := f.lookUp(indexes)
	for err == nil && len(indexes) > 0 {
		var n int
		n, err = f.fill(messages, f.level)
		if err == nil {
			f.markSeen(indexes[:n], messages)
			err = f.messages(indexes[:n], messages)
		}
		indexes = indexes[n:]
		messages = messages[n:]
	}
	return err
}

func (f *fetcher) pass() error {
	if !f.sendIfFull() {
		return net.ErrClosed
	}
	return nil
}

// markSeen never fails the command: mail stays readable on a full disk, and where \Seen may not be set.
func (f *fetcher) markSeen(indexes []int, messages []rmfstore.Message) {
	if !f.marksSeen || f.selected.readOnly {
		return
	}
	var unseen []int
	for n, i := range indexes {
		if messages[n].Content.Level >= f.level && !f.selected.At(i).Flags.Has(actions.Seen) {
			unseen = append(unseen, i)
		}
	}
	_, err := f.changeFlags(unseen, rmfstore.FlagChange{Add: actions.Seen})
	if err != nil && !errors.Is(err, rmfstore.ErrNotAllowed) && !errors.Is(err, actions.ErrNoFolder) {
		f.host.Logger.Warn("could not mark fetched messages as read", "error", err)
	}
}

func (f *fetcher) messages(indexes []int, messages []rmfstore.Message) error {
	if f.run == nil && f.level > rmfstore.Nothing && len(indexes) > 1 {
		f.run = make([]byte, runSize)
	}
	var raws [][]byte
	for n, i := range indexes {
		m := &messages[n]
		if len(raws) == 0 {
			raws = f.store.ReadRun(messages[n:len(indexes)], f.run)
		}
		if len(raws) > 0 {
			f.content.useRead(m.Content, raws[0])
			raws = raws[1:]
		} else {
			f.content.use(m.Content)
		}
		f.streamed = false
		err := f.message(i, m)
		if !f.streamed && isDamage(err, m, f.level) {
			err = f.retry(m, f.level, func() error { return f.message(i, m) })
		}
		if err != nil && f.streamed {
			f.conn.Abort()
			return err
		}
		if f.failed == nil || err != nil && errors.Is(f.failed, errExpunged) { // any other failure says more
			f.failed = err
		}
		if err := f.pass(); err != nil {
			return err
		}
	}
	return nil
}

// message adds a whole response, or nothing unless a part has been streamed.
func (f *fetcher) message(i int, m *rmfstore.Message) error {
	switch {
	case m.Key == 0 && f.conn.Command().ByUID:
		return nil
	case m.Key == 0: // RFC 2180 §4.1.2
		return errExpunged
	case m.Content.Level >= f.level:
	case !f.withheld[m.Key] || slices.ContainsFunc(f.sections, func(sec section) bool { return !sec.isTopHeader() }):
		return f.unavailable()
	case m.Content.Level < rmfstore.HeaderOnly:
		f.content.useRead(rmfstore.Content{}, standInHeader(m))
	}
	start := len(f.out)
	unheard := f.selected.Unheard(i)
	err := f.appendResponse(i, m)
	if err != nil && !f.streamed {
		f.out = f.out[:start]
		if unheard {
			f.selected.Unhear(i)
		}
	}
	return err
}

func (f *fetcher) appendResponse(i int, m *rmfstore.Message) (err error) {
	sel := f.selected
	sections := f.sections
	f.out = view.StartFetch(f.out, i)
	if sel.Unheard(i) && (f.marksSeen || f.has(flagsItem)) {
		f.reportChange(i)
	}
	for _, kind := range f.items {
		switch kind {
		case uidItem:
			f.out = sel.AppendUID(f.out, i)
		case modSeqItem:
			f.out = sel.AppendModSeq(f.out, i)
		case flagsItem:
			f.out = sel.AppendFlags(f.out, i)
		case dateItem:
			f.out = append(m.Date.AppendFormat(append(f.out, `INTERNALDATE "`...), "02-Jan-2006 15:04:05 -0700"), '"')
		case sizeItem:
			f.out = strconv.AppendInt(append(f.out, "RFC822.SIZE "...), m.Size, 10)
		case envelopeItem:
			err = f.envelope()
		case bodyItem:
			err = f.structure("BODY ", false)
		case structureItem:
			err = f.structure("BODYSTRUCTURE ", true)
		case sectionItem:
			err = f.section(sections[0])
			sections = sections[1:]
		}
		if err != nil {
			return err
		}
		f.out = append(f.out, ' ')
	}
	f.out = append(f.out[:len(f.out)-1], ")\r\n"...)
	return nil
}

// reportChange adds what the client must hear of a change of flags, and has not asked for (RFC 7162 §3.1).
func (f *fetcher) reportChange(i int) {
	sel := f.selected
	if sel.Condstore && !f.has(uidItem) {
		f.out = append(sel.AppendUID(f.out, i), ' ')
	}
	if sel.Condstore && !f.has(modSeqItem) {
		f.out = append(sel.AppendModSeq(f.out, i), ' ')
	}
	if !f.has(flagsItem) {
		f.out = append(sel.AppendFlags(f.out, i), ' ')
	}
}

func (f *fetcher) envelope() error {
	header, err := f.content.readHeader()
	f.out = mime.AppendEnvelope(append(f.out, "ENVELOPE "...), header)
	return err
}

func (f *fetcher) structure(label string, extended bool) error {
	parsed, err := f.content.structure()
	if err == nil {
		f.out, err = parsed.AppendStructure(append(f.out, label...), extended)
	}
	return err
}

func (f *fetcher) section(sec section) error {
	f.out = append(f.out, sec.label...)
	if sec.filter != nil {
		return f.headerFields(sec)
	}
	r, err := f.locate(sec)
	if err != nil {
		return err
	}
	r = sec.cut(r)
	f.announceLiteral(r.Len())
	if int64(len(f.out))+r.Len() > 2*sendSize {
		// Damage must show while the response can still be taken back.
		if _, err := io.Copy(io.Discard, f.content.reader(r)); err != nil {
			return err
		}
		f.streamed = true
		f.send()
		return f.conn.SendFrom(f.content.reader(r), r.Len())
	}
	start := len(f.out)
	f.out = slices.Grow(f.out, int(r.Len()))[:start+int(r.Len())]
	_, err = io.ReadFull(f.content.reader(r), f.out[start:])
	return err
}

// locate parses the message only if the section needs that.
func (f *fetcher) locate(sec section) (mime.Range, error) {
	if err := f.content.open(); err != nil {
		return mime.Range{}, err
	}
	size := f.content.body.Size()
	if len(sec.Part) == 0 && sec.Specifier == imap.PartSpecifierNone {
		return mime.Range{End: size}, nil
	}
	if len(sec.Part) == 0 {
		header, err := f.content.readHeader()
		switch end := int64(len(header)); {
		case end == mime.MaxHeader: // it may go on
		case sec.Specifier == imap.PartSpecifierText:
			return mime.Range{Start: end, End: size}, err
		default:
			return mime.Range{End: end}, err
		}
	}
	parsed, err := f.content.structure()
	if err != nil {
		return mime.Range{}, err
	}
	return parsed.Section(sec.Part, mime.Specifier(sec.Specifier)), nil
}

func (f *fetcher) headerFields(sec section) error {
	header, err := f.sectionHeader(sec)
	if err != nil {
		return err
	}
	f.fields = f.fields[:0]
	if len(header) > 0 {
		f.fields = sec.filter.Append(f.fields, header)
	}
	r := sec.cut(mime.Range{End: int64(len(f.fields))})
	f.announceLiteral(r.Len())
	f.out = append(f.out, f.fields[r.Start:r.End]...)
	if len(f.out) > 2*sendSize {
		f.streamed = true
		f.send()
	}
	return nil
}

func (f *fetcher) sectionHeader(sec section) ([]byte, error) {
	if sec.isTopHeader() {
		return f.content.startingWithHeader()
	}
	r, err := f.locate(sec)
	if err != nil || r == (mime.Range{}) {
		return nil, err
	}
	header, err := io.ReadAll(f.content.reader(r.Partial(0, mime.MaxHeader)))
	return append(header, "\r\n"...), err // its blank line may have gone to the boundary that follows
}

func (f *fetcher) announceLiteral(size int64) {
	f.out = append(strconv.AppendInt(append(f.out, '{'), size, 10), "}\r\n"...)
}
