package daemon

import (
	"context"
	"errors"

	"rmf/internal/control"
)

// Running describes the daemon; with none, the PID is 0. Unlike Identify it never takes the data folder, so it does
// not hold up a daemon that is starting.
func Running(ctx context.Context, opts Options) Info {
	output, err := call(ctx, opts, Identify.name, []byte("{}"))
	if err != nil {
		return Info{}
	}
	info, _ := Identify.decode(output)
	return info
}

var stop = newOp("stop", slow, func(h *Host, _ context.Context, _ None) (None, error) {
	if h.opts.Stop == nil {
		return None{}, errors.New("this daemon stops only from its own terminal")
	}
	h.opts.Stop()
	return None{}, nil
})

// Stop ends the running daemon, and returns once that has given up the data folder.
func Stop(ctx context.Context, opts Options) error {
	if _, err := call(ctx, opts, stop.name, []byte("{}")); err != nil && !errors.Is(err, control.ErrNobody) {
		return err
	}
	return patiently(ctx, opts, func() error {
		held, err := control.Hold(opts.Paths.Data)
		if errors.Is(err, control.ErrHeld) {
			return errBusy
		}
		if err != nil {
			return err
		}
		held.Drain()
		return held.Release()
	})
}
