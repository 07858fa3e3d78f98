package reconciler

import (
	"context"
	"slices"
	"sync"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

const (
	// maxWatchers is how many folders have a connection of their own, INBOX included. Servers allow about ten
	// connections, for all of a user's devices.
	maxWatchers = 3
	// linger is how long a folder is still watched after clients have left it.
	linger = time.Minute
	// glanceInterval is how often the status is asked for of a folder that should be watched and cannot be.
	glanceInterval = 1500 * time.Millisecond
	// reopenInterval is how often opening a folder has all of it compared. In between, its status has to differ.
	reopenInterval = 30 * time.Second
)

// attendant keeps the folders that clients look at up to date.
type attendant struct {
	*Reconciler
	// wake says that a round or a watch has ended.
	wake     chan struct{}
	watchers [maxWatchers]*watcher // the first is INBOX's
	watching sync.WaitGroup

	// reopened is when each folder was last refreshed because it was opened, and glanced its status as last seen.
	reopened map[actions.FolderKey]time.Time
	glanced  map[actions.FolderKey]upstream.Mailbox
}

func newAttendant(r *Reconciler) *attendant {
	a := &attendant{Reconciler: r, wake: make(chan struct{}, 1), reopened: map[actions.FolderKey]time.Time{}, glanced: map[actions.FolderKey]upstream.Mailbox{}}
	for i := range a.watchers {
		a.watchers[i] = &watcher{side: r.newSide()}
	}
	return a
}

func (a *attendant) nudge() { signal(a.wake) }

func (a *attendant) run(ctx context.Context) {
	defer func() {
		a.watching.Wait()
		for _, w := range a.watchers {
			w.close()
		}
	}()
	var lastPoll time.Time
	for pause := linger; ; {
		select {
		case <-a.wake:
		case <-a.mirror.Store.InterestChanged():
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
		pause = linger
		interest := a.mirror.Store.TakeInterest()
		if !a.reachable() {
			a.dismiss(func(w *watcher) bool { return !w.running() })
			continue
		}
		tree := a.mirror.Tree()
		unwatched := a.assign(ctx, tree, interest.Open)
		doubtful := a.attend(tree, interest)
		if len(unwatched) > 0 {
			pause = glanceInterval
		}
		if len(unwatched) > 0 && time.Since(lastPoll) >= glanceInterval/2 {
			lastPoll = time.Now()
			doubtful = append(doubtful, unwatched...)
		}
		a.glance(ctx, tree, doubtful)
	}
}

// reachable reports whether the last round got through, so that the server can be asked for more.
func (a *attendant) reachable() bool {
	until, _ := a.dialer.barred()
	return a.Status().State != Offline && a.dialer.hasMain() && !time.Now().Before(until)
}

// onServer reports whether a folder can be opened on the server, and is not about to be renamed or deleted there.
func (a *attendant) onServer(tree mirror.Tree, key actions.FolderKey) bool {
	f := tree.Folders[key]
	shown, ok := a.mirror.Store.Folder(key)
	return ok && f.Exists && f.Selectable && !f.Excluded && shown.Path == tree.Path(key)
}

// dismiss takes some watchers off their folders, and has them hang up.
func (a *attendant) dismiss(when func(*watcher) bool) {
	for _, w := range a.watchers {
		if w.folder != 0 && when(w) {
			w.release()
			a.watching.Go(w.close)
		}
	}
}

// assign gives INBOX and the folders opened last their watchers. It returns those that have to be polled instead.
func (a *attendant) assign(ctx context.Context, tree mirror.Tree, open []actions.FolderKey) (unwatched []actions.FolderKey) {
	if !a.onServer(tree, rmfstore.Inbox) {
		return nil
	}
	wanted := []actions.FolderKey{rmfstore.Inbox}
	for _, key := range open {
		if len(wanted) < maxWatchers && key != rmfstore.Inbox && a.onServer(tree, key) && !a.watchers[0].notifies.Load() {
			wanted = append(wanted, key)
		}
	}
	for _, w := range a.watchers {
		if slices.Contains(wanted, w.folder) {
			w.wanted = time.Now()
		}
	}
	a.dismiss(func(w *watcher) bool {
		return !a.onServer(tree, w.folder) || w.path != tree.Path(w.folder) || time.Since(w.wanted) >= linger
	})
	for _, key := range wanted {
		w := a.watcherFor(key, wanted)
		switch {
		case w.folder == key && w.running():
		case w.mayStart() && !a.dialer.oneConnection():
			w.wanted = time.Now()
			w.start(ctx, &a.watching, key, tree.Path(key), a.nudge)
		default:
			unwatched = append(unwatched, key)
		}
	}
	return unwatched
}

// watcherFor returns the watcher that has a folder, or else the one to give it to.
func (a *attendant) watcherFor(key actions.FolderKey, wanted []actions.FolderKey) *watcher {
	if key == rmfstore.Inbox {
		return a.watchers[0]
	}
	var spare *watcher
	for _, w := range a.watchers[1:] {
		switch {
		case w.folder == key:
			return w
		case slices.Contains(wanted, w.folder):
		case spare == nil || w.folder != 0: // one that is connected saves a login
			spare = w
		}
	}
	return spare
}

// attend refreshes the folders that have just been opened, and returns those whose status is to be asked for.
func (a *attendant) attend(tree mirror.Tree, interest rmfstore.Interest) (doubtful []actions.FolderKey) {
	for _, key := range slices.Concat(interest.Opened, interest.Polled) {
		watched := slices.ContainsFunc(a.watchers[:], func(w *watcher) bool { return w.folder == key && w.live.Load() })
		since := time.Since(a.reopened[key])
		due := !watched && since >= reopenInterval
		if tree.Folders[key].ModSeq == 0 { // Its status does not show flags, and IDLE may have missed one.
			due = since >= glanceInterval
		}
		switch {
		case !a.onServer(tree, key):
		case due && slices.Contains(interest.Opened, key):
			a.reopened[key] = time.Now()
			a.refresh(key)
		default: // Even a watched one: Courier's IDLE may take a minute to tell.
			doubtful = append(doubtful, key)
		}
	}
	return doubtful
}

// glance asks for the status of some folders, and refreshes those that have changed.
func (a *attendant) glance(ctx context.Context, tree mirror.Tree, keys []actions.FolderKey) {
	slices.Sort(keys)
	keys = slices.Compact(keys)
	if len(keys) == 0 {
		return
	}
	paths := make([]string, len(keys))
	for i, key := range keys {
		paths[i] = tree.Path(key)
	}
	var rows []upstream.Mailbox
	err := a.online(ctx, func(ctx context.Context) error {
		return a.onMain(ctx, func(ctx context.Context, conn upstream.Conn) (err error) {
			tree = a.mirror.Tree()
			rows, err = conn.Status(ctx, paths)
			return err
		})
	})
	if err != nil {
		a.signal() // A round reports that.
		return
	}
	for i, row := range rows {
		last, known := a.glanced[keys[i]]
		a.glanced[keys[i]] = row
		moved := !known || last.Status != row.Status
		if moved && !agrees(tree.Folders[keys[i]], row.Status) || known && last.Unseen != row.Unseen {
			a.refresh(keys[i])
		}
	}
	select { // A client that polls without a pause must not have rmf do the same to the server.
	case <-time.After(glanceInterval / 3):
	case <-ctx.Done():
	}
}
