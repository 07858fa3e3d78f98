// Package session implements imapserver.Session on an rmfstore.Store.
//
// Each command first meets the table of extensions, which serves it, or prepares it for imapserver to parse and
// to call a method with. Nearly all untagged responses are formatted here and sent through the shim, both for
// speed and to keep mail byte-exact.
package session

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"sync"
	"sync/atomic"

	"rmf/actions"
	"rmf/proxy/internal/login"
	"rmf/rmfstore"
)

// Account is proxy.Account.
type Account = login.Account

// Config holds the proxy.Options that sessions need, with defaults filled in.
type Config struct {
	Gate           *login.Gate
	MaxMessageSize int64
	Logger         *slog.Logger
}

// Host holds what sessions share.
type Host struct {
	Config

	mu       sync.Mutex
	accounts map[*rmfstore.Store]*shared
}

// NewHost returns a host with no sessions.
func NewHost(config Config) *Host {
	return &Host{Config: config, accounts: map[*rmfstore.Store]*shared{}}
}

func (h *Host) login(ctx context.Context, from net.Addr, name, password string) (*Account, *shared, *login.Refusal) {
	account, refusal := h.Gate.Enter(ctx, from, name, password)
	if refusal != nil {
		return nil, nil, refusal
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.accounts, func(store *rmfstore.Store, _ *shared) bool { return isClosed(store) })
	if h.accounts[account.Store] == nil {
		h.accounts[account.Store] = newShared(account.Store)
	}
	return account, h.accounts[account.Store], nil
}

func isClosed(store *rmfstore.Store) bool {
	select {
	case <-store.Done():
		return true
	default:
		return false
	}
}

// shared is what one account's clients have been told since the first of them logged in.
type shared struct {
	connections atomic.Int32
	// visits follow news, a poll or filing mail, once each. downloads follow news, any number of times.
	visits, downloads visits

	// changing guards made, and is held from before a client's change to folders until it is in there.
	changing sync.Mutex
	made     listing // what clients themselves named or subscribed to

	mu sync.Mutex
	// recentFrom is the lowest UID of each folder that no connection has claimed as \Recent.
	recentFrom map[actions.FolderKey]rmfstore.UID
	// keywords holds all that have been named in each folder's FLAGS.
	keywords map[actions.FolderKey]actions.Flags
	// listed carries over to new connections, because Thunderbird does not list again on reconnecting.
	listed listing
}

// listing maps the paths that a client knows to whether it knows them as subscribed.
type listing map[string]bool

func (l listing) covers(f rmfstore.Folder) bool {
	subscribed, known := l[f.Path]
	return known && (subscribed || !f.Subscribed)
}

func listingOf(folders []rmfstore.Folder) listing {
	l := make(listing, len(folders))
	for _, f := range folders {
		l[f.Path] = f.Subscribed
	}
	return l
}

func newShared(store *rmfstore.Store) *shared {
	folders := store.Folders()
	sh := &shared{
		made: listing{}, listed: listing{},
		recentFrom: map[actions.FolderKey]rmfstore.UID{}, keywords: map[actions.FolderKey]actions.Flags{},
	}
	for _, f := range folders {
		sh.recentFrom[f.Key] = f.UIDNext
		sh.listed[f.Path] = false // a client that outlived the last daemon may have missed a subscription
	}
	return sh
}

// claimRecent returns the lowest unclaimed UID of a folder, and claims those up to highest; 0 claims none.
func (sh *shared) claimRecent(folder actions.FolderKey, highest rmfstore.UID) rmfstore.UID {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	from := sh.recentFrom[folder]
	sh.recentFrom[folder] = max(from, highest+1)
	return from
}

// withEarlierKeywords adds those that any connection has been told of. A client that reopens a folder with QRESYNC
// still has them on its cached messages when FLAGS comes.
func (sh *shared) withEarlierKeywords(folder actions.FolderKey, keywords actions.Flags) actions.Flags {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.keywords[folder] = sh.keywords[folder].With(keywords)
	return sh.keywords[folder]
}

func (sh *shared) listing() listing {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return maps.Clone(sh.listed)
}

func (sh *shared) setListing(l listing) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.listed = maps.Clone(l)
}
