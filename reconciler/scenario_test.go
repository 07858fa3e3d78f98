package reconciler_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"rmf/actions"
	"rmf/fixtures/scenario"
	"rmf/fixtures/sidebyside"
)

// thorough widens the scenario tests to every pairing of scenario, server and fault, which takes far longer.
var thorough = os.Getenv("RMF_THOROUGH") != ""

// eachScenario runs test in parallel for every scenario, on each of the servers that on names for it.
func eachScenario(t *testing.T, on func(*scenario.Scenario) []string, test func(*testing.T, *scenario.Scenario, string)) {
	t.Helper()
	tests := sidebyside.New(t)
	defer tests.Wait()
	for _, s := range allScenarios(t) {
		for _, server := range on(s) {
			tests.Run(s.Name+"/"+server, func(t *testing.T) { test(t, s, server) })
		}
	}
}

func withoutEmbedded(s *scenario.Scenario) []string {
	return slices.DeleteFunc(slices.Clone(s.Servers), func(server string) bool { return server == "embedded" })
}

func allScenarios(t *testing.T) []*scenario.Scenario {
	t.Helper()
	all, err := scenario.All()
	succeed(t, err)
	return all
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func family(s *scenario.Scenario) string {
	name, _, _ := strings.Cut(s.Name, "/")
	return name
}

// serversFor gives conflicts, preferences, refusals and misbehaviours all their servers. To save time, any other scenario that
// fits both full and bare Dovecot gets one of the two, chosen by its name.
func serversFor(s *scenario.Scenario) []string {
	switch {
	case family(s) == "misbehaving":
		return s.Servers
	case thorough && slices.Contains(s.Servers, "embedded"):
		return append(slices.Clone(s.Servers), "netease", "icloud")
	case thorough, family(s) == "conflicts", family(s) == "preferences":
		return s.Servers
	case family(s) != "refusals" && slices.Equal(withoutEmbedded(s), []string{"dovecot", "bare"}):
		return withoutEmbedded(s)[len(s.Name)%2:][:1]
	}
	return withoutEmbedded(s)
}

func TestScenarios(t *testing.T) {
	eachScenario(t, serversFor, func(t *testing.T, s *scenario.Scenario, server string) {
		if !s.Has(scenario.Anytime) {
			play(t, s, server, nil)
			return
		}
		commands, _ := rehearse(t, s, server)
		tests := sidebyside.New(t)
		defer tests.Wait()
		for n, command := range commands {
			if thorough || writing.MatchString(command) || n > 0 && writing.MatchString(commands[n-1]) || strings.HasPrefix(command, "SELECT") {
				repeat(tests, fmt.Sprint("before-", n), s, server, stepsBefore(n))
			}
		}
	})
}

// TestScenariosOnCyrusAndCourier plays the conflicts there, by Sync and by the daemon's loop. A thorough run plays
// every scenario that asks for no particular server.
func TestScenariosOnCyrusAndCourier(t *testing.T) {
	on := func(s *scenario.Scenario) []string {
		if !slices.Contains(s.Servers, "embedded") || s.Has(scenario.Anytime) || !thorough && family(s) != "conflicts" {
			return nil
		}
		var servers []string
		for _, server := range []string{"cyrus", "courier"} {
			if !slices.Contains(s.Except, server) {
				servers = append(servers, server, server+"+"+asDaemon)
			}
		}
		return servers
	}
	eachScenario(t, on, func(t *testing.T, s *scenario.Scenario, server string) { play(t, s, server, nil) })
}

func TestEveryPreferenceHasAScenarioAndIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/conflicts.md")
	succeed(t, err)
	all := allScenarios(t)
	for _, q := range actions.Questions() {
		for _, choice := range q.Choices[1:] {
			if !slices.ContainsFunc(all, func(s *scenario.Scenario) bool { return s.Preferences[q.Name] == choice.Name }) {
				t.Errorf("no scenario prefers %s %s", q.Name, choice.Name)
			}
			if setting := q.Name + ` = "` + choice.Name + `"`; !strings.Contains(string(page), setting) {
				t.Errorf("docs/conflicts.md lacks %s", setting)
			}
		}
	}
}
