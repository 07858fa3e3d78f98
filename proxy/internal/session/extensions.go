package session

import (
	"maps"
	"strings"

	"rmf/proxy/internal/numset"
	"rmf/proxy/internal/shim"
	"rmf/rmfstore"
)

// extensions is all that the proxy offers a client that has logged in. To add one, write it in a file of its own
// and list it here.
var extensions = newTable(
	imap4rev1,
	extension{capabilities: "UIDPLUS MOVE CHILDREN LIST-EXTENDED SPECIAL-USE"}, // imapserver parses these
	enable,
	namespace,
	esearch,
	listStatus,
	multiappend,
	sorting,
	threading,
	condstore,
	qresync,
	quota,
)

// extension is what one RFC adds to the protocol.
type extension struct {
	capabilities string
	commands     map[string]command
	// parameters are read from the lists in parentheses of RFC 4466. Each reads its value, if it has one.
	parameters map[parameter]func(*session, *shim.Args)
	// enables holds what ENABLE does for a capability.
	enables map[string]func(*session)
}

// command has one of serve and prepare.
type command struct {
	needsFolder bool
	hasUIDForm  bool
	// serve reads the arguments and sends the untagged responses.
	serve func(*session, *shim.Args) error
	// prepare moves what imapserver cannot parse from the arguments to the request. imapserver then calls the
	// session's method for the command.
	prepare func(*session, *shim.Args)
}

type parameter struct{ command, name string }

func newTable(list ...extension) *extension {
	table := &extension{
		commands:   map[string]command{},
		parameters: map[parameter]func(*session, *shim.Args){},
		enables:    map[string]func(*session){},
	}
	for _, e := range list {
		table.capabilities += " " + e.capabilities
		maps.Copy(table.commands, e.commands)
		maps.Copy(table.parameters, e.parameters)
		maps.Copy(table.enables, e.enables)
	}
	return table
}

// request holds what imapserver does not know of the command being served.
type request struct {
	set         numset.Set
	fetchItems  []string // in order and in upper case, each cut after any "["
	statusItems []string

	changedSince   *rmfstore.ModSeq
	unchangedSince *rmfstore.ModSeq
	wantsVanished  bool
	known          *knownState
	resync         *resync

	// holdsExpunges says that the command relies on sequence numbers (RFC 3501 §7.4.1).
	holdsExpunges bool
	// owesModSeq says that the reply must end with the folder's highest mod-sequence.
	owesModSeq bool
	code       string // of the tagged OK
}

// Capabilities implements shim.Handler.
func (s *session) Capabilities() []string { return strings.Fields(s.table.capabilities) }

// Handle implements shim.Handler.
func (s *session) Handle(args *shim.Args) string {
	s.request = request{}
	current := s.conn.Command()
	c := s.table.commands[current.Name]
	switch {
	case current.ByUID && !c.hasUIDForm:
		return s.response(bad("Unknown UID command"))
	case c.needsFolder && s.selected == nil:
		return s.response(bad("Select a folder first"))
	case c.serve != nil:
		return s.serve(c, args)
	case c.prepare != nil:
		c.prepare(s, args)
	}
	if args.Err() != nil {
		return s.response(args.Err())
	}
	return ""
}

func (s *session) serve(c command, args *shim.Args) string {
	err := c.serve(s, args)
	if err == nil {
		s.update(!s.request.holdsExpunges)
	}
	code := s.Conclude()
	completed := s.conn.Command().Name + " completed"
	switch {
	case err != nil:
		return s.response(err)
	case code != "":
		return "OK [" + code + "] " + completed
	}
	return "OK " + completed
}

// Conclude implements shim.Handler.
func (s *session) Conclude() string {
	if s.selected != nil && s.enabled.condstore {
		s.concludeModSeqs()
	}
	s.send()
	code := s.request.code
	s.request = request{} // a command that the shim refuses never reaches Handle
	return code
}

// takeParameters takes a command's list of parameters out of its arguments, if one comes next.
func (s *session) takeParameters(command string, args *shim.Args) {
	if !args.At("(") {
		return
	}
	readOne := func() {
		if read := s.table.parameters[parameter{command, strings.ToUpper(args.Atom())}]; read != nil {
			read(s, args)
		} else {
			args.Expected("a known parameter of " + command)
		}
	}
	args.Remove(func() { args.List(readOne) })
}
