package reconciler_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"rmf/fixtures/scenario"
	"rmf/internal/upstream"
	"rmf/reconciler"
)

// startDaemon runs the reconciler as the daemon does, until the next block.
func (st *stage) startDaemon() {
	st.pause()
	st.reconciler.SetOffline(true) // so that it forgets how the last round ended
	st.reconciler.SetOffline(false)
	ctx, cancel := context.WithCancel(st.t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		st.reconciler.Run(ctx)
	}()
	st.stopDaemon = func() {
		cancel()
		<-ended
	}
}

func (st *stage) pause() {
	if st.stopDaemon != nil {
		st.stopDaemon()
		st.stopDaemon = nil
	}
}

// runDaemon starts the daemon's loop, and returns what Sync would once that has settled the log or failed to.
func (st *stage) runDaemon() (reconciler.Report, error) {
	st.pause()
	began := time.Now()
	st.startDaemon()
	status := st.awaitRest(began)
	report := reconciler.Report{Problems: status.Problems}
	switch status.State {
	case reconciler.Unreachable:
		return report, fmt.Errorf("%s: %w", status.Error, upstream.ErrUnreachable)
	case reconciler.Failed:
		return report, errors.New(status.Error)
	}
	return report, nil
}

// awaitRest waits until a round has failed, or one that ended after since has left nothing pending
// and the bodies have followed.
func (st *stage) awaitRest(since time.Time) (status reconciler.Status) {
	st.await("the daemon is at rest", func() bool {
		pending, err := st.store.CountPending()
		succeed(st.t, err)
		counts, err := st.store.Counts()
		succeed(st.t, err)
		status = st.reconciler.Status()
		if status.Error != "" {
			return status.State != reconciler.Syncing
		}
		cached := counts.Uncached == 0 || len(status.Problems) > 0 || st.Settings["max_message_size"] != ""
		return status.State == reconciler.Online && status.LastSync.After(since) && pending == 0 && cached
	})
	return status
}

// awaitView gives the daemon time to show a state. Without CONDSTORE its first round sees only the common changes of
// flags, and the rest follow once it watches the folder.
func (st *stage) awaitView(want scenario.State) {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		if st.fits(st.here.State(st.snapshot(st.here)), want) {
			return
		}
	}
}

func (st *stage) await(what string, holds func() bool) {
	st.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			st.t.Fatalf("gave up waiting until %s; the status is %+v", what, st.reconciler.Status())
		}
	}
}

// workOnline takes each step once the daemon has dealt with the last.
func (st *stage) workOnline(steps []scenario.Step) {
	began := time.Now()
	st.startDaemon()
	st.awaitRest(began)
	for _, step := range steps {
		st.stepHere(step)
		st.awaitRest(began)
	}
	st.pause()
}
