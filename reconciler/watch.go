package reconciler

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// watcher is a connection that waits for changes to one folder at a time.
type watcher struct {
	*side
	// folder is 0 while it has none. Stop is closed to take it off one, and ended once it has let go.
	folder actions.FolderKey
	path   string
	stop   chan struct{}
	ended  chan struct{}
	// wanted is when a client last had the folder open.
	wanted time.Time
	// live says that it is waiting, and notifies that it hears of all other folders too.
	live, notifies atomic.Bool
	// retry is when it may connect again after a failure.
	retry atomic.Pointer[time.Time]
}

func (w *watcher) running() bool {
	if w.folder == 0 {
		return false
	}
	select {
	case <-w.ended:
		return false
	default:
		return true
	}
}

func (w *watcher) mayStart() bool {
	retry := w.retry.Load()
	return retry == nil || !time.Now().Before(*retry)
}

// release takes the watcher off its folder. The connection stays, for the next.
func (w *watcher) release() {
	if w.folder != 0 {
		close(w.stop)
		w.folder = 0
	}
}

// start has the watcher wait on a folder. Over is called when it has stopped.
func (w *watcher) start(ctx context.Context, group *sync.WaitGroup, folder actions.FolderKey, path string, over func()) {
	w.release()
	stop := make(chan struct{})
	ended := make(chan struct{})
	w.folder = folder
	w.path = path
	w.stop = stop
	w.ended = ended
	group.Go(func() {
		defer over()
		defer close(ended)
		began := time.Now()
		err := w.r.online(ctx, func(ctx context.Context) error {
			return w.use(ctx, func(ctx context.Context, conn upstream.Conn, _ bool) error {
				return w.watch(ctx, conn, folder, path, stop)
			})
		})
		if err != nil && ctx.Err() == nil {
			w.fail(folder, err, time.Since(began))
		}
	})
}

func (w *watcher) watch(ctx context.Context, conn upstream.Conn, folder actions.FolderKey, path string, stop <-chan struct{}) error {
	r := w.r
	defer w.live.Store(false)
	defer w.notifies.Store(false)
	// Wait reports what has changed since this read, and the comparison what came before.
	answers, err := conn.Read(ctx, []upstream.Query{{Mailbox: path}})
	if err != nil {
		return err
	}
	if answers[0].Err != nil {
		return answers[0].Err
	}
	if !agrees(r.mirror.Tree().Folders[folder], answers[0].Status) {
		r.refresh(folder)
	}
	if folder == rmfstore.Inbox {
		notifies, err := conn.Notify(ctx, r.notified)
		if err != nil {
			return err
		}
		w.notifies.Store(notifies)
		if notifies {
			r.notified("") // Something may have changed since the last round.
		}
	}
	w.live.Store(true)
	for {
		if err := conn.Wait(ctx, path, stop); err != nil {
			return err
		}
		select {
		case <-stop:
			return nil
		default:
			r.refresh(folder)
		}
	}
}

// fail ends a watch that has lasted so long. The end of the one on INBOX is how a dead link is noticed.
func (w *watcher) fail(folder actions.FolderKey, err error, lasted time.Duration) {
	r := w.r
	r.opts.Logger.Debug("no longer watching a folder", "error", err)
	if errors.Is(err, ErrOffline) || errors.Is(err, errOneConnection) {
		return
	}
	if mirror.Refusal(err) != nil || lasted < firstBackOff {
		w.retry.Store(new(time.Now().Add(longestBackOff)))
	} else if folder == rmfstore.Inbox && errors.Is(err, upstream.ErrUnreachable) {
		r.closeMain() // It is likely dead too, and would take as long again to find that out.
	}
	r.signal()
}

// refresh has a round look at a folder, or with 0 list them all.
func (r *Reconciler) refresh(folder actions.FolderKey) {
	r.mirror.Doubt(folder, mirror.Doubt{})
	r.signal()
}

// notified takes the server's word that a mailbox has changed, or with "" that anything may have.
func (r *Reconciler) notified(path string) {
	tree := r.mirror.Tree()
	for key, f := range tree.Folders {
		if !f.Exists || !strings.HasSuffix(path, f.Name) || tree.Path(key) != path {
			continue
		}
		if !f.Skipped {
			r.refresh(key)
		}
		return
	}
	r.refresh(0)
}

// agrees reports whether a status is the one that a folder was last pulled at.
func agrees(f rmfstore.ServerFolder, status upstream.Status) bool {
	return status.UIDValidity == f.UIDValidity && status.ModSeq == f.ModSeq && int(status.Messages) == f.Known+f.Surplus &&
		(status.UIDNext == 0 || status.UIDNext == upstream.UID(f.UIDNext))
}
