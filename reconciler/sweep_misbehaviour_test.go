package reconciler_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/relay"
	"rmf/fixtures/scenario"
	"rmf/fixtures/sidebyside"
)

// passingMisbehaviours are those that a server can show on one command and not on the next.
var passingMisbehaviours = []string{
	"refuse NO [UNAVAILABLE] Try again later",
	"refuse NO [OVERQUOTA] Account exceeded command or bandwidth limits.",
	"refuse NO Failed",
	"refuse BAD Unknown command",
	"hang-up . Shutting down",
	"pretend", "deny", "say-nothing", "stop-short", "repeat", "reverse", "chatter",
	"resize -2", "redate 1h", "split-rows", "scatter-rows", "no-row INBOX 2", "no-body l", "nil-body l", "miscount-body -2",
	"overcount INBOX", "stamp-uploads", "redate-uploads", "lag 300ms", "wrong-uids", "half-move",
	"unlist Work", "vanish Work", "subscribed-only", "omit-on-select UIDVALIDITY", "omit-in-status UIDVALIDITY",
}

// rewriting names those after which the proxy rightly shows another header or date.
var rewriting = []string{"redate", "stamp-uploads", "redate-uploads"}

// TestMisbehaviourSweep has the server misbehave on one command of an ordinary day's sync. Once it behaves, both sides
// must end as if it always had, with nothing to review. A thorough run tries each misbehaviour on each command that
// it concerns; any other, on three that are spread over the sync.
func TestMisbehaviourSweep(t *testing.T) {
	all := allScenarios(t)
	day := *all[slices.IndexFunc(all, func(s *scenario.Scenario) bool { return s.Name == "misbehaving/day/an-ordinary-day" })]
	day.Settings = map[string]string{"grace": "default"}
	day.Blocks = slices.Clone(day.Blocks)
	end := &day.Blocks[len(day.Blocks)-1]
	end.Uploads = scenario.Any
	end.Tries = 3
	for _, server := range day.Servers {
		t.Run(server, func(t *testing.T) { sweepMisbehaviours(t, &day, server+"+"+throughRelay) })
	}
}

func sweepMisbehaviours(t *testing.T, day *scenario.Scenario, server string) {
	commands, _ := rehearse(t, day, server)
	tests := sidebyside.New(t)
	defer tests.Wait()
	for i, misbehaviour := range passingMisbehaviours {
		words := strings.Fields(misbehaviour)
		day := *day
		if slices.Contains(rewriting, words[0]) {
			day.Mail = day.Mail.KnownByText()
		}
		var concerned []int
		for n, command := range commands {
			if relay.Concerns(words[0], command) {
				concerned = append(concerned, n)
			}
		}
		stride := 1
		if !thorough {
			stride = (len(concerned) + 2) / 3
		}
		for j, n := range concerned {
			if (i+j)%stride != 0 {
				continue
			}
			tests.Run(fmt.Sprintf("%.16s@%d", misbehaviour, n), func(t *testing.T) {
				t.Logf("%s, at %s", misbehaviour, commands[n])
				play(t, &day, server, misbehaveAt(n, words))
			})
		}
	}
}

func misbehaveAt(n int, words []string) disturbance {
	return func(st *stage) bool {
		st.relay.Confine(n)
		succeed(st.t, st.relay.Misbehave(words[0], words[1:]...))
		_, _ = st.sync() // Expect judges what it has left behind
		met, err := st.relay.Mend()
		succeed(st.t, err)
		if !met {
			st.t.Error("the sync never met the misbehaviour")
		}
		return true
	}
}
