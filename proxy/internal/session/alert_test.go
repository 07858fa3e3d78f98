package session

import (
	"testing"
	"time"

	"rmf/rmfstore"
)

func TestAVisitThatNeverComesLapses(t *testing.T) {
	var v visits
	polled := time.Now()
	if v.due(rmfstore.Inbox, polled) {
		t.Error("due before any poll")
	}
	v.foresee(rmfstore.Inbox, polled)
	if !v.due(rmfstore.Inbox, polled.Add(time.Second)) {
		t.Error("not due a second after the poll")
	}
	if v.due(rmfstore.Inbox, polled.Add(2*time.Minute)) {
		t.Error("a user who comes back later is taken for background work")
	}
}
