package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"rmf/internal/control"
)

// Client runs operations for a command. It is safe for concurrent use.
type Client struct {
	opts     Options
	untraced sync.Once

	mu   sync.Mutex
	host *Host // set once this process holds the data folder
}

// NewClient returns a client that has touched nothing yet. The caller must Close it.
func NewClient(opts Options) *Client { return &Client{opts: opts} }

// Close gives up the data folder, if this process took it. The client can be used again afterwards.
func (c *Client) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	host := c.host
	c.host = nil
	if host == nil {
		return nil
	}
	return host.close()
}

// reach returns this process's Host, or else the answer of the process that holds the folder.
func (c *Client) reach(ctx context.Context, name string, input json.RawMessage) (host *Host, output json.RawMessage, err error) {
	err = patiently(ctx, c.opts, func() error {
		host, err = c.hold(ctx)
		if !errors.Is(err, control.ErrHeld) {
			return err
		}
		if c.opts.Trace != nil {
			c.untraced.Do(func() { c.opts.Logger.Warn("the running rmf talks to the server, so give --trace to `rmf serve`") })
		}
		output, err = call(ctx, c.opts, name, input)
		return err
	})
	return host, output, err
}

func (c *Client) hold(ctx context.Context) (*Host, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.host != nil {
		return c.host, nil
	}
	host, err := hold(context.WithoutCancel(ctx), c.opts, false)
	if err != nil {
		return nil, err
	}
	c.host = host
	host.control.Serve(host.ctx, host.answer)
	return host, nil
}

func call(ctx context.Context, opts Options, name string, input json.RawMessage) (json.RawMessage, error) {
	output, err := control.Call(ctx, opts.Paths.Data, name, input)
	var failure *control.Error
	if errors.As(err, &failure) && kinds[failure.Kind] != nil {
		return nil, kinded{failure, kinds[failure.Kind]}
	}
	return output, err
}

// patiently repeats try while the data folder is changing hands, or held by a one-off command.
func patiently(ctx context.Context, opts Options, try func() error) error {
	const pause = 20 * time.Millisecond
	for waited := time.Duration(0); ; waited += pause {
		if err := try(); !errors.Is(err, control.ErrNobody) && !errors.Is(err, errBusy) {
			return err
		}
		if waited == time.Second {
			opts.Logger.Warn("waiting for another rmf command to finish", "folder", opts.Paths.Data)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}
