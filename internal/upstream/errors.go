package upstream

import (
	"errors"
	"time"
)

// Refusal is a NO or BAD from the server, or a command that was not sent because the server could not take it.
type Refusal struct {
	Code string // the response code, such as OVERQUOTA; may be empty
	Text string // the server's words
	// Passing says that the same command may succeed later, as after throttling or [UNAVAILABLE].
	Passing bool
	// RetryAfter is how long the server asked us to wait, or 0.
	RetryAfter time.Duration
	// Fallback says that the fault may lie with an extension, which the connection has stopped using. Traits
	// tells what is left. The same change should be tried again at once, and this try not be held against it.
	Fallback bool
}

func (r *Refusal) Error() string {
	if r.Code == "" {
		return r.Text
	}
	return "[" + r.Code + "] " + r.Text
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
