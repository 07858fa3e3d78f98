package reconciler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"rmf/fixtures/modelserver"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// These tests run on a fake clock.

// downloading is a connection whose downloads go through a hook first.
type downloading struct {
	upstream.Conn
	hook func(context.Context) error
}

func (d downloading) Download(ctx context.Context, req upstream.Download, sink func(upstream.Message, int64, io.Reader) error) error {
	if err := d.hook(ctx); err != nil {
		return err
	}
	return d.Conn.Download(ctx, req, sink)
}

// intercept has the account's logins and downloads call hooks, whose errors they fail with.
func (a *account) intercept(login, download func(context.Context) error) {
	a.dialer.dial = func(ctx context.Context) (upstream.Conn, error) {
		if err := login(ctx); err != nil {
			return nil, err
		}
		conn, err := a.server.Dial(ctx)
		return downloading{conn, download}, err
	}
}

func pass(context.Context) error { return nil }

func TestAReadOverADeadLinkIsRefusedWithinHalfAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAccount(t, 3, Options{Cache: Cache{MaxMessageSize: 1}})
		var dead atomic.Int32 // for so many more calls
		hang := func(ctx context.Context) error {
			if dead.Add(-1) >= 0 {
				<-ctx.Done()
			}
			return ctx.Err()
		}
		a.intercept(hang, hang)
		a.sync()
		keys, _ := a.cached()
		ok(t, a.Fetch(t.Context(), keys[:1], false))

		dead.Store(1) // Only the connection that lay unused has died.
		ok(t, a.Fetch(t.Context(), keys[1:2], false))

		dead.Store(100)
		began := time.Now()
		if err := a.Fetch(t.Context(), keys[2:], false); !errors.Is(err, upstream.ErrUnreachable) || time.Since(began) > 30*time.Second {
			t.Errorf("after %v, Fetch = %v", time.Since(began), err)
		}
	})
}

func TestAllConnectionsShareOneLoginBackOff(t *testing.T) {
	for _, stillConnected := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			a := newAccount(t, 10, Options{Cache: Cache{MaxMessageSize: 1}})
			a.sync()
			if !stillConnected {
				a.Close()
			}
			var logins atomic.Int32
			a.intercept(func(context.Context) error {
				logins.Add(1)
				return upstream.ErrLogin
			}, pass)
			a.run()
			keys, _ := a.cached()
			for i := range keys {
				if err := a.Fetch(t.Context(), keys[i:i+1], false); stillConnected != (err == nil) {
					t.Fatalf("Fetch = %v", err)
				}
				time.Sleep(loginBackOff / 11)
			}
			if s := a.Status(); logins.Load() != 1 || stillConnected == errors.Is(s.Cause, upstream.ErrLogin) {
				t.Errorf("%d logins; status = %+v", logins.Load(), s)
			}
		})
	}
}

func TestAThrottleIsWaitedOutForLongerEachTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAccount(t, 1, Options{})
		a.sync()
		var tries atomic.Int32
		ends := time.Now().Add(3 * time.Hour)
		a.server.SetHook(func(c modelserver.Call) (f modelserver.Fault) {
			if c.Op == modelserver.Move && time.Now().Before(ends) {
				tries.Add(1)
				f.Refusal = &upstream.Refusal{Code: "OVERQUOTA", Passing: true, RetryAfter: 5 * time.Minute}
			}
			return f
		})
		a.move("A", 1)
		a.run()
		time.Sleep(time.Until(ends) + longestThrottle + time.Minute)
		if tries.Load() > 7 || a.holds("A") != 1 || a.Status().Error != "" {
			t.Errorf("%d tries; status = %+v", tries.Load(), a.Status())
		}
	})
}

func TestAFullDiskIsNotFilledAgainAndAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAccount(t, 2, Options{})
		var tries atomic.Int32
		freed := time.Now().Add(time.Hour)
		a.intercept(pass, func(context.Context) error {
			if time.Now().After(freed) {
				return nil
			}
			tries.Add(1)
			return fmt.Errorf("%w; free some space", rmfstore.ErrDiskFull)
		})
		a.run()
		time.Sleep(time.Until(freed))
		synctest.Wait()
		if s := a.Status(); tries.Load() > 8 || !errors.Is(s.Cause, rmfstore.ErrDiskFull) {
			t.Errorf("%d tries in an hour; status = %+v", tries.Load(), s)
		}
		time.Sleep(10 * time.Minute)
		a.await(Online, 2)
	})
}

func TestTheBudgetGoesToTheNewestMail(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := Options{MaxDownload: 20_000}
		a := newAccount(t, 30, opts)
		wantCached := func(want int) {
			t.Helper()
			report := a.sync()
			_, levels := a.cached()
			first := slices.Index(levels, rmfstore.Whole)
			if len(levels)-first != want || slices.Contains(levels[first:], rmfstore.Nothing) {
				t.Fatalf("want the newest %d; levels = %v", want, levels)
			}
			if named := strings.Contains(strings.Join(report.Problems, ""), "sync.max_download"); named != (first > 0) {
				t.Fatalf("problems = %q", report.Problems)
			}
		}
		wantCached(17)
		a.configure(opts) // A restart does not renew it.
		wantCached(17)
		must(a.server.Append("INBOX", letter(31, 1000), time.Now()))
		wantCached(18)
		keys, _ := a.cached()
		ok(t, a.Fetch(t.Context(), keys[10:13], false))
		wantCached(21)
		time.Sleep(25 * time.Hour)
		wantCached(31)
	})
}

func TestNewMailPushesTheOldestOutOfTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const header, whole = rmfstore.HeaderOnly, rmfstore.Whole
		a := newAccount(t, 4, Options{Cache: Cache{MaxTotalSize: 3500, MaxAge: 49 * time.Hour}})
		expect := func(after time.Duration, want ...rmfstore.Level) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			if _, levels := a.cached(); !slices.Equal(levels, want) {
				t.Fatalf("levels = %v, want %v", levels, want)
			}
		}
		a.run()
		expect(time.Second, header, whole, whole, whole)
		must(a.server.Append("INBOX", letter(5, 1000), time.Now()))
		expect(time.Second, header, header, whole, whole, whole)
		keys, _ := a.cached()
		ok(t, a.Fetch(t.Context(), keys[:1], false))
		expect(0, whole, header, whole, whole, whole)
		expect(pollInterval, header, header, whole, whole, whole)
		a.SetOffline(true)
		time.Sleep(26 * time.Hour)
		a.SetOffline(false)
		expect(time.Second, header, header, header, whole, whole)
	})
}

func TestRedialsShareTheBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAccount(t, 0, Options{})
		redials := func(answer error) (logins int) {
			for range 5 {
				_ = a.dialer.profile.Redial(t.Context(), func() error {
					logins++
					return answer
				})
			}
			return logins
		}
		if n := redials(upstream.ErrLogin); n != 1 {
			t.Errorf("%d logins with a refused password", n)
		}
		ok(t, a.onMain(t.Context(), func(context.Context, upstream.Conn) error { return nil })) // with a newer one
		if n := redials(nil); n != 5 {
			t.Errorf("%d logins once one has worked", n)
		}
		if n := redials(&upstream.Refusal{Passing: true, RetryAfter: time.Minute}); n != 1 {
			t.Errorf("%d logins while the server throttles", n)
		}
	})
}
