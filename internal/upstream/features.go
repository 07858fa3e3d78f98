package upstream

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// feature is something beyond the plainest IMAP that rmf relies on while it works. Its name is the user's word for it.
type feature string

const (
	pipelining   feature = "PIPELINING"
	compression  feature = "COMPRESS"
	condStore    feature = "CONDSTORE"
	qresync      feature = "QRESYNC"
	listExtended feature = "LIST-EXTENDED"
	listStatus   feature = "LIST-STATUS"
	lsub         feature = "LSUB"
	objectID     feature = "OBJECTID"
	gmailID      feature = "X-GM-MSGID"
	uidOnly      feature = "UIDONLY"
	partialRows  feature = "PARTIAL"
	esearch      feature = "ESEARCH"
	move         feature = "MOVE"
	uidPlus      feature = "UIDPLUS"
	unselect     feature = "UNSELECT"
	literalPlus  feature = "LITERAL+"
	multiAppend  feature = "MULTIAPPEND"
	idle         feature = "IDLE"
	notify       feature = "NOTIFY"
	partialBody  feature = "PARTIAL-BODY"
	selectStatus feature = "SELECT-STATUS"
	quota        feature = "QUOTA"
	exactSizes   feature = "RFC822.SIZE"
)

// features says, for each feature, when a server has it, and which plain form replaces it.
var features = map[feature]struct {
	offeredBy []string // any one of these capabilities; with none, every server should have it
	needs     feature
	enable    bool // it has to be turned on, before a mailbox is opened (RFC 5161)
	plainForm string
}{
	pipelining:   {plainForm: "one command at a time"},
	compression:  {offeredBy: []string{"COMPRESS=DEFLATE"}, plainForm: "no compression"},
	condStore:    {offeredBy: []string{"CONDSTORE", "QRESYNC"}, plainForm: "comparing flags"},
	qresync:      {offeredBy: []string{"QRESYNC"}, needs: condStore, enable: true, plainForm: "probing for expunges"},
	listExtended: {offeredBy: []string{"LIST-EXTENDED", "LIST-STATUS"}, plainForm: "a plain LIST"},
	listStatus:   {offeredBy: []string{"LIST-STATUS"}, needs: listExtended, plainForm: "a STATUS for each folder"},
	lsub:         {plainForm: "the subscriptions that LIST gives"},
	objectID:     {offeredBy: []string{"OBJECTID"}, plainForm: "recognising mail by its content"},
	gmailID:      {offeredBy: []string{"X-GM-EXT-1"}, plainForm: "recognising mail by its content"},
	uidOnly:      {offeredBy: []string{"UIDONLY"}, needs: partialRows, enable: true, plainForm: "the mail that the server shows without it"},
	partialRows:  {offeredBy: []string{"PARTIAL"}, plainForm: "sequence numbers"},
	quota:        {offeredBy: []string{"QUOTA"}, plainForm: "the quota as it was last seen"},
	esearch:      {offeredBy: []string{"ESEARCH"}, plainForm: "a plain SEARCH"},
	move:         {offeredBy: []string{"MOVE"}, plainForm: "a copy, then an expunge"},
	uidPlus:      {offeredBy: []string{"UIDPLUS"}, plainForm: "EXPUNGE, with other clients' marks lifted meanwhile"},
	unselect:     {offeredBy: []string{"UNSELECT"}, plainForm: "examining a folder that does not exist"},
	literalPlus:  {offeredBy: []string{"LITERAL+", "LITERAL-"}, plainForm: "waiting before each upload"},
	multiAppend:  {offeredBy: []string{"MULTIAPPEND"}, plainForm: "an APPEND for each message"},
	idle:         {offeredBy: []string{"IDLE"}, plainForm: "polling with NOOP"},
	notify:       {offeredBy: []string{"NOTIFY"}, needs: idle, plainForm: "watching the folders that are open"},
	partialBody:  {plainForm: "downloading each message in one piece"},
	selectStatus: {plainForm: "a STATUS before each SELECT"},
	exactSizes:   {plainForm: "taking sizes as estimates"},
}

// featureNamed also takes a capability as servers write it, such as COMPRESS=DEFLATE.
func featureNamed(name string) feature {
	name, _, _ = strings.Cut(name, "=")
	return feature(strings.ToUpper(strings.TrimSpace(name)))
}

// CheckExtensions refuses a name that NewProfile could not turn off.
func CheckExtensions(names []string) error {
	for _, name := range names {
		if _, known := features[featureNamed(name)]; !known {
			return fmt.Errorf("%q is not an extension that rmf uses; choose from %s", name, slices.Sorted(maps.Keys(features)))
		}
	}
	return nil
}

// Extensions returns the names of the features that a server has to offer, and of pipelining. With all of them
// turned off, what remains is the plainest IMAP.
func Extensions() []string {
	names := []string{string(pipelining)}
	for _, f := range slices.Sorted(maps.Keys(features)) {
		if features[f].offeredBy != nil {
			names = append(names, string(f))
		}
	}
	return names
}

// uses reports whether the server has a feature, and nothing speaks against it.
func (c *conn) uses(f feature) bool {
	entry := features[f]
	switch {
	case entry.offeredBy != nil && !slices.ContainsFunc(entry.offeredBy, c.s.caps.has):
		return false
	case c.suspended[f], c.profile.avoids(f):
		return false
	case entry.enable && c.s.enabled != nil && !c.s.enabled[f]:
		return false
	case f == uidOnly && c.s.caps.limit("MESSAGELIMIT") == 0:
		return false // it only helps where the server would hide older mail without it, as Yahoo does
	}
	return entry.needs == "" || c.uses(entry.needs)
}

// suspend does without a feature on this connection. The profile hears of it once the plain form has worked.
func (c *conn) suspend(f feature) {
	c.suspended[f] = true
	c.updateTraits()
}

// resume ends a suspension.
func (c *conn) resume(f feature) {
	delete(c.suspended, f)
	c.updateTraits()
}

// plainFormWorked blames a feature, if it is suspended.
func (c *conn) plainFormWorked(f feature) {
	if c.suspended[f] {
		c.abandon(f)
	}
}

// abandon does without a feature that has been seen to misbehave, on all connections.
func (c *conn) abandon(f feature) {
	c.profile.noteFailure(f)
	c.updateTraits()
}

// negotiate has the first pipeline of a session start with what must come before all else.
func (c *conn) negotiate() {
	s := c.s
	enabled := map[feature]bool{}
	var names []string
	if s.utf8 {
		names = append(names, "IMAP4rev2")
	}
	for _, f := range []feature{qresync, uidOnly} {
		if c.uses(f) {
			enabled[f] = true
			names = append(names, string(f))
		}
	}
	s.enabled = enabled
	if s.caps.has("ID") { // 163 and 126 open no mailbox without it; others refuse it, which does no harm
		s.prelude = append(s.prelude, &command{text: `ID ("name" "rmf")`})
	}
	if len(names) > 0 {
		s.prelude = append(s.prelude, &command{text: "ENABLE " + strings.Join(names, " "), done: func(st status) {
			if !st.ok {
				clear(enabled)
			}
			c.updateTraits()
		}})
	}
}
