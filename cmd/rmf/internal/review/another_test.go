package review_test

import (
	"slices"
	"testing"

	"rmf/reconciler"
)

func TestEachProposalSaysWhatTheChangeHasMet(t *testing.T) {
	t.Parallel()
	r := newRig(t, newServer(t), reconciler.Options{Ask: true}, "")
	r.play(r.here, "UID MOVE 1 A")
	r.play(r.there, "UID MOVE 1 B")
	r.sync()
	var got []string
	for range 4 {
		p, held, err := r.reconciler.Proposal(t.Context())
		check(t, err)
		words, err := r.Proposal(p.ID, p.Decisions, held)
		check(t, err)
		got = append(got, words.Steps[0].Reason)
		check(t, r.reconciler.Another(t.Context(), p.ID))
	}
	const met = "It was moved to B on the server in the meantime. "
	want := []string{
		met + "rmf will put it where you chose.",
		met + "You chose to leave this out. rmf will leave it where the server has it.",
		met + "rmf will keep it in both folders.",
		met + "rmf will put it where you chose.",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the proposals say %q, want %q", got, want)
	}
}
