package upstream

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Refusal is a NO or BAD from the server, or a command that was not sent because the server could not take it.
type Refusal struct {
	Code string // the response code, such as OVERQUOTA; may be empty
	Text string // the server's words
	// Passing says that the same command may succeed later, as after throttling or [UNAVAILABLE].
	Passing bool
	// RetryAfter is how long the server wants no commands at all, or 0.
	RetryAfter time.Duration
	// Fallback says that the fault may lie with an extension, which the connection has stopped using. Traits
	// tells what is left. The same change should be tried again at once, and this try not be held against it.
	Fallback bool

	// odd says that the form of the command, rather than what it asked for, may be at fault.
	odd bool
	// throttled says that the server wants fewer commands of any kind.
	throttled bool
}

func (r *Refusal) Error() string {
	if r.Code == "" {
		return r.Text
	}
	return "[" + r.Code + "] " + r.Text
}

// Forbidden reports whether the user lacks a right. Cyrus says that in words alone.
func (r *Refusal) Forbidden() bool {
	return r.Code == "NOPERM" || r.Code == "" && strings.HasPrefix(r.Text, "Permission denied")
}

func asRefusal(err error) *Refusal {
	var refusal *Refusal
	errors.As(err, &refusal)
	return refusal
}

// Errors that callers tell apart with errors.Is.
var (
	// ErrUnreachable wraps a failure to connect, and a link that broke or stalled.
	ErrUnreachable = errors.New("cannot reach the server")
	// ErrLogin wraps a refused password or token.
	ErrLogin = errors.New("the server refused the login")
	// ErrTLS wraps an untrusted certificate, or a server that does not offer the TLS that was asked for.
	ErrTLS = errors.New("cannot secure the connection")
	// ErrGarbled wraps an untagged BAD that no tagged reply followed.
	ErrGarbled = errors.New("the server did not understand the command")
)

// The ways in which a session ends.
var (
	errClosed    = errors.New("it was closed on this side")
	errHungUp    = errors.New("it closed the connection")
	errStalled   = errors.New("it stopped answering")
	errMisframed = errors.New("it announced a wrong length for a message")
)

func unreachable(addr string, cause error) error {
	return fmt.Errorf("%w %s: %w; check the address and the network", ErrUnreachable, addr, cause)
}

// byeError is a hang-up for which the server gave a reason. It is no *Refusal, as the last command may have run.
type byeError struct{ status }

func (e byeError) Error() string { return fmt.Sprintf("%v, saying %q", errHungUp, e.refused().Error()) }
func (e byeError) Unwrap() error { return errHungUp }

// RetryAfter returns how long to stay away from a server that has throttled us, by a refusal or by hanging up.
// For any other error it is 0.
func RetryAfter(err error) time.Duration {
	var bye byeError
	if errors.As(err, &bye) && bye.throttled() && !bye.crowded() {
		return max(bye.refused().RetryAfter, time.Minute)
	}
	if refusal := asRefusal(err); refusal != nil {
		return refusal.RetryAfter
	}
	return 0
}
