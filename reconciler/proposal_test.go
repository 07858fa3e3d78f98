package reconciler

import (
	"errors"
	"testing"

	"rmf/actions"
	"rmf/fixtures/modelserver"
)

// contested has message 1 moved to A here and to B on the server, and message 2 moved to A here only.
func contested(t *testing.T, opts Options) *account {
	a := newAccount(t, 3, opts)
	a.sync()
	a.move("A", 1, 2)
	must(a.server.Move("INBOX", 1, "B"))
	return a
}

func (a *account) held() Proposal {
	a.t.Helper()
	p, held, err := a.Proposal(a.t.Context())
	if err != nil || !held {
		a.t.Fatalf("held = %v, %v", held, err)
	}
	return p
}

func TestProposeWritesNothing(t *testing.T) {
	a := contested(t, Options{})
	a.server.SetHook(func(c modelserver.Call) modelserver.Fault {
		if c.Writes() {
			t.Errorf("it sent %v", c)
		}
		return modelserver.Fault{}
	})
	p := must(a.Propose(t.Context()))
	if len(p.Decisions) != 2 || len(p.open()) != 1 || must(a.store.Counts()).Pending != 2 {
		t.Fatalf("proposal = %+v", p)
	}
}

func TestAskModeHoldsTheScheduleUntilItIsAccepted(t *testing.T) {
	a := contested(t, Options{Ask: true})
	if report := a.sync(); !report.Held || report.Pending != 2 || a.holds("A") != 0 {
		t.Fatalf("report = %+v", report)
	}
	first := a.held()
	ok(t, a.Another(t.Context(), first.ID))
	second := a.held()
	if root := second.open()[0]; root.Outcome != actions.Dropped || !errors.Is(a.Accept(t.Context(), first.ID), ErrOutdated) {
		t.Fatalf("the other proposal has %+v", root)
	}
	ok(t, a.Force(t.Context(), second.ID, actions.Unforced, second.open()[0].Seqs...))
	ok(t, a.Accept(t.Context(), first.ID))
	if a.holds("A") != 2 || a.holds("B") != 0 || a.Status().Held {
		t.Fatalf("the server has %v", a.server.Folders())
	}
}

func TestAProposalThatTheServerHasOutdatedIsNotCarriedOut(t *testing.T) {
	a := contested(t, Options{Ask: true})
	a.sync()
	old := a.held()
	ok(t, a.server.Expunge("INBOX", 2))
	if err := a.Accept(t.Context(), old.ID); !errors.Is(err, ErrOutdated) || a.holds("A") != 0 {
		t.Fatalf("Accept = %v", err)
	}
	if state := a.Status().State; state != Online {
		t.Errorf("the account is %s", state)
	}
	ok(t, a.Accept(t.Context(), a.held().ID))
	if a.holds("A") != 2 {
		t.Fatalf("the server has %v", a.server.Folders())
	}
}

func TestApprovalWorksOffline(t *testing.T) {
	a := contested(t, Options{Ask: true})
	a.sync()
	a.SetOffline(true)
	ok(t, a.Accept(t.Context(), a.held().ID))
	a.SetOffline(false)
	if report := a.sync(); report.Held || report.Adjusted != 1 || a.holds("A") != 2 {
		t.Fatalf("report = %+v", report)
	}
}
