package session

import (
	"strings"

	"rmf/internal/mime"
	"rmf/proxy/internal/order"
	"rmf/proxy/internal/shim"
)

// threading is THREAD (RFC 5256).
var threading = extension{
	capabilities: "THREAD=REFERENCES THREAD=ORDEREDSUBJECT",
	commands:     map[string]command{"THREAD": {needsFolder: true, hasUIDForm: true, serve: (*session).serveThread}},
}

var threadAlgorithms = map[string]func(order.Mail) *order.Threads{
	"REFERENCES":     order.ByReferences,
	"ORDEREDSUBJECT": order.BySubject,
}

func (s *session) serveThread(args *shim.Args) error {
	algorithm := threadAlgorithms[strings.ToUpper(args.Text())]
	if algorithm == nil {
		args.Expected("REFERENCES or ORDEREDSUBJECT")
	}
	result, err := s.search(args, args.Text())
	if err != nil {
		return err
	}
	table, err := s.sortTable(result.found, mime.SortDate, mime.SortSubject, mime.SortLinks)
	if err != nil {
		return err
	}
	threads := algorithm(order.Mail{Dates: table.sentDates(), Subjects: table.fields[mime.SortSubject], Links: table.fields[mime.SortLinks]})
	s.out = append(s.out, "* THREAD"...)
	if len(result.found) > 0 {
		s.out = threads.Append(append(s.out, ' '), func(place int) uint32 { return s.number(result.found[place]) })
	}
	s.out = append(s.out, "\r\n"...)
	return nil
}
