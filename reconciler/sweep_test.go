package reconciler_test

import (
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/link"
	"rmf/fixtures/scenario"
)

// swept returns the servers on which a scenario is repeated with faults.
func swept(s *scenario.Scenario) []string {
	if !s.Sweep && (!thorough || !repeatable(s)) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(s.Servers), func(server string) bool { return server == "embedded" })
}

// repeatable reports whether a scenario has no faults of its own.
func repeatable(s *scenario.Scenario) bool {
	return !strings.HasPrefix(s.Name, "field/faults/") && !s.Has(scenario.Before) && !s.Has(scenario.Anytime) &&
		!slices.ContainsFunc(s.Blocks, func(b scenario.Block) bool { return b.Pending || b.Tries > 1 })
}

// TestSweepCuts cuts the link before and after each command, and before and after each reply. The shorter
// scenarios are only cut around the commands that write.
func TestSweepCuts(t *testing.T) {
	eachScenario(t, swept, func(t *testing.T, s *scenario.Scenario, server string) {
		var commands []string
		play(t, s, server, func(st *stage) bool {
			st.link.Reset()
			st.syncDespiteTheLink()
			commands = st.link.Commands()
			return false
		})
		cuts, everywhere := 0, strings.HasPrefix(s.Name, "sweeps/")
		for n := 0; n < 4*len(commands) && !t.Failed(); n++ {
			command, phase := commands[n/4], link.Phase(n%4)
			if !everywhere && (!writing.MatchString(command) || phase == link.AfterCommand) {
				continue
			}
			met := play(t, s, server, func(st *stage) bool {
				st.t.Logf("cut in phase %d of command %d, %s", phase, n/4, command)
				st.link.CutAt(n)
				defer st.link.Restore()
				st.syncDespiteTheLink()
				return st.link.IsCut()
			})
			if met {
				cuts++
			}
		}
		if t.Logf("%d cuts in %d commands", cuts, len(commands)); s.Sweep && cuts == 0 {
			t.Error("the link was never cut")
		}
	})
}

// TestSweepCrashes goes on from the files as they were just before each commit, as after a power cut.
func TestSweepCrashes(t *testing.T) {
	eachScenario(t, swept, func(t *testing.T, s *scenario.Scenario, server string) {
		crashes := 0
		for play(t, s, server, crashAt(crashes)) {
			crashes++
		}
		if t.Logf("%d crashes", crashes); s.Sweep && crashes == 0 {
			t.Error("no commit was seen")
		}
	})
}

func crashAt(n int) disturbance {
	return func(st *stage) bool {
		st.t.Logf("crash before commit %d", n)
		commits := 0
		st.onCommit.Store(new(func() {
			if commits++; commits == n+1 {
				st.link.Cut()
				if err := st.backUp(); err != nil {
					st.t.Error(err)
				}
			}
		}))
		st.syncDespiteTheLink()
		st.onCommit.Store(nil)
		if commits <= n {
			return false
		}
		st.restart(st.restore)
		st.link.Restore()
		return true
	}
}
