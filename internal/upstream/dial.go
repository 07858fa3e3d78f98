package upstream

import (
	"context"
	"fmt"
	"io"
)

// Options say how to connect and log in.
type Options struct {
	Endpoint
	// CAFile holds PEM certificates to trust instead of the system's.
	CAFile   string
	Password string
	// Token, if set, logs in with OAUTHBEARER or XOAUTH2, whichever is offered.
	Token string
	// Trace receives the IMAP dialogue, without secrets and without the bodies and headers of messages.
	Trace io.Writer
}

// Dial connects and logs in.
func Dial(_ context.Context, opts Options) (Conn, error) {
	return nil, fmt.Errorf("%w %s", ErrUnreachable, opts.Addr())
}
