package session

import (
	"slices"
	"strings"

	"rmf/internal/mime"
	"rmf/proxy/internal/order"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// sorting is SORT (RFC 5256), with the display names of RFC 5957.
var sorting = extension{
	capabilities: "SORT SORT=DISPLAY",
	commands:     map[string]command{"SORT": {needsFolder: true, hasUIDForm: true, serve: (*session).serveSort}},
}

// headerKeys are the sort keys that come from the header. The others are ARRIVAL and SIZE.
var headerKeys = map[string]mime.SortField{
	"DATE": mime.SortDate, "SUBJECT": mime.SortSubject, "FROM": mime.SortFrom, "TO": mime.SortTo, "CC": mime.SortCc,
	"DISPLAYFROM": mime.SortDisplayFrom, "DISPLAYTO": mime.SortDisplayTo,
}

type sortKey struct {
	name    string
	reverse bool
}

func (s *session) serveSort(args *shim.Args) error {
	keys := readSortKeys(args)
	result, err := s.search(args, args.Text())
	if err != nil {
		return err
	}
	var fields []mime.SortField
	for _, key := range keys {
		if field, ok := headerKeys[key.name]; ok {
			fields = append(fields, field)
		}
	}
	table, err := s.sortTable(result.found, fields...)
	if err != nil {
		return err
	}
	columns := make([]order.Column, len(keys))
	for n, key := range keys {
		columns[n] = table.column(key.name)
		columns[n].Reverse = key.reverse
	}
	sorted := order.Sort(len(result.found), columns...)
	for n, place := range sorted {
		sorted[n] = result.found[place]
	}
	result.found = sorted
	s.respondNumbers("SORT", result)
	return nil
}

// readSortKeys leaves out a key that comes again, since that can decide nothing.
func readSortKeys(args *shim.Args) (keys []sortKey) {
	args.List(func() {
		reverse := args.Accept("REVERSE")
		name := strings.ToUpper(args.Atom())
		if _, known := headerKeys[name]; !known && name != "ARRIVAL" && name != "SIZE" {
			args.Expected("a sort key")
		}
		if !slices.ContainsFunc(keys, func(key sortKey) bool { return key.name == name }) {
			keys = append(keys, sortKey{name, reverse})
		}
	})
	if len(keys) == 0 {
		args.Expected("a sort key")
	}
	return keys
}

// sortTable holds what some messages are sorted and threaded by, in the order of their indexes.
type sortTable struct {
	index  *rmfstore.Index
	fields map[mime.SortField][]string
}

// sortTable takes the fields from the search index, and reads the headers of the messages that it lacks.
func (s *session) sortTable(indexes []int, fields ...mime.SortField) (sortTable, error) {
	index, err := s.store.Index(s.selected.keys(indexes))
	if err != nil {
		return sortTable{}, err
	}
	table := sortTable{index: index, fields: map[mime.SortField][]string{}}
	var unindexed []int
	for _, field := range fields {
		values, missing := index.SortKeys(field)
		table.fields[field] = values
		for _, place := range missing {
			unindexed = append(unindexed, indexes[place])
		}
	}
	slices.Sort(unindexed)

	d := downloader{session: s}
	content := &s.selected.content
	defer content.use(rmfstore.Content{})
	readKeys := func(i int, m *rmfstore.Message) error {
		switch {
		case m.Content.Level >= rmfstore.HeaderOnly:
		case d.withheld[m.Key]:
			content.useRead(rmfstore.Content{}, standInHeader(m))
		default:
			return d.unavailable()
		}
		header, err := content.readHeader()
		place, _ := slices.BinarySearch(indexes, i)
		for field, values := range table.fields {
			values[place] = mime.SortKey(header, field)
		}
		return err
	}
	for batch := range slices.Chunk(slices.Compact(unindexed), batchSize) {
		if err := d.visit(batch, rmfstore.HeaderOnly, readKeys); err != nil {
			return sortTable{}, err
		}
	}
	return table, nil
}

func (t sortTable) column(key string) order.Column {
	switch key {
	case "ARRIVAL":
		return order.Column{Numbers: t.index.Arrivals()}
	case "SIZE":
		return order.Column{Numbers: t.index.Sizes()}
	case "DATE":
		return order.Column{Numbers: t.sentDates()}
	}
	return order.Column{Texts: t.fields[headerKeys[key]]}
}

// sentDates falls back on the time of arrival (RFC 5256 §2.2). As in Dovecot, so does the first second of 1970,
// which mailers write when they have no date.
func (t sortTable) sentDates() []int64 {
	dates := t.index.Arrivals()
	for place, key := range t.fields[mime.SortDate] {
		if sent, ok := mime.DateOfKey(key); ok && sent != 0 {
			dates[place] = sent
		}
	}
	return dates
}
