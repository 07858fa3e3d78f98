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
	ok, bad bool
	code    string  // in upper case
	args    scanner // of the code
	text    string
}

func parseStatus(resp *response) status {
	st := status{ok: resp.name.is("OK"), bad: resp.name.is("BAD")}
	rest := bytes.TrimSpace(resp.args)
	if inner, found := bytes.CutPrefix(rest, []byte("[")); found {
		if code, text, closed := bytes.Cut(inner, []byte("]")); closed {
			st.args = bytes.Clone(code)
			rest = bytes.TrimSpace(text)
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
	throttleWords = regexp.MustCompile(`(?i)throttl|rate.?limit|back.?off|bandwidth|too many (\w+ )?(requests|commands)`)
	crowdedWords  = regexp.MustCompile(`(?i)too many (\w+ )?(connections|sessions)|number of connections`)
	// allowanceWords are Gmail's for an account that has used up its traffic, which lasts for up to a day.
	allowanceWords   = regexp.MustCompile(`(?i)exceeded (\w+ ){0,3}(command|bandwidth)( \w+){0,2} limit|(command|bandwidth) limits? (\w+ )?exceeded`)
	unsupportedWords = regexp.MustCompile(`(?i)(un|not )(supported|implemented|recogni[sz]ed)|(unknown|invalid) (\w+ )?command`)
	passingWords     = regexp.MustCompile(`(?i)try (again )?later|try again in|temporar|server (is )?(unavailable|busy)|(system|internal) (server )?error|authenticated but not connected`)
	backOffWords     = regexp.MustCompile(`(?i)(?:back.?off time|retry.after|try again in):? *(\d{1,9}) *(ms|milli|s|min)`)
	// quotedName keeps a mailbox's name, which servers repeat, from being taken for the server's own words.
	quotedName = regexp.MustCompile(`"[^"]*"|(^|\s)'[^']*'|(?i)(exists?|mailbox|folder): .*`)
)

const (
	longestBackOff   = time.Hour
	allowanceBackOff = 5 * time.Minute
)

func (st status) words() string { return quotedName.ReplaceAllString(st.text, "") }

// throttled reports whether the server wants fewer commands of any kind.
func (st status) throttled() bool {
	words := st.words()
	return st.code == "THROTTLED" || throttleWords.MatchString(words) || allowanceWords.MatchString(words) || st.crowded()
}

// crowded reports whether the server has too many connections.
func (st status) crowded() bool { return crowdedWords.MatchString(st.words()) }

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
	passing, known := passingCodes[st.code]
	if known && !passing && st.code != "OVERQUOTA" && st.code != "AUTHENTICATIONFAILED" {
		return r
	}
	// Gmail throttles with the codes for a full mailbox and for a wrong password.
	r.throttled = st.throttled()
	r.Passing = passing || r.throttled || !known && passingWords.MatchString(st.words())
	r.odd = !r.Passing && !known && (st.bad || unsupportedWords.MatchString(st.words()))
	if r.Passing {
		r.RetryAfter = st.backOff()
	}
	return r
}

// refusedRead is refused for a command that the server has no reason to turn down, such as LIST.
func (st status) refusedRead() *Refusal {
	r := st.refused()
	_, known := passingCodes[st.code]
	r.odd = !r.Passing && !known
	return r
}

// backOff returns how long the server wants to be left alone, or 0.
func (st status) backOff() time.Duration {
	m := backOffWords.FindStringSubmatch(strings.ToLower(st.text))
	switch {
	case m != nil:
		unit := map[string]time.Duration{"ms": time.Millisecond, "milli": time.Millisecond, "s": time.Second, "min": time.Minute}[m[2]]
		n, _ := strconv.Atoi(m[1]) // nine digits always fit
		return min(time.Duration(n), longestBackOff/unit) * unit
	case allowanceWords.MatchString(st.words()):
		return allowanceBackOff
	}
	return 0
}
