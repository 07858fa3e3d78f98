package upstream

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// forgetFailure is how long a feature that has misbehaved is left alone. Servers get mended.
const forgetFailure = 30 * 24 * time.Hour

// Profile is what has been learnt about one server. All connections to it share one.
type Profile struct {
	// Redial is given each login by which a connection would replace its session, to make or to refuse.
	Redial func(ctx context.Context, logIn func() error) error

	disabled map[feature]bool
	save     func(state, news string)
	// lateIdle says that the last new mail was only told when an IDLE ended, as Courier does. Each IDLE is then short.
	lateIdle atomic.Bool

	mu     sync.Mutex
	failed map[feature]time.Time
	// doubts is, for a feature that one try cannot judge, how far its failures outnumber its successes.
	doubts  map[feature]int
	hangUps map[hangUp]certainty
}

// hangUp is a step at which the server may end the connection, though it takes the same step in other mailboxes.
type hangUp struct {
	mailbox string
	step    string
}

// The steps, as they read in a problem.
const (
	onLeaving  = "leaves"
	onReading  = "reads"
	onCounting = "asks for the status of"
)

type certainty int

const (
	unsuspected certainty = iota
	suspected
	confirmed
)

// NewProfile returns a profile in a state that save was given, or else a new one. The extensions in disabled are
// never used. Save, which may be nil, is called whenever a feature has misbehaved, with a sentence about that.
func NewProfile(state string, disabled []string, save func(state, news string)) *Profile {
	p := &Profile{disabled: map[feature]bool{}, save: save, doubts: map[feature]int{}, hangUps: map[hangUp]certainty{}}
	p.Redial = func(_ context.Context, logIn func() error) error { return logIn() }
	for _, name := range disabled {
		p.disabled[featureNamed(name)] = true
	}
	if json.Unmarshal([]byte(state), &p.failed) != nil || p.failed == nil {
		p.failed = map[feature]time.Time{}
	}
	return p
}

func (p *Profile) avoids(f feature) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.disabled[f] || p.failedLately(f)
}

func (p *Profile) failedLately(f feature) bool {
	at, failed := p.failed[f]
	return failed && time.Since(at).Abs() < forgetFailure
}

func (p *Profile) noteFailure(f feature) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failedLately(f) {
		return
	}
	p.failed[f] = time.Now().UTC().Truncate(time.Second)
	p.publish(fmt.Sprintf("the server gets %s wrong; for 30 days, its place is taken by %s", f, features[f].plainForm))
}

// publish needs mu.
func (p *Profile) publish(news string) {
	if state, err := json.Marshal(p.failed); err == nil && p.save != nil {
		p.save(string(state), news)
	}
}

// expungePutOff is among the failures while the last UID EXPUNGE has had a passing refusal.
const expungePutOff feature = "UID EXPUNGE put off"

// noteExpunge records whether the server has put a UID EXPUNGE off.
func (p *Profile) noteExpunge(putOff bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case putOff == p.failedLately(expungePutOff):
	case putOff:
		p.failed[expungePutOff] = time.Now().UTC().Truncate(time.Second)
		p.publish("the server has put UID EXPUNGE off; if it does so again, rmf tries a plain EXPUNGE")
	default:
		delete(p.failed, expungePutOff)
		p.publish("the server takes UID EXPUNGE again")
	}
}

// tally counts one try of a feature, and notes its failure once the bad tries lead by three.
func (p *Profile) tally(f feature, good bool) {
	const lead = 3
	p.mu.Lock()
	if good {
		p.doubts[f] = max(0, p.doubts[f]-1)
	} else {
		p.doubts[f]++
	}
	failed := p.doubts[f] >= lead
	p.mu.Unlock()
	if failed {
		p.noteFailure(f)
	}
}

func (p *Profile) hangsUp(at hangUp) certainty {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hangUps[at]
}

func (p *Profile) noteHangUp(at hangUp, c certainty) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c == unsuspected {
		delete(p.hangUps, at)
	} else {
		p.hangUps[at] = max(c, p.hangUps[at])
	}
}

// takeSuspects returns the mailboxes that are suspected of a hang-up, and clears them.
func (p *Profile) takeSuspects() (names []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for at, c := range p.hangUps {
		if c == suspected {
			names = append(names, at.mailbox)
			delete(p.hangUps, at)
		}
	}
	slices.Sort(names)
	return names
}

// Recheck has the next List test whether the Problems still stand.
func (p *Profile) Recheck() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for at := range p.hangUps {
		if at.step == onLeaving {
			p.hangUps[at] = suspected
		}
	}
}

// forgetMailboxes drops what is known of mailboxes that no longer exist.
func (p *Profile) forgetMailboxes(exists func(name string) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.hangUps, func(at hangUp, _ certainty) bool { return !exists(at.mailbox) })
}

func (h hangUp) String() string {
	return fmt.Sprintf("the server hangs up whenever rmf %s the folder %q", h.step, h.mailbox)
}

// Problems names the folders that the server has trouble with, where calls hide that from their callers.
func (p *Profile) Problems() (problems []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for at, c := range p.hangUps {
		if c == confirmed && at.step == onLeaving {
			problems = append(problems, at.String()+"; rmf connects again, but the folder may need repair on the server")
		}
	}
	slices.Sort(problems)
	return problems
}
