package reconciler_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
	"rmf/fixtures/provider"
	"rmf/fixtures/scenario"
)

// stepThere takes a step on the server's side: as another client, as its administrator, or on the link.
func (st *stage) stepThere(step scenario.Step) error {
	args := step.Args
	switch step.Verb {
	case "answer", "answer-once", "misreport-once", "hide", "inject":
		return st.faults.add(st.link, step)
	case "lose-command":
		return st.lose(link.BeforeCommand, args[0])
	case "lose-reply":
		return st.lose(link.BeforeReply, args[0])
	case "mend":
		st.faults.clear()
		return st.mendRelay()
	case "misbehave":
		return st.relay.Misbehave(args[0], args[1:]...)
	case "sync":
		_, _ = st.sync() // the next Expect judges what it has left behind
		st.interrupted = true
		return nil
	case "snapshot", "roll-back":
		return st.handleFiles(step.Verb)
	case "crowd":
		return st.crowd(args[0], lastNumber(args))
	case "another-account":
		st.reconciler.SetOffline(true)
		st.user = "another-" + st.user
		st.openAccount()
		return nil
	case "provider":
		return st.steerProvider(args[0], args[1:])
	case "reshuffle", "validity", "rights", "quota", "unreadable":
		return st.administer(step.Verb, args)
	case "append":
		st.arrivals += len(args) - 1
	case "copy", "edit":
		st.arrivals += strings.Count(args[1], ",") + 1
	}
	return st.there.Play(step)
}

func (st *stage) mendRelay() error {
	if st.relay == nil {
		return nil
	}
	_, err := st.relay.Mend()
	return err
}

// handleFiles copies Dovecot's files for the user aside, or puts that copy back, while nobody is logged in.
func (st *stage) handleFiles(verb string) error {
	st.reconciler.Close()
	st.there.Must(st.t, "LOGOUT")
	defer func() { st.there = st.otherClient() }()
	home := st.dovecot.Home(st.user)
	aside := filepath.Join(st.root, "snapshot")
	if verb == "snapshot" {
		return os.CopyFS(aside, os.DirFS(home))
	}
	return errors.Join(os.RemoveAll(home), os.CopyFS(home, os.DirFS(aside)), st.dovecot.Own(st.user))
}

// crowd adds messages that expectations leave out.
func (st *stage) crowd(folder string, n int) error {
	fillers := make([]imaptalk.Message, n)
	for i := range fillers {
		fillers[i] = imaptalk.Message{Date: time.Unix(1e9+int64(i), 0), Body: fmt.Appendf(nil, "%s%d\r\n\r\n.\r\n", provider.FillerHeader, i)}
	}
	st.arrivals += n
	return st.there.Client.Fill(st.there.Path(folder), fillers)
}

func lastNumber(args []string) int {
	n, _ := strconv.Atoi(strings.Join(args[max(0, len(args)-1):], "")) // a step without one does not use it
	return n
}

func (st *stage) steerProvider(verb string, args []string) error {
	switch n := lastNumber(args); verb {
	case "auto-expunge":
		st.provider.AutoExpunge()
	case "expire-token":
		st.provider.ExpireToken(n)
	case "throttle":
		st.provider.Throttle(n)
	case "crowd":
		st.provider.Crowd(args[0], n)
		st.thinned = st.thinned || n == 0
	case "window":
		st.provider.SetWindow(n)
	default:
		return fmt.Errorf("a provider cannot %s", verb)
	}
	return nil
}

func (st *stage) administer(verb string, args []string) error {
	folder, n := st.there.Path(args[0]), lastNumber(args)
	switch verb {
	case "reshuffle":
		before, err := st.there.Snapshot()
		if err != nil {
			return err
		}
		if err := st.there.Play(scenario.Step{Verb: "renumber", Args: args}); err != nil {
			return err
		}
		return st.dovecot.SetUIDValidity(st.user, folder, before[folder].UIDValidity)
	case "validity":
		return st.dovecot.SetUIDValidity(st.user, folder, uint32(n))
	case "rights":
		return st.dovecot.SetRights(st.user, folder, args[1])
	case "quota":
		limits := map[string]dovecot.Limits{"storage": {Storage: int64(n)}, "messages": {Messages: n}, "size": {MessageSize: int64(n)}}
		return st.dovecot.SetLimits(st.user, limits[args[0]])
	}
	st.faults.unreadable = filepath.Join(st.dovecot.Home(st.user), "mail/mailboxes", folder, "dbox-Mails", "u."+args[1])
	return os.Chmod(st.faults.unreadable, 0)
}

