package session

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/emersion/go-imap/v2"

	"rmf/internal/mime"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

type itemKind uint8

// The kinds up to flagsItem are answered from the view alone.
const (
	uidItem itemKind = iota
	modSeqItem
	flagsItem
	dateItem
	sizeItem
	envelopeItem
	bodyItem
	structureItem
	sectionItem
)

var plainItems = map[string][]itemKind{
	"UID": {uidItem}, "MODSEQ": {modSeqItem}, "FLAGS": {flagsItem}, "INTERNALDATE": {dateItem}, "RFC822.SIZE": {sizeItem},
	"ENVELOPE": {envelopeItem}, "BODY": {bodyItem}, "BODYSTRUCTURE": {structureItem},
	"FAST": {flagsItem, dateItem, sizeItem},
	"ALL":  {flagsItem, dateItem, sizeItem, envelopeItem},
	"FULL": {flagsItem, dateItem, sizeItem, envelopeItem, bodyItem},
}

// fetchPlan is a FETCH, prepared once for all its messages.
type fetchPlan struct {
	items     []itemKind
	sections  []section // one for each sectionItem
	level     rmfstore.Level
	marksSeen bool
}

type section struct {
	*imap.FetchItemBodySection
	label  []byte
	filter *mime.FieldFilter
}

// prepareFetch notes the order and spelling of the items, which imapserver loses.
func (s *session) prepareFetch(args *shim.Args) {
	s.takeSet(args)
	readItem := func() {
		name, section, isSection := strings.Cut(strings.ToUpper(args.Atom()), "[")
		if isSection {
			name += "["
		}
		if isSection && !strings.Contains(section, "]") {
			args.Skip() // the names of header fields
			args.Atom()
		}
		if name == "MODSEQ" {
			s.enableCondstore()
			args.Replace("UID")
		}
		s.request.fetchItems = append(s.request.fetchItems, name)
	}
	if args.At("(") {
		args.List(readItem)
	} else {
		readItem()
	}
	s.takeParameters("FETCH", args)
}

// planFetch joins the items with the sections that imapserver parsed.
func (s *session) planFetch(options *imap.FetchOptions) (*fetchPlan, error) {
	plan := &fetchPlan{}
	if s.conn.Command().ByUID {
		plan.add(uidItem)
	}
	for _, name := range s.request.fetchItems {
		if kinds, ok := plainItems[name]; ok {
			plan.add(kinds...)
			continue
		}
		if strings.HasPrefix(name, "BINARY") || len(plan.sections) == len(options.BodySection) {
			return nil, bad("Unknown FETCH data item")
		}
		sec := newSection(name, options.BodySection[len(plan.sections)])
		if slices.Contains(sec.Part, 0) || len(sec.Part) == 0 && sec.Specifier == imap.PartSpecifierMIME {
			return nil, bad("Invalid section")
		}
		plan.items = append(plan.items, sectionItem)
		plan.sections = append(plan.sections, sec)
		plan.marksSeen = plan.marksSeen || !sec.Peek
		if sec.isTopHeader() {
			plan.level = max(plan.level, rmfstore.HeaderOnly)
		} else {
			plan.level = rmfstore.Whole
		}
	}
	if len(plan.items) == 0 {
		return nil, bad("FETCH needs a data item")
	}
	return plan, nil
}

func (plan *fetchPlan) has(kind itemKind) bool { return slices.Contains(plan.items, kind) }

func (plan *fetchPlan) add(kinds ...itemKind) {
	for _, kind := range kinds {
		if !plan.has(kind) {
			plan.items = append(plan.items, kind)
		}
		switch kind {
		case envelopeItem:
			plan.level = max(plan.level, rmfstore.HeaderOnly)
		case bodyItem, structureItem:
			plan.level = rmfstore.Whole
		}
	}
}

func (sec section) isTopHeader() bool {
	return len(sec.Part) == 0 && sec.Specifier == imap.PartSpecifierHeader
}

func newSection(name string, parsed *imap.FetchItemBodySection) section {
	sec := section{FetchItemBodySection: parsed}
	if strings.HasPrefix(name, "RFC822") {
		sec.label = []byte(strings.TrimSuffix(name, ".PEEK") + " ")
		return sec
	}
	var path []string
	for _, n := range sec.Part {
		path = append(path, strconv.Itoa(n))
	}
	if sec.Specifier != imap.PartSpecifierNone {
		path = append(path, string(sec.Specifier))
	}
	sec.label = []byte("BODY[" + strings.Join(path, "."))
	if fields := slices.Concat(sec.HeaderFields, sec.HeaderFieldsNot); len(fields) > 0 {
		exclude := len(sec.HeaderFieldsNot) > 0
		sec.filter = mime.NewFieldFilter(fields, exclude)
		sec.label = appendFieldList(sec.label, fields, exclude)
	}
	sec.label = append(sec.label, ']')
	if sec.Partial != nil {
		sec.label = fmt.Appendf(sec.label, "<%d>", sec.Partial.Offset)
	}
	sec.label = append(sec.label, ' ')
	return sec
}

func appendFieldList(out []byte, fields []string, exclude bool) []byte {
	out = append(out, ".FIELDS"...)
	if exclude {
		out = append(out, ".NOT"...)
	}
	separator := " ("
	for _, field := range fields {
		out = append(out, separator...)
		if isAtom(field) {
			out = append(out, field...)
		} else {
			out = mime.AppendString(out, field)
		}
		separator = " "
	}
	return append(out, ')')
}

func (sec section) cut(r mime.Range) mime.Range {
	if sec.Partial == nil {
		return r
	}
	return r.Partial(sec.Partial.Offset, sec.Partial.Size)
}
