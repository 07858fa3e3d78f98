package credentials

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"rmf/internal/atomicfile"
)

// localLogin checks mail clients' passwords against the verifier file.
type localLogin struct {
	path string

	mu sync.Mutex
	// verified is a MAC of the last password that matched, and of the verifier it matched. The key lives only
	// in this process.
	verified []byte
}

var macKey = []byte(rand.Text())

func mac(verifier, password string) []byte {
	h := hmac.New(sha256.New, macKey)
	h.Write([]byte(verifier + "\x00" + password))
	return h.Sum(nil)
}

func verifierPath(dir string) string { return filepath.Join(dir, "verifier") }

func (l *localLogin) matches(password string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	verifier, err := os.ReadFile(l.path)
	if err != nil {
		return false
	}
	sum := mac(string(verifier), password)
	if !hmac.Equal(sum, l.verified) && !verifies(string(verifier), password) {
		return false
	}
	l.verified = sum
	return true
}

func (l *localLogin) set(password string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	verifier := newVerifier(password)
	l.verified = mac(verifier, password)
	return atomicfile.Write(l.path, []byte(verifier))
}

// NewLocalPassword returns a random password for the mail clients of an OAuth account.
func NewLocalPassword() string { return strings.ToLower(rand.Text()) }

// SetLocalPassword sets the password that mail clients log in with.
func (a *Account) SetLocalPassword(password string) error { return a.local.set(password) }

// HasLocalPassword reports whether mail clients can log in without the password's source.
func (a *Account) HasLocalPassword() bool {
	info, err := os.Stat(a.local.path)
	return err == nil && info.Size() > 0
}

// Admit reports whether a mail client may log in with password. It needs no network. A password that the
// verifier does not know is still admitted, and becomes the verifier's, if the password's source now gives it.
func (a *Account) Admit(ctx context.Context, password string) bool {
	if a.local.matches(password) {
		a.offer(password)
		return true
	}
	if a.login.OAuth != nil || password == "" || !hmac.Equal(mac("", a.consult(ctx)), mac("", password)) {
		return false
	}
	a.follow(password)
	return true
}

// consult returns the account's password, or "". It asks the source at most once a second, so that wrong
// logins cannot run the password command over and over.
func (a *Account) consult(ctx context.Context) string {
	a.consulting.Lock()
	defer a.consulting.Unlock()
	if time.Since(a.consulted) > time.Second {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		if _, err := a.lookUpPassword(ctx); err != nil {
			a.log.Debug("cannot tell whether the password has changed", "error", err)
		}
		a.consulted = time.Now()
	}
	return a.cachedPassword()
}

// follow makes the verifier match the account's password.
func (a *Account) follow(password string) {
	if a.local.matches(password) {
		return
	}
	if err := a.local.set(password); err != nil {
		a.log.Warn("cannot save the verifier of the new password", "error", err)
	}
}
