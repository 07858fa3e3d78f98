package reconciler_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/link"
	"rmf/fixtures/scenario"
	"rmf/fixtures/sidebyside"
	"rmf/internal/upstream"
	"rmf/reconciler"
)

// swept returns the servers on which a scenario is repeated with faults.
func swept(s *scenario.Scenario) []string {
	if family(s) == "sweeps" {
		return append(withoutEmbedded(s), extensionVariants()...)
	}
	if !s.Sweep && (!thorough || !repeatable(s)) {
		return nil
	}
	return withoutEmbedded(s)
}

// extensionVariants adds Cyrus, which has the extensions that Dovecot lacks, and turns all extensions off. A thorough
// run also turns each off alone.
func extensionVariants() []string {
	variants := []string{"cyrus", "dovecot+" + without + "extensions"}
	for _, name := range upstream.Extensions() {
		if thorough {
			variants = append(variants, "dovecot+"+without+name, "cyrus+"+without+name)
		}
	}
	return variants
}

// repeatable reports whether a scenario has no faults of its own.
func repeatable(s *scenario.Scenario) bool {
	return !strings.HasPrefix(s.Name, "field/faults/") && family(s) != "misbehaving" && !s.Has(scenario.Before) && !s.Has(scenario.Anytime) &&
		!slices.ContainsFunc(s.Blocks, func(b scenario.Block) bool { return b.Pending || b.Tries > 1 })
}

// rehearse runs a scenario undisturbed, and returns the commands and the number of commits of its first Expect.
func rehearse(t *testing.T, s *scenario.Scenario, server string) (commands []string, commits int) {
	passed := t.Run("undisturbed", func(t *testing.T) {
		play(t, s, server, func(st *stage) bool {
			st.link.Reset()
			st.onCommit.Store(new(func() { commits++ }))
			st.race(func(link.Boundary) bool { return false })
			st.onCommit.Store(nil)
			commands = st.link.Commands()
			return false
		})
	})
	if !passed {
		t.FailNow()
	}
	return commands, commits
}

// repeat plays a scenario beside others. A fault that is not met would test nothing; but on Cyrus, what rmf must read
// depends on the second in which each folder was made.
func repeat(tests *sidebyside.Group, name string, s *scenario.Scenario, server string, disturb disturbance) {
	tests.Run(name, func(t *testing.T) {
		if !play(t, s, server, disturb) && s.Sweep && !strings.HasPrefix(server, "cyrus") {
			t.Error("the sync ended before the fault")
		}
	})
}

// TestSweep loses each command, and each reply, of the mixed replay; in the shorter scenarios and the variants, only
// those that write. It also goes on from the files as they were just before each commit, as after a power cut.
func TestSweep(t *testing.T) {
	eachScenario(t, swept, func(t *testing.T, s *scenario.Scenario, server string) {
		commands, commits := rehearse(t, s, server)
		mixed := family(s) == "sweeps" && (thorough || slices.Contains(s.Servers, server))
		tests := sidebyside.New(t)
		defer tests.Wait()
		for n := range 4 * len(commands) {
			writes, phase := writing.MatchString(commands[n/4]), link.Phase(n%4)
			lost := phase == link.BeforeCommand || phase == link.BeforeReply
			if lost && (writes || mixed) || mixed && (writes && phase == link.AfterReply || thorough) {
				repeat(tests, fmt.Sprint("cut-", n), s, server, cutAt(n))
			}
		}
		for n := range commits {
			if mixed || thorough {
				repeat(tests, fmt.Sprint("crash-", n), s, server, crashAt(n))
			}
		}
	})
}

func cutAt(n int) disturbance {
	return func(st *stage) bool {
		st.link.CutAt(n)
		defer st.link.Restore()
		st.syncDespiteTheLink()
		st.reconciler.Close()
		return st.link.Boundaries() > n
	}
}

func crashAt(n int) disturbance {
	return func(st *stage) bool {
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

// TestADeadSocketHoldsUpNoClient lets the link fall silent in the middle of the mixed replay.
func TestADeadSocketHoldsUpNoClient(t *testing.T) {
	on := func(s *scenario.Scenario) []string {
		if family(s) == "sweeps" {
			return withoutEmbedded(s)
		}
		return nil
	}
	eachScenario(t, on, func(t *testing.T, s *scenario.Scenario, server string) {
		play(t, s, server, func(st *stage) bool {
			dead, ended := make(chan struct{}), make(chan error, 1)
			st.link.OnBoundary(func(b link.Boundary) {
				if b.Phase == link.BeforeReply && strings.HasPrefix(b.Command, "UID COPY") {
					st.link.OnBoundary(nil)
					st.link.Stall()
					close(dead)
				}
			})
			go func() {
				_, err := st.sync()
				ended <- err
			}()
			select {
			case <-dead:
			case err := <-ended:
				t.Fatalf("the sync copied nothing, and gave %v", err)
			}
			st.snapshot(st.here)
			for _, step := range []scenario.Step{{Verb: "move", Args: []string{"New", "b,c", "Older"}}, {Verb: "move", Args: []string{"Older", "b,c", "New"}}} {
				st.stepHere(step)
			}
			st.reconciler.SetOffline(true)
			if err := <-ended; !errors.Is(err, reconciler.ErrOffline) {
				t.Errorf("the sync should have been waiting all along, but gave %v", err)
			}
			st.link.Cut()
			st.link.Restore()
			return true
		})
	})
}
