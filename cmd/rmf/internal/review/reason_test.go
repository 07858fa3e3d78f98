package review_test

import (
	"testing"

	"rmf/actions"
	"rmf/reconciler"
)

func TestAnItemGivesTheEnginesReason(t *testing.T) {
	t.Parallel()
	server := newServer(t)
	for _, c := range []struct {
		here, there string
		reason      actions.Reason
		why         string
	}{
		{flagA, "expunge 1", actions.Preferred, "the preference flag_expunged ranks this one highest"},
		{"UID MOVE 1 A", "UID MOVE 1 B", actions.Preferred, "the preference move_moved ranks this one highest"},
		{"RENAME A C", "CREATE C", actions.Impossible, "two folders cannot have the same name"},
	} {
		_, item := newRig(t, server, reconciler.Options{}, "").conflict(c.here, c.there)
		if item.Reason != c.reason {
			t.Errorf("%s: the reason is %q, want %q", c.here, item.Reason, c.reason)
		}
		contains(t, item.Why, c.why)
	}
}
