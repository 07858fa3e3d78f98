package upstream

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"
)

// forgetFailure is how long a feature that has misbehaved is left alone. Servers get mended.
const forgetFailure = 30 * 24 * time.Hour

// Profile is what has been learnt about one server. All connections to it share one.
type Profile struct {
	disabled map[feature]bool
	save     func(state string)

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
// never used. Save may be nil.
func NewProfile(state string, disabled []string, save func(state string)) *Profile {
	p := &Profile{disabled: map[feature]bool{}, save: save, doubts: map[feature]int{}, hangUps: map[hangUp]certainty{}}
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
	if state, err := json.Marshal(p.failed); err == nil && p.save != nil {
		p.save(string(state))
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

// Fallbacks tells which features have misbehaved, and what takes their place.
func (p *Profile) Fallbacks() (notes []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range slices.Sorted(maps.Keys(features)) {
		if p.failedLately(f) {
			until := p.failed[f].Add(forgetFailure).Format(time.DateOnly)
			notes = append(notes, fmt.Sprintf("%s has misbehaved; until %s its place is taken by %s", f, until, features[f].plainForm))
		}
	}
	return notes
}
