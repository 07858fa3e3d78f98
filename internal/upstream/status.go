package upstream

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// status is an OK, NO, BAD or BYE.
type status struct {
	ok   bool
	code string  // in upper case
	args scanner // of the code
	text string
}

func parseStatus(resp *response) status {
	st := status{ok: resp.name.is("OK")}
	rest := bytes.TrimSpace(resp.args)
	if inner, found := bytes.CutPrefix(rest, []byte("[")); found {
		if code, text, closed := bytes.Cut(inner, []byte("]")); closed {
			st.args, rest = bytes.Clone(code), bytes.TrimSpace(text)
			st.code = printable(strings.ToUpper(string(st.args.next().text)))
		}
	}
	st.text = printable(string(rest[:min(len(rest), 1000)]))
	return st
}

// passingCodes say whether a refusal with that code may pass (RFC 5530). Where there is another code or
// none, the words decide. LIMIT is not here: servers use it both for a rate and for a size.
var passingCodes = map[string]bool{
	"UNAVAILABLE": true, "INUSE": true, "SERVERBUG": true, "THROTTLED": true, "EXPUNGEISSUED": true,
	"OVERQUOTA": false, "NOPERM": false, "TOOBIG": false, "CANNOT": false, "NONEXISTENT": false,
	"ALREADYEXISTS": false, "TRYCREATE": false, "AUTHENTICATIONFAILED": false, "AUTHORIZATIONFAILED": false,
}

var (
	throttleWords = regexp.MustCompile(`(?i)throttl|rate.?limit|back.?off|bandwidth|too many (\w+ )?(connections|requests|commands|sessions)|number of connections`)
	passingWords  = regexp.MustCompile(`(?i)try (again )?later|try again in|temporar|server (is )?(unavailable|busy)|(system|internal) (server )?error|authenticated but not connected`)
	backOff       = regexp.MustCompile(`(?i)(?:back.?off time|retry.after|try again in):? *(\d{1,9}) *(ms|milli|s|min)`)
	// quotedName keeps a mailbox's name, which servers repeat, from being taken for the server's own words.
	quotedName = regexp.MustCompile(`"[^"]*"|(^|\s)'[^']*'|(?i)(exists?|mailbox|folder): .*`)
)

const longestBackOff = time.Hour

func (st status) words() string { return quotedName.ReplaceAllString(st.text, "") }

// throttled reports whether the server wants fewer commands of any kind.
func (st status) throttled() bool {
	return st.code == "THROTTLED" || throttleWords.MatchString(st.words())
}

// refusal returns a *Refusal, or nil for an OK.
func (st status) refusal() error {
	if st.ok {
		return nil
	}
	return st.refused()
}

func (st status) refused() *Refusal {
	r := &Refusal{Code: st.code, Text: st.text}
	if st.code == "" && st.text == "" {
		r.Text = "the server refused, and gave no reason"
	}
	var known bool
	if r.Passing, known = passingCodes[st.code]; !known {
		r.Passing = st.throttled() || passingWords.MatchString(st.words())
	}
	if m := backOff.FindStringSubmatch(strings.ToLower(st.text)); m != nil && r.Passing {
		unit := map[string]time.Duration{"ms": time.Millisecond, "milli": time.Millisecond, "s": time.Second, "min": time.Minute}[m[2]]
		n, _ := strconv.Atoi(m[1]) // nine digits always fit
		r.RetryAfter = min(time.Duration(n), longestBackOff/unit) * unit
	}
	return r
}
