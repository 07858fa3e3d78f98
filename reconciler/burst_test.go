package reconciler

import (
	"testing"

	"rmf/actions"
	"rmf/rmfstore"
)

func TestABurstThatNeverEndsHoldsNoChangeBack(t *testing.T) {
	a := newAccount(t, 2, Options{})
	a.run()
	a.await(Online, 2)
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		toggles := []rmfstore.FlagChange{{Add: actions.Seen}, {Remove: actions.Seen}}
		for n := 0; ; n++ {
			select {
			case <-stop:
				return
			default:
				must(a.store.ChangeFlags(rmfstore.Inbox, []rmfstore.UID{2}, toggles[n%2]))
			}
		}
	}()
	t.Cleanup(func() {
		close(stop)
		<-stopped
	})
	a.move("A", 1)
	eventually(t, "the move is replayed", func() bool { return a.holds("A") == 1 })
}