// lose syncs, and cuts the link at the first command that matches.
func (st *stage) lose(phase link.Phase, command string) error {
	pattern, err := regexp.Compile(command)
	if err != nil {
		return err
	}
	var met atomic.Bool
	st.link.OnBoundary(func(b link.Boundary) {
		if b.Phase == phase && pattern.MatchString(b.Command) && !met.Swap(true) {
			st.link.Cut()
		}
	})
	st.syncDespiteTheLink()
	if !met.Swap(true) {
		return fmt.Errorf("no command matched %s", command)
	}
	st.link.Restore()
	st.interrupted = true
	return nil
}

// stepsBefore takes the steps of an Anytime block before the sync's nth command.
func stepsBefore(n int) disturbance {
	return func(st *stage) bool {
		return st.race(func(b link.Boundary) bool { return b.N == 4*n })
	}
}

// raceTheCommand takes the steps of a Before block.
func (st *stage) raceTheCommand() {
	pattern := regexp.MustCompile(st.racing.Pattern)
	if !st.race(func(b link.Boundary) bool { return pattern.MatchString(b.Command) }) {
		st.t.Fatalf("no command matched %s", pattern)
	}
}

// race syncs, and takes the waiting steps before the first command that is due, or else afterwards.
// That sync may fail, since a server hangs up when a folder is taken from under a client.
func (st *stage) race(due func(link.Boundary) bool) bool {
	var steps []scenario.Step
	if st.racing != nil {
		steps = st.racing.Steps
	}
	taken := make(chan struct{})
	take := func() {
		defer close(taken)
		for _, step := range steps {
			if err := st.stepThere(step); err != nil {
				st.t.Error(err)
			}
		}
	}
	var claimed atomic.Bool
	st.racing = nil
	st.link.OnBoundary(func(b link.Boundary) {
		if b.Phase == link.BeforeCommand && due(b) && !claimed.Swap(true) {
			take()
		}
	})
	st.syncDespiteTheLink()
	met := claimed.Swap(true)
	if !met {
		take()
	}
	<-taken
	return met
}

// faults make a real server seem to misbehave.
type faults struct {
	// unreadable is the file of a message that the server cannot read until the next sync is over.
	unreadable string

	mu      sync.Mutex
	rules   []fault
	replies map[string]string // by tag
	hiding  bool              // the rest of a response that has a literal
}

type fault struct {
	verb    string
	pattern *regexp.Regexp
	text    string
}

func (f *faults) add(l *link.Link, step scenario.Step) error {
	pattern, err := regexp.Compile(step.Args[0])
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rules, f.replies = append(f.rules, fault{step.Verb, pattern, strings.Join(step.Args[1:], " ") + "\r\n"}), map[string]string{}
	l.RewriteCommands(f.command)
	l.RewriteReplies(f.reply)
	return nil
}

func (f *faults) clear() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rules = nil
}

var appendTarget = regexp.MustCompile(`APPEND ("[^"]*"|\S+)`)

func (f *faults) command(line string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	tag, text, _ := strings.Cut(line, " ")
	delete(f.replies, tag) // from a connection that ended early
	i := slices.IndexFunc(f.rules, func(r fault) bool { return r.verb != "hide" && r.verb != "inject" && r.pattern.MatchString(text) })
	if i < 0 {
		return line
	}
	rule := f.rules[i]
	if f.replies[tag] = rule.text; rule.verb != "answer" {
		f.rules = slices.Delete(f.rules, i, i+1)
	}
	switch {
	case rule.verb == "misreport-once":
		return line
	case appendTarget.MatchString(line): // the server must still read the literal
		return appendTarget.ReplaceAllString(line, "APPEND Nowhere")
	}
	return tag + " NOOP\r\n"
}

func (f *faults) reply(line string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	tag, _, _ := strings.Cut(line, " ")
	if text, ok := f.replies[tag]; ok {
		if text[0] == '*' {
			return text
		}
		return tag + " " + text
	}
	for _, r := range f.rules {
		switch {
		case r.verb == "hide" && (f.hiding || r.pattern.MatchString(line)):
			f.hiding = strings.HasSuffix(line, "}\r\n")
			return ""
		case r.verb == "inject" && r.pattern.MatchString(line):
			return r.text + line
		}
	}
	return line
}
