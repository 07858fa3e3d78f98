package control

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
)

// Call sends one request to the process that holds dir. It returns ErrNobody if there is none, and an *Error
// if the request failed there.
func Call(ctx context.Context, dir, name string, input json.RawMessage) (json.RawMessage, error) {
	conn, err := dial(dir)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	in := json.NewDecoder(conn)
	// A holder that is leaving drops connections before it greets them, so those are safe to try again.
	if in.Decode(&greeting{}) != nil {
		return nil, cmp.Or(ctx.Err(), ErrNobody)
	}
	var r reply
	if json.NewEncoder(conn).Encode(request{name, input}) != nil || in.Decode(&r) != nil {
		return nil, cmp.Or(ctx.Err(), errors.New("the running rmf stopped before it answered; run the command again"))
	}
	if r.Error != nil {
		return nil, r.Error
	}
	return r.Output, nil
}
