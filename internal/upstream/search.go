package upstream

import (
	"fmt"
	"slices"
	"strings"
)

// check returns a *Refusal for a search that cannot be sent.
func (s Search) check() error {
	if !quotable(s.MessageID) || len(s.MessageID) > maxSet {
		return &Refusal{Code: "CANNOT", Text: fmt.Sprintf("the Message-ID %.60q cannot be searched for", s.MessageID)}
	}
	_, err := flagsToSend(slices.DeleteFunc([]string{s.With, s.Without}, func(flag string) bool { return flag == "" }))
	return err
}

// keys writes the search keys, for the messages of a span.
func (s Search) keys(span Range) string {
	var keys []string
	if span != (Range{1, maxUID}) {
		keys = append(keys, "UID "+span.String())
	}
	if s.With != "" {
		keys = append(keys, flagKey(s.With))
	}
	if s.Without != "" {
		keys = append(keys, "UN"+flagKey(s.Without))
	}
	if s.MessageID != "" {
		keys = append(keys, `HEADER "Message-ID" `+quote(s.MessageID))
	}
	if keys == nil {
		return "ALL"
	}
	return strings.Join(keys, " ")
}

func flagKey(flag string) string {
	if name, system := strings.CutPrefix(flag, `\`); system {
		return strings.ToUpper(name)
	}
	return "KEYWORD " + flag
}

func (c *conn) encodeSearch(keys string) string {
	if c.uses(esearch) { // RFC 4731: the answer is in ranges
		return "UID SEARCH RETURN (ALL) " + keys
	}
	return "UID SEARCH " + keys
}

// takeFound gives a SEARCH or ESEARCH response to the search that it names, or else to the first that waits.
func (q *inquiry) takeFound(resp *response) {
	var tag string
	var uids []UID
	extended := resp.name.is("ESEARCH")
	for args := resp.args; args.more(); {
		switch item := args.next(); {
		case !extended:
			uids = append(uids, UID(item.uint32()))
		case item.kind == tokenList:
			correlator := item.items()
			correlator.next()
			tag = string(correlator.next().text)
		case item.is("ALL"):
			uids, _ = expand(args.next().text, maxReserve)
		}
	}
	if p := q.searchFor(tag); p != nil {
		p.hasFound = true
		p.found = append(p.found, uids...)
	}
}

func (q *inquiry) searchFor(tag string) (waiting *part) {
	for _, p := range q.parts[q.answered:] {
		switch {
		case p.kind == fetchPart || p.answered:
		case p.tag == tag:
			return p
		case waiting == nil || waiting.hasFound: // a long answer may come in several responses
			waiting = p
		}
		if tag == "" && waiting != nil && !waiting.hasFound {
			break
		}
	}
	return waiting
}
