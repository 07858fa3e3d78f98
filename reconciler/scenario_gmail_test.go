package reconciler_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/fixtures/scenario"
)

// destructive picks the conflicts in which we delete something. The others wait for a thorough run.
var destructive = regexp.MustCompile(`^conflicts/(expunge|trash|delete)`)

// fitsGmail reports whether a scenario for ordinary servers can be played where folders are labels.
func fitsGmail(s *scenario.Scenario) bool {
	ordinary := slices.Contains([]string{"conflicts", "preferences", "cleaning", "composition"}, family(s))
	if !ordinary || !thorough && !destructive.MatchString(s.Name) || len(s.Settings) > 0 {
		return false
	}
	for i, block := range s.Blocks {
		alien := func(step scenario.Step) bool {
			return slices.Contains([]string{"answer", "quota", "rights"}, step.Verb) || step.String() == "rename INBOX Old" ||
				step.String() == "create Trash" || strings.Contains(step.String(), "Trash/")
		}
		if block.Kind == scenario.Expect && i < len(s.Blocks)-1 || slices.ContainsFunc(block.Steps, alien) {
			return false
		}
	}
	return true
}

// TestGmailNeitherLosesNorDoubles plays the ordinary scenarios on labels. Folders end up differently there,
// but each message that should survive must be stored once, and the proxy must show what the server has.
func TestGmailNeitherLosesNorDoubles(t *testing.T) {
	on := func(s *scenario.Scenario) []string {
		if fitsGmail(s) {
			return []string{"gmail"}
		}
		return nil
	}
	eachScenario(t, on, func(t *testing.T, s *scenario.Scenario, server string) {
		st, end := newStage(t, s, server), len(s.Blocks)-1
		for _, block := range s.Blocks[:end] {
			st.act(block)
		}
		st.settle(scenario.Expectation{})
		there, here := st.there.State(st.snapshot(st.there)), st.here.State(st.snapshot(st.here))
		if !withoutMarks(here).Fits(withoutMarks(there)) {
			t.Errorf("the proxy has\n%vand the server\n%v", here, there)
		}
		stored := scenario.State{"All": there["All"], "Trash": there["Trash"], "Junk": there["Junk"]}
		for _, folder := range s.Blocks[end].Server {
			for _, m := range folder.Messages {
				if n := stored.Count(m.Name); n != 1 && !strings.HasSuffix(m.Name, "?") {
					t.Errorf("%s is stored %d times in\n%v", m.Name, n, there)
				}
			}
		}
		items, err := st.store.Items()
		succeed(t, err)
		for _, item := range items {
			if item.Cause == actions.Refused {
				t.Errorf("the server refused nothing, but review has %+v", item)
			}
		}
		st.checkStill()
		succeed(t, st.store.Check())
	})
}

// withoutMarks removes \Deleted, which is never sent to Gmail ahead of an expunge.
func withoutMarks(state scenario.State) scenario.State {
	for _, folder := range state {
		for i, m := range folder.Messages {
			folder.Messages[i].Flags = slices.DeleteFunc(m.Flags, func(flag string) bool { return flag == `\Deleted` })
		}
	}
	return state
}
