// Package login admits mail clients. All listeners share one Gate, so that none of them offers further guesses.
package login

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"rmf/actions"
	"rmf/proxy/internal/throttle"
	"rmf/rmfstore"
)

// Account is proxy.Account.
type Account struct {
	Store *rmfstore.Store
	Fetch func(ctx context.Context, keys []actions.MessageKey, headerOnly bool) error
	Sends bool
}

// Gate checks logins, and limits the rate of failed ones.
type Gate struct {
	check  func(name, password string) (*Account, error)
	logger *slog.Logger

	// mu makes logins take turns, so that parallel guesses are counted and password hashing is bounded.
	mu       sync.Mutex
	failures *throttle.Throttle
}

// NewGate returns a gate that asks check, which is proxy.Options.Login.
func NewGate(check func(name, password string) (*Account, error), logger *slog.Logger) *Gate {
	return &Gate{check: check, logger: logger, failures: throttle.New()}
}

// Refusal turns a client away, in words for its user.
type Refusal struct {
	Text string
	// Wrong says that the name or password was. Clients then forget the password, so nothing else may claim it.
	Wrong bool
	// NeedsUser says that the store will not open until someone acts. It can hold no notice, so the client is alerted.
	NeedsUser bool
}

// ShuttingDown is what clients are told when the server stops.
const ShuttingDown = "rmf is shutting down"

// storeFaults keep out a client whose password is right.
var storeFaults = []error{rmfstore.ErrDamaged, rmfstore.ErrNewer, rmfstore.ErrLocked, rmfstore.ErrDiskFull, rmfstore.ErrClosed}

// Enter returns the account that the client may use, or else a refusal.
func (g *Gate) Enter(ctx context.Context, from net.Addr, name, password string) (*Account, *Refusal) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if ctx.Err() != nil {
		return nil, &Refusal{Text: ShuttingDown}
	}
	address, _, _ := net.SplitHostPort(from.String())
	key := address + " " + strings.ToLower(name)
	if wait := g.failures.Wait(key, time.Now()); wait > 0 {
		return nil, &Refusal{Text: fmt.Sprintf("Too many failed logins; try again in %d seconds", wait/time.Second+1)}
	}
	account, err := g.check(name, password)
	if slices.ContainsFunc(storeFaults, func(fault error) bool { return errors.Is(err, fault) }) {
		return nil, &Refusal{Text: err.Error(), NeedsUser: !errors.Is(err, rmfstore.ErrClosed)}
	}
	if err != nil || account == nil {
		g.failures.Fail(key, time.Now())
		g.logger.Warn("a client failed to log in", "from", address) // the name may be a misplaced password
		return nil, &Refusal{Text: "Wrong account name or password", Wrong: true}
	}
	return account, nil
}
