package session

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// esearch is SEARCH, with the RETURN options of RFC 4731.
var esearch = extension{
	capabilities: "ESEARCH",
	commands:     map[string]command{"SEARCH": {needsFolder: true, hasUIDForm: true, serve: (*session).serveSearch}},
}

func (s *session) serveSearch(args *shim.Args) error {
	extended := args.Accept("RETURN")
	var options []string
	if extended {
		options = readReturnOptions(args)
	}
	charset := "UTF-8"
	if args.Accept("CHARSET") {
		charset = args.Text()
	}
	result, err := s.search(args, charset)
	if err != nil {
		return err
	}
	if extended {
		s.respondExtended(result, options)
	} else {
		s.respondNumbers("SEARCH", result)
	}
	return nil
}

func readReturnOptions(args *shim.Args) (options []string) {
	args.List(func() {
		option := strings.ToUpper(args.Atom())
		if !slices.Contains([]string{"ALL", "MIN", "MAX", "COUNT"}, option) {
			args.Expected("ALL, MIN, MAX or COUNT")
		}
		options = append(options, option)
	})
	if len(options) == 0 {
		return []string{"ALL"}
	}
	return options
}

// respondNumbers sends the response of SEARCH or SORT.
func (s *session) respondNumbers(name string, result searchResult) {
	s.out = append(s.out, "* "+name...)
	// Sorted messages lie all over the view. In a loop of their own, the reads overlap.
	numbers := make([]uint32, len(result.found))
	for n, i := range result.found {
		numbers[n] = s.number(i)
	}
	for _, number := range numbers {
		s.out = strconv.AppendUint(append(s.out, ' '), uint64(number), 10)
		s.sendIfFull()
	}
	if result.withModSeq && len(result.found) > 0 {
		s.out = fmt.Appendf(s.out, " (MODSEQ %d)", s.selected.highestModSeqOf(result.found))
	}
	s.out = append(s.out, "\r\n"...)
}

func (s *session) respondExtended(result searchResult, options []string) {
	wants := func(option string) bool { return slices.Contains(options, option) }
	found := result.found
	response := `ESEARCH (TAG "` + s.conn.Command().Tag + `")`
	if s.conn.Command().ByUID {
		response += " UID"
	}
	if wants("ALL") && len(found) > 0 {
		var set numset.Set
		for _, i := range found {
			set = set.Add(s.number(i))
		}
		response += " ALL " + set.String()
	}
	var returned []int // RFC 4731 §3.2: MODSEQ is about the messages that the response stands for
	if wants("MIN") && len(found) > 0 {
		returned = append(returned, found[0])
		response += fmt.Sprint(" MIN ", s.number(found[0]))
	}
	if wants("MAX") && len(found) > 0 {
		returned = append(returned, found[len(found)-1])
		response += fmt.Sprint(" MAX ", s.number(found[len(found)-1]))
	}
	if wants("COUNT") {
		response += fmt.Sprint(" COUNT ", len(found))
	}
	if wants("ALL") || wants("COUNT") {
		returned = found
	}
	if result.withModSeq && len(returned) > 0 {
		response += fmt.Sprint(" MODSEQ ", s.selected.highestModSeqOf(returned))
	}
	s.respond("%s", response)
}

func (sel *selection) highestModSeqOf(indexes []int) (highest rmfstore.ModSeq) {
	for _, i := range indexes {
		highest = max(highest, sel.At(i).ModSeq)
	}
	return highest
}
