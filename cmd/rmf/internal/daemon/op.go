package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"rmf/cmd/rmf/internal/credentials"
	"rmf/internal/control"
	"rmf/internal/upstream"
	"rmf/reconciler"
)

// Op is something that a command asks of the Host. It runs in the process that holds the data folder, which
// may be the caller's own. In and Out must survive a trip through JSON.
//
// To add a command, declare an Op with newOp and call it from cmd/rmf.
type Op[In, Out any] struct {
	name string
	run  func(*Host, context.Context, In) (Out, error)
}

// pace says whether a one-off command may be asked to run an Op for another, which delays its own exit.
type pace bool

const (
	quick pace = false
	slow  pace = true
)

type remoteOp struct {
	pace pace
	run  func(*Host, context.Context, json.RawMessage) (json.RawMessage, error)
}

var remoteOps = map[string]remoteOp{}

func newOp[In, Out any](name string, p pace, run func(*Host, context.Context, In) (Out, error)) Op[In, Out] {
	remoteOps[name] = remoteOp{p, func(h *Host, ctx context.Context, input json.RawMessage) (json.RawMessage, error) {
		var in In
		if err := json.Unmarshal(input, &in); err != nil {
			return nil, errVersions
		}
		out, err := run(h, ctx, in)
		if err != nil {
			return nil, err
		}
		return json.Marshal(out)
	}}
	return Op[In, Out]{name, run}
}

// Call runs the operation in the process that holds the data folder, taking the folder if none does.
func (op Op[In, Out]) Call(ctx context.Context, c *Client, in In) (out Out, err error) {
	input, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	host, output, err := c.reach(ctx, op.name, input)
	switch {
	case err != nil:
		return out, err
	case host != nil:
		return op.run(host, ctx, in)
	}
	return op.decode(output)
}

func (Op[In, Out]) decode(output json.RawMessage) (out Out, err error) {
	if json.Unmarshal(output, &out) != nil {
		return out, errVersions
	}
	return out, nil
}

var (
	errBusy     = errors.New("another rmf command holds the data folder")
	errVersions = errors.New("the running daemon is another version of rmf; restart it")
)

// Passing reports whether an operation failed only because the account is offline or its server out of reach.
func Passing(err error) bool {
	return errors.Is(err, upstream.ErrUnreachable) || errors.Is(err, reconciler.ErrOffline)
}

// kinds are the errors that can still be told apart after crossing the socket.
var kinds = map[string]error{
	"unreachable": upstream.ErrUnreachable, "offline": reconciler.ErrOffline, "busy": errBusy, "no-password": credentials.ErrNoPassword,
}

// kinded is an error that is also one of kinds, without saying so.
type kinded struct {
	error
	kind error
}

func (e kinded) Unwrap() []error { return []error{e.error, e.kind} }

// answer serves a request from another process.
func (h *Host) answer(ctx context.Context, name string, input json.RawMessage) (json.RawMessage, *control.Error) {
	output, err := h.runRemote(ctx, name, input)
	if err == nil {
		return output, nil
	}
	if ctx.Err() != nil {
		err = fmt.Errorf("the running rmf is stopping; run the command again (%w)", err)
	}
	failure := &control.Error{Text: err.Error()}
	for kind, target := range kinds {
		if errors.Is(err, target) {
			failure.Kind = kind
		}
	}
	return nil, failure
}

func (h *Host) runRemote(ctx context.Context, name string, input json.RawMessage) (json.RawMessage, error) {
	op, known := remoteOps[name]
	if !known {
		return nil, errVersions
	}
	if op.pace == slow && !h.serving {
		return nil, errBusy
	}
	// The caller has read the file as it is now, so the answer must agree with that.
	if err := h.Reload(); err != nil {
		return nil, err
	}
	return op.run(h, ctx, input)
}
