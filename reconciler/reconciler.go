// Package reconciler keeps one account's store and its server in step. A round pulls what changed on the
// server, plans the pending log against that, replays the plan, and pulls again to see what took effect.
package reconciler

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// Options configure a Reconciler. Only Dial is needed.
type Options struct {
	Dial        func(context.Context) (upstream.Conn, error)
	Preferences actions.Preferences
	// Exclude names folders to leave out, with all below them. * and % are wildcards, as in LIST.
	Exclude []string
	Cache   Cache
	// MaxDownload is how many bytes of mail are downloaded in 24 hours, besides what clients ask for. Zero is
	// 2,000 MB on Gmail and no limit elsewhere, and a negative value is no limit.
	MaxDownload int64
	// DisabledExtensions names IMAP extensions not to use, such as QRESYNC.
	DisabledExtensions []string
	// Roles gives the paths of special folders that the server does not mark.
	Roles map[actions.Role]string
	// Ask holds a schedule with conflicts back until it is accepted.
	Ask bool
	// Manual has Run reconcile only on request, and a positive Interval only that often.
	Manual   bool
	Interval time.Duration
	// Offline is the state to start in.
	Offline bool
	// Grace is how long a command whose reply was lost is given to take effect. Zero is two seconds, and a
	// negative value is none.
	Grace time.Duration
	// Logger is told "commit", at debug level, before each change to the log or the committed view.
	Logger *slog.Logger
}

// Cache limits which bodies are kept; zero is no limit. Others are fetched when a client asks for them.
type Cache struct {
	MaxAge                       time.Duration
	MaxMessageSize, MaxTotalSize int64
}

// Errors that callers tell apart with errors.Is.
var (
	ErrOffline  = errors.New("the account is offline; run `rmf online` to resume")
	ErrOutdated = errors.New("the proposal has changed meanwhile; look at the new one")
)

// Reconciler reconciles one account. Its methods are safe for concurrent use.
type Reconciler struct {
	opts   Options
	mirror *mirror.Mirror
	// wake tells Run that there may be something to do.
	wake chan struct{}

	dialer *dialer
	// Whoever has put a token in turn may use conn.
	turn chan struct{}
	conn *connection
	// postponed holds the entries that the server has put off. Only a thorough round tries them again.
	postponed map[actions.Seq]*upstream.Refusal

	// Fetch downloads on demand, and lastMoved is when mail last came for it. Long downloads use bulk.
	demand, bulk *side
	lastMoved    atomic.Pointer[time.Time]
	// Whoever has put a token in filling may step the filler. Backlog tells Run that it has more to do.
	filler           *cache.Filler
	filling, backlog chan struct{}
	uploader         *uploader
	// continuous says that Run is at work, and stays connected.
	continuous atomic.Bool

	mu     sync.Mutex
	status Status
	// rounds counts those in progress, and downloading says that Run has a backlog.
	rounds       int
	downloading  bool
	pullProblems []string
	// contact ends when the account goes offline.
	contact context.Context
	hangUp  context.CancelFunc
}

// New returns a Reconciler for a store. It does nothing until it is told to.
func New(store *rmfstore.Store, opts Options) *Reconciler {
	opts.Grace = cmp.Or(opts.Grace, 2*time.Second)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	r := &Reconciler{
		opts: opts, mirror: &mirror.Mirror{Store: store, Log: opts.Logger}, status: Status{State: Idle},
		wake: make(chan struct{}, 1), turn: make(chan struct{}, 1), filling: make(chan struct{}, 1), backlog: make(chan struct{}, 1),
	}
	r.dialer = &dialer{dial: opts.Dial, profile: r.loadProfile(), dialing: make(chan struct{}, 1), sides: map[*login]bool{}}
	r.dialer.profile.Redial = r.dialer.redial
	r.demand = r.newSide()
	r.bulk = r.newSide()
	r.uploader = &uploader{Reconciler: r, side: r.newSide(), sending: map[actions.MessageKey]bool{}, wake: make(chan struct{}, 1)}
	r.status.LastSync = r.savedTime(lastSyncSetting)
	r.filler = cache.NewFiller(r.mirror, cache.Limits(opts.Cache), opts.MaxDownload, func(done, total int) {
		r.note(func(s *Status) { s.Done, s.Total = done, total })
	})
	r.contact, r.hangUp = context.WithCancel(context.Background())
	if opts.Offline {
		r.hangUp()
	}
	return r
}

// loadProfile returns what is known of the server's faults. The store keeps that.
func (r *Reconciler) loadProfile() *upstream.Profile {
	const setting = "server-faults"
	store := r.mirror.Store
	state, _ := store.Setting(setting) // A store that cannot be read fails the next round.
	return upstream.NewProfile(state, r.opts.DisabledExtensions, func(state, news string) {
		r.opts.Logger.Info(news)
		if err := store.SetSetting(setting, state); err != nil {
			r.opts.Logger.Warn("cannot record that", "error", err)
		}
	})
}

// SetOffline stops or resumes contact with the server. It returns once contact has stopped.
func (r *Reconciler) SetOffline(offline bool) {
	r.mu.Lock()
	if offline {
		r.hangUp()
	} else if r.contact.Err() != nil {
		r.contact, r.hangUp = context.WithCancel(context.Background())
		r.status.settle(Idle)
		r.dialer.lift()
	}
	r.mu.Unlock()
	if offline {
		r.Close()
	}
	r.signal()
}

// Close waits for the work in progress, and drops the connections. Later calls connect again.
func (r *Reconciler) Close() {
	r.closeMain()
	r.demand.close()
	r.bulk.close()
	r.uploader.side.close()
}

func (r *Reconciler) closeMain() {
	r.turn <- struct{}{}
	r.disconnect()
	<-r.turn
}

func (r *Reconciler) signal() { signal(r.wake) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// online runs work with a context that ends when the account goes offline.
func (r *Reconciler) online(ctx context.Context, work func(context.Context) error) error {
	r.mu.Lock()
	contact := r.contact
	r.mu.Unlock()
	if contact.Err() != nil {
		return ErrOffline
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(contact, cancel)()
	err := work(ctx)
	if err != nil && contact.Err() != nil {
		return ErrOffline
	}
	return err
}

// inTurn runs work while nobody else uses the main connection or plans.
func (r *Reconciler) inTurn(ctx context.Context, work func() error) error {
	select {
	case r.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-r.turn }()
	return work()
}
